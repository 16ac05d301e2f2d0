/**
 * Says what a spawn of Cargo's is. Whatever a package or a checkout can have started is recognised first, so
 * that it cannot pass for one of the user's own programs. INVARIANT(unknown-is-confined)
 */
import { basename, dirname, join, resolve } from 'node:path';
import { realPath, statOf } from '../../system/files.ts';
import { OUR_COMMAND } from '../../system/installation.ts';
import { ancestry, isWithin } from '../../system/paths.ts';
import { isBuildScript } from '../build-layout.ts';
import { findProgram, isRealCargo } from '../command/find-program.ts';
import { isBuiltIn, runsPrograms } from '../command/commands.ts';
import type { Invocation } from '../invocation/invocation.ts';
import type { Tools } from '../invocation/tools.ts';
import { refusal } from '../settings/refusal.ts';
import { fixServers } from './channels.ts';
import { CompilerArguments } from './compiler-arguments.ts';
import { isGitForCaches } from './git.ts';
import { type Starter, type StarterKind, isWrapping, relayKind } from './relays.ts';
import type { Spawn, UnitRole } from './spawn.ts';
import { isSubcommandsHelper } from './subcommands.ts';
import { type Manager, managerRole } from './wrappers.ts';

export type SpawnRole =
  | UnitRole
  | Manager
  | { kind: 'cargo'; program: string }
  /** The user's own `cargo-NAME`, which may start Cargo again. */
  | { kind: 'subcommand'; program: string }
  /** A program on the way from one of those two to Cargo, whose spawns are judged in turn. */
  | { kind: 'relay'; program?: string; starterKind: StarterKind }
  /** The user's own git, credential provider, pager or browser. */
  | { kind: 'helper'; program: string };

const CARGO_NAMES = new Set(['cargo', '.cargo-wrapped']);

const isOurs = (program: string): boolean => realPath(program) === OUR_COMMAND;

function firstArtifact(
  words: readonly string[],
  { cwd }: Spawn,
  invocation: Invocation,
): UnitRole | undefined {
  const { buildDir, targetDir } = invocation.roots();
  for (const word of words.filter((candidate) => candidate.includes('/'))) {
    const written = resolve(cwd, word);
    const program = `${realPath(dirname(written))}/${basename(written)}`;
    if (isBuildScript(program, buildDir)) return { kind: 'build-script', program };
    if (isWithin(program, buildDir) || isWithin(program, targetDir)) return { kind: 'program', program };
  }
  return undefined;
}

/** The runners that this spawn may be, each with the file that it is to run. Another target's may begin with `cargo`. */
function runnersOf({ file, argv }: Spawn, tools: Tools): { program: string; checkout: string | undefined }[] {
  return tools.runners().flatMap(({ name, args, checkout }) => {
    const program = argv[args.length + 1] ?? '';
    const isIt = name === basename(file) && args.every((word, index) => word === argv[index + 1]);
    return isIt ? { program, checkout } : [];
  });
}

/**
 * The user's own runner may have a compiler's name, as Miri's has. Cargo may join a checkout's list to it, whose words
 * would then choose a compiler's outputs.
 */
function requireNoRunner(spawn: Spawn, tools: Tools): void {
  const checkout = tools.runners().find((runner) => runner.checkout !== undefined)?.checkout;
  if (checkout !== undefined && runnersOf(spawn, tools).length > 0)
    throw refusal('a `runner`', 'would pass for a compiler', checkout);
}

function artifactRole(spawn: Spawn, invocation: Invocation, tools: Tools): UnitRole | undefined {
  const afterRunner = runnersOf(spawn, tools).map(({ program }) => program);
  return firstArtifact(
    tools.isCompiler(spawn.file) ? afterRunner : [...afterRunner, spawn.file],
    spawn,
    invocation,
  );
}

/**
 * nextest marks what it starts for the checkout: setup scripts, wrappers, and itself again in front of each test.
 * Only where the user asked for tests to run may one of those be a Cargo like any other.
 */
