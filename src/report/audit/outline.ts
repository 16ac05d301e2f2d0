/** What a person is shown first of an audit: the exceptions, gravest first, in a length that can be read. */
import { groupedBy } from '../../system/order.ts';
import { ancestry, child, isWithin } from '../../system/paths.ts';
import { counted, firstNames } from '../terminal.ts';
import {
  type Actor,
  type Audit,
  STANDINGS,
  type Touch,
  isBeyondBaseline,
  isNotable,
  packageLabel,
  roleName,
} from './model.ts';

/** More files than this, which one actor has treated alike, are given by their directories. */
const MAX_FILES = 8;
/** Only risky accesses are listed beyond these two bounds. */
const MAX_ROWS = 16;
const MAX_SECTIONS = 12;
const NAMED = 3;

export interface Section {
  /** The packages that have done just the same. */
  names: string;
  role: string;
  rows: Touch[];
  /** Says what is left out of `rows`, if anything is. */
  rest?: string;
}

export interface Outline {
  sections: Section[];
  /** Says which actors with exceptions are left out, if any are. */
  rest?: string;
  /** Whether each access has a row of its own. */
  isWhole: boolean;
}

/** A risky access comes before any other, and a probe is no graver than the baseline. */
function gravityOf({ risk, standing }: Touch): number {
  const rank = Math.min(STANDINGS.indexOf(standing), STANDINGS.indexOf('probe'));
  return risk === undefined ? STANDINGS.length + rank : rank;
}

const gravestOf = (touches: readonly Touch[]): number =>
  touches.reduce((gravest, touch) => Math.min(gravest, gravityOf(touch)), 2 * STANDINGS.length);

export function gravestFirst(actors: readonly Actor[]): Actor[] {
  return actors
    .map((actor) => ({ ...actor, accesses: actor.accesses.toSorted((a, b) => gravityOf(a) - gravityOf(b)) }))
    .sort((a, b) => gravestOf(a.accesses.slice(0, 1)) - gravestOf(b.accesses.slice(0, 1)));
}

function joined(touches: readonly [Touch, ...Touch[]]): Touch {
  return {
    ...touches[0],
    count: touches.reduce((sum, { count }) => sum + count, 0),
    programs: [...new Set(touches.flatMap(({ programs }) => programs))],
    outcomes: [...new Set(touches.flatMap(({ outcomes }) => outcomes))],
  };
}

/** Divides files among directories, as finely as `MAX_FILES` rows allow. */
function byDirectory(files: [Touch, ...Touch[]]): Touch[] {
  const at = (depth: number) => groupedBy(files, ({ target }) => target.split('/', depth + 1).join('/'));
  let depth = 0;
  while (at(depth + 1).length <= MAX_FILES) depth++;
  return at(depth).map((group) => {
    if (group.length === 1) return group[0];
    const top = ancestry(group[0].target).find((tree) => group.every(({ target }) => isWithin(target, tree)));
    return { ...joined(group), target: `${child(top ?? '/', '…')} (${group.length} files)` };
  });
}

function folded(touches: readonly Touch[]): Touch[] {
  const kindOf = ({ standing, op, area, risk, culprits, target }: Touch): string =>
    JSON.stringify([standing, op, area, culprits, (risk ?? (op !== 'read' && op !== 'write')) && target]);
  const isLong = (group: Touch[]): boolean => new Set(group.map(({ target }) => target)).size > MAX_FILES;
  return groupedBy(touches, kindOf).flatMap((group) => (isLong(group) ? byDirectory(group) : group));
}

/** Keeps the risky items, which come first, and others up to the bound. */
function bounded<T>(
  items: T[],
  bound: number,
  gravest: (item: T) => Touch | undefined,
): [T[], Touch | undefined] {
  const kept = items.filter((item, index) => index < bound || gravest(item)?.risk !== undefined);
  const next = items[kept.length];
  return [kept, next && gravest(next)];
}

function sectionOf(alike: [Actor, ...Actor[]], bound: number): Section {
  const all = groupedBy(
    alike.flatMap(({ accesses }) => accesses),
    ({ standing, op, host, target }) => `${standing} ${op} ${host} ${target}`,
  ).map(joined);
  const [rows, next] = bounded(all, bound, (touch) => touch);
  return {
    names: firstNames(alike.map(packageLabel), NAMED),
    role: roleName(alike[0]),
    rows,
    rest: next && `and ${all.length - rows.length} more, of which the gravest is ${next.standing}`,
  };
}

/** Up to `screenful` accesses, there is nothing to gain by leaving any out. */
export function outlineOf(audit: Audit, screenful: number): Outline {
  const actors = gravestFirst(audit.packages).filter(({ accesses }) => accesses.length > 0);
  const isWhole = actors.reduce((sum, { accesses }) => sum + accesses.length, 0) <= screenful;
  if (isWhole) return { sections: actors.map((actor) => sectionOf([actor], Infinity)), isWhole };

  const notable = actors
    .map((actor) => ({ ...actor, accesses: folded(actor.accesses.filter((one) => isNotable(one, audit))) }))
    .filter(({ accesses }) => accesses.length > 0);
  // A rule for the linker is used by every compiler. Whoever did something risky is named alone.
  const groups = groupedBy(notable, (actor) =>
    JSON.stringify([
      roleName(actor),
      actor.accesses[0]?.risk && actor.package,
      actor.accesses.map(({ standing, op, target, culprits }) => [standing, op, target, culprits]),
    ]),
  );
  // In a comparison, any new program or directive may be the one that matters.
  const [maxSections, maxRows] = audit.since ? [Infinity, Infinity] : [MAX_SECTIONS, MAX_ROWS];
  const [kept, next] = bounded(groups, maxSections, ([{ accesses }]) => accesses[0]);
  const others = groups.slice(kept.length).flat().length;
  return {
    sections: kept.map((alike) => sectionOf(alike, maxRows)),
    rest: next && `${others} more packages have exceptions, of which the gravest is ${next.standing}.`,
    isWhole,
  };
}

export function conclusionOf({ packages, since, traces }: Audit): string {
  const touches = packages.flatMap(({ accesses }) => accesses);
  if (touches.length === 0 && traces.some(({ reused }) => reused?.length))
    return `Nothing ${since ? 'is new in' : 'was traced of'} what ran, but Cargo reused results that are not in the trace.`;
  if (touches.length === 0) return since ? `Nothing is new since ${since.path}.` : 'No access was traced.';
  const beyond = touches.filter(isBeyondBaseline).length;
  const risky = touches.filter(({ risk }) => risk !== undefined).length;
  const kind = since ? 'new' : 'distinct';
  const total = counted(touches.length, `${kind} access`, `${kind} accesses`);
  return `${total}, ${beyond || 'none'} beyond the baseline${risky > 0 ? `, ${risky} of them risky` : ''}.`;
}
