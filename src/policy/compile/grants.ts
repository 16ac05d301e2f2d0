/**
 * Compiles a unit's policy into grants: trees in which a right holds throughout, which is all that Landlock
 * can express. INVARIANT(kernel-within-policy): a grant never covers a path that the evaluator would refuse.
 * Whatever no grant covers, the broker asks the evaluator about.
 */
import { RIGHT_BITS } from '../../model/access.ts';
import { memoized } from '../../system/lazy.ts';
import { ancestry, isWithin, parentOf } from '../../system/paths.ts';
import { RIGHTS } from '../config.ts';
import type { PathRule } from '../evaluate/path-rules.ts';
import type { MachinePolicy, UnitPolicy } from '../evaluate/unit-policy.ts';
import { BesideSecrets, type Listings } from './beside-secrets.ts';

export interface Grant {
  path: string;
  /** The rights that are allowed, or warned of. */
  permitted: number;
  /** The rights that are allowed with no warning. */
  silent: number;
}

/** What the file system holds, as far as the rules' own paths do not tell. */
export interface DiskLayout extends Listings {
  /** Trees that were not searched, in which a wildcard of the baseline may close something. */
  unsearched: ReadonlySet<string>;
  /** Trees inside the unsearched ones that are known to hold nothing closed. */
  clear: readonly string[];
  /** Returns what may be closed below a path that the first search did not reach. It counts as unsearched. */
  closedIn(path: string): readonly string[];
  /** Returns the paths that a rule with a pattern may match. */
  candidates(rule: PathRule): readonly string[];
}

/** A path at which the levels may change. Between a point and the next ones below it, they do not. */
interface Point {
  /** The rights at the path itself. */
  here: Grant;
  /** The rights that hold in all of the tree. */
  whole: Grant;
}

function rightsAt(policy: UnitPolicy, path: string): Grant {
  const levels = policy.levelsAt(path);
  const grant = { path, permitted: 0, silent: 0 };
  for (const right of RIGHTS) {
    const bits =
      right === 'write' && !policy.isCompilerOutput(path)
        ? RIGHT_BITS.write | RIGHT_BITS.symlink
        : RIGHT_BITS[right];
    if (levels[right] !== 'deny') grant.permitted |= bits;
    if (levels[right] === 'allow') grant.silent |= bits;
  }
  return grant;
}

/** To rename a directory is to write, and would carry a path that may not be read away from its rule. */
const leftAbove = (rights: number): number =>
  rights & RIGHT_BITS.read ? rights : rights & ~(RIGHT_BITS.write | RIGHT_BITS.symlink);

/** A tree with more secrets than this is not granted whole, even if a rule opens each. */
const MAX_OPENED_SECRETS = 32;

/** Returns the grant of a point, less what the secrets below it lack. */
function withoutSecrets(policy: UnitPolicy, here: Grant): Grant {
  const secrets = policy.evaluator.secretPaths.below(here.path);
  const none = { ...here, permitted: 0, silent: 0 };
  if (secrets.length > MAX_OPENED_SECRETS) return none;
  const whole = { ...here };
  for (const { base } of secrets) {
    const { permitted, silent } = rightsAt(policy, base);
    // Only exec needs a grant, so it is not worth going on for the other rights.
    if (!(permitted & RIGHT_BITS.exec)) return none;
    whole.permitted &= leftAbove(permitted);
    whole.silent &= leftAbove(silent);
  }
  return whole;
}

