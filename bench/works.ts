// What the benchmark measures. docs/performance.md describes each work.
import { execFileSync } from 'node:child_process';
import { appendFileSync, cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { lazy, memoized } from '../src/system/lazy.ts';
import { type Contender, ROOT, TOOL, chosen, commandOf } from './contenders.ts';
import { derives, longTrace, opener, shortBuild, tinyCrates } from './fixtures.ts';
import { env, home } from './home.ts';
import { type Timing, interleave, timed } from './measure.ts';
import { printTable, report, spread } from './report.ts';

const roundsOr = (usual: number) => Number(process.env.ROUNDS ?? usual);

/** Rounds of clean builds in `dir`, by plain Cargo and by each of `names`. */
function cleanBuilds(
  dir: string,
  args: string[],
  names: Contender[],
  rounds: number,
): Record<Contender, Timing>[] {
  timed(['cargo', 'metadata', '--format-version=1', '--offline', '--filter-platform=host-tuple'], {
    cwd: dir,
    env,
  });
  const run = (name: Contender) => {
    rmSync(join(dir, 'target'), { recursive: true, force: true });
    return timed(commandOf(name, args, dir), { cwd: dir, env });
  };
  return interleave(['cargo', ...names], run, rounds);
}

const realProject = lazy((): string => {
  const dir = join(home, 'bench');
  cpSync(join(ROOT, 'corpus/projects/bench'), dir, { recursive: true });
  execFileSync('cargo', ['fetch', '--locked', '--quiet'], { cwd: dir, env: { ...process.env, ...env } });
  timed(['cargo', 'check', '--offline'], { cwd: dir, env });
  return dir;
});

function build(): void {
  const dir = shortBuild(join(home, 'short'), join(realProject(), 'Cargo.lock'));
  const names = chosen('enforce, serde_derive isolated', 'learn, eBPF', 'learn, ptrace');
  const rounds = cleanBuilds(dir, ['build'], names, roundsOr(17));
  report('Clean `build`', '× plain', rounds, names, (time, name) => time(name) / time('cargo'), 3);
}

/** Each contender has a copy, as each user has one config. */
const copyFor = memoized((name: Contender): string => {
  const dir = join(home, name.replace(/\W+/g, '-'));
  cpSync(realProject(), dir, { recursive: true, preserveTimestamps: true });
  return dir;
});

function incremental(title: string, change: (dir: string) => void, ...others: Contender[]): void {
  const names = chosen(
    'enforce',
    'enforce, with NODE_EXTRA_CA_CERTS',
    'enforce, 1,000 packages in the config',
    ...others,
  );
  const run = (name: Contender | 'node') => {
    if (name === 'node') return timed(['env', 'node', '-e', ''], { cwd: home, env });
    change(copyFor(name));
    return timed(commandOf(name, ['check'], copyFor(name)), { cwd: copyFor(name), env });
  };
  // The first rounds leave each copy as everyday use would.
  interleave(names, run, 4);
  const results = interleave(['cargo', ...names, 'node'], run, roundsOr(41));
  const node = spread(results, (round) => round.node.wall, 3);
  const heading = `${title} (an empty Node takes ${node} s)`;
  report(heading, 'ms added', results, names, (time, name) => (time(name) - time('cargo')) * 1000, 0);
  report(heading, '× plain', results, names, (time, name) => time(name) / time('cargo'));
}

function crates(): void {
  const COUNT = 200;
  const names = chosen('enforce', 'floor, hearing every open', 'floor, hearing writes');
  // One job, so that what a crate adds is not shared out between processors.
  const results = cleanBuilds(tinyCrates(join(home, 'tiny'), COUNT), ['check', '-j1'], names, roundsOr(7));
  const title = `${COUNT} tiny crates, start-up included`;
  report(
    title,
    'ms added a crate',
    results,
    names,
    (time, name) => ((time(name) - time('cargo')) * 1000) / COUNT,
    1,
  );
}

function opens(): void {
  const names = [...chosen('enforce', 'learn, eBPF', 'learn, ptrace'), 'strace' as const];
  const rounds = cleanBuilds(opener(join(home, 'opener'), 100_000), ['check'], names, roundsOr(6));
  const added = (time: (name: Contender) => number, name: Contender) => time(name) - time('cargo');
  report('100,000 opens', 'µs added an open', rounds, names, (time, name) => added(time, name) * 10, 1);
  report(
    '100,000 opens',
    "× strace's",
    rounds,
    names,
    (time, name) => added(time, name) / added(time, 'strace'),
    3,
  );
}

function isolation(): void {
  const names: Contender[] = ['enforce', 'enforce, serde_derive isolated'];
  const dirOf = memoized((name: Contender) =>
    derives(join(home, `derives${names.indexOf(name)}`), 200, join(realProject(), 'Cargo.lock')),
  );
  const run = (name: Contender) => {
    appendFileSync(join(dirOf(name), 'src/lib.rs'), '//\n');
    return timed(commandOf(name, ['check'], dirOf(name)), {
      cwd: dirOf(name),
      env: { ...env, CARGO_INCREMENTAL: '0' },
    });
  };
  interleave(['cargo', ...names], run, 1);
  const rounds = interleave(['cargo', ...names], run, roundsOr(15));
  report('400 derives', '× plain', rounds, names, (time, name) => time(name) / time('cargo'), 3);
}

function suggest(): void {
  const run = (millions: number) => {
    const trace = longTrace(join(home, `${millions}.jsonl`), millions * 1e6);
    const peak = join(home, 'peak');
    return () => ({
      ...timed(['/usr/bin/time', '-f%M', '-o', peak, TOOL, 'suggest', '--dry-run', trace], {
        cwd: home,
        env,
      }),
      mb: Number(readFileSync(peak, 'utf8')) / 1024,
    });
  };
  const sizes = [1, 10] as const;
  const runs = { 1: run(1), 10: run(10) };
  const rounds = interleave(sizes, (millions) => runs[millions](), roundsOr(3));
  const rows = sizes.map((millions) => [
    millions,
    ...(['wall', 'cpu', 'mb'] as const).map((key) => spread(rounds, (round) => round[millions][key], 1)),
  ]);
  printTable(
    `\`suggest\`: ${rounds.length} rounds`,
    ['million accesses', 'wall, s', 'CPU, s', 'peak, MB'],
    rows,
  );
}

export const WORKS: Record<string, () => void> = {
  build,
  idle: () => incremental('Nothing to do', () => undefined),
  edit: () =>
    incremental(
      'A one-file edit',
      (dir) => appendFileSync(join(dir, 'src/main.rs'), '//\n'),
      'floor, with an empty Node',
    ),
  crates,
  opens,
  isolation,
  suggest,
};
