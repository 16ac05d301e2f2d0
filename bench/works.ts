// What the benchmark measures. docs/performance.md describes each work.
import { once } from 'node:events';
import { appendFileSync, cpSync, readFileSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { memoized } from '../src/system/lazy.ts';
import {
  type Contender,
  REAL_PROJECT,
  TOOL,
  cargoHomeOf,
  chosen,
  directoryOf,
  jobOf,
  only,
} from './contenders.ts';
import {
  addStaleUnits,
  derives,
  envFiles,
  longTrace,
  olderLockfile,
  opener,
  tinyCrates,
  updated,
} from './fixtures.ts';
import { env, home } from './home.ts';
import { type Job, type Timing, interleave, roundsOr, timed } from './measure.ts';
import { printTable, report, spread } from './report.ts';
import { suites } from './suites.ts';
import { byTurns } from './turns.ts';

/** Gives each contender's own copy of the project that `make` writes. */
const copies = (label: string, make: (dir: string) => unknown) =>
  memoized((name: Contender): string => {
    const dir = join(directoryOf(name), label);
    make(dir);
    const words = ['metadata', '--format-version=1', '--filter-platform=host-tuple'];
    // That writes or trims the lock file.
    timed(jobOf('cargo', words, dir));
    return dir;
  });

const realProject = copies('real', (dir) => cpSync(REAL_PROJECT, dir, { recursive: true }));

/** Rounds of clean builds, by plain Cargo and by each of `names`. */
function cleanBuilds(
  dirOf: (name: Contender) => string,
  args: string[],
  names: Contender[],
  rounds: number,
  variablesOf?: (name: Contender) => Job['env'],
): Promise<Record<Contender, Timing>[]> {
  const clean = (name: Contender) => {
    rmSync(join(dirOf(name), 'target'), { recursive: true, force: true });
    const job = jobOf(name, args, dirOf(name));
    return { ...job, env: { ...job.env, ...variablesOf?.(name) } };
  };
  return byTurns(['cargo', ...names], clean, rounds);
}

async function build(): Promise<void> {
  const names = chosen('enforce, serde_derive isolated', 'learn, eBPF', 'learn, ptrace');
  const rounds = await cleanBuilds(realProject, ['build'], names, roundsOr(6));
  report('Clean `build`', '× plain', rounds, names, (time, name) => time(name) / time('cargo'), 3);
}

/** Each contender has a cache and a daemon of its own. The first round starts the daemon and fills the cache. */
async function sccache(): Promise<void> {
  const names = only('enforce');
  const ports = new Map<Contender, number>();
  for (const name of ['cargo' as const, ...names]) ports.set(name, await freePort());
  const variablesOf = (name: Contender) => ({
    RUSTC_WRAPPER: 'sccache',
    CARGO_INCREMENTAL: '0',
    SCCACHE_DIR: join(directoryOf(name), 'sccache'),
    SCCACHE_SERVER_PORT: String(ports.get(name)),
  });
  const [, ...rounds] = await cleanBuilds(realProject, ['build'], names, roundsOr(11) + 1, variablesOf);
  report(
    'Clean `build` from a warm sccache',
    '× plain',
    rounds,
    names,
    (time, name) => time(name) / time('cargo'),
    3,
  );
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Rounds of `check`, each after `change`. */
function incremental(
  title: string,
  dirOf: (name: Contender) => string,
  change: (dir: string) => void,
  names: Contender[],
  rounds = 121,
): void {
  const run = (name: Contender | 'node') => {
    if (name === 'node') return timed({ command: ['env', 'node', '-e', ''], cwd: home, env });
    change(dirOf(name));
    return timed(jobOf(name, ['check'], dirOf(name)));
  };
  // The first rounds leave each copy as everyday use would.
  interleave(['cargo', ...names], run, 4);
  const results = interleave(['cargo', ...names, 'node'], run, roundsOr(rounds));
  const node = spread(results, (round) => round.node.wall, 3);
  const heading = `${title} (an empty Node takes ${node} s)`;
  report(heading, 'ms added', results, names, (time, name) => (time(name) - time('cargo')) * 1000, 0);
  report(heading, '× plain', results, names, (time, name) => time(name) / time('cargo'));
  const added = (time: (name: Contender | 'node') => number, name: Contender | 'node') =>
    time(name) - time('cargo');
  report(heading, 'empty Nodes added', results, names, (time, name) => added(time, name) / time('node'));
}

const EVERYDAY: Contender[] = [
  'enforce',
  'enforce, with NODE_EXTRA_CA_CERTS',
  'enforce, dependencies have rules',
];
const unchanged = () => undefined;
const editing = (file: string) => (dir: string) => appendFileSync(join(dir, file), '//\n');

function stale(): void {
  const copy = copies('stale', (dir) => cpSync(REAL_PROJECT, dir, { recursive: true }));
  const aged = memoized((name: Contender): string => {
    timed(jobOf(name, ['check'], copy(name)));
    // Copies of a unit that has a rule would be removed by the next build.
    addStaleUnits(join(copy(name), 'target/debug'), 'regex', 20_000);
    return copy(name);
  });
  const names = only('enforce', 'enforce, dependencies have rules');
  incremental('Nothing to do, with 20,000 stale units', aged, unchanged, names, 21);
}

function envs(): void {
  const dirOf = copies('envs', (dir) => envFiles(dir, 20_000));
  const title = 'An edit of one crate, with 20,000 `.env` files';
  incremental(title, dirOf, editing('crates/c0/src/lib.rs'), only('enforce'), 11);
}

async function crates(): Promise<void> {
  const COUNT = 200;
  const names = chosen('enforce');
  // One job, so that what a crate adds is not shared out between processors.
  const results = await cleanBuilds(
    copies('tiny', (dir) => tinyCrates(dir, COUNT)),
    ['check', '-j1'],
    names,
    roundsOr(6),
  );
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

async function opens(): Promise<void> {
  const names = [...chosen('enforce', 'learn, eBPF', 'learn, ptrace'), 'strace' as const];
  const rounds = await cleanBuilds(
    copies('opener', (dir) => opener(dir, 100_000)),
    ['check'],
    names,
    roundsOr(6),
  );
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

async function isolation(): Promise<void> {
  const names = only('enforce', 'enforce, serde_derive isolated');
  const dirOf = copies('derives', (dir) => derives(dir, 200, join(REAL_PROJECT, 'Cargo.lock')));
  const edited = (name: Contender) => {
    appendFileSync(join(dirOf(name), 'src/lib.rs'), '//\n');
    const job = jobOf(name, ['check'], dirOf(name));
    return { ...job, env: { ...job.env, CARGO_INCREMENTAL: '0' } };
  };
  // The first round builds serde.
  const rounds = (await byTurns(['cargo', ...names], edited, roundsOr(9) + 1)).slice(1);
  report('400 derives', '× plain', rounds, names, (time, name) => time(name) / time('cargo'), 3);
}

/** The older version of each package that is updated, and what its kind is. */
const UPDATES = [
  ['itoa', '1.0.14', 'a plain library'],
  ['anyhow', '1.0.97', 'a library with a build script'],
  ['thiserror', '2.0.12', 'a macro'],
] as const;

async function compare(): Promise<void> {
  const names = (['compare', 'compare, base kept', 'compare check'] as const).filter(
    (name) => only(name).length > 0,
  );
  // The older versions are downloaded before any contender gets its copy of the downloads.
  const updates = UPDATES.map(([crate, version, kind]) => ({
    crate,
    kind,
    older: olderLockfile(REAL_PROJECT, crate, version),
  }));
  for (const { crate, kind, older } of updates) {
    const dirOf = copies(crate, (dir) => updated(dir, REAL_PROJECT, older));
    const job = (name: Contender) => {
      rmSync(join(dirOf(name), 'target'), { recursive: true, force: true });
      if (name !== 'compare, base kept')
        rmSync(join(cargoHomeOf(name), 'cargo-sandbox'), { recursive: true, force: true });
      return jobOf(name, [name === 'compare check' ? 'check' : 'build'], dirOf(name));
    };
    if (names.includes('compare, base kept')) timed(job('compare, base kept'));
    const rounds = await byTurns(['cargo', ...names], job, roundsOr(3));
    report(
      `An update of ${crate}, ${kind}`,
      '× a clean build',
      rounds,
      names,
      (time, name) => time(name) / time('cargo'),
    );
  }
}

function suggest(): void {
  const run = (millions: number) => {
    const trace = longTrace(join(home, `${millions}.jsonl`), millions * 1e6);
    const peak = join(home, 'peak');
    return () => ({
      ...timed({
        command: ['/usr/bin/time', '-f%M', '-o', peak, TOOL, 'suggest', '--dry-run', trace],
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

export const WORKS: Record<string, () => void | Promise<void>> = {
  build,
  sccache,
  idle: () => incremental('Nothing to do', realProject, unchanged, chosen(...EVERYDAY)),
  edit: () => incremental('A one-file edit', realProject, editing('src/main.rs'), chosen(...EVERYDAY)),
  stale,
  envs,
  suites,
  crates,
  opens,
  isolation,
  compare,
  suggest,
};
