// The ways of running Cargo that the benchmark compares.
import { execFileSync } from 'node:child_process';
import { existsSync, realpathSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { largeConfig } from './fixtures.ts';
import { env, home } from './home.ts';

export const ROOT = resolve(import.meta.dirname, '..');
export const TOOL = join(ROOT, 'bin/cargo-sandbox');
const SBE_VERSION = '0.4.3';
const SBE = process.env.SBE ?? join(ROOT, 'build/sbe/bin/sbe');

// Its profile looks for the toolchain in the home, and this home is a temporary one.
const SBE_ACCESS = [
  ...[
    realpathSync(execFileSync('which', ['cargo'], { encoding: 'utf8' }).trim()),
    `${env.RUSTUP_HOME}/toolchains/`,
  ].flatMap((path) => ['--allow-exec', path]),
  ...[`${env.RUSTUP_HOME}/`, `${env.CARGO_HOME}/registry/`].flatMap((path) => ['--allow-read', path]),
  ...['RUSTUP_HOME', 'CARGO_HOME'].flatMap((name) => ['--keep-env', name]),
];

const CONTENDERS = {
  cargo: (args) => ['cargo', ...args],
  enforce: (args) => [TOOL, 'enforce', ...args],
  'enforce, with NODE_EXTRA_CA_CERTS': (args) => [
    'env',
    'NODE_EXTRA_CA_CERTS=/etc/ssl/certs/ca-certificates.crt',
    TOOL,
    'enforce',
    ...args,
  ],
  'learn, eBPF': (args) => [TOOL, 'learn', '--backend', 'ebpf', '--dry-run', ...args],
  'learn, ptrace': (args) => [TOOL, 'learn', '--backend', 'ptrace', '--dry-run', ...args],
  strace: (args) => [
    'strace',
    '-f',
    '--seccomp-bpf',
    '-e',
    'trace=%file,%network',
    '-o',
    join(home, 'strace.log'),
    'cargo',
    ...args,
  ],
  bubblewrap: (args, dir) => [
    'env',
    `RUSTC_WRAPPER=${home}/bwrap-unit`,
    `BENCH_PROJECT=${dir}`,
    'cargo',
    ...args,
  ],
  // Landlock knows ports and no addresses, so on Linux `--strict` runs only with this flag.
  sbe: (args) => [
    SBE,
    'run',
    '--strict',
    '--allow-insecure-linux-network',
    ...SBE_ACCESS,
    '--',
    'cargo',
    ...args,
  ],
  'enforce, 1,000 packages in the config': (args) => [
    TOOL,
    'enforce',
    '--policy',
    join(home, 'large.toml'),
    ...args,
  ],
  'enforce, serde_derive isolated': (args) => [
    TOOL,
    'enforce',
    '--policy',
    join(home, 'isolated.toml'),
    ...args,
  ],
} satisfies Record<string, (args: string[], dir: string) => string[]>;

export type Contender = keyof typeof CONTENDERS;

/** The command by which a contender runs Cargo with `args` in `dir`. */
export const commandOf = (name: Contender, args: string[], dir: string): string[] =>
  CONTENDERS[name](args, dir);

export const chosen = <Name extends Contender>(names: Name[]): Name[] =>
  names.filter((name) => (process.env.ONLY?.split(';') ?? [name]).includes(name));

export function prepareContenders(names: Contender[]): void {
  execFileSync('cc', ['-O2', '-o', join(home, 'bwrap-unit'), join(ROOT, 'bench/bwrap-unit.c')]);
  writeFileSync(join(home, 'isolated.toml'), '[proc-macros.serde_derive]\nisolate = true\n');
  largeConfig(join(home, 'large.toml'), 1000);
  if (names.includes('sbe') && !existsSync(SBE)) {
    execFileSync(
      'cargo',
      ['install', '--locked', `sbexec@${SBE_VERSION}`, '--root', join(ROOT, 'build/sbe')],
      { stdio: 'inherit' },
    );
  }
}
