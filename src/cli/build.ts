/** The commands that run Cargo: `enforce` and `record`. */
import { resolve } from 'node:path';
import { findCargo } from '../cargo/command/find-program.ts';
import { loadPolicy } from '../policy/load.ts';
import { PTRACE } from '../session/backends/backend.ts';
import { type BackendChoice, openBackend } from '../session/backends/open-backend.ts';
import { type Exit, inheritedDescriptors, runInOurPlace } from '../session/run/cargo-process.ts';
import { type Outcome, invocationOf, runSession } from '../session/session.ts';
import { addon } from '../system/addon.ts';
import { Unprotected } from '../system/failure.ts';
import { type Context, withCargoSettings } from './context.ts';

export interface BuildOptions {
  trace?: string;
}

export interface RecordOptions extends BuildOptions {
  backend: BackendChoice;
  /** `learn` goes on to suggest rules, and may create the `--policy` file. */
  purpose: 'record' | 'learn';
}

const quoted = (word: string): string =>
  /^[\w./=+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

export function suggestCommand({ policyOption }: Context, trace: string | undefined): string {
  const words = [
    ...(policyOption === undefined ? [] : ['--policy', policyOption]),
    ...(trace === undefined ? [] : [trace]),
  ];
  return ['cargo-sandbox suggest', ...words.map(quoted)].join(' ');
}

export async function enforce(
  context: Context,
  options: BuildOptions,
  args: readonly string[],
): Promise<Exit> {
  const { user } = context;
  const descriptors = inheritedDescriptors();
  if (addon().isInsideUnit()) {
    context.terminal.note(
      "cargo-sandbox is running inside a unit, so Cargo runs under the outer build's policy",
    );
    return runInOurPlace([findCargo(user), ...args], { env: user.env, descriptors });
  }
  const policy = loadPolicy(user, context.policyOption);
  const invocation = invocationOf(args, user, policy);
  const { exit } = await runSession(invocation, {
    mode: 'enforce',
    user,
    policy,
    terminal: withCargoSettings(context, invocation),
    backend: PTRACE,
    descriptors,
    traceFile: options.trace && resolve(user.cwd, options.trace),
    suggestCommand: suggestCommand(context, options.trace),
  });
  return exit;
}

export async function record(
  context: Context,
  options: RecordOptions,
  args: readonly string[],
): Promise<Outcome> {
  const { user } = context;
  const descriptors = inheritedDescriptors();
  if (addon().isInsideUnit()) {
    throw new Unprotected(
      `cannot ${options.purpose} inside a unit, which the outer build traces or confines already`,
      'run it outside the outer build',
    );
  }
  const policy = loadPolicy(user, context.policyOption, { mayBeMissing: options.purpose === 'learn' });
  const invocation = invocationOf(args, user, policy);
  const terminal = withCargoSettings(context, invocation);
  const backend = openBackend(options.backend);
  terminal.err.labelled(
    'note',
    `\`${options.purpose}\` runs this build unconfined, so use it only on a checkout that you trust`,
  );
  return runSession(invocation, {
    mode: 'record',
    user,
    policy,
    terminal,
    backend,
    descriptors,
    traceFile: options.trace && resolve(user.cwd, options.trace),
    suggestCommand: options.purpose === 'record' ? suggestCommand(context, options.trace) : undefined,
  });
}
