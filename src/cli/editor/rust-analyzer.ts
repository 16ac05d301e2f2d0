/** The `rust-analyzer` that `setup` writes. */
import { withoutCheckoutsPath } from '../../cargo/checkout/applied-variables.ts';
import { CommandLine } from '../../cargo/command/command-line.ts';
import { pathWithoutShims } from '../../cargo/command/find-program.ts';
import { findAnalyzer } from '../../cargo/editor/analyzers.ts';
import { Checkout } from '../../cargo/packages/checkout-trees.ts';
import { refusal } from '../../cargo/settings/refusal.ts';
import { vetToolchainFile } from '../../cargo/settings/toolchain-file.ts';
import type { Spawn } from '../../cargo/spawns/spawn.ts';
import { userBehindWrapper } from '../../cargo/spawns/wrappers.ts';
import { trustFor } from '../../plan/project/trust.ts';
import { loadPolicy } from '../../policy/file/load.ts';
import type { Exit } from '../../sandbox/sandbox.ts';
import { LanguageServer } from '../../session/editor/language-server.ts';
import type { Environment } from '../../system/user.ts';
import type { Context } from '../context/context.ts';

export function serveLanguage(
  { user: given, sandbox, policyOption }: Context,
  prefers: 'path' | 'bundled',
  args: readonly string[],
): Promise<Exit> {
  const server = findAnalyzer(given, prefers);
  // A wrapper or rustup may look for the server in PATH again, and macros are told of the `cargo` there.
  const env = { ...given.env, PATH: pathWithoutShims(given.env, given), RUSTUP_AUTO_INSTALL: '0' };
  const user = { ...given, env };
  if (sandbox.isInsideUnit()) return sandbox.runInOurPlace([server, ...args], { env, descriptors: [] });

  const isTrusted = trustFor(user, loadPolicy(user, policyOption));
  vetToolchainFile({ typed: new CommandLine(args), call: user, user, isTrusted }, server);
  const checkout = new Checkout([user.cwd], user, isTrusted);
  // A version manager may obey the checkout, and the server's variables count as the user's.
  const vet = (program: string, spawn: Spawn): Environment => {
    if (!checkout.isUsersFile(program))
      throw refusal(program, `would run unconfined, in place of ${server}`, checkout.toTrust);
    userBehindWrapper(spawn, { user, call: { ...user, args }, checkout });
    return withoutCheckoutsPath(spawn.env, { user, checkout });
  };
  return new LanguageServer({ user, sandbox, isTask: false, vet }).run([server, ...args]);
}
