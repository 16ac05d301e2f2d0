import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { namesIn, textOf } from '../../src/system/files.ts';
import { expectQuiet, nosy } from '../cargo/nosy.ts';
import { which } from '../cargo/programs.ts';
import { TOOL, type World, needs, succeeded, test } from '../support/world.ts';

/** A program of the project's runs free, confined or traced. */
const MODES = [
  { name: 'free', config: '', words: [] },
  { name: 'confined', config: '[run]\ndefault = "deny"\n', words: [] },
  { name: 'traced', config: '[run]\ndefault = "deny"\n', words: ['record'] },
];

function program(w: World, body: string) {
  w.main = `#[allow(unused_imports)] use std::{env, fs, io::*, process::*};\nfn main() { ${body} }`;
  w.writeApp();
}

/** Starts a command as the leader of a process group, and waits until it has printed something. */
async function started(w: World, command: string[]) {
  const running = w.start(command, { detached: true });
  await once(running.child.stdout, 'data');
  return running;
}

/** Two signals of one kind that wait for a process are one, as they would be for the program itself. */
function hasWaitingInterrupt(group: number): boolean {
  return namesIn('/proc').some((pid) => {
    const status = textOf(`/proc/${pid}/status`) ?? '';
    return status.includes(`\nNSpgid:\t${group}\n`) && /^ShdPnd:.*[2367abef]$/m.test(status);
  });
}

describe.for(MODES)('a $name program', ({ config, words }) => {
  test('has its arguments, its streams and its status', async ({ w }) => {
    program(
      w,
      'print!("{:?} ", &env::args().collect::<Vec<_>>()[1..]); copy(&mut stdin(), &mut stdout()).unwrap(); stdout().flush().unwrap(); eprint!("aside"); exit(7)',
    );
    w.configure(config);
    const result = await w.run([TOOL, ...words, 'run', '-q', '--', '--help', '', 'é b'], { input: 'typed' });
    expect(result).toMatchObject({ status: 7, stdout: '["--help", "", "é b"] typed' });
    expect(result.stderr.replace(/^note: `record`.*\n/, '')).toBe('aside');
  });

  test('gets each interrupt once, whether it is sent to us alone or to the group', async ({ w }) => {
    // It prints each SIGINT as it takes it. SIGTERM, which is relayed after them, ends it.
    program(
      w,
      `extern "C" { fn signal(number: i32, handler: extern "C" fn(i32)); fn write(fd: i32, text: *const u8, size: usize); }
      extern "C" fn note(_: i32) { unsafe { write(1, b"!".as_ptr(), 1) } }
      unsafe { signal(2, note) }; println!("up"); loop { std::thread::park() }`,
    );
    w.configure(config);
    const { child, output, done } = await started(w, [TOOL, ...words, 'run']);
    for (const [index, sign] of [-1, 1, -1, 1].entries()) {
      process.kill(sign * child.pid, 'SIGINT');
      await expect
        .poll(() => output.stdout.length, { timeout: 30_000 })
        .toBeGreaterThan('up\n'.length + index);
      await expect.poll(() => hasWaitingInterrupt(child.pid), { timeout: 30_000 }).toBe(false);
    }
    process.kill(child.pid, 'SIGTERM');
    expect((await done).stdout).toBe('up\n!!!!');
  });

  test('ends by a signal to us alone or to the group, and we end by the same', async ({ w }) => {
    program(w, 'println!("up"); loop { std::thread::park() }');
    w.configure(config);
    for (const [sign, signal] of [
      [1, 'SIGTERM'],
      [-1, 'SIGINT'],
    ] as const) {
      const { child, done } = await started(w, [TOOL, ...words, 'run']);
      process.kill(sign * child.pid, signal);
      // The program holds stdout, so this is also the proof that it has gone.
      expect((await done).signal).toBe(signal);
    }
  });
});

test('a run outlives a hang-up under nohup, and not without it', async ({ w }) => {
  program(
    w,
    'println!("up"); while !std::path::Path::new("go").exists() { std::thread::sleep(std::time::Duration::from_millis(10)) }',
  );
  const hungUp = async (command: string) => {
    rmSync(join(w.app, 'go'), { force: true });
    const { child, done } = await started(w, ['bash', '-c', command, TOOL]);
    process.kill(-child.pid, 'SIGHUP');
    w.file(join(w.app, 'go'));
    const { status, signal } = await done;
    return signal ?? status;
  };
  expect(await hungUp('"$0" run')).toBe('SIGHUP');
  expect(await hungUp('nohup "$0" run')).toBe(0);
  w.configure('[run]\ndefault = "deny"\n');
  expect(await hungUp('trap "" HUP; "$0" run; exit')).toBe(0);
});

