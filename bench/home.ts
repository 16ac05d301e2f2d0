// The temporary home that every command of the benchmark runs in. It lasts as long as this process.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';

export const ROOT = resolve(import.meta.dirname, '..');

/**
 * Gives a function that runs a shell script, with `path` as its `$0`. If this process ends first, even by SIGKILL,
 * the script runs then: its shell waits for the end of a pipe, in a session of its own.
 */
export function deferred(script: string, path: string): () => Promise<unknown> {
  const shell = spawn('sh', ['-c', `read _; ${script}`, path], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  shell.unref();
  return () => {
    shell.ref();
    shell.stdin.end();
    return once(shell, 'exit');
  };
}

// Not in /tmp, which bubblewrap hides.
export const home = mkdtempSync('/var/tmp/bench-');
// A build that outlives this process may still be writing there.
deferred('rm -rf "$0" || { sleep 30; rm -rf "$0"; }', home);
export const env = {
  PATH: process.env.PATH,
  HOME: home,
  CARGO_HOME: join(home, '.cargo'),
  RUSTUP_HOME: process.env.RUSTUP_HOME ?? join(homedir(), '.rustup'),
};
mkdirSync(join(env.CARGO_HOME, 'registry'), { recursive: true });
