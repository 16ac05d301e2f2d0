/** Offers `isolate = true` for the macros' tables that still go to the whole compiler. */
import type { Findings } from '../../learn/learner.ts';
import { ownerKey } from '../../learn/owner.ts';
import { type Suggestion, subjectKey } from '../../learn/suggestion.ts';
import type { Table } from '../../policy/config.ts';
import type { Edit } from '../../policy/edit/changes.ts';
import { spellKeys } from '../../policy/toml/spell.ts';
import { printWrapped } from '../../report/review/card.ts';
import type { Review } from '../../report/review/review.ts';
import { type Terminal, printable } from '../../report/terminal.ts';

export interface Tightening {
  tables: Table[];
  /** In place of those that the config as it is calls for. */
  suggestions: Suggestion[];
}

const ENDED = "it has had this from a macro's table, which `isolate = true` ends";

const nameOf = ({ origin }: Table): string => `[${spellKeys(origin.keys)}]`;
const keyOf = ({ owner, rule }: Suggestion): string => ownerKey(owner) + subjectKey(rule);
const refusalsIn = ({ unmet, upheld }: Findings): number =>
  upheld.reduce((sum, { count }) => sum + count, unmet.length);
const risksIn = ({ suggestions }: Findings): number => suggestions.filter(({ risk }) => risk).length;

export function isolating(tables: readonly Table[]): Edit[] {
  return tables.map(({ origin }) => ({ kind: 'isolate', table: origin }));
}

export class Tightener {
  constructor(
    private readonly terminal: Terminal,
    private readonly before: Findings,
    /** What the traces show once the config has these edits. */
    private readonly reanalyse: (edits: readonly Edit[]) => Findings,
  ) {}

  async ask(review: Review): Promise<Tightening> {
    const chosen: Table[] = [];
    for (const table of this.holding(this.before.shared, 'with-risk')) {
      this.describe(table);
      if (await review.confirm('Isolate this macro?')) chosen.push(table);
    }
    return this.tightening(chosen);
  }

  /** Where a risky rule would be held back, a table that the build would then need stays as it is. */
  all(risk: 'with-risk' | 'no-risk'): Tightening {
    const tables = this.holding(this.before.shared, risk);
    for (const table of tables) this.describe(table);
    return this.tightening(tables);
  }

  /** Those without which the traced build holds, given the rules that can be learned in their place. */
  private holding(tables: readonly Table[], risk: 'with-risk' | 'no-risk'): Table[] {
    const kept: Table[] = [];
    for (const table of tables) {
      const after = this.reanalyse(isolating([...kept, table]));
      const obstacle =
        refusalsIn(after) > refusalsIn(this.before)
          ? 'no rule could give the compiler what it uses of it'
          : risk === 'no-risk' && risksIn(after) > risksIn(this.before)
            ? 'the compiler would need a risky rule in its place; review that on a terminal'
            : undefined;
      if (obstacle === undefined) kept.push(table);
      else this.terminal.note(printable(`${nameOf(table)} stays with the whole compiler: ${obstacle}`));
    }
    return kept;
  }

  private tightening(tables: Table[]): Tightening {
    if (tables.length === 0) return { tables, suggestions: this.before.suggestions };
    const known = new Set(this.before.suggestions.map(keyOf));
    const suggestions = this.reanalyse(isolating(tables)).suggestions.map((one) =>
      known.has(keyOf(one)) ? one : { ...one, cautions: [...one.cautions, ENDED] },
    );
    return { tables, suggestions };
  }

  private describe(table: Table): void {
    const { out } = this.terminal;
    const others = table.scope.workspace === undefined ? ' Other projects that use it were not traced.' : '';
    printWrapped(
      out,
      `${nameOf(table)} goes to the whole compiler, and so to every other macro in it. With \`isolate = true\` only this macro gets it.${others}`,
    );
    out.line();
  }
}
