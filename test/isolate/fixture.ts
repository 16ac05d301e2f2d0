/** Builds the macros of `macros.rs` with a real compiler, and runs commands with and without isolation. */
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inject } from 'vitest';
import { ROOT, type World, needs } from '../support/world.ts';

export const NATIVE = join(ROOT, `dist/linux-${process.arch}`);
const DRIVER = join(ROOT, 'build/native/macro-driver');

const built = mkdtempSync(join(inject('scratch'), 'isolate-'));

export class ToolChain {
  name: string;
  sysroot: string;

  constructor(name: string, ...rustc: string[]) {
    const asked = spawnSync(rustc[0], [...rustc.slice(1), '--print', 'sysroot'], {
      encoding: 'utf8',
      env: { ...process.env, RUSTUP_AUTO_INSTALL: '0' },
    });
    this.name = name;
    this.sysroot = asked.status === 0 ? asked.stdout.trim() : '/nonexistent';
  }

  /** The path of one of its programs, for want of which the test is skipped. */
  program(skip, path = 'bin/rustc') {
    needs({ skip }, existsSync(join(this.sysroot, path)), `${path} of ${this.name}`);
    return join(this.sysroot, path);
  }

  /** `macros.rs` as the crate `name`. */
  library(skip, name = 'mac', ...options: string[]) {
    const path = join(built, `lib${name}-${Buffer.from(this.name).toString('hex').slice(-16)}.so`);
    if (existsSync(path)) return path;
    const source = join(import.meta.dirname, 'macros.rs');
    const words = ['--edition=2021', '--crate-type=proc-macro', '--extern=proc_macro', '--crate-name', name];
    execFileSync(this.program(skip), [...words, '-Cstrip=debuginfo', ...options, source, '-o', path], {
      env: { ...process.env, RUSTC_BOOTSTRAP: '1' },
    });
    return path;
  }
}

export const STABLE = new ToolChain("rustup's default", 'rustc');

/** CARGO_SANDBOX_TEST_COMPILERS adds others: the path of each one's rustc, with colons between. */
export const TOOL_CHAINS = [
  STABLE,
  new ToolChain("rustup's nightly", 'rustc', '+nightly'),
  new ToolChain("the distribution's", '/usr/bin/rustc'),
  ...(process.env.CARGO_SANDBOX_TEST_COMPILERS?.split(':') ?? []).map(
    (path, index) => new ToolChain(`${path} (${index})`, path),
  ),
];

/** The words that check `source`, in which the crate `mac` is `library`. */
export function checking(w: World, library: string, source: string) {
  w.env.RUSTC_BOOTSTRAP = '1';
  w.file(join(w.app, 'user.rs'), source);
  return ['--edition=2021', '--crate-type=lib', '--emit=metadata', `--extern=mac=${library}`, 'user.rs'];
}

/** `command` under the driver. `options` are the driver's own. */
export function isolated(w: World, library: string, command: string[], ...options: string[]) {
  w.env.HOST_LOG = join(w.root, 'hosts');
  return [DRIVER, NATIVE, '--isolate', library, ...options, '--', ...command];
}

export const forHost = (...words: string[]) => words.flatMap((word) => ['--host', word]);

/** The process ids of the hosts that the driver has started. */
export function hostsOf(w: World) {
  const log = join(w.root, 'hosts');
  return existsSync(log) ? readFileSync(log, 'utf8').trim().split('\n').map(Number) : [];
}

/** With stdout and stderr in one pipe, so that their order shows. */
export const merged = (command: string[]) => ['sh', '-c', 'exec "$@" 2>&1', 'sh', ...command];