function nextestRole(spawn: Spawn, invocation: Invocation, starter: Starter): UnitRole | undefined {
  const { line } = invocation.expansion;
  const isNextest = starter.kind === 'subcommand' && line.command === 'nextest';
  if (!isNextest || spawn.env.NEXTEST === starter.env.NEXTEST) return undefined;
  if (basename(spawn.file) === 'cargo' && runsPrograms(line)) return undefined;
  // Behind a wrapper or a runner, the test is one of the shell-quoted words of the last argument.
  const quoted = [...(spawn.argv.at(-1) ?? '').matchAll(/'([^']*)'|\S+/g)].map(
    ([word, inner]) => inner ?? word,
  );
  const words = [...spawn.argv, ...quoted];
  const test =
    (line.has('--archive-file') ? unpackedTest(words) : undefined) ?? firstArtifact(words, spawn, invocation);
  return test?.kind === 'program' ? test : { kind: 'program' };
}

/** nextest unpacks an archive under a random name, for which no rule could be written. */
function unpackedTest(words: readonly string[]): UnitRole | undefined {
  for (const program of words.filter((word) => word.startsWith('/')).map(realPath)) {
    const archive = /^.*\/nextest-archive-\w{6}(?=\/target\/)/s.exec(program)?.[0];
    if (archive !== undefined) return { kind: 'program', program, archive };
  }
  return undefined;
}

/** A wrapper has its own `PATH`, in which it has put the toolchain that it has chosen. */
function usersProgram(spawn: Spawn, invocation: Invocation, starter: Starter): string | undefined {
  const program = findProgram(spawn.file, isWrapping(starter) ? spawn.env : invocation.user.env);
  if (program === undefined || !invocation.checkout.isUsersFile(program)) return undefined;
  // These two start whatever a checkout's files name.
  const isSteered = starter.kind === 'subcommand' || starter.kind === 'git';
  return isSteered && invocation.checkout.mayHaveComeAlong(program) ? undefined : program;
}

/** `new` asks hg whether it is in a repository, and hg runs the hooks in a `.hg` that came with a clone. */
function isInStrangersHg({ cwd, argv }: Spawn, { isTrusted }: Invocation): boolean {
  return ['.', ...argv.slice(1)]
    .flatMap((word) => ancestry(realPath(resolve(cwd, word))))
    .some((directory) => !isTrusted(directory) && statOf(join(directory, '.hg')));
}

function isHelper(spawn: Spawn, invocation: Invocation, tools: Tools, starter: Starter): boolean {
  const name = basename(spawn.file);
  const { line, foreign } = invocation.expansion;
  if (name === 'git' && isGitForCaches(spawn, invocation, starter)) return true;
  if (tools.isGitCredentialHelper(spawn) || tools.isCredentialProvider(spawn)) return true;
  if (foreign.length > 0) return false;
  if (isSubcommandsHelper(spawn, invocation)) return true;
  if (name === 'hg' && isInStrangersHg(spawn, invocation)) return false;
  if (starter.kind === 'cargo' && line.command === 'help') return ['man', 'less', 'more'].includes(name);
  // These commands build nothing. They start a version control system, or rustfmt on the file they wrote.
  if (starter.kind === 'cargo' && (line.command === 'new' || line.command === 'init')) return true;
  return line.has('--open') && (spawn.argv.at(-1) ?? '').endsWith('/index.html');
}

/** Cargo sets such a variable only for what it starts for a package, through whichever runner. */
export const TELLS_OF_PACKAGE = /^CARGO_(?:MANIFEST|PKG)_/;

/** Whether a setting has chosen this program and its words, though we may not know that setting. */
function isConfigured({ argv: [word = ''], env }: Spawn, tools: Tools, starter: Starter): boolean {
  // The interceptor has put the starter's own file in the place of this path.
  if (
    word === '/proc/self/exe' &&
    (tools.isCompiler(word) || tools.runners().some(({ name }) => name === 'exe'))
  )
    return true;
  const isNews = (name: string): boolean => TELLS_OF_PACKAGE.test(name) && env[name] !== starter.env[name];
  return starter.kind === 'cargo' && Object.keys(env).some(isNews);
}

