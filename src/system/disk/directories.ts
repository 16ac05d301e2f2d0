import { mkdirSync } from 'node:fs';
import { errorCode } from '../failure.ts';
import { statOf } from '../files.ts';
import { ancestry } from '../paths.ts';

/**
 * Makes a directory with those above it, and gives the topmost that was missing.
 * Node's own `recursive` reports a read-only or full disk as "no such file or directory".
 */
export function makeDirectories(path: string, mode = 0o777): string | undefined {
  const missing = ancestry(path).filter((directory) => !statOf(directory));
  for (const directory of missing.toReversed()) {
    try {
      mkdirSync(directory, mode);
    } catch (error) {
      // Another run has just made it.
      if (errorCode(error) !== 'EEXIST') throw error;
    }
  }
  return missing.at(-1);
}
