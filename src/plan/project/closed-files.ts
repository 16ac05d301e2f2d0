/** Searches the project's directories for what the kernel must not be given along with them. */
import { basename, dirname, join } from 'node:path';
import {
  FINGERPRINT_HOLDERS,
  IN_OUT_DIR,
  PROFILE_SIGNS,
  type UnitDirs,
  hasSharedLayoutAlone,
  hostProfileOf,
  isOnWayToFingerprint,
} from '../../cargo/build-layout.ts';
import { IN_PROFILE } from '../../cargo/checkout/unit-areas.ts';
import type { Invocation } from '../../cargo/invocation/invocation.ts';
import type { DiskLayout } from '../../policy/compile/grants.ts';
import type { PathRule } from '../../policy/evaluate/path-rules.ts';
import { searchTree } from '../../system/addon.ts';
import { expandGlob } from '../../system/wildcards.ts';
import { entriesIn, linkStatOf, linkTarget, realPath, statOf, versionOf } from '../../system/files.ts';
import { memoized } from '../../system/lazy.ts';
import { isAsListed } from '../../system/listed-path.ts';
import { ancestry, child, isBelow, isWithin } from '../../system/paths.ts';
import { CLOSED_NAMES, hasClosedName, isEnvTemplate } from '../../system/protected-names.ts';
import type { Unit } from '../../model/unit.ts';

/** Where case is ignored, what the user writes to `.env` ends up in the `.ENV` that a checkout has brought. */
const CLOSED_IN_ANY_CASE = CLOSED_NAMES.map((name) =>
  name.replace(/[a-z]/g, (letter) => `[${letter}${letter.toUpperCase()}]`),
);

/**
 * The search is in step with the wildcards of policies/baseline. The markers are those of a target directory. A
 * checkout's commits can remove any marker, so the last one is the file that has to stay closed: it holds a script's variables.
 */
const QUERY = {
  wanted: CLOSED_IN_ANY_CASE,
  skipped: ['node_modules'],
  markers: ['.rustc_info.json', ...PROFILE_SIGNS, 'run-build-script-*.json'],
};
const PROGRAMS = {
  wanted: QUERY.skipped,
  skipped: CLOSED_IN_ANY_CASE,
  markers: QUERY.markers,
  wantsPrograms: true,
};
/** A checkout can pass any of its directories off as a target directory. The user keeps nothing under the skipped names. */
const PAST_MARKERS = {
  wanted: CLOSED_IN_ANY_CASE,
  skipped: [...QUERY.skipped, '.fingerprint', 'incremental', '.cargo-sandbox-tests'],
};
/** What a package whose directory holds the home may read of it. */
const PACKAGE_PARTS = ['Cargo.toml', 'build.rs', 'README.md', 'src', 'tests', 'benches', 'examples'];

/** A directory that cannot be listed has no children. With no grant for them, the broker asks about each. */
function childrenOf(directory: string): string[] {
  return (entriesIn(directory) ?? [])
    .filter((entry) => entry.isDirectory() || entry.isFile())
    .map(({ name }) => child(directory, name));
}

export class ClosedFiles {
  /** Local packages outside the workspace's tree, and the checkout's vendored ones there. */
  readonly checkouts: string[];
  readonly secrets: string[] = [];
  private readonly unsearched: Set<string>;
  private readonly searched: string[] = [];
  /** The directories that the search did not enter. A checkout can put a marker into any. */
  private readonly skipped: string[] = [];
  private readonly listings = new Map<string, { changed: number; children: string[] }>();

