/** Where the guests are put together. What was downloaded is kept until its recipe changes. */
import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { textOf } from '../../src/system/files.ts';

export const ROOT = resolve(import.meta.dirname, '../..');
export const WORK = join(ROOT, 'build/kernels');

/** Runs a script in which `$1` and so on are `args`, and gives its output. */
export function shell(script: string, cwd: string, ...args: string[]): string {
  return execFileSync('bash', ['-euo', 'pipefail', '-c', script, 'bash', ...args], {
    cwd,
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
    // mke2fs and modinfo are not on an ordinary user's PATH.
    env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` },
  });
}

export function emptyDirectory(name: string): string {
  const directory = join(WORK, name);
  rmSync(directory, { recursive: true, force: true });
  mkdirSync(directory, { recursive: true });
  return directory;
}

/** A directory that `fill` has filled, now or in an earlier run with the same `recipe`. */
export function kept(name: string, recipe: string, fill: (directory: string) => void): string {
  const stamp = join(WORK, name, 'recipe');
  if (textOf(stamp) !== recipe) {
    console.log(`Preparing ${name}`);
    fill(emptyDirectory(name));
    writeFileSync(stamp, recipe);
  }
  return join(WORK, name);
}
