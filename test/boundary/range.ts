/** A dependency whose build script runs a list of commands, so that one build tries many things. */
import { execFileSync } from 'node:child_process';
import { constants } from 'node:os';
import { join } from 'node:path';
import { ROOT, type World, lit, succeeded } from '../support/world.ts';

export const NATIVE = join(ROOT, 'dist', `linux-${process.arch}`);
export const CWD = -100;
export const { EACCES, EPERM, ENOSYS, EXDEV } = constants.errno;

const SCRIPT = `use std::process::{Command, Stdio};
fn main() {
  println!("cargo:rerun-if-changed=commands");
  let out = std::env::var("OUT_DIR").unwrap();
  for line in std::fs::read_to_string("commands").unwrap().lines() {
    let words: Vec<_> = line.split('\\t').map(|word| word.replace("{out}", &out)).collect();
    let status = Command::new(&words[0]).args(&words[1..]).stdout(Stdio::null()).stderr(Stdio::null()).status();
    println!("cargo:warning=STATUS={}", status.map_or_else(|error| error.raw_os_error(), |status| status.code()).unwrap_or(-1));
  }
}`;

const defines = execFileSync('cc', ['-dM', '-E', '-include', 'sys/syscall.h', '-'], {
  input: '',
  encoding: 'utf8',
});
const NUMBERS = Object.fromEntries(
  [...defines.matchAll(/__NR(?:3264)?_(\w+) (\d+)/g)].map(([, name, number]) => [name, number]),
);

/** A command that makes raw system calls, each `[name, ...arguments]`. Its status is the first errno. */
export function calls(...list) {
  const word = (value) => {
    if (Buffer.isBuffer(value)) return `x:${value.toString('hex')}`;
    return typeof value === 'number' || /^(?:%\d+|parent)$/.test(value) ? String(value) : `s:${value}`;
  };
  const words = list.map(([name, ...args]) => [NUMBERS[name] ?? String(name), ...args.map(word)]);
  return ['{prober}', ...words.flatMap((call, index) => (index > 0 ? ['then', ...call] : call))];
}

export const sh = (script) => ['/bin/sh', '-c', script];

/** A `sockaddr` and its length. */
export const address = {
  ipv4: (ip, port) => [
    Buffer.from([2, 0, port >> 8, port & 255, ...ip.split('.').map(Number), ...Array(8).fill(0)]),
    16,
  ],
  ipv6: (hex, port) => [
    Buffer.from(`0a00${port.toString(16).padStart(4, '0')}00000000${hex.padStart(32, '0')}00000000`, 'hex'),
    28,
  ],
  unix: (path) => [Buffer.from(`\x01\0${path}`), Buffer.byteLength(path) + 2],
};

export const pathRule = (path, levels, table = 'build-scripts.dep.paths') =>
  `[[${table}]]\npath = ${lit(path)}\n${Object.entries(levels)
    .map(([key, level]) => `${key} = "${level}"\n`)
    .join('')}`;

export function compileC(source, output, ...flags: string[]) {
  execFileSync('cc', ['-O1', '-pthread', ...flags, '-o', output, join(import.meta.dirname, source)]);
  return output;
}

export class Range {
  readonly dir;
  /** These differ where the tool is mounted elsewhere for another user. */
  tool = join(ROOT, 'bin/cargo-sandbox');
  prober = join(NATIVE, 'prober');

  constructor(readonly w: World) {
    this.dir = w.depend('dep', w.crate('deps/dep', 'dep', { 'build.rs': SCRIPT, 'src/lib.rs': '' }));
  }

  /** Runs the commands in the script, under `config`, and gives their statuses with what we reported. */
  async run(commands, config = '') {
    this.w.configure(config);
    this.w.file(
      join(this.dir, 'commands'),
      commands.map((words) => words.join('\t').replace('{prober}', this.prober)).join('\n'),
    );
    const { stderr } = succeeded(await this.w.run([this.tool, 'check', '-p', 'dep']));
    const statuses = [...stderr.matchAll(/STATUS=(-?\d+)/g)].map(([, status]) => Number(status));
    if (statuses.length !== commands.length)
      throw new Error(`the script did not run every command:\n${stderr}`);
    return {
      statuses,
      report: stderr.replace(/^.*(?:STATUS=|Compiling|Checking|Finished|Locking).*\n/gm, ''),
    };
  }
}

export const UNCONFINED = '[build-scripts.dep]\ndefault = "allow"\n';
