/**
 * A unit may make a repository among its outputs. `git add -A` would take that for a submodule, whose config every later
 * `git status` obeys. So a target or build directory in a checkout or a repository has a fence, which is a `.gitignore`
 * that ignores all of it. Where an untrusted checkout has put another `.gitignore` in its place, no unit writes there.
 * INVARIANT(nothing-left-to-obey)
 */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { makeDirectories } from '../../system/disk/directories.ts';
import { errorCode, withFileAdvice } from '../../system/failure.ts';
import { linkStatOf, textOf } from '../../system/files.ts';
import { ancestry, isWithin } from '../../system/paths.ts';
import type { Invocation } from '../invocation/invocation.ts';

export const GIT_FENCE = '.gitignore';
/** These files are how an honest project keeps an empty directory in git. Only `clean` may remove them. */
export const PLACEHOLDERS = [GIT_FENCE, '.gitkeep'];

/** git disregards a file of patterns that is very large. */
const MAX_FENCE_BYTES = 4096;
const IGNORES_ALL = /^\/?\*\*?$/;

/** git follows no link to such a file, and the last line that matches a name decides. */
export function hasFence(directory: string): boolean {
  const isFile = (name: string): boolean => linkStatOf(join(directory, name))?.isFile() === true;
  if (!isFile(GIT_FENCE)) return false;
  // A line may except a placeholder that is there, since no directory can then take its name.
  const harmless = PLACEHOLDERS.filter(isFile).flatMap((name) => [`!${name}`, `!/${name}`]);
  const lines = textOf(join(directory, GIT_FENCE), MAX_FENCE_BYTES)?.split(/\r?\n/) ?? [];
  const decides = (line: string): boolean =>
    IGNORES_ALL.test(line) || (line.startsWith('!') && !harmless.includes(line));
  return IGNORES_ALL.test(lines.findLast(decides) ?? '');
}

/** Whether something else has taken the fence's name. */
export const hasFalseFence = (directory: string): boolean =>
  linkStatOf(join(directory, GIT_FENCE)) !== undefined && !hasFence(directory);

/** A fence at the top of a repository would hide the user's own files. */
function isInsideRepository(directory: string): boolean {
  const top = ancestry(directory).find((above) => linkStatOf(join(above, '.git')));
  return top !== undefined && top !== directory;
}

/** Call this before each unit that has `outputs`. */
export function hideFromGit({ roots, checkout, user }: Invocation, outputs: readonly string[]): void {
  for (const directory of new Set([roots().targetDir, roots().buildDir])) {
    const isCheckouts = checkout.holds(directory) || checkout.mayHaveBrought(directory);
    const needsFence = isCheckouts || isInsideRepository(directory);
    if (!needsFence || [roots().workspace, user.home].some((own) => isWithin(own, directory))) continue;
    // A checkout can have Cargo's probe of the compiler pass for a unit with outputs, and that comes before any directory.
    if (outputs.some((output) => isWithin(output, directory))) makeBuildDirectory(directory);
    ignoreAllIn(directory);
  }
}

/** Does nothing where the directory has gone, or has a `.gitignore`. */
export function ignoreAllIn(directory: string): void {
  const file = join(directory, GIT_FENCE);
  withFileAdvice(`write ${file}`, 'pass another `--target-dir`', () => {
    try {
      writeFileSync(file, '*\n', { flag: 'wx' });
    } catch (error) {
      if (!['EEXIST', 'ENOENT'].includes(errorCode(error) ?? '')) throw error;
    }
  });
}

/** Makes a target or build directory as Cargo would, which marks it for backups only if it was not there. */
export function makeBuildDirectory(directory: string): void {
  withFileAdvice(`make ${directory}`, 'pass another `--target-dir`', () => {
    if (makeDirectories(directory) !== undefined)
      writeFileSync(join(directory, 'CACHEDIR.TAG'), 'Signature: 8a477f597d28d172789f06886806bc55\n');
  });
}
