/** The one module that starts processes, and it starts only the launcher. `make lint` refuses any other way. */
import { type ChildProcess, type SpawnSyncReturns, spawn, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { openToRead } from './files.ts';
import { noteOpenQuestion } from './inputs.ts';
import { NATIVE_DIR } from './installation.ts';
import { lazy } from './lazy.ts';
import { type Environment, currentDirectory } from './user.ts';

export const LAUNCHER = process.env.CARGO_SANDBOX_TEST_LAUNCHER ?? join(NATIVE_DIR, 'launcher');

export const interceptor = lazy(() => {
  const path = join(NATIVE_DIR, 'interceptor.so');
  // The loader splits `LD_PRELOAD` at spaces and colons.
  return /[\s:$]/.test(path) ? `/proc/${process.pid}/fd/${openToRead(path)}` : path;
});

/** Says whose the programs in a tree are. The first that holds a program counts, and one that none holds is the user's. */
export interface ProgramTree {
  path: string;
  isUsers: boolean;
}

/** Gives the words that run `command` behind a launcher, which asks for its plan at the link in `directory`. */
export function behindLauncher(directory: string, command: readonly string[]): string[] {
  return [LAUNCHER, 'unit', directory, ...command];
}

/** Gives the words of a side run, which has its plan with it. native/launcher/side_run.cpp reads them. */
function aside([program = '', ...args]: readonly string[], trees: readonly ProgramTree[]): string[] {
  const rules = trees.map(({ path, isUsers }) => (isUsers ? '+' : '-') + path);
  // No path here has two slashes in a row.
  return behindLauncher(['aside', `=${interceptor()}`, ...rules].join('//'), [program, program, ...args]);
}

/** A command that is not behind a launcher yet becomes a side run that judges nothing. */
export function start(
  argv: readonly string[],
  { cwd, env, stdio }: { cwd?: string; env: Environment; stdio: (number | 'ignore')[] },
): ChildProcess {
  const words = argv[0] === LAUNCHER ? argv : aside(argv, []);
  // Our own directory may have a name that cannot be spelled, or be out of reach by its path.
  return spawn(LAUNCHER, words.slice(1), { cwd: cwd === currentDirectory() ? undefined : cwd, env, stdio });
}

interface Output extends SpawnSyncReturns<string> {
  /** Names the files on which the output rests, besides those that we have read. Without that, no check is kept. */
  restsOn: (files: readonly string[]) => void;
}

/**
 * Runs a program and waits for what it prints. INVARIANT(check-still-holds)
 * INVARIANT(side-runs-are-judged): neither it nor any program that it starts runs unless `trees` has it for the user's.
 */
export function outputOf(
  argv: readonly string[],
  {
    trees,
    ...options
  }: { cwd: string; env: Environment; trees: readonly ProgramTree[]; encoding?: 'latin1' },
): Output {
  const restsOn = noteOpenQuestion();
  const words = aside(argv, trees).slice(1);
  return { ...spawnSync(LAUNCHER, words, { encoding: 'utf8', ...options, maxBuffer: 1 << 28 }), restsOn };
}
