/** Whether a command is there to run the project's programs, and not only to build them. INVARIANT(asked-to-run) */
import { type Expansion, isBuiltIn } from './aliases.ts';
import type { CommandLine } from './command-line.ts';

const RUNS = /^(?:run|test|bench)$/;

/** The subcommands whose action may stand among options: all their actions, and those that run programs. */
const ACTIONS: Partial<Record<string, { all: RegExp; runs: RegExp; runsByDefault?: boolean }>> = {
  nextest: { all: /^(?:run|r|bench|list|archive|show-config)$/, runs: /^(?:run|r)$/ },
  hack: { all: /^(?:build|check|clippy|doc|run|test|bench|list)$/, runs: RUNS },
  'llvm-cov': {
    all: /^(?:test|run|nextest|nextest-archive|report|clean|show-env|--no-run)$/,
    runs: /^(?:test|run|nextest)$/,
    runsByDefault: true,
  },
};
/** Their values can look like an action. */
const TAKES_A_NAME =
  /^(?:-[pFP]|--(?:(?:cargo-)?profile|package|bin|example|test|bench|skip|exclude|(?:\w+-)*features))$/;

export function runsPrograms({ command = '', commandIndex, ownWords }: CommandLine): boolean {
  if (isBuiltIn(command)) return RUNS.test(command);
  const words = ownWords.slice(commandIndex + 1);
  const known = Object.hasOwn(ACTIONS, command) ? ACTIONS[command] : undefined;
  // As in `cargo insta test`.
  if (!known) return RUNS.test(words[0] ?? '');
  const action = words.find(
    (word, index) => known.all.test(word) && !TAKES_A_NAME.test(words[index - 1] ?? ''),
  );
  return action === undefined ? known.runsByDefault === true : known.runs.test(action);
}

/** A checkout's alias may stand for anything, so there the typed words must be ones that we know to run programs. */
export function asksToRun(typed: CommandLine, { line, foreign }: Expansion): boolean {
  // A checkout can make its compiler's wrapper pass for a runner.
  if (line.has('--no-run')) return false;
  const isKnown = Object.hasOwn(ACTIONS, typed.command ?? '');
  return runsPrograms(line) && (foreign.length === 0 || (isKnown && runsPrograms(typed)));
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
