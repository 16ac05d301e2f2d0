// The temporary home that every command of the benchmark runs in. It lasts as long as this process.
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';

export const ROOT = resolve(import.meta.dirname, '..');

// Not in /tmp, which bubblewrap hides.
export const home = mkdtempSync('/var/tmp/bench-');
process.on('exit', () => rmSync(home, { recursive: true, force: true }));
export const env = {
  PATH: process.env.PATH,
  HOME: home,
  CARGO_HOME: join(home, '.cargo'),
  RUSTUP_HOME: process.env.RUSTUP_HOME ?? join(homedir(), '.rustup'),
};
mkdirSync(join(env.CARGO_HOME, 'registry'), { recursive: true });
