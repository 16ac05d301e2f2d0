/** What is known of Cargo's commands and of some subcommands: which of them build, and which run programs. */
import type { Purpose } from '../../model/unit.ts';
import type { CommandLine } from './command-line.ts';

/** No alias replaces a built-in command. */
const BUILT_IN = new Set(
  `add bench build check clean config doc fetch fix generate-lockfile git-checkout help info init install
   locate-project login logout metadata new owner package pkgid publish read-manifest remove report run rustc
   rustdoc search test tree uninstall update vendor verify-project version yank`.split(/\s+/),
);

/** A checkout may choose any toolchain that is installed, and an older Cargo takes an alias for one of these. */
export function isLateBuiltIn(command: string): boolean {
  return /^(?:add|config|info|logout|remove|report)$/.test(command);
}

/** The commands that are known to compile nothing. */
const BUILDS_NOTHING = new Set(
  `add clean config fetch fmt generate-lockfile help info init locate-project login logout metadata new owner
   pkgid read-manifest remove report search tree uninstall update vendor verify-project version yank`.split(
    /\s+/,
  ),
);

export function isBuiltIn(command: string): boolean {
  return BUILT_IN.has(command);
}

export function mayBuild({ command }: CommandLine): boolean {
  return command !== undefined && !BUILDS_NOTHING.has(command);
}

/** Whether a command may document or test. Under any other, units write only into the build directory. */
export function writesProducts(command = ''): boolean {
  return isBuiltIn(command)
    ? /^(?:doc|rustdoc|test|bench|package|publish)$/.test(command)
    : command !== 'clippy';
}

/** Whether Cargo only prints what it knows already: it starts no compiler, asks no registry and changes no project. */
export function onlyPrints(line: CommandLine): boolean {
  return /^(?:help|version|)$/.test(line.command ?? '') && line.value('--explain') === undefined;
}

/** Whether the words after the command are Cargo's. clippy hands them on. */
export function takesCargoOptions({ command = '' }: CommandLine): boolean {
  return isBuiltIn(command) || command === 'clippy';
}

/** Cargo's own commands that start a compiler before they do anything else of note. */
export function isPlainBuild(command: string | undefined): boolean {
  return /^(?:bench|build|check|doc|run|rustc|test)$/.test(command ?? '');
}

/** Whether Cargo takes this word for a single-file package, where it stands in place of a command. */
export function namesScript(word: string): boolean {
  return word.includes('/') || word.endsWith('.rs');
}

const RUNS = /^(?:run|test|bench)$/;

/** The subcommands whose action may stand among options: all their actions, and those that run programs. */
const ACTIONS: Partial<Record<string, { all: RegExp; runs: RegExp; byDefault?: string }>> = {
  nextest: { all: /^(?:run|r|bench|list|archive|show-config)$/, runs: /^(?:run|r)$/ },
  fuzz: {
    all: /^(?:init|add|build|check|list|run|fmt|[ct]min|coverage)$/,
    runs: /^(?:run|fmt|[ct]min|coverage)$/,
  },
  hack: { all: /^(?:build|check|clippy|doc|run|test|bench|list)$/, runs: RUNS },
  'llvm-cov': {
    all: /^(?:test|run|nextest|nextest-archive|report|clean|show-env|--no-run)$/,
    runs: /^(?:test|run|nextest)$/,
    byDefault: 'test',
  },
};
/** The values of these options can look like an action. */
const TAKES_A_NAME =
  /^(?:-[pFP]|--(?:(?:cargo-)?profile|package|bin|example|test|bench|skip|exclude|(?:\w+-)*features))$/;

/** Gives the word by which a command runs the project's programs, and does not only build them. */
function runningAction({ command = '', commandIndex, ownWords }: CommandLine): string | undefined {
  const words = ownWords.slice(commandIndex + 1);
  const known = Object.hasOwn(ACTIONS, command) ? ACTIONS[command] : undefined;
  // An unknown subcommand's action is taken to come first, as in `cargo insta test`.
  if (!known) return RUNS.exec(isBuiltIn(command) ? command : (words[0] ?? ''))?.[0];
  const action = words.find(
    (word, index) => known.all.test(word) && !TAKES_A_NAME.test(words[index - 1] ?? ''),
  );
  return known.runs.exec(action ?? known.byDefault ?? '')?.[0];
}

export const runsPrograms = (line: CommandLine): boolean => runningAction(line) !== undefined;

export const namesTests = (word = ''): boolean => /^(?:test|bench|nextest)$/.test(word);

/** What the user has asked to be run. A checkout's alias asks for nothing, whatever its name. INVARIANT(asked-to-run) */
export function askedToRun({
  line,
  foreign,
}: {
  line: CommandLine;
  foreign: readonly unknown[];
}): Purpose | undefined {
  const action = runningAction(line);
  if (action === undefined || foreign.length > 0 || line.has('--no-run')) return undefined;
  return [line.command, action].some(namesTests) ? 'tests' : 'programs';
}

const PICKS_A_PROGRAM = ['-p', '--package', '--bin', '--example', '--manifest-path'];

/** Whether the program is a step of the project's build, such as `xtask`: an alias picks it, or it has that name. */
export function runsTask(typed: CommandLine, line: CommandLine): boolean {
  if (line.command !== 'run') return false;
  const picked = (words: readonly string[]): string[] =>
    PICKS_A_PROGRAM.flatMap((option) => line.withWords(words).values(option));
  const typedAfter = typed.words.length - typed.commandIndex - 1;
  const expanded = line.words.slice(0, line.words.length - typedAfter);
  return picked(expanded).length > 0 || picked(line.words).some((name) => name.includes('xtask'));
}
