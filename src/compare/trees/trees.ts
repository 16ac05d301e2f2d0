/**
 * Lays out a copy of the base and one of the working tree, so that no build touches the checkout. Each lies at the
 * checkout's own path below a root, where a relative path finds what it finds from there. INVARIANT(compares-copies)
 */
import { mkdirSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { Invocation } from '../../cargo/invocation/invocation.ts';
import { ANCESTOR_FILES } from '../../plan/project/machine.ts';
import { removeExactly } from '../../system/addon.ts';
import { toBytes } from '../../system/bytes.ts';
import { makeDirectories } from '../../system/disk/directories.ts';
import { errorCode, withFileAdvice } from '../../system/failure.ts';
import { entriesIn, linkStatOf, realPath } from '../../system/files.ts';
import { addCopy } from '../../system/git/copies.ts';
import { ancestry, child, isBelow } from '../../system/paths.ts';
import type { User } from '../../system/user.ts';
import { type TreeEntry, copyBelow, differingFiles, makeLink, requireReadable, walk } from './copy.ts';
import type { Repository } from './git.ts';

export interface Trees {
  /** The directories that stand for `/`. */
  roots: { base: string; updated: string };
  /** The files that differ, by their paths in the checkout. */
  differing: string[];
  /** What git ignores, and neither copy has, because it is large or cannot be read. */
  leftOut: string[];
  /** Whether the base had no lock file, and has been given the working tree's. */
  borrowsLockfile: boolean;
}

/** What git ignores may be a `.env` or generated code, which a build needs. It may also be a data set. */
const MAX_IGNORED = { entries: 10_000, bytes: 256 * 2 ** 20 };

/** Gives the directories above the checkout their other directories as links, and the settings that tools look for there. */
function mirrorAncestors(root: string, top: string, { home, cargoHome }: User): void {
  makeDirectories(root + top, 0o700);
  for (const above of ancestry(top).slice(1)) {
    // Cargo finds the user's own config by itself, and would read a copy as a second one.
    const hasConfig = realPath(child(above, '.cargo')) !== cargoHome && above !== home;
    const settings = [...ANCESTOR_FILES, ...(hasConfig ? ['.cargo/config', '.cargo/config.toml'] : [])];
    for (const file of settings
      .map((name) => child(above, name))
      .filter((path) => linkStatOf(path)?.isFile() && realPath(path) === path)) {
      makeDirectories(dirname(root + file));
      copyBelow(root, walk(file));
    }
    for (const entry of entriesIn(above) ?? []) {
      const path = child(above, entry.name);
      // A `.cargo` that is a link stays one, so that where it leads is judged as it is for the checkout.
      const isLinked =
        entry.name === '.cargo'
          ? hasConfig && entry.isSymbolicLink()
          : entry.name !== '.git' && (entry.isDirectory() || entry.isSymbolicLink());
      if (isLinked && !linkStatOf(root + path)) makeLink(path, root + path);
    }
  }
}

/** Gives nothing for a tree that is too large to copy, or is not ours to read. */
function smallTree(path: string, skips: (path: string) => boolean): TreeEntry[] | undefined {
  const entries: TreeEntry[] = [];
  let bytes = 0;
  try {
    for (const entry of walk(path, skips)) {
      bytes += entry.status.size;
      if (entries.push(entry) > MAX_IGNORED.entries || bytes > MAX_IGNORED.bytes) return undefined;
      if (entry.status.isFile()) requireReadable(entry);
    }
  } catch (error) {
    if (errorCode(error) !== 'EACCES') throw error;
    return undefined;
  }
  return entries;
}

/** Makes a directory in a copy, unless a file or a link is in the way. A link could lead out of the copy. */
function makeInside(root: string, directory: string): boolean {
  const isFree = ancestry(directory).every((path) => linkStatOf(root + path)?.isDirectory() ?? true);
  if (isFree) mkdirSync(toBytes(root + directory), { recursive: true });
  return isFree;
}

function addWhereAbsent(root: string, path: string, entries: Iterable<TreeEntry>): boolean {
  if (!makeInside(root, dirname(path)) || linkStatOf(root + path)) return false;
  copyBelow(root, entries);
  return true;
}

export function layOut(
  scratch: string,
  repository: Repository,
  commit: string,
  invocation: Invocation,
): Trees {
  const { user, workspace } = invocation;
  const { top } = repository;
  const roots = { base: join(scratch, 'old'), updated: join(scratch, 'new') };
  const { targetDir, buildDir } = invocation.roots();
  const ours = [targetDir, buildDir, user.cargoHome, user.rustupHome, scratch].filter((path) =>
    isBelow(path, top),
  );
  const isCache = (path: string): boolean =>
    ours.includes(path) ||
    (basename(path) === 'target' && linkStatOf(join(path, 'CACHEDIR.TAG')) !== undefined);
  const ignored = new Set(repository.ignoredPaths());
  const lockfile = join(workspace.root, 'Cargo.lock');

  return withFileAdvice(`copy ${top} into ${scratch}`, 'point TMPDIR elsewhere', () => {
    for (const root of Object.values(roots)) {
      mirrorAncestors(root, top, user);
      addCopy({ root, top });
    }
    repository.checkOutInto(roots.base + top, commit);
    repository.cloneInto(roots.updated + top, repository.commitOf('HEAD'));
    copyBelow(
      roots.updated,
      walk(top, (path) => ignored.has(path) || isCache(path)),
    );
    for (const path of ours) if (makeInside(roots.base, dirname(path))) removeExactly(roots.base + path, []);
    const differing = differingFiles([roots.base, roots.updated], top);
    const borrowsLockfile = addWhereAbsent(roots.base, lockfile, walk(lockfile));

    const leftOut: string[] = [];
    // git also lists a directory that holds nothing but ignored files, and then those files.
    for (const path of [...ignored].filter(
      (one) =>
        !ancestry(one)
          .slice(1)
          .some((above) => ignored.has(above) || isCache(above)),
    )) {
      const entries = smallTree(path, isCache);
      if (!entries) leftOut.push(path);
      else for (const root of Object.values(roots)) addWhereAbsent(root, path, entries);
    }
    for (const root of Object.values(roots)) makeInside(root, user.cwd);
    return { roots, differing, leftOut, borrowsLockfile };
  });
}
