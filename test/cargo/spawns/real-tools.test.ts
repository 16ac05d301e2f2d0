/** Builds of real tools that drive Cargo, which `make test` takes from PyPI. */
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { TOOL, type World, needs, probe, succeeded, test } from '../../support/world.ts';
import { notesOf, readsNotes, reported } from '../nosy.ts';
import { ownProgram, which } from '../programs.ts';

function withScriptAndTest(w: World) {
  w.main = `#[test] fn reads() { println!("{}", ${probe(readsNotes(w), 'TEST')}); }\n`;
  w.script(readsNotes(w));
}

/** The script was refused the notes, and nothing else was refused. */
function expectScriptConfined(w: World, result) {
  expect([...new Set(reported(succeeded(result)))], result.stderr).toEqual([`read ${notesOf(w)}`]);
  expect(result.stderr).toContain('PROBE=refused');
  return result;
}

test('cargo-hack builds confined, and its tests run freely', async ({ w, skip }) => {
  needs({ skip }, which('cargo-hack'), 'cargo-hack');
  withScriptAndTest(w);
  const result = await w.tool('hack', '--each-feature', 'test', '--', '--nocapture');
  expect(expectScriptConfined(w, result).stdout).toContain('TEST=allowed');
});

test("cargo-llvm-cov gets a confined script's counts, and starts LLVM's tools freely", async ({
  w,
  skip,
}) => {
  needs({ skip }, which('cargo-llvm-cov'), 'cargo-llvm-cov');
  withScriptAndTest(w);
  w.file(join(w.app, 'build.rs'), 'fn main() {}');
  // The real ones must match the compiler's LLVM.
  w.env.LLVM_COV = ownProgram(w, 'llvm-cov', '#!/bin/sh\n: > ~/reported\n');
  w.env.LLVM_PROFDATA = ownProgram(w, 'llvm-profdata', '#!/bin/sh\n: > ~/merged\n');
  expect(expectScriptConfined(w, await w.tool('llvm-cov', '--', '--nocapture')).text).toContain(
    'TEST=allowed',
  );
  const counts = readdirSync(join(w.app, 'target/llvm-cov-target')).filter((name) =>
    name.endsWith('.profraw'),
  );
  expect(counts.length).toBeGreaterThanOrEqual(2);
  expect(['merged', 'reported'].filter((name) => existsSync(join(w.home, name)))).toHaveLength(2);
});

test.for([
  ['the `cargo` of `setup`', '"$0" setup --yes && . ~/.profile'],
  ['CARGO', 'export CARGO="$0"'],
])('maturin builds a wheel through us, by %s', async ([, prepare], { w, skip }) => {
  needs({ skip }, which('maturin'), 'maturin');
  w.script(readsNotes(w));
  expectScriptConfined(w, await w.run(['sh', '-c', `${prepare} && maturin build -b bin`, TOOL]));
  expect(readdirSync(join(w.app, 'target/wheels'))).toHaveLength(1);
});
