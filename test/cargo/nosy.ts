/** Packages that read a private file, and what a build of them must look like. */
import { join } from 'node:path';
import { expect } from 'vitest';
import { type World, lit, probe, succeeded } from '../support/world.ts';

export const notesOf = (w: World) => join(w.home, 'notes.txt');

export const readsNotes = (w: World) => `fs::read(${lit(w.file(notesOf(w)))})?`;

/** Gives `app` the build script `dep` and the macro `mac`. */
export function nosy(w: World) {
  w.script(readsNotes(w));
  w.macro(readsNotes(w), { tag: 'MACRO' });
}

/**
 * The files of one package with both a build script and a macro, to be fetched from somewhere. Cargo hides
 * the warnings of such a package's script, so the macro repeats what the script found.
 */
export function nosyPackage(w: World, name = 'far') {
  return {
    'Cargo.toml': `[package]\nname = "${name}"\nversion = "0.1.0"\nedition = "2021"\n[lib]\nproc-macro = true\n`,
    'build.rs': `fn main() { println!("cargo:rustc-env=FOUND={}", ${probe(readsNotes(w))}); }`,
    'src/lib.rs': `#[proc_macro] pub fn go(_: proc_macro::TokenStream) -> proc_macro::TokenStream {
      eprintln!("{} {}", env!("FOUND"), ${probe(readsNotes(w), 'MACRO')}); Default::default() }`,
  };
}

/** The accesses that a run reports, as `op target`, with the home spelled out. */
export const reported = ({ stderr, home }) =>
  [
    ...stderr.matchAll(
      /^ {2}(read|write|exec|connect|bind|env|lookup|signal|syscall) +(.+?)(?: {2}\(.*\))?$/gm,
    ),
  ].map(([, op, target]) => `${op} ${target.replace(/^(unix:)?~/, `$1${home}`)}`);

/** The run worked, and we had nothing to say. */
export function expectQuiet(result) {
  succeeded(result);
  expect(result.stderr).not.toMatch(/was denied|does not allow|could be seen|cargo-sandbox suggest|withheld/);
  return result;
}

/** The run worked, both probes were refused, and nothing else was. */
export function expectConfined(w: World, result) {
  succeeded(result);
  expect(result.text).toContain('PROBE=refused');
  expect(result.text).toContain('MACRO=refused');
  expect([...new Set(reported(result))], result.stderr).toEqual([`read ${notesOf(w)}`]);
  expect(result.stderr).toMatch(/the build script of `\w+ v0.1.0` was denied 1 access/);
  expect(result.stderr).toMatch(/the macro `\w+`, expanding in `\w+ v0.1.0`, was denied 1 access/);
  return result;
}

/** The control: with rules for them, both probes get through. */
export function expectAllowed(result) {
  expectQuiet(result);
  expect(result.text).toContain('PROBE=allowed');
  expect(result.text).toContain('MACRO=allowed');
  return result;
}

/** The config has a rule for each probe, and nothing else. Gives the two tables. */
export function expectLearned(w: World, script = 'dep', macro = 'mac') {
  const table = expect.objectContaining({ paths: [{ path: '~/notes.txt', read: 'allow' }] });
  const config = w.config();
  expect(config).toEqual({ 'build-scripts': { [script]: table }, 'proc-macros': { [macro]: table } });
  return [config['build-scripts'][script], config['proc-macros'][macro]];
}
