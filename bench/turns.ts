/**
 * Times long commands by turns. A shared machine's speed changes by a quarter from one second to the next, which
 * hides a few percent between two builds. So all are started, each in a cgroup, and all but one are frozen.
 */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { type Job, type Timing, requireSuccess } from './measure.ts';

const TURN_MS = 100;

function cgroupRoot(): string {
  const root = /^\S+ (\S+) cgroup2 /m.exec(readFileSync('/proc/mounts', 'utf8'))?.[1];
  if (root === undefined) throw new Error('the benchmark needs cgroup2 mounted, and root');
  return root;
}

class Runner {
  readonly timing: Timing = { wall: 0, cpu: 0 };
  private readonly cgroup = mkdtempSync(join(cgroupRoot(), 'bench-'));
  private ended: Promise<true> | undefined;

  constructor(private readonly job: Job) {}

  /** Says whether the command has ended. */
  async takeTurn(): Promise<boolean> {
    const started = performance.now();
    this.set('freeze', 0);
    const hasEnded = await Promise.race([(this.ended ??= this.run()), setTimeout(TURN_MS, false)]);
    if (!hasEnded) this.set('freeze', 1);
    this.timing.wall += (performance.now() - started) / 1000;
    this.timing.cpu = Number(/^usage_usec (\d+)/.exec(this.read('cpu.stat'))?.[1]) / 1e6;
    return hasEnded;
  }

  async remove(): Promise<void> {
    this.set('kill', 1);
    while (this.read('cgroup.events').includes('populated 1')) await setTimeout(TURN_MS);
    rmdirSync(this.cgroup);
  }

  private async run(): Promise<true> {
    const { command, cwd, env } = this.job;
    const words = ['-c', 'echo $$ >"$0" && exec "$@"', join(this.cgroup, 'cgroup.procs'), ...command];
    const child = spawn('sh', words, { cwd, env, stdio: ['ignore', 'ignore', 'pipe'] });
    let printed = '';
    child.stderr.on('data', (chunk: Buffer) => (printed += chunk.toString()));
    const [status] = (await once(child, 'close')) as [number | null];
    requireSuccess(this.job, status, printed);
    return true;
  }

  private read(name: string): string {
    return readFileSync(join(this.cgroup, name), 'utf8');
  }

  private set(name: 'freeze' | 'kill', value: 0 | 1): void {
    writeFileSync(join(this.cgroup, `cgroup.${name}`), String(value));
  }
}

/** Gives a list of rounds. A command's wall time is the sum of its turns. */
export async function byTurns<Name extends string>(
  names: readonly Name[],
  jobOf: (name: Name) => Job,
  rounds: number,
): Promise<Record<Name, Timing>[]> {
  const results: Record<Name, Timing>[] = [];
  while (results.length < rounds) {
    const runners = names
      .map((name) => [name, jobOf(name)] as const)
      .map(([name, job]) => [name, new Runner(job)] as const);
    const running = new Set(runners.map(([, runner]) => runner));
    try {
      while (running.size > 0)
        for (const runner of running) if (await runner.takeTurn()) running.delete(runner);
    } finally {
      for (const [, runner] of runners) await runner.remove();
    }
    results.push(
      Object.fromEntries(runners.map(([name, { timing }]) => [name, timing])) as Record<Name, Timing>,
    );
  }
  return results;
}
