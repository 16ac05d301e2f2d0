// Times commands in interleaved rounds.
import { spawnSync } from 'node:child_process';

/** In seconds. The CPU time includes that of every descendant. */
export interface Timing {
  wall: number;
  cpu: number;
}

export interface Job {
  command: string[];
  cwd: string;
  env: NodeJS.ProcessEnv;
}

export const roundsOr = (usual: number): number => Number(process.env.ROUNDS ?? usual);

/** A command that fails ends the benchmark. */
export function requireSuccess({ command }: Job, status: number | null, printed: string): void {
  if (status !== 0 || /was denied|could be seen/.test(printed))
    throw new Error(`${command.join(' ')} failed:\n${printed.slice(-3000)}`);
}

export function timed(job: Job): Timing {
  const { command, cwd, env } = job;
  // A daemon that kept one of the two extra pipes open would make us wait for its end.
  const script = 'TIMEFORMAT="%R %U %S"; { time "$@" >&4 2>&4 3>&- 4>&-; } 4>&2 2>&3';
  const { status, output } = spawnSync('bash', ['-c', script, 'bash', ...command], {
    cwd,
    env,
    encoding: 'utf8',
    stdio: ['ignore', 'ignore', 'pipe', 'pipe'],
    maxBuffer: 1 << 28,
  });
  requireSuccess(job, status, output[2] ?? '');
  const [wall = NaN, user = NaN, system = NaN] = (output[3] ?? '').split(' ').map(Number);
  return { wall, cpu: user + system };
}

/**
 * Each round runs all of `names`, beginning one further on, so that a machine which speeds up or slows down
 * favours none. Gives a list of rounds.
 */
export function interleave<Name extends string | number, Result>(
  names: readonly Name[],
  run: (name: Name) => Result,
  rounds: number,
): Record<Name, Result>[] {
  return Array.from({ length: rounds }, (_, round) => {
    const first = round % names.length;
    const order = [...names.slice(first), ...names.slice(0, first)];
    return Object.fromEntries(order.map((name) => [name, run(name)])) as Record<Name, Result>;
  });
}
