/** What the traces show for a suggestion, and how much more than that it opens. */
import { isWithin } from '../../system/paths.ts';
import { programName } from '../generalize/names.ts';
import { Mark, type Need, has } from '../collect/needs.ts';
import type { MetNeeds, Suggestion } from '../suggestion.ts';
import type { TreeSize } from '../generalize/file-view.ts';

const MAX_EXAMPLES = 3;

export interface Evidence {
  programs: string[];
  accesses: number;
  /** Distinct files or addresses, not counting directories. */
  used: number;
  /** Whether there were more files than could be told apart. */
  isFlood: boolean;
  /** The first targets in sorted order. Those in a rule's directory are given from there. */
  examples: string[];
  /** For a rule that covers a directory: what that holds, if this machine can tell. */
  exposed?: TreeSize | 'unknown';
}

export function programsOf({ meets }: Suggestion): string[] {
  const programs = new Set<string>();
  for (const { needs } of meets)
    for (const need of needs) for (const program of need.programs) programs.add(program);
  return [...new Set([...programs].map(programName))].sort();
}

function shown({ target, host }: Need, { site, place }: MetNeeds): string {
  if (!target.startsWith('/')) return host === undefined ? target : `${host} (${target})`;
  const isInside = place && target !== place.root && isWithin(target, place.root) && place.root !== '/';
  return isInside ? target.slice(place.root.length + 1) : site.fileView.spell(target);
}

/** Sorting all targets to show three would cost more than finding them did. */
function firstTargets(needs: readonly Need[]): Need[] {
  let first: Need[] = [];
  for (const need of needs) {
    const last = first[MAX_EXAMPLES - 1];
    if (need.count === 0 || has(need, Mark.TooMany) || (last && need.target >= last.target)) continue;
    first = [...first, need].sort((a, b) => (a.target < b.target ? -1 : 1)).slice(0, MAX_EXAMPLES);
  }
  return first;
}

function usedBy(meets: readonly MetNeeds[]): number {
  const isFile = (need: Need): boolean =>
    need.count > 0 && !has(need, Mark.Listed | Mark.Mkdir | Mark.TooMany);
  const [only] = meets;
  if (only && meets.length === 1) return only.needs.reduce((sum, need) => sum + Number(isFile(need)), 0);
  return new Set(meets.flatMap((met) => met.needs.filter(isFile).map((need) => shown(need, met)))).size;
}

function exposedBy(meets: readonly MetNeeds[]): Evidence['exposed'] {
  const trees = meets.filter(({ place }) => place?.breadth !== undefined);
  if (trees.length === 0) return undefined;
  return trees.map(({ site, place }) => place && site.fileView.sizeOf(place.root)).find(Boolean) ?? 'unknown';
}

export function evidenceOf(suggestion: Suggestion): Evidence {
  const { meets } = suggestion;
  const examples = meets.flatMap((met) => firstTargets(met.needs).map((need) => shown(need, met)));
  return {
    programs: programsOf(suggestion),
    accesses: meets.reduce((sum, { needs }) => needs.reduce((inner, { count }) => inner + count, sum), 0),
    used: usedBy(meets),
    isFlood: meets.some(({ needs }) => needs.some((need) => has(need, Mark.TooMany))),
    examples: [...new Set(examples)].sort().slice(0, MAX_EXAMPLES),
    exposed: exposedBy(meets),
  };
}