/** All that a free program starts is free. Only a build is ours to confine. */
export function roleUnderTask({ file, cwd, env }: Spawn): SpawnRole {
  const program = file.includes('/') ? resolve(cwd, file) : findProgram(file, env);
  if (program !== undefined && CARGO_NAMES.has(basename(file))) return { kind: 'cargo', program };
  // Our own command protects the build that it starts.
  if (program !== undefined && isOurs(program)) return { kind: 'helper', program };
  return { kind: 'relay', starterKind: 'task' };
}

/** git asks itself about each submodule. Anything else is a command from a repository's config, even a Cargo. */
function roleUnderGit(spawn: Spawn, invocation: Invocation, starter: Starter): SpawnRole {
  const program = usersProgram(spawn, invocation, starter);
  return program !== undefined && relayKind(spawn, program, starter, invocation) === 'git'
    ? { kind: 'relay', program, starterKind: 'git' }
    : { kind: 'other', subcommand: invocation.command };
}

export function classify(spawn: Spawn, invocation: Invocation, tools: Tools, starter: Starter): SpawnRole {
  if (starter.kind === 'task') return roleUnderTask(spawn);
  if (starter.kind === 'git') return roleUnderGit(spawn, invocation, starter);
  const handedTo =
    starter.kind === 'proxy' && basename(spawn.file) === 'cargo'
      ? usersProgram(spawn, invocation, starter)
      : undefined;
  if (handedTo !== undefined) return { kind: 'cargo', program: handedTo };
  const name = basename(spawn.file);
  // INVARIANT(identity-from-cargo): the name settles the role before any word is read, since a checkout chooses those.
  const tool = tools.isCompiler(spawn.file) ? tools.compilerCalled(name) : undefined;
  const artifact = artifactRole(spawn, invocation, tools) ?? nextestRole(spawn, invocation, starter);
  if (artifact) return artifact;
  if (tool) requireNoRunner(spawn, tools);
  // Under `fix`, Cargo is its own compiler's wrapper.
  if (tool || (name === 'cargo' && fixServers(spawn).length > 0))
    return { kind: 'compiler', tool: tool ?? 'rustc', args: new CompilerArguments(spawn.argv) };
  // A runner is known by its name alone, unless Cargo itself may be meant.
  const runners =
    name === 'cargo' && starter.kind !== 'cargo'
      ? runnersOf(spawn, tools).filter(({ program }) => program.includes('/'))
      : tools.runners().filter((runner) => runner.name === name);
  if (runners.some(({ checkout }) => checkout) || isConfigured(spawn, tools, starter))
    return { kind: 'other' };

  const { command } = invocation;
  const other: SpawnRole = { kind: 'other', subcommand: starter.kind === 'subcommand' ? command : undefined };
  const program = usersProgram(spawn, invocation, starter);
  if (program === undefined) return other;
  // `help NAME` starts that subcommand, which need not heed its `--help`.
  const named = command === 'help' ? invocation.expansion.line.operands([])[0] : command;
  if (named !== undefined && !isBuiltIn(named) && name === `cargo-${named}`) {
    // An alias of the user's may start our own command, which protects the build that it starts.
    return { kind: isOurs(program) ? 'helper' : 'subcommand', program };
  }
  // A wrapper script that has taken the name calls the real one `cargo.real`, `.cargo-wrapped` or the like.
  if (
    CARGO_NAMES.has(name) ||
    (starter.kind === 'shim' && /^cargo[-._]/.test(name)) ||
    (isWrapping(starter) && isRealCargo(program))
  )
    return { kind: 'cargo', program };
  if (command === 'fmt' && name === 'rustfmt') return { kind: 'formatter' };
  if (isHelper(spawn, invocation, tools, starter)) return { kind: 'helper', program };
  const manager = starter.kind === 'shim' ? managerRole(spawn, program) : undefined;
  if (manager) return manager;
  const starterKind = relayKind(spawn, program, starter, invocation);
  return starterKind ? { kind: 'relay', program, starterKind } : other;
}
