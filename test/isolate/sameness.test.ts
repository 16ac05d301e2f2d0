// Each case runs twice, and isolation must change neither what is printed nor what is built.
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { type World, succeeded, test } from '../support/world.ts';
import { STABLE, TOOL_CHAINS, checking, forHost, hostsOf, isolated, merged } from './fixture.ts';

const EVERY_KIND = `
  #[derive(mac::Named)] #[label] #[größe] pub struct Point;
  #[mac::beside(pub const EXTRA: u8 = 1;)] pub fn hygienic() -> u8 { let x = 1; mac::shadow!(); x }
  pub const COUNTS: [u32; 3] = [mac::count!(), mac::nested!(mac::count!()), mac::count!()];
  pub const LONG: &str = mac::same!("${'long '.repeat(30_000)}");
  mac::complain!(here);
  mac::look!();`;

/** Gives the plain run's result, once the isolated one has proved the same. */
async function same(w: World, library: string, command: string[], output?: string) {
  const underDriver = isolated(w, library, command, ...forHost('--program', command[0]));
  const outcome = async (words) => {
    const result = await w.run(merged(words));
    if (output === undefined) return result;
    succeeded(result);
    const bytes = readFileSync(join(w.app, output)).toString('base64');
    rmSync(join(w.app, output));
    return { ...result, bytes };
  };
  const plain = await outcome(command);
  expect(await outcome(underDriver)).toEqual(plain);
  expect(hostsOf(w)).toHaveLength(1);
  return plain;
}

describe.for(TOOL_CHAINS)('$name', (chain) => {
  test.for(['same-thread', 'cross-thread'])('metadata and output, %s', async (strategy, { w, skip }) => {
    const library = chain.library(skip);
    const words = [...checking(w, library, EVERY_KIND), `-Zproc-macro-execution-strategy=${strategy}`];
    const { text } = await same(w, library, [chain.program(skip), ...words], 'libuser.rmeta');
    expect(text).toMatch(/before the warning\nwarning: a complaint[^]*after the warning\n/);
    expect(text).toContain(`a thread ended after ${strategy === 'same-thread' ? 2 : 1} calls`);
    expect(text).toMatch(/the process ended after 3 calls\n$/);
  });

  test('panics and errors', async ({ w, skip }) => {
    const library = chain.library(skip);
    const source = 'mac::act!(panic); mac::same!(compile_error!("said so");); const A: u8 = mac::same!("a");';
    const { text } = await same(w, library, [chain.program(skip), ...checking(w, library, source)]);
    expect(text).toMatch(/a panic with arguments[^]*said so[^]*mismatched types/);
  });
});

test('a program', async ({ w, skip }) => {
  const library = STABLE.library(skip);
  const words = checking(w, library, `${EVERY_KIND} fn main() { println!("{COUNTS:?}"); }`);
  const linking = words.filter((word) => !/^--(?:crate-type|emit)/.test(word));
  expect(await same(w, library, [STABLE.program(skip), ...linking, '-g'], 'user')).toHaveProperty('bytes');
});

test('several threads in the compiler', async ({ w, skip }) => {
  const library = STABLE.library(skip);
  // rustc does not wait for these threads, so it is chance whether their destructors run.
  const source = EVERY_KIND.replaceAll('count!()', 'same!(1)');
  const command = [STABLE.program(skip), ...checking(w, library, source), '-Zthreads=4'];
  expect(await same(w, library, command)).toMatchObject({ status: 0 });
});

test('as much stack as the compiler has', async ({ w, skip }) => {
  const library = STABLE.library(skip);
  w.env.RUST_MIN_STACK = String(64 << 20);
  const command = [STABLE.program(skip), ...checking(w, library, 'mac::act!(use_stack);')];
  expect(await same(w, library, command)).toMatchObject({ status: 0 });
});

test('clippy', async ({ w, skip }) => {
  const library = STABLE.library(skip);
  const words = checking(w, library, `${EVERY_KIND} mac::same!(pub fn f() -> u8 { return 1; });`);
  const { text } = await same(w, library, [STABLE.program(skip, 'bin/clippy-driver'), ...words]);
  expect(text).toContain('clippy::needless_return');
});

test('rustdoc', async ({ w, skip }) => {
  const library = STABLE.library(skip);
  const words = checking(w, library, EVERY_KIND).filter((word) => !word.startsWith('--emit'));
  const command = [STABLE.program(skip, 'bin/rustdoc'), ...words];
  expect((await same(w, library, command, 'doc/user/struct.Point.html')).text).toContain('a complaint');
});

test.for([
  ['two files', '>out 2>err; cat out err'],
  ['one file', '>both 2>&1; cat both'],
])('output that a wrapper sends to %s', async ([, redirection], { w, skip }) => {
  const library = STABLE.library(skip);
  const wrapper = w.file('wrapper', `#!/bin/sh\n"$@" ${redirection}\n`, 0o755);
  const words = checking(
    w,
    library,
    'mac::complain!(a); mac::act!(print_much); const A: u32 = mac::count!();',
  );
  const { text } = await same(w, library, [wrapper, STABLE.program(skip), ...words]);
  expect(text).toMatch(/a complaint[^]*after the warning\nx{200000}\n/);
});
