/**
 * A directory that lasts for one run. Its name is short, since a socket's whole path has at most 107 bytes and
 * units bind theirs below it. So the process that it belongs to is in the name of an empty file inside.
 */
import { mkdtempSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { addon } from '../addon.ts';
import { errorCode, withFileAdvice } from '../failure.ts';
import { linkStatOf, namesIn, realPath } from '../files.ts';
import { isAbandoned, ownTag } from '../process/process-tag.ts';
import { type User, temporaryRoot } from '../user.ts';

const DAY_MS = 24 * 60 * 60 * 1000;
const OWNER = 'cargo-sandbox.';
/** Earlier releases had the tag in the name. */
const NAME = /^\.?(?:csb|cargo-sandbox\.([^.]+))\.\w{6}$/;

/** A directory has no owner if its run was killed before it named one, or is just about to. Either way it is empty. */
function removeIfEmpty(path: string): void {
  try {
    rmdirSync(path);
  } catch (error) {
    if (!['ENOTEMPTY', 'ENOENT'].includes(errorCode(error) ?? '')) throw error;
  }
}

export const runDirectoriesIn = (parent: string): string[] =>
  namesIn(parent).flatMap((name) => (NAME.test(name) ? join(parent, name) : []));

function removeLeftovers(parent: string): void {
  for (const name of namesIn(parent)) {
    const match = NAME.exec(name);
    if (!match) continue;
    const path = join(parent, name);
    const status = linkStatOf(path);
    if (!status?.isDirectory() || status.uid !== process.getuid?.()) continue;
    const tag =
      match[1] ??
      namesIn(path)
        .find((inner) => inner.startsWith(OWNER))
        ?.slice(OWNER.length);
    if (tag === undefined) removeIfEmpty(path);
    else if (isAbandoned(path, tag, DAY_MS)) addon().removeTree(path);
  }
}

/** Makes a private directory in `parent`, and removes those that killed runs have left there. */
export function makeRunDirectory(parent: string, prefix: '' | '.'): string {
  removeLeftovers(parent);
  for (;;) {
    const path = mkdtempSync(join(parent, `${prefix}csb.`));
    try {
      writeFileSync(join(path, OWNER + ownTag()), '');
      return path;
    } catch (error) {
      // Another run took it for a leftover.
      if (errorCode(error) === 'ENOENT') continue;
      addon().removeTree(path);
      throw error;
    }
  }
}

/** Cargo builds with a TMPDIR that is missing or read-only, since the C compiler then takes one of these. So do we. */
const SPARE_ROOTS = ['/tmp', '/var/tmp', '/dev/shm'];

/** Makes a run's directory in the user's temporary directory, or else in one of the machine's. */
export function makeTemporaryDirectory(user: User): string {
  const parent = temporaryRoot(user);
  const firstOf = ([root = '', ...others]: string[]): string => {
    try {
      return makeRunDirectory(realPath(root), '');
    } catch (error) {
      const isUnusable = ['ENOENT', 'ENOTDIR', 'EACCES', 'EPERM', 'EROFS'].includes(errorCode(error) ?? '');
      if (!isUnusable || others.length === 0) throw error;
      return firstOf(others);
    }
  };
  return withFileAdvice(`make a directory in ${parent}`, 'point TMPDIR elsewhere', () =>
    firstOf([parent, ...SPARE_ROOTS]),
  );
}
