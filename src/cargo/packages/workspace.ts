/** A workspace, read from its manifests where they are plain: `cargo metadata` costs more than the rest of our start. */
import { join, resolve } from 'node:path';
import { expandGlob } from '../../system/wildcards.ts';
import { linkTarget, realPath } from '../../system/files.ts';
import { lazy, memoized, memoizedForCargo } from '../../system/lazy.ts';
import { ancestry, isWithin } from '../../system/paths.ts';
import { type Settings, pathIn } from '../settings/settings.ts';
import { entriesAt, stringAt, stringsOf, valueAt } from '../toml-data.ts';
import {
  baseOf,
  hasReadableManifest,
  manifestFileOf,
  manifestIn,
  packageNameIn,
  pathDependencies,
} from './manifest.ts';

export function nearestManifestDir(start: string): string | undefined {
  return ancestry(start).find((directory) => manifestIn(directory));
}

const isRoot = (directory: string): boolean => valueAt(manifestIn(directory), 'workspace') !== undefined;

/** Cargo compares each entry with the start of the manifest's path, name by name, and takes `..` for a name. */
function excludes(root: string, directory: string): boolean {
  const covers = (key: string): boolean =>
    stringsOf(valueAt(manifestIn(root), 'workspace', key)).some(
      (path) =>
        !path.split('/').includes('..') && isWithin(join(directory, 'Cargo.toml'), resolve(root, path)),
    );
  return covers('exclude') && !covers('members');
}

/** The root of the workspace of the package in `directory`. */
export const workspaceRootOf = memoizedForCargo((directory: string): string => {
  if (manifestFileOf(directory) === directory) return directory;
  for (const candidate of ancestry(directory)) {
    const named = stringAt(manifestIn(candidate), 'package', 'workspace');
    if (named !== undefined) return realPath(resolve(candidate, named));
    if (isRoot(candidate) && (candidate === directory || !excludes(candidate, directory))) return candidate;
  }
  return directory;
});

/** Whether Cargo is sure to find the root and the members that we do, from the package in `directory`. */
export function isPlainWorkspace(directory: string): boolean {
  const root = workspaceRootOf(directory);
  const isPlain = (dir: string): boolean =>
    hasReadableManifest(dir) &&
    linkTarget(join(dir, 'Cargo.toml')) === undefined &&
    valueAt(manifestIn(dir), 'project') === undefined &&
    valueAt(manifestIn(dir), 'package', 'workspace') === undefined;
  const entries = ['members', 'exclude'].flatMap((key) =>
    stringsOf(valueAt(manifestIn(root), 'workspace', key)),
  );
  // With no root, Cargo has read every manifest above. Whether it passes over one is left to Cargo to say.
  const nearest = ancestry(directory).find(isRoot);
  const searched = ancestry(directory).filter((dir) => isWithin(dir, nearest ?? '/'));
  // Cargo's search for a root ends at a directory of its own.
  const endsEarly = /\/(?:target\/package|registry\/src|git\/checkouts)\//.test(directory);
  return (
    root === (nearest ?? directory) &&
    searched.every(isPlain) &&
    !endsEarly &&
    !entries.some((glob) => /\*\*|[[?]|\.\./.test(glob))
  );
}

function closure(starts: Iterable<string>, next: (directory: string) => string[]): Set<string> {
  const found = new Set(starts);
  for (const directory of found) for (const other of next(directory)) found.add(other);
  return found;
}

function membersOf(root: string): Set<string> {
  const table = valueAt(manifestIn(root), 'workspace');
  const own = packageNameIn(root) === undefined ? [] : [root];
  if (table === undefined) return new Set(own);
  const belongs = (directory: string): boolean =>
    packageNameIn(directory) !== undefined && workspaceRootOf(directory) === root;
  const listed = stringsOf(valueAt(table, 'members')).flatMap((glob) =>
    expandGlob(glob.startsWith('/') ? '/' : root, glob),
  );
  return closure([...own, ...listed.map((path) => realPath(path)).filter(belongs)], (directory) =>
    pathDependencies(directory, () => root, 'all')
      .map((path) => realPath(path))
      .filter(belongs),
  );
}

/** INVARIANT(no-other-project): a package can name any root, but Cargo refuses one that does not name it back. */
export function agreedRootOf(directory: string): string {
  const root = workspaceRootOf(directory);
  return isRoot(root) && (isWithin(directory, root) || membersOf(root).has(directory)) ? root : directory;
}

export class Workspace {
  constructor(
    readonly root: string,
    private readonly settings: Settings,
    /** Cargo's own list, where it was asked. */
    private readonly knownMembers?: readonly string[],
  ) {}

  /** The directories of the members. */
  readonly members = lazy(
    (): ReadonlySet<string> =>
      new Set(this.knownMembers?.map((dir) => realPath(dir)) ?? membersOf(this.root)),
  );

  /** The directories that stand in for other sources, by `[patch]`, `[replace]` or Cargo's `paths`. */
  readonly patches = memoized((whose: 'all' | 'users'): string[] => {
    const pathsOf = (entries: [string, unknown][]): string[] =>
      entries.flatMap(([, entry]) => stringAt(entry, 'path') ?? []);
    const patched = (data: unknown): string[] =>
      entriesAt(data, 'patch').flatMap(([, table]) => pathsOf(entriesAt(table)));
    const manifest = whose === 'all' ? manifestIn(this.root) : undefined;
    const layers = this.settings.layers.filter(({ checkout }) => whose === 'all' || checkout === undefined);
    return [
      ...[...patched(manifest), ...pathsOf(entriesAt(manifest, 'replace'))].map((path) =>
        realPath(resolve(baseOf(this.root), path)),
      ),
      ...layers.flatMap((layer) =>
        [...patched(layer.data), ...stringsOf(layer.data.paths)].map((path) => pathIn(layer, path)),
      ),
    ].filter((directory) => packageNameIn(directory) !== undefined);
  });

  /** Every package that is built from a directory of the user's. */
  readonly localPackages = lazy((): ReadonlySet<string> =>
    this.withDependencies([...this.members(), ...this.patches('all')]),
  );

  /** These packages, and all that they depend on by path. */
  withDependencies(directories: readonly string[]): Set<string> {
    return closure(directories, this.dependenciesOf);
  }

  readonly dependenciesOf = memoized((directory: string): string[] =>
    this.pathsIn(directory)
      .map((path) => realPath(path))
      .filter((dependency) => packageNameIn(dependency) !== undefined),
  );

  /** The paths by which local packages depend on the one in this directory. */
  readonly pathsTo = memoized((directory: string): string[] =>
    [...this.localPackages()]
      .filter((user) => this.dependenciesOf(user).includes(directory))
      .flatMap((user) => this.pathsIn(user))
      .filter((path) => realPath(path) === directory),
  );

  private pathsIn(directory: string): string[] {
    const which = this.members().has(directory) ? 'all' : 'no-dev';
    return pathDependencies(directory, () => workspaceRootOf(directory), which);
  }
}
