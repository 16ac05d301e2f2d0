/**
 * Says which package lies in a directory, and where it came from.
 * INVARIANT(identity-from-cargo): the source follows from where Cargo keeps the code, not from what the code says.
 */
import { basename, dirname, join } from 'node:path';
import { searchTree } from '../../system/addon.ts';
import { namesIn, realPath, statOf } from '../../system/files.ts';
import { lazy, memoized, memoizedForCargo } from '../../system/lazy.ts';
import { isBelow, isWithin } from '../../system/paths.ts';
import { isOpenBelow } from '../../system/protected-names.ts';
import type { Roots } from '../../model/machine.ts';
import type { Checkout } from './checkout-trees.ts';
import { type Settings, pathIn } from '../settings/settings.ts';
import { stringAt } from '../toml-data.ts';
import type { Locked, Lockfile } from './lockfile.ts';
import { dependencyNames, hasReadableManifest, manifestIn, packageNameIn } from './manifest.ts';
import { type FetchedPackage, type Origins, canonicalIndex, localOrigin } from './origins.ts';
import { type Workspace, workspaceRootOf } from './workspace.ts';

export interface Package {
  name: string;
  version: string;
  /** `crates-io`, `workspace`, a registry's index, a git URL, or the directory itself. */
  source: string;
  dir: string;
}

const UNPACKED = /^(.+?)-(\d+\.\d+\.\d+.*)$/s;

const manifestDirsIn = memoizedForCargo((tree: string): string[] =>
  searchTree(tree, { wanted: ['Cargo.toml'], skipped: ['.git'] })
    .map((file) => dirname(file))
    .filter(hasReadableManifest),
);

export class Packages {
  private readonly registryDir: string;
  private readonly gitDir: string;
  readonly lockfile = lazy(() => this.readLockfile());

  constructor(
    private readonly workspace: Workspace,
    private readonly settings: Settings,
    private readonly origins: Origins,
    private readonly roots: Roots,
    private readonly checkout: Checkout,
    private readonly readLockfile: () => Lockfile,
  ) {
    this.registryDir = realPath(join(roots.cargoHome, 'registry/src'));
    this.gitDir = realPath(join(roots.cargoHome, 'git/checkouts'));
  }

  readonly inDirectory = memoized((dir: string): Package | undefined => {
    const unpacked = dirname(dirname(dir)) === this.registryDir ? UNPACKED.exec(basename(dir)) : null;
    const name = unpacked?.[1] ?? packageNameIn(dir);
    if (name === undefined) return undefined;
    const version = unpacked?.[2] ?? versionIn(dir);
    return { name, version, dir, source: this.sourceOf(name, version, dir) };
  });

  members(): Package[] {
    return [...this.workspace.members()].flatMap((dir) => this.inDirectory(dir) ?? []);
  }

  isFetched(dir: string): boolean {
    return isBelow(dir, this.registryDir) || isBelow(dir, this.gitDir);
  }

  /** Whether the package lies in Cargo's cache as the lock file says, in a directory that no origin accounts for. */
  hasLostSource({ name, version, source, dir }: Package): boolean {
    if (source !== dir || !this.asFetched(dir)) return false;
    const locked = this.lockfile().named(name, version);
    return locked.length > 0 && locked.every((entry) => entry.source !== undefined);
  }

  /** Directories of vendored packages. One that a checkout names counts only in that checkout's open parts. */
  readonly vendorDirs = lazy((): string[] =>
    this.settings.each('source', 'directory').flatMap(({ value, layer }) => {
      const directory = pathIn(layer, String(value));
      const { checkout } = layer;
      return checkout === undefined || isOpenBelow(checkout, directory) ? directory : [];
    }),
  );

  /** Whether the package lies where a `[source]` table can have put it in the place of another. */
  mayBeSubstitute({ source, dir }: Package): boolean {
    if (source === 'crates-io') return this.origins.replacesByRegistry();
    const fetched = this.asFetched(dir);
    if (fetched && (source === dir || this.origins.isSubstitute(fetched))) return true;
    // Cargo takes no package from a directory of vendored ones without this file.
    return statOf(join(dir, '.cargo-checksum.json')) !== undefined;
  }

  /** Whether the package can have come from the registry with this index. */
  mayBeFrom({ source, dir }: Package, index: string): boolean {
    const fetched = this.asFetched(dir);
    if (source === canonicalIndex(index)) return true;
    return fetched?.cache === 'registry' && (source === dir || this.origins.mayHoldIndex(fetched, index));
  }

  /** The package that an entry of the lock file stands for, where its code can be found. */
  readonly locate = memoized((locked: Locked): Package | undefined => {
    const { name, version, source } = locked;
    const fits = (dir: string): boolean => packageNameIn(dir) === name && versionIn(dir) === version;
    if (source === undefined) return this.firstOf([...this.workspace.localPackages()].filter(fits));
    const standIns = [
      ...this.workspace.patches('all').filter((dir) => packageNameIn(dir) === name),
      ...this.vendorDirs().flatMap((vendor) =>
        [join(vendor, `${name}-${version}`), join(vendor, name)].filter(fits),
      ),
    ];
    if (standIns.length > 0) return this.firstOf(standIns);
    const keeping = (cache: string): string[] =>
      this.cachesIn(cache)
        .filter((directory) =>
          this.origins.keeps({ cache: cache === this.gitDir ? 'git' : 'registry', name: directory }, source),
        )
        .map((directory) => join(cache, directory));
    if (!source.startsWith('git+'))
      return this.firstOf(
        keeping(this.registryDir)
          .map((registry) => join(registry, `${name}-${version}`))
          .filter(statOf),
      );
    const commit = source.slice(source.indexOf('#') + 1);
    const checkouts = keeping(this.gitDir).flatMap((repository) =>
      namesIn(repository).flatMap((short) => (commit.startsWith(short) ? join(repository, short) : [])),
    );
    return this.firstOf(checkouts.flatMap(manifestDirsIn).filter(fits));
  });

