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
const asking = wrapper('floor-asking', 'floor-asker.c');

/** The variables that name the way from a wrapper to Node, and back. */
const fifos = memoized((dir: string): string[] => {
  const [questions, answers] = [`${dir}.questions`, `${dir}.answers`];
  execFileSync('mkfifo', [questions, answers]);
  return [`FLOOR_QUESTIONS=${questions}`, `FLOOR_ANSWERS=${answers}`];
});

const ECHO = `const fs = require('fs'), byte = Buffer.alloc(1), { FLOOR_QUESTIONS, FLOOR_ANSWERS } = process.env;
  const [questions, answers] = [FLOOR_QUESTIONS, FLOOR_ANSWERS].map((fifo) => fs.openSync(fifo, 'r+'));
  while (fs.readSync(questions, byte)) fs.writeSync(answers, byte);`;

/** Starts a Node beside Cargo, which answers each byte with the same. */
function besideNode(dir: string): string[] {
  const script = 'node -e "$0" & "$@"; status=$?; kill -KILL $!; wait; exit $status';
  return [...fifos(dir), 'sh', '-c', script, ECHO];
}

export const silentFloor = (dir: string) => [`RUSTC_WRAPPER=${silent()}`, ...besideNode(dir), 'cargo'];
export const explainingFloor = (dir: string) => [
  `RUSTC_WRAPPER=${explaining()}`,
  ...besideNode(dir),
  'cargo',
];

/**
 * All of Cargo is one unit. Its records become lines of JSON as they come, but are neither judged nor read again.
 * Like `learn`, it leaves no cold build behind.
 */
const RECORD = `const [native, buildDir, ...args] = process.argv.slice(1), fs = require('fs');
  const recorder = require(native + '/ebpf.node').beginLoading(buildDir + '/..')();
  const trace = fs.openSync(buildDir + '.jsonl', 'w');
  let rest = Buffer.alloc(0);
  function write() {
    for (let piece; (piece = recorder.takeFrames()).length > 0; ) {
      const bytes = Buffer.concat([rest, piece]);
      let lines = '', at = 0;
      for (let end; at + 4 <= bytes.length && (end = at + 4 + bytes.readUInt32LE(at)) <= bytes.length; at = end)
        lines += JSON.stringify(bytes.toString('utf8', at + 4, end - 1).split('\\0')) + '\\n';
      rest = bytes.subarray(at);
      fs.writeSync(trace, lines);
    }
  }
  const [questions, answers] = ['QUESTIONS', 'ANSWERS'].map((name) => fs.openSync(process.env['FLOOR_' + name], 'r+'));
  new (require('net').Socket)({ fd: questions, writable: false }).on('data', (bytes) => fs.writeSync(answers, bytes));
  recorder.watch(process.pid, { id: 1, buildDir, loadsMacros: true });
  setInterval(write, 100);
  require('child_process').spawn('cargo', args, { stdio: 'inherit' }).on('exit', (status) => {
    const lost = recorder.finish();
    write();
    require(native + '/addon.node').removeTree(buildDir);
    process.exit(lost > 0 || fs.fstatSync(trace).size === 0 ? 1 : (status ?? 1));
  });`;

export const ebpfFloor = (dir: string) => [
  ...[`RUSTC_WRAPPER=${asking()}`, ...fifos(dir), 'node', '-e', RECORD],
  ...[join(ROOT, `dist/linux-${process.arch}`), join(dir, 'target')],
];
