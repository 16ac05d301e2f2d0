// What the benchmark measures. docs/performance.md describes each work.
import { execFileSync } from 'node:child_process';
import { appendFileSync, cpSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { type Contender, ROOT, TOOL, chosen, commandOf, prepareContenders } from './contenders.ts';
import { derives, longTrace, opener, tinyCrates } from './fixtures.ts';
import { env, home } from './home.ts';
import { type Timing, interleave, timed } from './measure.ts';
import { printTable, report, spread } from './report.ts';

const roundsOr = (usual: number) => Number(process.env.ROUNDS ?? usual);

/** Rounds of clean builds in `dir`, by plain Cargo and by each of `names`. */
function cleanBuilds<Name extends Contender>(
  dir: string,
  args: string[],
  names: Name[],
  rounds: number,
): Record<Name | 'cargo', Timing>[] {
  prepareContenders(names);
  timed(['cargo', 'metadata', '--format-version=1', '--offline', '--filter-platform=host-tuple'], {
    cwd: dir,
    env,
  });
  const run = (name: Name | 'cargo') => {
    rmSync(join(dir, 'target'), { recursive: true, force: true });
    return timed(commandOf(name, [...args, '--offline'], dir), { cwd: dir, env });
  };
  return interleave(['cargo', ...names], run, rounds);
}

function realProject(): string {
  const dir = join(home, 'bench');
  if (!existsSync(dir)) cpSync(join(ROOT, 'corpus/projects/bench'), dir, { recursive: true });
  execFileSync('cargo', ['fetch', '--locked', '--quiet'], { cwd: dir, env: { ...process.env, ...env } });
  return dir;
}

function whole(command: string): void {
  const names = chosen(['enforce', 'learn, eBPF', 'learn, ptrace', 'strace', 'bubblewrap', 'sbe']);
  const rounds = cleanBuilds(realProject(), [command], names, roundsOr(5));
  report(`Clean \`${command}\``, '× plain', rounds, names, (time, name) => time(name) / time('cargo'), 3);
}

function incremental(title: string, change: (dir: string) => void, rounds: number): void {
  const dir = realProject();
  const names = chosen([
    'enforce',
    'enforce, with NODE_EXTRA_CA_CERTS',
    'enforce, 1,000 packages in the config',
  ]);
  prepareContenders(names);
  timed(['cargo', 'check', '--offline'], { cwd: dir, env });
  const dirOf = (name: Contender) =>
    name === 'cargo' ? dir : `${dir}-${names.findIndex((other) => other === name)}`;
  const run = (name: Contender | 'node') => {
    if (name === 'node') return timed(['node', '-e', ''], { cwd: dir, env });
    change(dirOf(name));
    return timed(commandOf(name, ['check', '--offline'], dirOf(name)), { cwd: dirOf(name), env });
  };
  // Each contender has a copy, as each user has one config. The first rounds leave it as everyday use would.
  for (const name of names.filter((one) => !existsSync(dirOf(one))))
    cpSync(dir, dirOf(name), { recursive: true, preserveTimestamps: true });
  interleave(names, run, 4);
  const results = interleave(['cargo', ...names, 'node'], run, rounds);
  const node = spread(results, (round) => round.node.wall, 3);
  const heading = `${title} (an empty Node takes ${node} s)`;
  report(heading, 'ms added', results, names, (time, name) => (time(name) - time('cargo')) * 1000, 0);
  report(heading, '× plain', results, names, (time, name) => time(name) / time('cargo'));
}

function perUnit(count: number, names: Contender[], rounds: number): void {
  // One job, so that what a unit adds is not shared out between processors.
  const results = cleanBuilds(tinyCrates(join(home, `tiny${count}`), count), ['check', '-j1'], names, rounds);
  report(
    `${count} tiny crates, start-up included`,
    'ms added a unit',
    results,
    names,
    (time, name) => ((time(name) - time('cargo')) * 1000) / count,
  );
}

function opens(): void {
  const names = [...chosen(['enforce', 'learn, eBPF', 'learn, ptrace']), 'strace' as const];
  const rounds = cleanBuilds(opener(join(home, 'opener'), 100_000), ['check'], names, roundsOr(7));
  report(
    '100,000 opens',
    'µs added an open',
    rounds,
    names,
    (time, name) => (time(name) - time('cargo')) * 10,
    1,
  );
  report(
    '100,000 opens',
    "× strace's",
    rounds,
    names,
    (time, name) => (time(name) - time('cargo')) / (time('strace') - time('cargo')),
    3,
  );
}

function isolation(): void {
  const dir = derives(join(home, 'derives'), 200, join(realProject(), 'Cargo.lock'));
  const names = chosen(['enforce', 'enforce, serde_derive isolated']);
  prepareContenders(names);
  const run = (name: Contender) => {
    appendFileSync(join(dir, 'src/lib.rs'), '//\n');
    return timed(commandOf(name, ['check', '--offline'], dir), {
      cwd: dir,
      env: { ...env, CARGO_INCREMENTAL: '0' },
    });
  };
  run('cargo');
  const rounds = interleave(['cargo', ...names], run, roundsOr(11));
  report('400 derives', '× plain', rounds, names, (time, name) => time(name) / time('cargo'), 3);
  if (names.includes('enforce'))
    report('400 derives', '× enforce', rounds, names, (time, name) => time(name) / time('enforce'), 3);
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
  check: () => whole('check'),
  build: () => whole('build'),
  idle: () => incremental('Nothing to do', () => undefined, roundsOr(41)),
  edit: () =>
    incremental('A one-file edit', (dir) => appendFileSync(join(dir, 'src/main.rs'), '//\n'), roundsOr(41)),
  units: () =>
    perUnit(
      200,
      chosen(['enforce', 'enforce, 1,000 packages in the config', 'bubblewrap', 'sbe']),
      roundsOr(7),
    ),
  many: () => perUnit(2000, ['enforce'], roundsOr(3)),
  opens,
  isolation,
  suggest,
};
