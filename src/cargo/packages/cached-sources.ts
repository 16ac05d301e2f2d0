/**
 * Says which parts of Cargo's caches hold what one build uses. INVARIANT(only-used-sources): the rest are other
 * projects' private code. Each path comes from a listing, so a name in a lock file leads nowhere else.
 */
import { dirname, join } from 'node:path';
import { searchTree } from '../../system/addon.ts';
import { entriesIn, linkStatOf, namesIn, realPath, textOf } from '../../system/files.ts';
import { lazy } from '../../system/lazy.ts';
import { isBelow } from '../../system/paths.ts';
import type { Lockfile } from './lockfile.ts';
import { CRATES_IO_DIRECTORY, type Origins } from './origins.ts';

const CACHES = {
  unpacked: 'registry/src',
  archives: 'registry/cache',
  indexes: 'registry/index',
  checkouts: 'git/checkouts',
  databases: 'git/db',
};

function holdsLogin(directory: string): boolean {
  return (entriesIn(directory) ?? []).some((entry) => {
    const path = join(directory, entry.name);
    return entry.isDirectory() ? holdsLogin(path) : /https?:\/\/[^/\s]*@/.test(textOf(path) ?? '');
  });
}

export class CachedSources {
  constructor(
    private readonly cargoHome: string,
    private readonly origins: Origins,
  ) {}

  private readonly caches = lazy(
    () =>
      Object.fromEntries(
        Object.entries(CACHES).map(([name, part]) => [name, realPath(join(this.cargoHome, part))]),
      ) as typeof CACHES,
  );

  /** Returns all of crates.io, and what the lock file has from anywhere else. It is read only if there is any. */
  usedBy(readLockfile: () => Lockfile | undefined): string[] {
    const { unpacked, archives, indexes, databases, checkouts } = this.caches();
    const sources = lazy(() => [...(readLockfile()?.bySource() ?? [])]);
    const lockedIn = (cache: 'registry' | 'git', name: string): Set<string> =>
      new Set(
        sources().flatMap(([source, packages]) =>
          this.origins.keeps({ cache, name }, source) ? packages : [],
        ),
      );
    // An editor's server may start before anything has been fetched.
    const registries = new Set([CRATES_IO_DIRECTORY, ...namesIn(indexes), ...namesIn(unpacked)]);
    const ofRegistries = [...registries].flatMap((name) => {
      if (this.origins.isPublic(name)) return [unpacked, archives, indexes].map((cache) => join(cache, name));
      const locked = lockedIn('registry', name);
      if (locked.size === 0) return [];
      const files = namesIn(join(archives, name)).map((file) => file.replace(/\.crate$/, ''));
      const present = [...files, ...namesIn(join(unpacked, name))].filter((one) => locked.has(one));
      return [join(indexes, name), ...present.flatMap((one) => this.ofPackage(name, one))];
    });
    const repositories = [...namesIn(databases), ...namesIn(checkouts)].filter(
      (name) => lockedIn('git', name).size > 0,
    );
    return [...new Set([...ofRegistries, ...repositories.flatMap((name) => this.ofRepository(name))])];
  }

  /** Returns what belongs to the package in this directory, unless it is public or lies in no cache. */
  around(dir: string): string[] {
    const { unpacked, checkouts } = this.caches();
    const namesBelow = (cache: string): string[] =>
      isBelow(dir, cache) ? dir.slice(cache.length + 1).split('/') : [];
    const [repository] = namesBelow(checkouts);
    if (repository !== undefined) return this.ofRepository(repository);
    const [registry, name] = namesBelow(unpacked);
    return registry === undefined || name === undefined || this.origins.isPublic(registry)
      ? []
      : this.ofPackage(registry, name);
  }

  /**
   * INVARIANT(closed-by-kind): libgit2 logs each URL that it fetches, with any token that an `insteadOf` or a mirror of the
   * user's has put there. Gives the logs with a login in one part of the caches. `git/db` is bare, and has no logs.
   */
  reflogsIn(part: string): string[] {
    const { indexes, checkouts } = this.caches();
    const ofSubmodules = (commit: string): string[] =>
      linkStatOf(join(commit, '.gitmodules')) ? searchTree(commit, { wanted: ['.git'] }) : [];
    const repositories = [
      ...(dirname(part) === indexes ? [join(part, '.git')] : []),
      ...(dirname(part) === checkouts ? namesIn(part) : []).flatMap((name) => ofSubmodules(join(part, name))),
    ];
    return repositories.map((repository) => join(repository, 'logs')).filter(holdsLogin);
  }

  /** A nested `cargo metadata` needs the index and the archive too. */
  private ofPackage(registry: string, name: string): string[] {
    const { unpacked, archives, indexes } = this.caches();
    return [
      join(indexes, registry),
      join(unpacked, registry, name),
      join(archives, registry, `${name}.crate`),
    ];
  }

  /** A repository's database has all its commits, so there is no point in closing another checkout of it. */
  private ofRepository(name: string): string[] {
    const { checkouts, databases } = this.caches();
    return [join(checkouts, name), join(databases, name)];
  }
}
