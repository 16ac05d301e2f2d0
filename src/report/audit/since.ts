/** What a build does that an earlier one did not. */
import { actorKey } from './audit-collector.ts';
import type { Actor, ProcessNode, Touch } from './model.ts';

/** Having looked for a file in vain is not having read it. */
function isKnown(before: ReadonlyMap<string, boolean>, touch: Touch): boolean {
  const wasFound = before.get(`${touch.op} ${touch.portable}`);
  return wasFound === true || (wasFound === false && touch.standing === 'probe');
}

function indexOf(actor: Actor | undefined): Map<string, boolean> {
  const found = new Map<string, boolean>();
  for (const { op, portable, standing } of actor?.accesses ?? []) {
    const key = `${op} ${portable}`;
    found.set(key, found.get(key) === true || standing !== 'probe');
  }
  return found;
}

/** The processes that run one of `programs`, and those that led to them. */
function branchesTo(processes: readonly ProcessNode[], programs: ReadonlySet<string>): ProcessNode[] {
  const wanted = processes.map(({ program }) => programs.has(program));
  for (let index = processes.length - 1; index >= 0; index--) {
    const parent = processes[index]?.parent;
    if (wanted[index] && parent !== undefined) wanted[parent] = true;
  }
  const kept = [...processes.entries()].filter(([index]) => wanted[index]);
  const moved = new Map(kept.map(([from], to) => [from, to]));
  return kept.map(([, node]) => ({
    ...node,
    parent: node.parent === undefined ? undefined : moved.get(node.parent),
  }));
}

export function newSince(old: readonly Actor[], current: readonly Actor[]): Actor[] {
  const earlier = new Map(old.map((actor) => [actorKey(actor.role, actor.package), actor]));
  return current.flatMap((actor) => {
    const before = indexOf(earlier.get(actorKey(actor.role, actor.package)));
    const accesses = actor.accesses.filter((touch) => !isKnown(before, touch));
    const programs = new Set(accesses.filter(({ op }) => op === 'exec').map(({ target }) => target));
    return accesses.length > 0
      ? [{ ...actor, accesses, processes: branchesTo(actor.processes, programs) }]
      : [];
  });
}