test('arguments and variables that are not UTF-8 arrive as they are', async ({ w }) => {
  program(w, 'print!("{:?} {:?}", env::args_os().nth(1), env::var_os("RAW"))');
  const { stdout } = expectQuiet(
    await w.run(['bash', '-c', String.raw`RAW=$'a\xff' "$0" run -- $'b\xe9'`, TOOL]),
  );
  expect(stdout).toBe(String.raw`Some("b\xE9") Some("a\xFF")`);
});

test('our streams stay blocking, or Cargo would fail on a slow reader', async ({ w }) => {
  const flags = 'fs::read_to_string(format!("/proc/self/fdinfo/{fd}")).unwrap().lines().nth(1).unwrap()';
  program(w, `for fd in 0..3 { println!("{}", ${flags}) }`);
  const { stdout } = succeeded(await w.tool('run'));
  expect(stdout).toBe(succeeded(await w.cargo('run')).stdout);
  expect(stdout).toMatch(/^(?:flags:\s+\d+\n){3}$/);
});

test('a program inherits our descriptors', async ({ w }) => {
  program(w, 'for fd in [3, 7] { fs::write(format!("/dev/fd/{fd}"), fd.to_string()).unwrap() }');
  const { stdout } = expectQuiet(await w.run(['sh', '-c', '"$0" run 3>../third 7>&1 | cat', TOOL]));
  expect([readFileSync(join(w.app, '../third'), 'utf8'), stdout]).toEqual(['3', '7']);
});

test('scripts, macros and programs get the environment that Cargo gives, and not the interceptor', async ({
  w,
}) => {
  const dump = (tag: string) => `{
    let mut all: Vec<_> = env::vars().filter(|(name, _)| name != "TMPDIR").collect();
    all.iter_mut().filter(|(name, _)| name == "CARGO_MAKEFLAGS").for_each(|(_, value)| value.clear());
    all.sort();
    let maps = fs::read_to_string("/proc/self/maps").unwrap();
    format!("${tag} {} {all:?}", maps.contains("interceptor"))
  }`;
  program(w, `eprintln!("{}", ${dump('SEEN program')})`);
  w.script(`println!("cargo:warning={}", ${dump('SEEN script')})`);
  w.macro(`eprintln!("{}", ${dump('SEEN macro')})`);
  w.env.LD_PRELOAD = 'libm.so.6';
  const seen = ({ stderr }) => stderr.match(/SEEN .*/g).map((line) => line.split(', ('));

  const plain = seen(succeeded(await w.cargo('run')));
  expect(plain).toHaveLength(3);
  w.clean();
  expect(seen(expectQuiet(await w.tool('run')))).toEqual(plain);
  const names = (dumps) => dumps.map((words) => words.map((word) => word.split(', ')[0]));
  expect(names(seen(succeeded(await w.tool('record', 'run'))))).toEqual(names(plain));
});

test("a build that fails has Cargo's status and Cargo's words", async ({ w }) => {
  program(w, 'missing()');
  succeeded(await w.cargo('fetch'));
  const { status, stdout, stderr } = await w.cargo('check', '--message-format=json');
  expect(status).toBe(101);
  expect(await w.tool('check', '--message-format=json')).toMatchObject({ status, stdout, stderr });
});

test('on a terminal the progress bar and the colours stay, and our report follows the bar', async ({
  w,
  skip,
}) => {
  needs({ skip }, which('script'), 'script, of util-linux');
  nosy(w);
  delete w.env.CARGO_TERM_COLOR;
  Object.assign(w.env, {
    TERM: 'xterm',
    CARGO_TERM_PROGRESS_WHEN: 'always',
    CARGO_TERM_PROGRESS_WIDTH: '80',
  });
  // Cargo draws no bar in a build's first half second.
  w.script('std::thread::sleep(std::time::Duration::from_millis(700))', { name: 'slow', tag: 'SLOW' });

  const { stdout } = succeeded(await w.run(['script', '-qec', `'${TOOL}' check`, '/dev/null']));
  const finished = stdout.indexOf('Finished\x1b[0m');
  expect(stdout.slice(0, finished)).toContain('Building\x1b[0m [');
  expect(stdout.slice(0, finished)).not.toContain('was denied');
  expect(stdout.slice(finished)).toContain('\n\x1b[1;33mwarning\x1b[0m');
});
