/** Finds programs as the user would, and never in the current directory. */
import { basename, dirname, join } from 'node:path';
import { BadInput } from '../../system/failure.ts';
import { readFile, realPath, startOf, statOf, versionOf } from '../../system/files.ts';
import { isWithin } from '../../system/paths.ts';
import { isStartedAsCargo } from '../../system/startup.ts';
import type { Environment, User } from '../../system/user.ts';

/** An empty or relative entry would find a checkout's own file. */
export function pathEntries(env: Environment): string[] {
  return (env.PATH ?? '/usr/bin:/bin').split(':').filter((entry) => entry.startsWith('/'));
}

export function isExecutable(path: string): boolean {
  const stat = statOf(path);
  return stat !== undefined && stat.isFile() && (stat.mode & 0o111) !== 0;
}

export function findProgram(name: string, env: Environment): string | undefined {
  if (name.includes('/')) return name.startsWith('/') ? name : undefined;
  return pathEntries(env)
    .map((entry) => join(entry, name))
    .find(isExecutable);
}

const SCRIPT_THAT_STARTS_US = /(?:^|\n)[^#\n]*\bcargo-sandbox["']? /;

/** Where `setup` puts our `cargo`. */
export function shimDirectory({ stateDir }: User): string {
  return join(stateDir, 'bin');
}

export function pathWithoutShims({ PATH }: Environment, user: User): string | undefined {
  const isOurs = (entry: string): boolean =>
    entry.endsWith('/cargo-sandbox/bin') && realPath(entry) === shimDirectory(user);
  return PATH?.split(':')
    .filter((entry) => !isOurs(entry))
    .join(':');
}

export function startsUs(program: string): boolean {
  return (
    basename(realPath(program)).startsWith('cargo-sandbox') ||
    (isScript(program) && SCRIPT_THAT_STARTS_US.test(startOf(program, 4096) ?? ''))
  );
}

const isOurCargo = (path: string): boolean => isExecutable(path) && startsUs(path);

/** A script or a version manager, which may pass the call on to any other `cargo` in `PATH`. */
export const isWrapper = (program: string): boolean => !isRustupProxy(program) && !isRealCargo(program);

/** Gives the wrappers that come before our `cargo` in `PATH`. A call that reaches ours has been through them. */
export function wrappersBeforeUs({ env }: User): string[] {
  const programs = pathEntries(env).map((entry) => join(entry, 'cargo'));
  const before = programs.slice(0, Math.max(0, programs.findIndex(isOurCargo)));
  return before.filter((program) => isExecutable(program) && isWrapper(program)).map(realPath);
}

/** Gives the variables for a side run of this Cargo. A wrapper that found ours would have us start it again. */
export function withoutOurCargo(env: Environment, cargo: string): Environment {
  if (!isWrapper(cargo)) return env;
  const entries = pathEntries(env).filter((entry) => !isOurCargo(join(entry, 'cargo')));
  return { ...env, PATH: entries.join(':') };
}

/**
 * Whoever puts us in Cargo's place, by `CARGO` or by a link or a script named `cargo`, still means the real one.
 * `passed` has the real paths of the wrappers that the call has been through.
 */
export function findCargo(user: User, passed = isStartedAsCargo() ? wrappersBeforeUs(user) : []): string {
  const isCargo = (path: string): boolean =>
    isExecutable(path) && !startsUs(path) && !passed.includes(realPath(path));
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

/** rustup installs its proxies as symbolic or hard links to itself, and copying its directory makes copies of those. */
export function isRustupProxy(program: string): boolean {
  const real = realPath(program);
  const rustup = versionOf(realPath(join(dirname(real), 'rustup')));
  return rustup !== undefined && rustup.size === versionOf(real)?.size;
}

export function isScript(program: string): boolean {
  return startOf(program, 2) === '#!';
}

/** A variable that only Cargo itself knows. */
const CARGOS_MARK = '__CARGO_FIX_PLZ';
/** A program named `cargo` that has more bytes than this is not searched for the mark, which would slow every run. */
const LARGER_THAN_A_WRAPPER = 4 << 20;

/** Whether this is Cargo itself, under whatever name, and no script or version manager that starts it. */
export function isRealCargo(program: string): boolean {
  if (isScript(program) || isRustupProxy(program) || !statOf(program)?.isFile()) return false;
  const real = realPath(program);
  const isLarge = (versionOf(real)?.size ?? 0) > LARGER_THAN_A_WRAPPER;
  return (isLarge && basename(real) === 'cargo') || readFile(program).includes(CARGOS_MARK);
}
