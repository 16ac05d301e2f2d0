/** The user's directories and environment, as they were when we started. */
import { homedir, userInfo } from 'node:os';
import { join, resolve } from 'node:path';
import { BadInput, withFileAdvice } from './failure.ts';
import { realPath } from './files.ts';
import { startEnvironment } from './startup.ts';

export type Environment = Readonly<Record<string, string | undefined>>;

/** Every path is absolute, with symlinks resolved. */
export interface User {
  env: Environment;
  cwd: string;
  home: string;
  cargoHome: string;
  rustupHome: string;
  /** Our traces and records: `$CARGO_HOME/cargo-sandbox`. */
  stateDir: string;
}

export function currentDirectory(): string {
  const cwd = withFileAdvice('find the current directory', 'change to one that exists', () => process.cwd());
  // Node has changed any name that is not UTF-8.
  return cwd.includes('\ufffd') ? realPath('/proc/self/cwd') : cwd;
}

const NO_HOME = '/nonexistent';

/** A container's user may have no home at all. Cargo then needs only its own, and `~` names nothing. */
function homeOf(env: Environment): string {
  // Some versions of Cargo and rustup would look for their homes in the current directory, which may be a checkout.
  if (env.HOME === '' && !(env.CARGO_HOME && env.RUSTUP_HOME))
    throw new BadInput('HOME is empty', 'set it or unset it, or set both CARGO_HOME and RUSTUP_HOME');
  try {
    return (env.HOME ?? homedir()) || userInfo().homedir || NO_HOME;
  } catch {
    if (env.CARGO_HOME) return NO_HOME;
    throw new BadInput(
      'HOME is not set, and this user has no entry in /etc/passwd',
      'set HOME or CARGO_HOME',
    );
  }
}

export function currentUser(env: Environment = startEnvironment(), cwd = currentDirectory()): User {
  const home = realPath(resolve(cwd, homeOf(env)));
  const cargoHome = realPath(resolve(cwd, env.CARGO_HOME || join(home, '.cargo')));
  const rustupHome = realPath(resolve(cwd, env.RUSTUP_HOME || join(home, '.rustup')));
  return { env, cwd, home, cargoHome, rustupHome, stateDir: join(cargoHome, 'cargo-sandbox') };
}

export function temporaryRoot({ env }: User): string {
  return realPath(env.TMPDIR?.startsWith('/') ? env.TMPDIR : '/tmp');
}
