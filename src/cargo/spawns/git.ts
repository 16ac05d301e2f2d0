/** The git and the credential helpers that Cargo starts for its caches. They run freely, out of the write guard's sight. */
import { join, resolve } from 'node:path';
import { unescape } from 'node:querystring';
import { BadInput } from '../../system/failure.ts';
import { linkTarget, realPath, statOf } from '../../system/files.ts';
import { walkPath } from '../../system/path-walk.ts';
import { isWithin } from '../../system/paths.ts';
import { unitAreaOf } from '../checkout/unit-areas.ts';
import type { Invocation } from '../invocation/invocation.ts';
import { refusal } from '../settings/refusal.ts';
import type { Starter } from './relays.ts';
import type { Spawn } from './spawn.ts';

/** A subcommand that has Cargo's library in it starts these too. Other options could name a program. */
const CARGOS_COMMAND =
  /^(?:-c core\.fsmonitor=false )?(?:fetch|gc)(?: --(?:(?:no-)?tags|depth=\d+|verbose|quiet|force|update-head-ok|auto)| [^- ][^ ]*)*$/;

/** Whether git is to fetch into a repository in Cargo's caches, or to tidy one. */
export function isGitForCaches({ argv, cwd, env }: Spawn, { user }: Invocation, starter: Starter): boolean {
  const repository = realPath(cwd);
  return (
    (starter.kind === 'cargo' || CARGOS_COMMAND.test(argv.slice(1).join(' '))) &&
    realPath(resolve(cwd, env.GIT_DIR ?? '.')) === repository &&
    ['git/db', 'git/checkouts', 'registry/index'].some((part) =>
      isWithin(repository, realPath(join(user.cargoHome, part))),
    )
  );
}

function vetRepository(repository: string, invocation: Invocation): void {
  const { checkout } = invocation;
  const head = `${repository}/HEAD`;
  const { end = head, turns } = walkPath(head, linkTarget);
  const passed = [end, ...turns.filter(({ by }) => by === 'link').map(({ at }) => at)];
  const cure = 'have Cargo fetch it without git, by `CARGO_NET_GIT_FETCH_WITH_CLI=false`';
  const subject = `the repository ${repository}`;
  const reason = 'and could lead your git to files that a build script has written';
  if (passed.some((path) => checkout.brought(path) || checkout.mayHaveComeAlong(path)))
    throw refusal(subject, `may have come with it, ${reason}`, checkout.toTrust, cure);
  if (![head, ...passed].every((path) => checkout.isUsersFile(path)) || unitAreaOf(head, invocation))
    throw new BadInput(`refusing this build: ${subject} may be a stranger's, ${reason}`, cure);
}

/** Refuses to fetch from a stranger's repository, which can borrow a unit's objects. INVARIANT(no-orders-from-units) */
export function vetGitRemotes({ argv }: Spawn, invocation: Invocation): void {
  for (const path of argv.flatMap((word) => /^file:\/\/[^/]*(\/.*)$/s.exec(word)?.[1] ?? [])) {
    const named = unescape(path).replace(/\/+$/, '');
    vetRepository(named, invocation);
    // git also tries the name with this ending.
    if (statOf(`${named}.git`)) vetRepository(`${named}.git`, invocation);
  }
}

/** Some helpers also end a line at a carriage return, or after 1023 bytes. */
const isOneLine = (line: string): boolean =>
  !/[\p{Cc}\p{Zl}\p{Zp}]/u.test(line) && Buffer.byteLength(line) < 1023;

/**
 * Checks what Cargo's git library asks a credential helper. It ends with the user's name from the URL, decoded and
 * unchecked, so a line break in that could name another host. INVARIANT(token-for-its-index)
 */
export function vetHelperRequest(request: string, { checkout }: Invocation): void {
  const lines = request.replace(/\n$/, '').split('\n');
  const keys = lines.map((line) => line.replace(/=.*/s, '')).join();
  if (!/^protocol(?:,host)?(?:,path)?(?:,username)?$/.test(keys) || !lines.every(isOneLine))
    throw new BadInput(
      'refusing this build: a git URL could have your credential helper answer for another host, by a line break or an overlong name in it',
      'look for that URL in the manifests, the Cargo config and the submodules, those of dependencies too, and do without it',
    );
  // For an IP address the library names no host, and a helper such as `store` then answers with any password.
  if (!keys.includes('host') && !checkout.isTrusted)
    throw refusal(
      'a git URL whose host is an IP address',
      'could have your credential helper answer with the password for another host',
      checkout.toTrust,
      'have your git fetch it, by `CARGO_NET_GIT_FETCH_WITH_CLI=true`',
    );
}