  constructor(
    private readonly invocation: Invocation,
    pathEntries: readonly string[],
  ) {
    const { home, workspace, targetDir, buildDir } = invocation.roots();
    const { isBuilt, searched } = this;
    const { hasProject, packages, checkout } = invocation;
    const vendored = (hasProject ? packages().vendorDirs() : []).filter(
      (dir) => (checkout.holds(dir) || checkout.mayHaveBrought(dir)) && !isWithin(dir, workspace),
    );
    this.checkouts = hasProject ? [...packages().outsiders(), ...vendored] : [];
    this.unsearched = new Set([targetDir, buildDir, ...pathEntries.filter(isBuilt)]);
    const isCovered = (tree: string): boolean =>
      searched.some((top) => isWithin(tree, top) && !tree.slice(top.length).includes('/node_modules')) &&
      ![...this.unsearched].some((top) => isBelow(tree, top) && !isWithin(home, top));

    if (!hasProject || isWithin(home, workspace)) this.unsearched.add(workspace);
    for (const top of hasProject ? [workspace, ...invocation.workspace.localPackages(), ...vendored] : []) {
      if (isWithin(home, top)) this.unsearched.add(top);
      for (const tree of this.partsOf(top).filter((part) => !isCovered(part))) {
        searched.push(tree);
        for (const found of searchTree(tree, QUERY).filter((path) => !isBuilt(path))) this.note(found, tree);
      }
    }

    const isUnits = (path: string): boolean => IN_OUT_DIR.test(path) || isBelow(path, join(buildDir, 'tmp'));
    const isMoved = (top: string): boolean =>
      !checkout.isTrusted && checkout.holds(top) && isBuilt(top) && !isWithin(top, join(workspace, 'target'));
    for (const top of new Set([targetDir, buildDir].filter(isMoved)))
      for (const found of searchTree(top, PAST_MARKERS)) if (!isUnits(found)) this.note(found, top);
    for (const top of checkout.isTrusted ? [] : this.skipped)
      if (!isWithin(top, join(workspace, 'target'))) this.secrets.push(...this.linkedFrom(top));
  }

  private readonly isBuilt = (path: string): boolean => {
    const { workspace, targetDir, buildDir } = this.invocation.roots();
    return [targetDir, buildDir].some((top) => isWithin(path, top) && !isWithin(workspace, top));
  };

  /** Says whether no manifest of the workspace's names this local package. An override or a vendored package can. */
  isStray(tree: string): boolean {
    const { workspace, packages } = this.invocation;
    if (isWithin(tree, workspace.root) || packages().isFetched(tree) || this.isBuilt(tree)) return false;
    return ![...this.checkouts, ...packages().vendorDirs()].some((top) => isWithin(tree, top));
  }

  private readonly closedIn = memoized((tree: string): string[] =>
    searchTree(tree, QUERY).filter((path) => !this.isBuilt(path) || !linkStatOf(path)?.isFile()),
  );

  private note(found: string, tree: string): void {
    if (!hasClosedName(basename(found))) {
      this.skipped.push(found);
      return void this.unsearched.add(found);
    }
    if (isEnvTemplate(found) && linkStatOf(found)?.isFile()) return;
    this.secrets.push(found, ...this.targetOf(found, tree));
  }

  /** Gives the file that a link leads to. A checkout must not close /dev/null or the system's files by linking to them. */
  private targetOf(found: string, tree: string): string[] {
    if (linkTarget(found) === undefined) return [];
    const { user, workspace, checkout } = this.invocation;
    const target = realPath(found);
    const isNear = [user.home, workspace.root, tree, ...checkout.trees].some((top) => isWithin(target, top));
    return isNear && statOf(target)?.isFile() ? [target] : [];
  }

  /** A wildcard closes a name that the first search did not reach, but not the file that it leads to. */
  readonly linkedFrom = memoized((tree: string): string[] =>
    searchTree(tree, PAST_MARKERS)
      .filter((path) => hasClosedName(basename(path)) && !this.isBuilt(path) && !IN_OUT_DIR.test(path))
      .flatMap((path) => this.targetOf(path, tree)),
  );

  /** INVARIANT(baseline-from-user): a directory that holds the home is not opened for being a package's. */
  partsOf(tree: string): string[] {
    return isWithin(this.invocation.user.home, tree) ? PACKAGE_PARTS.map((part) => join(tree, part)) : [tree];
  }

