/** What every command is given: the user, the terminal, and the policy that it works under. */
import { resolve } from 'node:path';
import { CommandLine } from '../../cargo/command/command-line.ts';
import type { Invocation } from '../../cargo/invocation/invocation.ts';
import { agreedRootOf, nearestManifestDir } from '../../cargo/packages/workspace.ts';
import { invocationOf, trustedDirectory } from '../../plan/project/trust.ts';
import type { Config } from '../../policy/config.ts';
import { doubtsOf } from '../../policy/doubts.ts';
import { loadPolicy, locate } from '../../policy/file/load.ts';
import type { Policy } from '../../policy/policy.ts';
import { withApproved } from '../../policy/project/approval.ts';
import { projectFile } from '../../policy/project/project-file.ts';
import { pointToProject, repeatPolicy } from '../../report/next-command.ts';
import { type ColorChoice, Terminal, printable } from '../../report/terminal.ts';
import { linux } from '../../sandbox/linux/linux.ts';
import type { Sandbox } from '../../sandbox/sandbox.ts';
import { statOf } from '../../system/files.ts';
import { abbreviateHome } from '../../system/home.ts';
import { noteUnrepeatable } from '../../system/inputs.ts';
import { isTerminal } from '../../system/process/is-terminal.ts';
import { type User, currentUser } from '../../system/user.ts';

export interface Context {
  user: User;
  terminal: Terminal;
  sandbox: Sandbox;
  /** The absolute path of `--policy FILE` or CARGO_SANDBOX_POLICY, where one was given. */
  policyOption: string | undefined;
  /** The root of the workspace that the current directory is in, or that directory itself. */
  workspace: () => string;
}

export interface CommonOptions {
  policy?: string;
  color?: string;
  quiet?: boolean;
}

/** Colour and quiet follow Cargo's order: an option, then its variable or its config, then `NO_COLOR`. */
function terminalFor(
  { env }: User,
  line: CommandLine,
  configured: { color?: unknown; quiet?: unknown } = {},
): Terminal {
  const asked = line.value('--color') ?? env.CARGO_TERM_COLOR ?? configured.color;
  const automatic: ColorChoice = env.NO_COLOR ? 'never' : 'auto';
  const isQuiet = line.has('-q', '--quiet') || env.CARGO_TERM_QUIET === 'true' || configured.quiet === true;
  return new Terminal(asked === 'always' || asked === 'never' ? asked : automatic, isQuiet);
}

/** Our own `--color` and `-q` mean the same to Cargo, so they are passed on. With no command, it is `build`. */
export function cargoArguments({ color, quiet }: CommonOptions, words: readonly string[]): string[] {
  const line = new CommandLine(words);
  const asksCargoItself = line.has(
    '-V',
    '-vV',
    '-Vv',
    '--version',
    '--list',
    '-h',
    '--help',
    '--explain',
    '-Z',
  );
  const command = line.command === undefined && !asksCargoItself ? ['build'] : [];
  const shared = [
    ...(color === undefined ? [] : ['--color', color]),
    ...(quiet && !line.has('-q', '--quiet') ? ['--quiet'] : []),
  ];
  return line.withWords([...shared, ...line.words, ...command]).args;
}

export function contextOf(options: CommonOptions, cargoWords: readonly string[] = []): Context {
  const user = currentUser();
  const named = options.policy ?? user.env.CARGO_SANDBOX_POLICY;
  const policyOption = named ? resolve(user.cwd, named) : undefined;
  repeatPolicy(policyOption);
  // A script that reads our messages gets whole paths.
  if (user.env.CARGO_SANDBOX_TILDE || (isTerminal(1) && isTerminal(2))) abbreviateHome(user.home);
  return {
    user,
    terminal: terminalFor(user, new CommandLine(cargoArguments(options, cargoWords))),
    sandbox: linux,
    policyOption,
    workspace: () => {
      const nearest = nearestManifestDir(user.cwd);
      return nearest === undefined ? user.cwd : agreedRootOf(nearest);
    },
  };
}

/** Gives the terminal again, now that Cargo's `[term]` table and aliases are known. */
export function withCargoSettings({ user }: Context, { settings, expansion }: Invocation): Terminal {
  return terminalFor(user, expansion.line, {
    color: settings.get('term', 'color')?.value,
    quiet: settings.get('term', 'quiet')?.value,
  });
}

const MAX_DOUBTS = 10;

export function warnOfDoubts({ terminal: { err }, user }: Context, config: Config): void {
  const doubts = doubtsOf(config, (path) => statOf(trustedDirectory(path, user)) !== undefined);
  // The fast start could not say these again.
  if (doubts.length > 0) noteUnrepeatable();
  for (const { origin, message } of doubts.slice(0, MAX_DOUBTS))
    err.labelled('warning', printable(`${locate(origin)}: ${message}`));
  if (doubts.length > MAX_DOUBTS)
    err.labelled('warning', `and ${doubts.length - MAX_DOUBTS} more like those`);
}

/** Gives the policy of the workspace that the current directory is in. */
export function policyHere(context: Context): Policy {
  const { user, policyOption, workspace } = context;
  const policy = withApproved(loadPolicy(user, policyOption), user, workspace());
  warnOfDoubts(context, policy.config);
  return policy;
}

/** Installing a published crate names no workspace. */
function withProjects(usersPolicy: Policy, { hasProject, user, workspace }: Invocation): Policy {
  return hasProject ? withApproved(usersPolicy, user, workspace.root) : usersPolicy;
}

/** Reads the policy of a Cargo command again. */
export function policyOf({ user, policyOption }: Context, invocation: Invocation): Policy {
  return withProjects(loadPolicy(user, policyOption), invocation);
}

/** Gives the policy of the workspace that a Cargo command names. */
export function policyFor(
  context: Context,
  args: readonly string[],
  options?: { mayBeMissing?: boolean; trustsNothing?: boolean },
): { policy: Policy; invocation: Invocation } {
  const { user, policyOption } = context;
  const usersPolicy = loadPolicy(user, policyOption, options);
  const trust = options?.trustsNothing ? [] : usersPolicy.config.trust;
  const invocation = invocationOf(args, user, { ...usersPolicy, config: { ...usersPolicy.config, trust } });
  const policy = withProjects(usersPolicy, invocation);
  warnOfDoubts(context, policy.config);
  // A rule in a file that differs from the approved text would not be in force. `learn` has been told where to write.
  if (!options?.mayBeMissing && policy.project?.config.file === projectFile(invocation.workspace.root))
    pointToProject();
  return { policy, invocation };
}