/** Returns the grants for the trees at and below `paths`, and whether they depend on what some directory holds now. */
function compile(
  policy: UnitPolicy,
  disk: DiskLayout,
  paths: readonly string[],
): { grants: Grant[]; isListed: boolean } {
  const points = new Map<string, Point>();
  /** For each directory above a point: the rights that every point below it has. */
  const ceilings = new Map<string, Grant>();
  const lower = (paths: string[], { permitted, silent }: Omit<Grant, 'path'>): void => {
    for (const path of paths) {
      const ceiling = ceilings.get(path);
      if (!ceiling) ceilings.set(path, { path, permitted, silent });
      else
        Object.assign(ceiling, { permitted: ceiling.permitted & permitted, silent: ceiling.silent & silent });
    }
  };
  const add = (path: string): void => {
    if (points.has(path)) return;
    const here = rightsAt(policy, path);
    points.set(path, { here, whole: withoutSecrets(policy, here) });
  };

  paths.forEach(add);
  for (const [path, { here }] of points) {
    lower(ancestry(path).slice(1), { permitted: leftAbove(here.permitted), silent: leftAbove(here.silent) });
  }
  const unsearched = new Set([...disk.unsearched, ...paths.flatMap((path) => disk.closedIn(path))]);
  for (const path of unsearched) {
    if (paths.some((top) => isWithin(path, top))) lower(ancestry(path), { permitted: 0, silent: 0 });
  }

  const named = new Set(paths);
  const beside = new BesideSecrets(policy, disk);
  let isListed = false;
  // Points that are added on the way are visited too.
  for (const [path, { here, whole }] of points) {
    whole.permitted &= ceilings.get(path)?.permitted ?? -1;
    whole.silent &= ceilings.get(path)?.silent ?? -1;
    // The broker can do anything for a unit but exec, so there the kernel needs what lies beside a closed path.
    const losesExec = (here.permitted & ~whole.permitted & RIGHT_BITS.exec) !== 0;
    if (!losesExec || unsearched.has(path)) continue;
    beside.partsOf(path, { isNamed: named.has(path) }).forEach(add);
    isListed = true;
  }
  const grants = [...points.values()]
    .map(({ whole }) => whole)
    .filter((grant) => addsToAncestors(grant, points));
  return { grants, isListed };
}

function pathsOf(rules: readonly PathRule[], disk: DiskLayout): string[] {
  return rules.flatMap((rule) => (!rule.pattern ? rule.base : rule.search ? disk.candidates(rule) : []));
}

/** The paths of the rules that all units share, below one that has no other above it. */
interface Cluster {
  /** The topmost path, and the directories above it. */
  chain: string[];
  paths: string[];
  /** The grants are the same for every unit that has no rule of its own above, at or below the paths. */
  grants?: Grant[];
}

const clustersOf = memoized(({ sharedPaths }: MachinePolicy): Cluster[] => {
  const bases = new Set(sharedPaths.all.filter((rule) => !rule.pattern).map((rule) => rule.base));
  const clusters = new Map<string, Cluster>();
  for (const base of bases) {
    const top = ancestry(base).findLast((path) => bases.has(path)) ?? base;
    const cluster = clusters.get(top) ?? { chain: ancestry(top), paths: [] };
    cluster.paths.push(base);
    clusters.set(top, cluster);
  }
  return [...clusters.values()];
});

export function compileGrants(policy: UnitPolicy, disk: DiskLayout): Grant[] {
  const searched = policy.evaluator.sharedPaths.all.filter((rule) => rule.search);
  const paths = [...pathsOf([...searched, ...policy.unitPaths], disk), ...disk.clear];
  const ofUnit = new Set([...paths, ...policy.unitPaths.map((rule) => rule.base)]);
  const aboveUnits = new Set([...ofUnit].flatMap(ancestry));
  const shared = clustersOf(policy.evaluator).flatMap((cluster) => {
    if (aboveUnits.has(cluster.chain[0] ?? '/') || cluster.chain.some((path) => ofUnit.has(path))) {
      paths.push(...cluster.paths);
      return [];
    }
    if (cluster.grants) return cluster.grants;
    const { grants, isListed } = compile(policy, disk, cluster.paths);
    if (!isListed) cluster.grants = grants;
    return grants;
  });
  return [...shared, ...compile(policy, disk, paths).grants];
}

/** Has the broker ask Node about each read in these trees, but for those of the unit's own outputs. */
export function withoutSilentReads(grants: readonly Grant[], trees: readonly string[]): Grant[] {
  const isAsked = ({ path, permitted }: Grant): boolean =>
    trees.some((tree) => isWithin(tree, path) || (isWithin(path, tree) && !(permitted & RIGHT_BITS.write)));
  const reads = RIGHT_BITS.read | RIGHT_BITS.exec;
  return grants.map((grant) => (isAsked(grant) ? { ...grant, silent: grant.silent & ~reads } : grant));
}

function addsToAncestors(grant: Grant, points: ReadonlyMap<string, Point>): boolean {
  if (grant.permitted === 0) return false;
  for (let path = parentOf(grant.path); path !== undefined; path = parentOf(path)) {
    const above = points.get(path)?.whole;
    if (above) return (grant.permitted & ~above.permitted) !== 0 || (grant.silent & ~above.silent) !== 0;
  }
  return true;
}
