/** Finds programs as the user would, and never in the current directory. */
import { spawnSync } from 'node:child_process';
import { basename, dirname, join } from 'node:path';
import { BadInput } from '../../system/failure.ts';
import { realPath, startOf, statOf } from '../../system/files.ts';
import { isWithin } from '../../system/paths.ts';
import type { Environment, User } from '../../system/user.ts';
import type { CommandLine } from './command-line.ts';
import { stringAt } from '../toml-data.ts';

/** An empty or relative entry would find a checkout's own file. */
export function pathEntries(env: Environment): string[] {
  return (env.PATH ?? '/usr/bin:/bin').split(':').filter((entry) => entry.startsWith('/'));
}

function isExecutable(path: string): boolean {
  const stat = statOf(path);
  return stat !== undefined && stat.isFile() && (stat.mode & 0o111) !== 0;
}

export function findProgram(name: string, env: Environment): string | undefined {
  if (name.includes('/')) return name.startsWith('/') ? name : undefined;
  return pathEntries(env)
    .map((entry) => join(entry, name))
    .find(isExecutable);
}

const SCRIPT_THAT_STARTS_US = /^[^#\n]*\bcargo-sandbox["']? /m;

function startsUs(program: string): boolean {
  return (
    basename(realPath(program)).startsWith('cargo-sandbox') ||
    (isScript(program) && SCRIPT_THAT_STARTS_US.test(startOf(program, 4096) ?? ''))
  );
}

/** Whoever puts us in Cargo's place, by `CARGO` or by a link or a script named `cargo`, still means the real one. */
export function findCargo(user: User): string {
  const isCargo = (path: string): boolean => isExecutable(path) && !startsUs(path);
  const directories = [...pathEntries(user.env), join(user.cargoHome, 'bin')];
  // `/usr/bin/cargo sandbox` means that Cargo. One of rustup's is left to the proxy, which knows `+toolchain`.
  const { CARGO = '' } = user.env;
  const named = CARGO.startsWith('/') ? [CARGO] : [];
  const searched = directories.map((directory) => join(directory, 'cargo'));
  const isRustups = named.some((path) => isWithin(realPath(path), user.rustupHome));
  const found = (isRustups ? [...searched, ...named] : [...named, ...searched]).find(isCargo);
  if (found) return found;
  throw new BadInput(
    'cannot find `cargo` in any directory of PATH',
    'install Rust (https://rustup.rs), or add its `bin` to PATH',
  );
}

/** rustup installs its proxies as symbolic or hard links to itself. */
export function isRustupProxy(program: string): boolean {
  const rustup = statOf(join(dirname(realPath(program)), 'rustup'));
  return rustup !== undefined && rustup.ino === statOf(program)?.ino;
}

export function isScript(program: string): boolean {
  return startOf(program, 2) === '#!';
}

/** For a `build-dir` with `{workspace-path-hash}` in it. This Cargo builds nothing, and may start no wrapper. */
export function askBuildDir(
  line: CommandLine,
  manifest: string,
  { cwd, env }: { cwd: string; env: Environment },
  user: User,
): string {
  const configs = line.values('--config').flatMap((value) => ['--config', value]);
  const { args } = line.withWords([
    'metadata',
    '--no-deps',
    '--offline',
    '--format-version=1',
    '--manifest-path',
    manifest,
    ...configs,
  ]);
  const { stdout, stderr, status } = spawnSync(findCargo(user), args, {
    cwd,
    env: { ...env, RUSTC: 'rustc', RUSTC_WRAPPER: '', RUSTC_WORKSPACE_WRAPPER: '' },
    encoding: 'utf8',
    maxBuffer: 1 << 28,
  });
  const metadata: unknown = status === 0 ? JSON.parse(stdout) : undefined;
  const directory = stringAt(metadata, 'build_directory') ?? stringAt(metadata, 'target_directory');
  if (directory !== undefined) return realPath(directory);
  throw new BadInput(
    `cannot learn the build directory from Cargo: ${stderr.trim()}`,
    'mend what Cargo reports',
  );
}
