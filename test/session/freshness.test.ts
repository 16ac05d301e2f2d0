import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { expectConfined, expectQuiet, nosy, notesOf, reported } from '../cargo/nosy.ts';
import { lit, succeeded, test } from '../support/world.ts';

const compiled = ({ stderr }) =>
  [...stderr.matchAll(/(?:Compiling|Checking) (\S+)/g)].map(([, name]) => name).sort();

const mayRead = (table: string) => `[[${table}.paths]]\npath = "~/notes.txt"\nread = "allow"\n`;

test('cargo and cargo-sandbox share one build, byte for byte, which learning leaves alone', async ({ w }) => {
  w.script('');
  w.macro('');
  Object.assign(w.env, { CARGO_INCREMENTAL: '0', UNUSED_TOKEN: 'secret' });
  const binary = () => readFileSync(join(w.app, 'target/debug/app'));

  succeeded(await w.cargo('build'));
  const plain = binary();
  expect(compiled(await w.tool('build'))).toEqual([]);
  expect(compiled(await w.enforce())).toEqual(['app', 'dep', 'mac']);
  expect(binary().equals(plain)).toBe(true);
  expect(compiled(await w.learn())).toEqual(['app', 'dep', 'mac']);
  expect(compiled(await w.cargo('build'))).toEqual([]);
});

test('a unit runs again once its rules end a denial or take a right away, and only then', async ({ w }) => {
  nosy(w);
  expectConfined(w, await w.tool('check'));
  expect(compiled(await w.tool('check'))).toEqual([]);

  w.configure(`# A comment.\n${mayRead('build-scripts.other')}`);
  expect(compiled(await w.tool('check'))).toEqual([]);

  w.configure(mayRead('proc-macros.mac'));
  const macro = succeeded(await w.tool('check'));
  expect([compiled(macro), macro.stderr]).toEqual([['app'], expect.stringContaining('MACRO=allowed')]);

  w.configure(mayRead('proc-macros.mac') + mayRead('build-scripts.dep'));
  expect(expectQuiet(await w.tool('check')).stderr).toContain('PROBE=allowed');
  w.configure(
    `${mayRead('build-scripts.dep')}# Moved.\n${mayRead('proc-macros.mac')}${mayRead('crates.other')}`,
  );
  expect(compiled(await w.tool('check'))).toEqual([]);

  w.configure(mayRead('build-scripts.dep'));
  const without = await w.tool('check');
  expect([compiled(without), without.stderr]).toEqual([['app'], expect.stringContaining('MACRO=refused')]);
});

test('[run] confines programs and doctests, and learn then learns it', async ({ w }) => {
  const reads = `std::fs::read(${lit(w.file(notesOf(w)))}).unwrap();`;
  w.file(join(w.app, 'src/lib.rs'), ['/// ```', `/// ${reads}`, '/// ```', 'pub fn f() {}'].join('\n'));
  w.file(join(w.app, 'src/main.rs'), `fn main() {}\n#[test] fn reads() { ${reads} }`);
  expectQuiet(await w.tool('test'));

  w.configure('[run]\ndefault = "deny"\n');
  const confined = await w.tool('test', '--no-fail-fast');
  expect(confined.stdout).toMatch(/test reads \.\.\. FAILED[^]*test src\/lib\.rs .* FAILED/);
  expect([...new Set(reported(confined))]).toEqual([`read ${notesOf(w)}`]);

  succeeded(await w.tool('learn', '--yes', 'test'));
  expect(w.config()).toEqual({ run: { default: 'deny', paths: [{ path: '~/notes.txt', read: 'allow' }] } });
  expectQuiet(await w.tool('test'));
});
