/** A program that runs freely and then builds: `xtask`, and a runner that is Cargo. */
import { existsSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { TOOL, type World, lit, succeeded, test } from '../../support/world.ts';
import { expectQuiet, notesOf, readsNotes, reported } from '../nosy.ts';
import { ownProgram } from '../programs.ts';

/** `app` has a build script that reads the notes. `xtask` runs a shell command. */
function withTask(w: World, command: string) {
  w.script(readsNotes(w));
  const main = `fn main() { assert!(std::process::Command::new("sh").args(["-ec", ${lit(command)}]).status().unwrap().success()) }`;
  w.crate(join(w.app, 'xtask'), 'xtask', { 'src/main.rs': main }, '[workspace]\n');
}

test('the xtask alias runs once the checkout is trusted, and what it builds is confined and learned', async ({
  w,
}) => {
  withTask(w, 'touch ~/mark; cargo build; target/debug/app');
  // As `setup` leaves it.
  symlinkSync(TOOL, join(dirname(ownProgram(w, 'unused', '')), 'cargo'));
  w.file(join(w.app, '.cargo/config.toml'), 'alias.xtask = "run --manifest-path xtask/Cargo.toml --"');
  expect((await w.tool('xtask')).stderr).toContain('cargo-sandbox trust');
  expect(existsSync(join(w.home, 'mark'))).toBe(false);

  succeeded(await w.tool('trust', '--yes'));
  expect(reported(succeeded(await w.tool('xtask')))).toEqual([`read ${notesOf(w)}`]);
  expect(existsSync(join(w.home, 'mark'))).toBe(true);

  succeeded(await w.tool('learn', '--yes', 'xtask'));
  expect(Object.keys(w.config()['build-scripts'])).toEqual(['dep']);
  expect(expectQuiet(await w.tool('xtask')).stderr).toContain('PROBE=allowed');
});

test('a Cargo that a task has orphaned still builds, confined', async ({ w }) => {
  // The pipe stays open until that Cargo has ended.
  withTask(w, '( (sleep 0.2; cargo check) & ) | cat');
  const run = await w.tool('run', '--manifest-path', 'xtask/Cargo.toml', '-p', 'xtask');
  expect(reported(succeeded(run))).toEqual([`read ${notesOf(w)}`]);
  expect(run.stderr).toContain('the build script of `dep');
});

test('a runner that begins with `cargo` is not taken for ours, and builds confined where it runs', async ({
  w,
}) => {
  w.script(readsNotes(w));
  const inner = w.crate(join(w.app, 'inner'), 'inner', { 'src/main.rs': 'fn main() {}' });
  w.file(
    join(w.app, '.cargo/config.toml'),
    'target.wasm32-unknown-unknown.runner = "cargo run -p my-runner --"',
  );
  expect(reported(succeeded(await w.tool('check')))).toEqual([`read ${notesOf(w)}`]);

  w.file(
    join(inner, '.cargo/config.toml'),
    `target.'cfg(unix)'.runner = "cargo rustc --manifest-path ../Cargo.toml --target-dir ../other --profile check -- -L"`,
  );
  expect(reported(succeeded(await w.run([TOOL, 'run'], { cwd: inner })))).toEqual([`read ${notesOf(w)}`]);
});
