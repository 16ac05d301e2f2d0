/** Finds which macros' tables can go to their macro alone, and which must stay with the whole compiler. */
import { type Table, canonicalName } from '../../policy/config.ts';
import type { Actor } from '../collect/actors.ts';
import type { Suggestion } from '../suggestion.ts';

export class SharedTables {
  /** The packages that were being built while each applied. */
  private readonly applied = new Map<Table, Set<string>>();

  /** For each package whose `env!` reads what one of its macros has set: such a variable. */
  private readonly variables = new Map<string, string>();

  addVariable({ policy: { unit } }: Actor, name: string): void {
    this.variables.set(canonicalName(unit.package ?? ''), name);
  }

  /** No trace tells which of a compiler's macros set a variable, so it holds for all of them. */
  marked(suggestion: Suggestion): Suggestion {
    const { owner, cautions } = suggestion;
    const users = owner.section === 'proc-macros' ? (owner.onlyIn ?? []) : [];
    const name = users.map((user) => this.variables.get(canonicalName(user))).find(Boolean);
    if (name === undefined) return suggestion;
    const caution = `the whole compiler gets this rule, because \`env!\` reads \`${name}\`, which a macro sets`;
    return { ...suggestion, staysInCompiler: true, cautions: [...cautions, caution] };
  }

  addUnit({ policy: { evaluator, unit } }: Actor): void {
    // `isolate = false` is the user's choice.
    for (const table of evaluator.macroTablesOf(unit).filter(({ isolate }) => isolate === undefined))
      this.applied.set(
        table,
        (this.applied.get(table) ?? new Set<string>()).add(canonicalName(unit.package ?? '')),
      );
  }

  /** Those without `isolate` whose every use the traces show. */
  get found(): Table[] {
    return [...this.applied]
      .filter(([{ scope }, built]) => (scope.onlyIn ?? []).every((name) => built.has(canonicalName(name))))
      .filter(([, built]) => ![...built].some((name) => this.variables.has(name)))
      .map(([table]) => table);
  }
}
