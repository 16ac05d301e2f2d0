/** `cargo-sandbox proc-macro-server`: rust-analyzer's macro server, as one confined unit. */
import { devNull } from 'node:os';
import { findCargo } from '../../cargo/command/find-program.ts';
import { editedManifest, findMacroServer } from '../../cargo/spawns/macro-server.ts';
import { guardsCheckout, vetCheckout } from '../../plan/project/trust.ts';
import type { Exit } from '../../sandbox/sandbox.ts';
import type { Entry } from '../../session/launchers/dispatcher.ts';
import { runSession } from '../../session/session.ts';
import type { Environment } from '../../system/user.ts';
import { type Context, policyFor } from '../context/context.ts';
import { suggestCommand } from './build.ts';

export function serveMacros(
  context: Context,
  options: { manifestPath?: string; program?: string; variables?: Environment },
  args: readonly string[],
): Promise<Exit> {
  const { user } = context;
  const manifest = options.manifestPath ?? editedManifest(user.cwd);
  const { policy, invocation } = policyFor(context, ['check', '--manifest-path', manifest]);
  // Before rustc is asked anything: a checkout's toolchain file says which rustc that is.
  const variables = vetCheckout(invocation, findCargo(user), 'enforce', policy);
  const trees = guardsCheckout('enforce', policy) ? invocation.checkout.programTrees : [];
  const program =
    options.program ?? findMacroServer({ cwd: user.cwd, env: { ...user.env, ...variables }, trees });
  const role = { kind: 'macro-server', program } as const;
  return runAsUnit(
    context,
    { policy, invocation },
    { argv: [program, ...args], role, variables: options.variables },
  );
}

/** Runs a program of the editor's as the only unit of a session. */
export async function runAsUnit(
  { user, terminal, sandbox }: Context,
  { policy, invocation }: ReturnType<typeof policyFor>,
  entry: Entry,
): Promise<Exit> {
  const { exit } = await runSession(invocation, {
    mode: 'enforce',
    user,
    policy,
    terminal,
    sandbox,
    backend: sandbox.openBackend('ptrace'),
    descriptors: [],
    entry,
    // The editor's checks meet the same denials, and their trace also says which member needs the rule.
    traceFile: devNull,
    suggestCommand: suggestCommand(undefined),
  });
  return exit;
}