  /** INVARIANT(closed-by-kind): a tree in a closed place is not opened. It is still searched, since a rule may open it. */
  readableParts(tree: string): string[] {
    const { checkout, cwd, typedDirectory } = this.invocation;
    const isClosed = (above: string): boolean =>
      hasClosedName(basename(above)) && checkout.brought(above) && !isWithin(typedDirectory, above);
    const isDisguised = checkout.mayHaveBrought(tree) && !isAsListed(tree, typedDirectory, cwd);
    return isDisguised || ancestry(tree).some(isClosed) || isOnWayToFingerprint(tree)
      ? []
      : this.partsOf(tree);
  }

  /** `dependencies` names the packages whose artifacts the unit is likely to load or run, if that is known. */
  layoutFor(unit: Unit, dependencies: () => ReadonlySet<string> | undefined): DiskLayout {
    const { profiles, isShared, unsearched, artifacts, others } = (
      unit.kind === 'run' ? this.listProfiles : this.profilesOf
    )(unit.profileDir);
    const units = (): UnitDirs[] => profiles.flatMap((profile) => this.invocation.unitsIn(profile));

    const candidates = ({ base, search, pattern }: PathRule): string[] => {
      // Where no tree is granted, a match has nothing to close, and the broker can open it.
      if (search?.in === 'base') return unsearched.has(base) ? [] : expandGlob(base, search.glob);
      return units()
        .map(({ out }) => out + (search?.rest ?? ''))
        .filter((path) => pattern?.test(path.slice(base.length)));
    };
    const outDirs = isShared
      ? []
      : units().filter(({ packageName }) => dependencies()?.has(packageName) ?? true);
    const { sources = [], strays = [] } = unit.places ?? {};
    const isUnseen = (path: string): boolean =>
      this.isBuilt(path)
        ? sources.includes(path) || others.has(path)
        : strays.some((top) => isWithin(path, top)) ||
          (this.skipped.some((top) => isBelow(path, top)) && !this.searched.includes(path));
    return {
      unsearched,
      closedIn: (path) => (isUnseen(path) ? this.closedIn(path) : []),
      clear: [
        ...artifacts,
        ...outDirs.map(({ out, fingerprint }) => (isBelow(fingerprint, dirname(out)) ? out : dirname(out))),
      ],
      candidates,
      childrenOf: (directory) => this.listing(directory),
      programsIn: this.programsIn,
    };
  }

  /** The search also reports the directories that it does not enter, and of those only `node_modules` may be granted. */
  private readonly programsIn = memoized((tree: string): string[] =>
    searchTree(tree, PROGRAMS).filter((path) => path.endsWith('/node_modules') || linkStatOf(path)?.isFile()),
  );

  /** A unit's profile directory with the host's, and what in them may and may not be granted whole. */
  private readonly listProfiles = (profile: string | undefined) => {
    const { buildDir } = this.invocation.roots();
    const profiles = profile === undefined ? [] : [...new Set([profile, hostProfileOf(profile, buildDir)])];
    const fingerprints = profiles.flatMap((directory) =>
      (hasSharedLayoutAlone(directory) ? ['.fingerprint'] : FINGERPRINT_HOLDERS).map((name) =>
        join(directory, name),
      ),
    );
    const unsearched = new Set([...this.unsearched, ...fingerprints]);
    // A target that has the profile's name puts its own profile directory, with more fingerprints, among the artifacts.
    const isArtifact = (path: string): boolean =>
      !/\/\.[^/]*$|\.(?:d|rlib)$/.test(path) && !unsearched.has(path) && !statOf(join(path, 'build'));
    const artifacts = profiles.flatMap(childrenOf).filter(isArtifact);
    // Any directory there but Cargo's own may have been an earlier build's target directory.
    const others = new Set(artifacts.filter((path) => !IN_PROFILE.test(basename(path))));
    return { profiles, isShared: profiles.every(hasSharedLayoutAlone), unsearched, artifacts, others };
  };

  /** Cargo makes the directories that a build's units load from before it starts the first. Its programs come later. */
  private readonly profilesOf = memoized(this.listProfiles);

  private listing(directory: string): string[] {
    const changed = versionOf(directory)?.ctimeMs ?? 0;
    const known = this.listings.get(directory);
    if (known?.changed === changed) return known.children;
    const children = childrenOf(directory);
    this.listings.set(directory, { changed, children });
    return children;
  }
}
