/** What is known of the scripts and version managers that go by Cargo's name, and pass the call on. */
import { basename, join, resolve } from 'node:path';
import { realPath, statOf } from '../../system/files.ts';
import type { User } from '../../system/user.ts';
import { isScript } from '../command/find-program.ts';
import type { Invocation } from '../invocation/invocation.ts';
import { refusal } from '../settings/refusal.ts';
import type { Spawn } from './spawn.ts';

/** asdf or direnv. Where it has a `command` to run, it takes a program to run in its place after the words `before`. */
export interface Manager {
  kind: 'manager';
  program: string;
  runs?: { before: string[]; command: string[] };
}

/**
 * asdf and direnv are static, so the interceptor would not see what they start. Each can set up its variables for any
 * program, and so for our launcher, which then has the command judged like any other.
 */
export function managerRole({ argv }: Spawn, program: string): Manager | undefined {
  const name = basename(program);
  if ((name !== 'asdf' && name !== 'direnv') || isScript(program)) return undefined;
  const [first = name, action, operand, ...rest] = argv;
  if (action !== 'exec' || operand === undefined) return { kind: 'manager', program };
  const runs =
    name === 'asdf'
      ? { before: [first, 'env', operand], command: [operand, ...rest] }
      : { before: [first, action, operand], command: rest };
  return { kind: 'manager', program, runs };
}

/**
 * Gives the user with the homes to which a wrapper has pointed Cargo and rustup. Our config and our store stay. Throws
 * for a home in an untrusted checkout.
 */
export function userBehindWrapper(
  { env, cwd }: Spawn,
  outer: Pick<Invocation, 'user' | 'call' | 'checkout'>,
): User {
  const { user, call } = outer;
  const moved = (name: string): string | undefined => {
    const value = env[name];
    if (!value || value === call.env[name]) return undefined;
    const path = resolve(cwd, value);
    if (outer.checkout.isUsersFile(path)) return realPath(path);
    // INVARIANT(baseline-from-user): a version manager may obey the checkout, and Cargo takes its home's config for the user's.
    const reason = `is the ${name} that a wrapper has set, and its files would count as yours`;
    throw refusal(path, reason, outer.checkout.toTrust, `set ${name} to a directory outside the checkout`);
  };
  const rustupHome = moved('RUSTUP_HOME');
  return {
    ...user,
    cargoHome: moved('CARGO_HOME') ?? user.cargoHome,
    rustupHome: rustupHome && statOf(join(rustupHome, 'toolchains')) ? rustupHome : user.rustupHome,
  };
}
