/** Stands for one program that rust-analyzer has started: a Cargo, a macro server, or anything else, which is confined. */
import { basename, resolve } from 'node:path';
import { CommandLine } from '../../cargo/command/command-line.ts';
import { findProgram, startsUs } from '../../cargo/command/find-program.ts';
import { EditorCall } from '../../cargo/editor/editor-call.ts';
import { vetToolchainFile } from '../../cargo/settings/toolchain-file.ts';
import { trustFor } from '../../plan/project/trust.ts';
import { loadPolicy } from '../../policy/file/load.ts';
import { secretMatcher } from '../../policy/policy.ts';
import type { Exit } from '../../sandbox/sandbox.ts';
import {
  HANDOVER,
  type Handover,
  LanguageServer,
  WORKSPACE_TOKEN,
} from '../../session/editor/language-server.ts';
import { isWithin } from '../../system/paths.ts';
import { outputOf } from '../../system/programs.ts';
import { type Environment, currentUser } from '../../system/user.ts';
import { wildcards } from '../../system/wildcards.ts';
import { enforce } from '../build/build.ts';
import { runAsUnit, serveMacros } from '../build/macro-server.ts';
import { type Context, policyFor } from '../context/context.ts';
import { everydayBuild } from '../build/everyday.ts';

/** rust-analyzer sets this for its macro server alone. */
const OF_MACRO_SERVER = 'RUST_ANALYZER_INTERNALS_DO_NOT_USE';
/** These run no package's code. The last fetches the standard library's sources where they are missing. */
const ABOUT_TOOLCHAIN =
  /^(?:rustc (?:--print sysroot|-vV|--version)|rustup (?:which \w+|component add rust-src))$/;
const TOOLCHAINS_PROGRAM = /^(?:rustc|rustdoc|rustfmt|clippy-driver|rust-analyzer.*)$/;

export async function runForEditor(given: Context, [file = '', ...args]: readonly string[]): Promise<Exit> {
  const { [HANDOVER]: text = '', ...usual } = given.user.env;
  const { changes: entries, likeCargos, obeyed, token, workspace } = JSON.parse(text) as Handover;
  const changes: Environment = Object.fromEntries(entries.map(([name, value]) => [name, value]));
  const isMacroServer = changes[OF_MACRO_SERVER] !== undefined;
  const server = { ...given.user, env: usual, cwd: (isMacroServer && workspace) || given.user.cwd };
  const policy = loadPolicy(server, given.policyOption);
  const isTrusted = trustFor(server, policy);
  const call = new EditorCall(server, isTrusted, obeyed);
  const name = basename(file);
  // The settings that were needed before the server was covered name our own command.
  const ours = name === 'cargo-sandbox' ? everydayBuild(args) : undefined;
  const ofSettings = ours ? Object.keys(changes) : likeCargos;
  const user = currentUser({ ...usual, ...call.usersVariables(changes, ofSettings) }, server.cwd);
  const context = { ...given, user };
  const program = file.includes('/') ? resolve(given.user.cwd, file) : (findProgram(file, user.env) ?? file);
  // The variables that are not the user's reach a confined program alone.
  const isSteering = wildcards([...policy.baseline.tools.steering.variables, 'CARGO_SANDBOX_*']);
  // A secret in the settings for one command would not be known as the user's, and so would not be withheld.
  const isSecret = secretMatcher(policy.baseline);
  const isPassed = (one: string): boolean => !isSteering(one) && (isMacroServer || !isSecret(one));
  const variables = Object.fromEntries(Object.entries(changes).filter(([one]) => isPassed(one)));

  if (isMacroServer)
    return serveMacros(context, { program: startsUs(program) ? undefined : program, variables }, args);
  if (name === 'cargo' || ours) {
    const { cargoWords: words = args, options: { policy: named } = {} } = ours ?? {};
    call.vetCargo(named === undefined ? words : args, changes);
    const policyOption = named === undefined ? given.policyOption : resolve(user.cwd, named);
    const marker =
      new CommandLine(words).command === 'config' ? ['--config', `env.${WORKSPACE_TOKEN}="${token}"`] : [];
    return enforce({ ...context, policyOption }, { isForEditor: true }, [...words, ...marker]);
  }
  const isUsers = call.steeredBy === undefined && isTrusted(user.cwd) && !isWithin(user.home, user.cwd);
  if (isUsers && !TOOLCHAINS_PROGRAM.test(name))
    return new LanguageServer({ ...context, isTask: true, vet: () => ({}) }).run([program, ...args]);
  const found = policyFor(context, ['metadata']);
  const usersOwn = [findProgram(name, usual), `${server.cargoHome}/bin/${name}`];
  if (!ABOUT_TOOLCHAIN.test([name, ...args].join(' ')) || !usersOwn.includes(program))
    return runAsUnit(context, found, {
      argv: [program, ...args],
      variables,
      role: { kind: 'other', editors: program },
    });

  // A version manager may stand for these, and needs its own files.
  vetToolchainFile(found.invocation, program);
  const trees = found.invocation.checkout.programTrees;
  const { status, stdout, stderr } = outputOf([program, ...args], { cwd: user.cwd, env: user.env, trees });
  given.terminal.out.write(stdout);
  given.terminal.err.write(stderr);
  return { kind: 'status', status: status ?? 1 };
}
