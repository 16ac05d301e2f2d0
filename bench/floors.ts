// Commands that stand for `cargo` in a directory, and do only what no design of our kind can go without.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { lazy, memoized } from '../src/system/lazy.ts';
import { ROOT, home } from './home.ts';

/** A program of this folder, to stand in front of each compiler. */
export const wrapper = (name: string, source: string, ...flags: string[]) =>
  lazy((): string => {
    const program = join(home, name);
    execFileSync('cc', ['-O2', '-static', ...flags, '-o', program, join(ROOT, 'bench', source)]);
    return program;
  });

const silent = wrapper('floor', 'floor-unit.c');
const explaining = wrapper('floor-explaining', 'floor-unit.c', '-DEXPLAINS');
const tracing = wrapper('floor-tracing', 'floor-tracer.c');

const ECHO = `const fs = require('fs'), byte = Buffer.alloc(1), { FLOOR_QUESTIONS, FLOOR_ANSWERS } = process.env;
  const [questions, answers] = [FLOOR_QUESTIONS, FLOOR_ANSWERS].map((fifo) => fs.openSync(fifo, 'r+'));
  while (fs.readSync(questions, byte)) fs.writeSync(answers, byte);`;

/** Starts a Node beside Cargo, which answers each byte with the same. */
const besideNode = memoized((dir: string): string[] => {
  const [questions, answers] = [`${dir}.questions`, `${dir}.answers`];
  execFileSync('mkfifo', [questions, answers]);
  const script = 'node -e "$0" & "$@"; status=$?; kill -KILL $!; wait; exit $status';
  return [`FLOOR_QUESTIONS=${questions}`, `FLOOR_ANSWERS=${answers}`, 'sh', '-c', script, ECHO];
});

export const silentFloor = (dir: string) => [`RUSTC_WRAPPER=${silent()}`, ...besideNode(dir), 'cargo'];
export const explainingFloor = (dir: string) => [
  `RUSTC_WRAPPER=${explaining()}`,
  ...besideNode(dir),
  'cargo',
];
export const tracingFloor = () => [`RUSTC_WRAPPER=${tracing()}`, 'cargo'];

/** All of Cargo is one unit, whose records are thrown away. Like `learn`, it leaves no cold build behind. */
const RECORD = `const [native, buildDir, ...args] = process.argv.slice(1);
  const recorder = require(native + '/ebpf.node').beginLoading(buildDir + '/..')();
  recorder.watch(process.pid, { id: 1, buildDir, loadsMacros: true });
  const { status } = require('child_process').spawnSync('cargo', args, { stdio: 'inherit' });
  const lost = recorder.finish();
  require(native + '/addon.node').removeTree(buildDir);
  process.exit(lost > 0 || recorder.takeFrames().length === 0 ? 1 : status);`;

export const ebpfFloor = (dir: string) => [
  ...['node', '-e', RECORD],
  ...[join(ROOT, `dist/linux-${process.arch}`), join(dir, 'target')],
];
