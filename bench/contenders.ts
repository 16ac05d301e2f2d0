// The ways of running Cargo that the benchmark compares.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { lazy } from '../src/system/lazy.ts';
import { largeConfig } from './fixtures.ts';
import { env, home } from './home.ts';

export const ROOT = resolve(import.meta.dirname, '..');
export const TOOL = join(ROOT, 'bin/cargo-sandbox');
const SBE_VERSION = '0.4.3';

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
    ...[`${env.RUSTUP_HOME}/`, `${env.CARGO_HOME}/registry/`].flatMap((path) => ['--allow-read', path]),
    ...['RUSTUP_HOME', 'CARGO_HOME'].flatMap((name) => ['--keep-env', name]),
    '--',
  ];
});

/** The variable that puts a program of this folder in front of each compiler. */
const wrapper = (name: string, source: string, ...flags: string[]) =>
  lazy((): string => {
    const program = join(home, name);
    execFileSync('cc', ['-O2', '-static', ...flags, '-o', program, join(ROOT, 'bench', source)]);
    return `RUSTC_WRAPPER=${program}`;
  });

/** The variable for a Cargo home with a config of its own, and the same downloads. */
const cargoHome = (name: string, config: () => string) =>
  lazy((): string => {
    const directory = join(home, name);
    mkdirSync(directory);
    symlinkSync(join(env.CARGO_HOME, 'registry'), join(directory, 'registry'));
    writeFileSync(join(directory, 'cargo-sandbox.toml'), config());
    return `CARGO_HOME=${directory}`;
  });

const bubblewrap = wrapper('bwrap-unit', 'bwrap-unit.c');
const hearsWrites = wrapper('hears-writes', 'floor-unit.c');
const hearsOpens = wrapper('hears-opens', 'floor-unit.c', '-DHEARS_READS');
const large = cargoHome('large', () => largeConfig(1000));
const isolating = cargoHome(
  'isolating',
  () => '[proc-macros.serde_derive]\nsource = "crates-io"\nisolate = true\n',
);
const learn = (backend: string) => [TOOL, 'learn', '--backend', backend, '--dry-run'];
const BESIDE_NODE = ['sh', '-c', 'node -e "" & "$@" && wait', 'sh'];

/** The words that stand for `cargo` in `dir`. */
const CONTENDERS = {
  cargo: () => ['cargo'],
  enforce: () => [TOOL],
  'enforce, with NODE_EXTRA_CA_CERTS': () => ['NODE_EXTRA_CA_CERTS=/etc/ssl/certs/ca-certificates.crt', TOOL],
  'enforce, 1,000 packages in the config': () => [large(), TOOL],
  'enforce, serde_derive isolated': () => [isolating(), TOOL],
  'learn, eBPF': () => [isolating(), ...learn('ebpf')],
  'learn, ptrace': () => [isolating(), ...learn('ptrace')],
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
  bubblewrap: (dir) => [bubblewrap(), `BENCH_PROJECT=${dir}`, 'cargo'],
  sbe: () => [...sbe(), 'cargo'],
  'floor, hearing writes': () => [hearsWrites(), 'cargo'],
  'floor, hearing every open': () => [hearsOpens(), 'cargo'],
  'floor, with an empty Node': () => [hearsOpens(), ...BESIDE_NODE, 'cargo'],
} satisfies Record<string, (dir: string) => string[]>;

export type Contender = keyof typeof CONTENDERS;

/** The command by which a contender runs Cargo with `args` in `dir`. Each pays for one `env`. */
export function commandOf(name: Contender, args: string[], dir: string): string[] {
  return ['env', ...CONTENDERS[name](dir), ...args, '--offline'];
}

/** These, and the two other sandboxes, as far as `ONLY` has them. */
export function chosen(...names: Contender[]): Contender[] {
  const all: Contender[] = [...names, 'bubblewrap', 'sbe'];
  return all.filter((name) => (process.env.ONLY?.split(';') ?? [name]).includes(name));
}
