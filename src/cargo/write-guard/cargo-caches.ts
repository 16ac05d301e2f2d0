/** Cargo's caches of indexes and sources. Every project builds from them, so a write there can reach them all. */
import { basename, dirname, resolve } from 'node:path';
import { linkTarget, realPath } from '../../system/files.ts';
import { isWithin } from '../../system/paths.ts';
import type { Invocation } from '../invocation/invocation.ts';

export const CACHE_LOCK = '.package-cache';
export const CACHE_FILES = ['.package-cache-mutate', '.global-cache', '.global-cache-journal'];

const TOPS = ['registry', 'git'];
/** The parts of the caches, each with the number of names from it down to one package, repository or commit. */
const PARTS = {
  'registry/index': 2,
  'registry/cache': 2,
  'registry/src': 2,
  'git/db': 1,
  'git/checkouts': 2,
};

export interface HomePath {
  /** As Cargo spells it. */
  spelled: string;
  real: string;
}

const below = (directory: string, name: string): string =>
  directory.endsWith('/') ? directory + name : `${directory}/${name}`;

export class CargoCaches {
  /** Both caches, and each part that a link of the user's has put elsewhere. */
  readonly trees: HomePath[];
  private readonly home: string;

  constructor({ call: { env }, cwd, user }: Invocation) {
    const named = env.CARGO_HOME || below(env.HOME || user.home, '.cargo');
    this.home = named.startsWith('/') ? named : below(cwd, named);
    const moved = Object.keys(PARTS).filter((part) => linkTarget(below(this.home, part)) !== undefined);
    this.trees = [...TOPS, ...moved].map((name) => this.inHome(name));
  }

  inHome(name: string): HomePath {
    const spelled = below(this.home, name);
    return { spelled, real: realPath(spelled) };
  }

  holds(path: string): boolean {
    return this.trees.some(({ real }) => isWithin(path, real));
  }

  /** The directory or file of the one package, repository or commit that this path belongs to. */
  packageAt(path: string): string | undefined {
    if (!this.holds(path)) return undefined;
    for (const [part, depth] of Object.entries(PARTS)) {
      const top = this.inHome(part).real;
      const names = isWithin(path, top) ? path.slice(top.length).split('/').slice(1) : [];
      if (names.length >= depth) return [top, ...names.slice(0, depth)].join('/');
    }
    return undefined;
  }

  /** The links and `..` on the way to a cache, or to one part of it, are the user's. */
  fromRealTop(path: string): string {
    const tree = this.trees.findLast(({ spelled }) => isWithin(path, spelled));
    return tree ? tree.real + path.slice(tree.spelled.length) : path;
  }

  /**
   * Whether a path starts as Cargo's own to its caches do. Cargo appends the names in a registry's index to its
   * paths unchecked, and one that begins with a slash takes the place of all before it.
   */
  isOwnSpelling(path: string): boolean {
    return this.trees.some(({ spelled, real }) =>
      [spelled, resolve(spelled), real, below(realPath(dirname(spelled)), basename(spelled))].some((start) =>
        path.startsWith(start),
      ),
    );
  }
}
