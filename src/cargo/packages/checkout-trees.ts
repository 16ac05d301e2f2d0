/**
 * Says whose a path is: the user's, or a stranger's. Each answer takes more for a stranger's than the one before it.
 *
 * - `brought`: it lies in an untrusted checkout. Ask this of a path that the user has named, or that Cargo always uses.
 * - `mayHaveBrought`: or it lies below an untrusted Cargo config. Ask this of a path that a setting can name.
 * - `isUsersFile` is false: or it lies in a dependency, or leads to any of these. Ask this of what acts unconfined.
 * - `mayHaveComeAlong`: or it lies beside the checkout. Ask this too of a program that the checkout's files can name.
 *
 * `holds` says only where a path lies, whatever the trust. A setting is as much a stranger's as the file that it was read
 * from, which `ConfigLayer.checkout` records.
 */
import { basename, dirname, join } from 'node:path';
import { linkStatOf, linkTarget, passesProc, realPath } from '../../system/files.ts';
import { INSTALL_ROOT } from '../../system/installation.ts';
import { listedPath } from '../../system/listed-path.ts';
import { walkPath } from '../../system/path-walk.ts';
import { ancestry, isBelow, isWithin, parentOf } from '../../system/paths.ts';
import type { ProgramTree } from '../../system/programs.ts';
import { isOpenIn } from '../../system/protected-names.ts';
import type { User } from '../../system/user.ts';
import { findProgram } from '../command/find-program.ts';
import type { IsTrusted, ConfigLayer } from '../settings/settings.ts';

/** The files that came with a clone: all of its repository, or without one its workspace. */
export class Checkout {
  /** One, unless the workspace's root lies beside the package that Cargo was started in. */
  readonly trees: string[];
  /** The directories that `trust` would have to name, those with a Cargo config above the trees included. */
  readonly untrusted: string[];
  /** Says whose programs are where, for `isUsersFile` and for the launcher. */
  readonly programTrees: ProgramTree[];

  /** `directories` are the workspace's root and the package's, or else the current one. `members` may lie beside them. */
  constructor(
    private readonly directories: readonly string[],
    private readonly user: User,
    private readonly trusts: IsTrusted,
    { layers = [] as readonly ConfigLayer[], members = [] as Iterable<string>, hasProject = true } = {},
  ) {
    const isOwn = (directory: string): boolean => !isWithin(user.home, directory);
    const configured = layers.flatMap(({ checkout }) => checkout ?? []);
    this.trees = outermost([
      ...directories.filter(isOwn).map(this.repositoryOf),
      ...(this.hasTrustedTrees ? [] : [...members].filter(isOwn)),
    ]);
    this.untrusted = outermost([
      ...directories.filter((one) => !trusts(one)).map(this.repositoryOf),
      ...configured,
    ]);
    const caches = ['registry/src', 'git/checkouts'].map((part) => realPath(join(user.cargoHome, part)));
    // A trusted workspace may lie in a repository that is not.
    const checkouts = hasProject
      ? [...this.untrusted, ...directories.filter(isOwn), ...this.trees]
      : configured;
    this.programTrees = [
      ...caches.map((path) => ({ path, isUsers: false })),
      ...[user.cargoHome, user.rustupHome].map((path) => ({ path, isUsers: true })),
      ...[...new Set(checkouts)].map((path) => ({ path, isUsers: trusts(path) })),
    ].filter(({ path }) => path !== '/');
  }

  /** The repository that a directory lies in, or else that directory. One that holds the home does not count. */
  readonly repositoryOf = (directory: string): string =>
    ancestry(directory).find(
      (above) => !isWithin(this.user.home, above) && linkStatOf(join(above, '.git')),
    ) ?? directory;

  /** Whether the user has taken its own files as theirs. A Cargo config above it may still be nobody's. */
  get hasTrustedTrees(): boolean {
    return this.directories.every(this.trusts);
  }

  get isTrusted(): boolean {
    return this.untrusted.length === 0;
  }

  /** The directory for a message to name. */
  get toTrust(): string {
    return this.untrusted[0] ?? this.trees[0] ?? '/';
  }

  holds(path: string): boolean {
    return this.trees.some((tree) => isWithin(path, tree));
  }

  brought(path: string): boolean {
    return this.trees.some((tree) => isBelow(path, tree)) && !this.trusts(parentOf(path) ?? '/');
  }

  /** A manifest that was written where case is ignored may well say `Readme.md` for `README.md`. */
  asListed(path: string): string {
    const tree = [...this.untrusted, ...this.trees].find((top) => isBelow(path, top));
    return (tree && listedPath(path, tree)) ?? path;
  }

  /** Whether a link that it brought leads this path to something that its units could not read anyway. */
  misleads(path: string): boolean {
    const { end = path, turns } = walkPath(path, linkTarget);
    return turns.some(({ by, at }) => by === 'link' && this.brought(at)) && !isOpenIn(this.trees, end);
  }

  /** A config above the trees can choose a directory beside them, as a superproject's does for its submodule. */
  mayHaveBrought(path: string): boolean {
    return this.holds(path) ? this.brought(path) : this.untrusted.some((tree) => isBelow(path, tree));
  }

  isUsersFile(file: string): boolean {
    const isUsers = (path: string): boolean =>
      this.programTrees.find((tree) => isWithin(path, tree.path))?.isUsers ?? true;
    return isUsers(file) && isUsers(realPath(file)) && !passesProc(file);
  }

  /**
   * Nothing tells where an archive ends, so it may have brought all that shares a directory with it, such as `~/code`.
   * A program that the user has installed there stays theirs.
   */
  mayHaveComeAlong(program: string): boolean {
    const { env, cargoHome, rustupHome } = this.user;
    const path = join(realPath(dirname(program)), basename(program));
    const tops = this.trees
      .flatMap(ancestry)
      .filter((above) => parentOf(above) !== '/' && !this.trusts(above));
    if (this.hasTrustedTrees || this.trusts(path) || !tops.some((top) => isBelow(path, top))) return false;
    const installed = findProgram(basename(program), env);
    if (installed !== undefined && realPath(installed) === realPath(path)) return false;
    return ![cargoHome, rustupHome, INSTALL_ROOT].some((tree) => isWithin(path, tree));
  }
}

function outermost(trees: readonly string[]): string[] {
  return [...new Set(trees)].filter((tree) => !trees.some((other) => isBelow(tree, other)));
}
