// The ways of running Cargo that the benchmark compares.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, realpathSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { lazy, memoized } from '../src/system/lazy.ts';
import { ROOT, env, home } from './home.ts';
import type { Job } from './measure.ts';

export const TOOL = join(ROOT, 'bin/cargo-sandbox');
export const REAL_PROJECT = join(ROOT, 'corpus/projects/bench');
const SBE_VERSION = '0.4.3';

const downloads = lazy((): string => {
  execFileSync('cargo', ['fetch', '--locked', '--quiet'], {
    cwd: REAL_PROJECT,
    env: { ...process.env, ...env },
  });
  return join(env.CARGO_HOME, 'registry');
});

const sbe = lazy((): string[] => {
  const program = process.env.SBE ?? join(ROOT, 'build/sbe/bin/sbe');
  const install = ['install', '--locked', `sbexec@${SBE_VERSION}`, '--root', join(ROOT, 'build/sbe')];
  if (!existsSync(program)) execFileSync('cargo', install, { stdio: 'inherit' });
  const cargo = realpathSync(execFileSync('which', ['cargo'], { encoding: 'utf8' }).trim());
  return [
    // Not `--strict`, which builds everything anew each time.
    ...[program, 'run'],
    // Its profile looks for the toolchain in the home, and this home is a temporary one.
    ...[cargo, `${env.RUSTUP_HOME}/toolchains/`].flatMap((path) => ['--allow-exec', path]),
    ...[`${env.RUSTUP_HOME}/`, `${cargoHomeOf('sbe')}/registry/`].flatMap((path) => ['--allow-read', path]),
    ...['RUSTUP_HOME', 'CARGO_HOME'].flatMap((name) => ['--keep-env', name]),
    '--',
  ];
});

const bubblewrap = lazy((): string => {
  const program = join(home, 'bwrap-unit');
  execFileSync('cc', ['-O2', '-static', '-o', program, join(ROOT, 'bench/bwrap-unit.c')]);
  return program;
});

const ISOLATING = '[proc-macros.serde_derive]\nsource = "crates-io"\nisolate = true\n';
const RULE = 'paths = [{ path = "~/sdk", read = "allow" }]\n';
const learn = (backend: string) => ({
  words: ['learn', '--backend', backend, '--dry-run'],
  config: ISOLATING,
});

/** The ways of running cargo-sandbox: with which variables, first words and config. */
const OURS = {
  enforce: {},
  'enforce, with NODE_EXTRA_CA_CERTS': {
    variables: ['NODE_EXTRA_CA_CERTS=/etc/ssl/certs/ca-certificates.crt'],
  },
  'enforce, dependencies have rules': {
    config: `${ISOLATING}${RULE}[build-scripts.ring]\nsource = "crates-io"\n${RULE}`,
  },
  'enforce, serde_derive isolated': { config: ISOLATING },
  'enforce, tests confined': {
    config: 'confine = ["tests"]\n[tests.portpicker]\nnetwork.listen = ["0.0.0.0:*", "[::]:*"]\n',
  },
  'learn, eBPF': learn('ebpf'),
  'learn, ptrace': learn('ptrace'),
  compare: { words: ['compare', '--check'] },
  'compare, base kept': { words: ['compare', '--check'] },
  'compare check': { words: ['compare', '--check'] },
};

/** The words that stand for `cargo` in `dir`. */
const OTHERS = {
  cargo: () => ['cargo'],
  strace: () => [
    'strace',
    '-f',
    '--seccomp-bpf',
    '-e',
    'trace=%file,%network',
    '-o',
    `${home}/strace.log`,
    'cargo',
  ],
  bubblewrap: (dir) => [`RUSTC_WRAPPER=${bubblewrap()}`, `BENCH_PROJECT=${dir}`, 'cargo'],
  sbe: () => [...sbe(), 'cargo'],
} satisfies Record<string, (dir: string) => string[]>;

/** The program of another installation, such as an earlier release, which then runs beside each of ours. */
const BASELINE = process.env.BASELINE && resolve(process.env.BASELINE);

type Ours = keyof typeof OURS;
export type Contender = Ours | `${Ours} (baseline)` | keyof typeof OTHERS;

const isOurs = (name: string): name is Ours => name in OURS;

function wayOf(name: Contender): { variables?: string[]; words?: string[]; config?: string; tool?: string } {
  const way = name.replace(' (baseline)', '');
  return isOurs(way) ? { ...OURS[way], tool: way === name ? TOOL : BASELINE } : {};
}

function wordsOf(name: Contender, dir: string): string[] {
  const { variables = [], tool, words = [] } = wayOf(name);
  return tool ? [...variables, tool, ...words] : OTHERS[name as keyof typeof OTHERS](dir);
}

export const directoryOf = (name: Contender): string => join(home, 'of', name.replace(/\W+/g, '-'));

/** Each has its own config, and its own lock on the downloads, which a frozen Cargo would keep. */
export const cargoHomeOf = memoized((name: Contender): string => {
  const directory = join(directoryOf(name), 'cargo');
  mkdirSync(directory, { recursive: true });
  execFileSync('cp', ['-al', downloads(), directory]);
  writeFileSync(join(directory, 'cargo-sandbox.toml'), wayOf(name).config ?? '');
  return directory;
});

/** A contender's run of Cargo with `args` in `cwd`. Each pays for one `env`. */
export function jobOf(name: Contender, args: string[], cwd: string): Job {
  const command = ['env', ...wordsOf(name, cwd), ...args, '--offline'];
  return { command, cwd, env: { ...env, CARGO_HOME: cargoHomeOf(name) } };
}

/** Gives these contenders as far as `ONLY` has them, and each of ours a second time where there is a baseline. */
export function only(...names: Contender[]): Contender[] {
  return names
    .filter((name) => process.env.ONLY?.split(';').includes(name) ?? true)
    .flatMap((name) => (BASELINE && isOurs(name) ? [name, `${name} (baseline)` as const] : name));
}

/** Gives these contenders and the two other sandboxes, as `only` does. */
export const chosen = (...names: Contender[]): Contender[] => only(...names, 'bubblewrap', 'sbe');
