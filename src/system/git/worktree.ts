/** From a git worktree to the repository that it belongs to. */
import { basename, dirname, join, resolve } from 'node:path';
import { fromBytes } from '../bytes.ts';
import { bytesOf, linkStatOf, realPath, statOf } from '../files.ts';
import { memoized } from '../lazy.ts';
import { ancestry, isBelow, isWithin, rebase } from '../paths.ts';
import { copyAround } from './copies.ts';

const MAX_LINK_BYTES = 8192;

/** Reads a file in which git names a directory. A checkout chooses the names of its submodules, with any bytes. */
export function pathNamedIn(file: string, prefix = ''): string | undefined {
  const bytes = bytesOf(file, MAX_LINK_BYTES);
  const text = bytes && fromBytes(bytes);
  if (!text?.startsWith(prefix)) return undefined;
  return resolve(dirname(file), text.slice(prefix.length).replace(/[\r\n]+$/, ''));
}

/** Neither of the two files that tie a worktree and its repository together is a link. */
function pathIn(file: string, prefix: string): string | undefined {
  return linkStatOf(file)?.isFile() ? pathNamedIn(file, prefix) : undefined;
}

/**
 * The main work tree, or a bare repository itself.
 * INVARIANT(listed-worktree): any archive can hold a `.git` that names a repository, so the repository has to name it too.
 */
const repositoryOf = memoized((worktree: string): string | undefined => {
  const named = pathIn(join(worktree, '.git'), 'gitdir: ');
  const entry = named && realPath(named);
  if (!entry || basename(dirname(entry)) !== 'worktrees') return undefined;
  const listed = pathIn(join(entry, 'gitdir'), '');
  if (!listed || basename(listed) !== '.git' || realPath(dirname(listed)) !== worktree) return undefined;
  const common = dirname(dirname(entry));
  const repository = basename(common) === '.git' ? dirname(common) : common;
  return statOf(join(common, 'HEAD'))?.isFile() ? repository : undefined;
});

/** The same directory in the repository, if this one lies in a worktree that the repository lists, or in a copy of ours. */
export function inRepository(
  directory: string,
  lends: (repository: string) => boolean = () => true,
): string | undefined {
  const copied = copyAround(directory)?.root;
  const original = copied && directory.slice(copied.length);
  if (original) return inRepository(original, lends) ?? original;
  const hasGit = (above: string): boolean => linkStatOf(join(above, '.git')) !== undefined;
  const worktree = ancestry(directory).find(hasGit);
  const repository = worktree && repositoryOf(worktree);
  if (!worktree || !repository || !lends(repository)) return undefined;
  const same = rebase(directory, worktree, repository);
  // Another clone may lie there, whose rules are not this repository's.
  return ancestry(same).some((above) => isBelow(above, repository) && hasGit(above)) ? undefined : same;
}

/** A directory with one of these is a project or holds a build's outputs, so a dependency may have files below it. */
const PROJECT_SIGNS = ['.git', '.hg', '.jj', '.svn', 'Cargo.toml', 'CACHEDIR.TAG', '.rustc_info.json'];

/** Whether the user has cloned a repository below this directory of projects. A dependency can lay out a look-alike. */
function isCloneIn(tree: string, repository: string): boolean {
  const has = (directory: string, name: string): boolean => linkStatOf(join(directory, name)) !== undefined;
  const isVendored = has(repository, '.cargo-checksum.json');
  if (!isBelow(repository, tree) || !has(repository, '.git') || isVendored) return false;
  // Where the clone lies deeper, the tree may be a part of a larger project.
  const around = dirname(repository) === tree ? [tree] : ancestry(dirname(repository));
  return !around.some((directory) => PROJECT_SIGNS.some((name) => has(directory, name)));
}

/** Whether a directory in a worktree or a copy stands for one in this tree. */
export function standsForOneIn(tree: string, directory: string): boolean {
  const same = inRepository(directory, (one) => isWithin(tree, one) || isCloneIn(tree, one));
  return same !== undefined && isWithin(same, tree);
}

/** Whether a checkout that a table names still exists. A bare repository has none of its directories. */
export function checkoutExists(directory: string): boolean {
  const isBare = (above: string): boolean => ['HEAD', 'objects'].every((name) => statOf(join(above, name)));
  return statOf(directory) !== undefined || ancestry(directory).some(isBare);
}