  /**
   * The names of the packages whose code goes into a build script or a macro. A package that has not been fetched
   * is for another platform or feature.
   */
  linkedInto(found: Package, part: 'build-script' | 'library'): string[] {
    const lockfile = this.lockfile();
    const below = (user: Package, of: typeof part): Package[] => {
      const names = dependencyNames(user.dir, () => workspaceRootOf(user.dir), of);
      const locked = lockfile
        .named(user.name, user.version)
        .flatMap((entry) => lockfile.dependenciesOf(entry));
      const candidates =
        locked.length > 0
          ? locked.filter(({ name }) => names.has(name)).map(this.locate)
          : this.workspace.dependenciesOf(user.dir).map(this.inDirectory);
      return candidates.flatMap((other) => (other && names.has(other.name) ? other : []));
    };
    const linked = new Set(below(found, part));
    for (const user of linked) for (const next of below(user, 'library')) linked.add(next);
    return [...new Set([...linked].map(({ name }) => name))].sort();
  }

  private readonly cachesIn = memoized(namesIn);

  private firstOf([dir]: string[]): Package | undefined {
    return dir === undefined ? undefined : this.inDirectory(dir);
  }

  private sourceOf(name: string, version: string, dir: string): string {
    if (this.workspace.members().has(dir)) return 'workspace';
    const fetched = this.asFetched(dir);
    const locked = (): string[] =>
      this.lockfile()
        .named(name, version)
        .flatMap(({ source }) => source ?? []);
    const origin = fetched && this.origins.sourceIn(fetched, locked);
    return origin ?? (this.isPackagedMember(name, dir) ? 'workspace' : dir);
  }

  /** A repository may hold many packages. A manifest further down in a published crate is not the registry's. */
  private asFetched(dir: string): FetchedPackage | undefined {
    if (dirname(dirname(dir)) === this.registryDir)
      return { cache: 'registry', name: basename(dirname(dir)), entry: basename(dir) };
    const [name = '', entry = ''] = dir.slice(this.gitDir.length + 1).split('/');
    return isBelow(dir, this.gitDir) ? { cache: 'git', name, entry } : undefined;
  }

  /** `cargo package` builds a copy of each member, and takes the other members from a registry of such copies. */
  private isPackagedMember(name: string, dir: string): boolean {
    const fetched = this.asFetched(dir);
    const isCopyIn = (top: string): boolean =>
      fetched
        ? this.origins.isSourceOf(fetched, localOrigin(join(top, 'package/tmp-registry')))
        : dirname(dir) === join(top, 'package');
    return (
      [...this.workspace.members()].some((member) => packageNameIn(member) === name) &&
      [this.roots.buildDir, this.roots.targetDir].some(isCopyIn)
    );
  }

  /** Whether the code in this directory came with the checkout. */
  isCheckouts(dir: string): boolean {
    if (this.isFetched(dir)) return false;
    return (
      this.checkout.holds(dir) ||
      (this.workspace.members().has(dir) && workspaceRootOf(dir) === this.workspace.root)
    );
  }

  /** INVARIANT(no-other-project): a checkout does not get to read a directory of the user's by naming it. */
  isOpenToCheckout(dir: string): boolean {
    return (
      this.checkout.hasTrustedTrees || this.isCheckouts(dir) || this.workspace.patches('users').includes(dir)
    );
  }

  /** The trees that the code of `found` and of its local dependencies lies in. */
  treesOf(found: Package): string[] {
    const { workspace } = this;
    const isOpen = (dir: string): boolean => this.isOpenToCheckout(dir);
    const isMember = workspace.members().has(found.dir) && isOpen(found.dir);
    const below = isMember
      ? [workspace.root, ...this.outsiders()]
      : this.isFetched(found.dir)
        ? []
        : [...workspace.withDependencies([found.dir])];
    // Another project of the user's has chosen its own dependencies.
    const local = isOpen(found.dir) ? below.filter(isOpen) : below;
    const patches = workspace.patches('all').filter((dir) => !isWithin(workspace.root, dir) && isOpen(dir));
    return [...new Set([found.dir, ...local, ...patches, ...this.vendorDirs()])];
  }

  /** Local packages that do not lie below the workspace's root, or all of them where that root holds the home. */
  readonly outsiders = lazy((): string[] => {
    const { root } = this.workspace;
    return [...this.workspace.localPackages()].filter(
      (dir) => !isWithin(dir, root) || isWithin(this.roots.home, root),
    );
  });
}

function versionIn(dir: string): string {
  return (
    stringAt(manifestIn(dir), 'package', 'version') ??
    stringAt(manifestIn(workspaceRootOf(dir)), 'workspace', 'package', 'version') ??
    '0.0.0'
  );
}
