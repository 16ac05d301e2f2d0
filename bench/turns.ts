/**
 * Times long commands by turns. A shared machine's speed changes by a quarter from one second to the next, which
 * hides a few percent between two builds. So all are started, each in a cgroup, and all but one are frozen.
 */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { deferred } from './home.ts';
import { type Job, type Timing, requireSuccess } from './measure.ts';

const TURN_MS = 100;

function cgroupRoot(): string {
  const root = /^\S+ (\S+) cgroup2 /m.exec(readFileSync('/proc/mounts', 'utf8'))?.[1];
  if (root === undefined) throw new Error('the benchmark needs cgroup2 mounted, and root');
  return root;
}

/** One contender's cgroup. It lasts for all rounds, so a daemon that the first one starts counts in the others too. */
class Cgroup {
  readonly path = mkdtempSync(join(cgroupRoot(), 'bench-'));
  /** Ends the cgroup's processes, which could not end by themselves while they are frozen, and removes it. */
  readonly remove = deferred(
    'while [ -d "$0" ]; do echo 1 >"$0/cgroup.kill"; rmdir "$0" || sleep 0.1; done',
    this.path,
  );

  cpuSeconds(): number {
    return Number(/^usage_usec (\d+)/.exec(readFileSync(join(this.path, 'cpu.stat'), 'utf8'))?.[1]) / 1e6;
  }

  set(state: 'frozen' | 'thawed'): void {
    writeFileSync(join(this.path, 'cgroup.freeze'), state === 'frozen' ? '1' : '0');
  }
}

class Runner {
  readonly timing: Timing = { wall: 0, cpu: 0 };
  private readonly cpuBefore: number;
  private ended: Promise<true> | undefined;

  constructor(
    private readonly job: Job,
    private readonly cgroup: Cgroup,
  ) {
    this.cpuBefore = cgroup.cpuSeconds();
  }

  /** Says whether the command has ended. */
  async takeTurn(): Promise<boolean> {
    const started = performance.now();
    this.cgroup.set('thawed');
    const hasEnded = await Promise.race([(this.ended ??= this.run()), setTimeout(TURN_MS, false)]);
    if (!hasEnded) this.cgroup.set('frozen');
    this.timing.wall += (performance.now() - started) / 1000;
    this.timing.cpu = this.cgroup.cpuSeconds() - this.cpuBefore;
    return hasEnded;
  }

  private async run(): Promise<true> {
    const { command, cwd, env } = this.job;
    const words = ['-c', 'echo $$ >"$0" && exec "$@"', join(this.cgroup.path, 'cgroup.procs'), ...command];
    const child = spawn('sh', words, { cwd, env, stdio: ['ignore', 'ignore', 'pipe'] });
    let printed = '';
    child.stderr.on('data', (chunk: Buffer) => (printed += chunk.toString()));
    const [status] = (await once(child, 'close')) as [number | null];
    requireSuccess(this.job, status, printed);
    return true;
  }
}

/** Gives a list of rounds. A command's wall time is the sum of its turns. */
export async function byTurns<Name extends string>(
  names: readonly Name[],
  jobOf: (name: Name) => Job,
  rounds: number,
): Promise<Record<Name, Timing>[]> {
  const results: Record<Name, Timing>[] = [];
  const cgroups = names.map((name) => [name, new Cgroup()] as const);
  try {
    while (results.length < rounds) {
      const runners = cgroups.map(([name, cgroup]) => [name, new Runner(jobOf(name), cgroup)] as const);
      const running = new Set(runners.map(([, runner]) => runner));
      while (running.size > 0)
        for (const runner of running) if (await runner.takeTurn()) running.delete(runner);
      results.push(
        Object.fromEntries(runners.map(([name, { timing }]) => [name, timing])) as Record<Name, Timing>,
      );
    }
  } finally {
    for (const [, cgroup] of cgroups) await cgroup.remove();
  }
  return results;
}
