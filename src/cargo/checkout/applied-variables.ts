/**
 * The checkout's say in the variables of what runs unconfined. Cargo gives its `[env]` only to units, but a subcommand
 * may apply that to all that it starts, and a version manager may add its directories to `PATH`.
 */
import type { Environment } from '../../system/user.ts';
import type { Invocation } from '../invocation/invocation.ts';
import { entriesAt } from '../toml-data.ts';

/** Gives the value that Cargo was started with, for each variable in `env` that an untrusted checkout may have set. */
export function withoutCheckoutsVariables(env: Environment, { settings, call }: Invocation): Environment {
  const names = settings.layers
    .flatMap(({ checkout, data }) => (checkout === undefined ? [] : entriesAt(data, 'env')))
    // A table may stand for a path that the subcommand has worked out, and a name with `=` in it sets another variable.
    // The subcommand's parser may also have read CRLF in a value as LF.
    .filter(
      ([name, value]) =>
        typeof value !== 'string' || value === env[name] || name.includes('=') || value.includes('\r'),
    )
    .map(([name]) => name.replace(/=.*/s, ''))
    .filter((name) => name !== '');
  return Object.fromEntries(names.map((name) => [name, call.env[name]]));
}

/** Gives `PATH` without an untrusted checkout's directories, if it has any that the user's has not. */
export function withoutCheckoutsPath(
  { PATH }: Environment,
  invocation: Pick<Invocation, 'user' | 'checkout'>,
): Environment {
  const users = invocation.user.env.PATH?.split(':') ?? [];
  const isKept = (entry: string): boolean =>
    users.includes(entry) || (entry.startsWith('/') && invocation.checkout.isUsersFile(entry));
  const entries = PATH?.split(':') ?? [];
  return entries.every(isKept) ? {} : { PATH: entries.filter(isKept).join(':') };
}
