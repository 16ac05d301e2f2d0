/** Who gets a rule besides its owner, and what a build script passes on to others. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { readsNotes } from '../cargo/nosy.ts';
import { lit, succeeded, test } from '../support/world.ts';

const library = (w, name, manifest = '') =>
  lit(w.crate(`deps/${name}`, name, { 'src/lib.rs': '' }, manifest));

test("the review and `explain` name the build dependencies that run with a script's rule", async ({ w }) => {
  const inner = library(w, 'inner');
  const helper = library(w, 'helper', `[dependencies]\ninner.path = ${inner}\n`);
  const manifest = `[build-dependencies]\nrenamed = { package = "helper", path = ${helper} }\n[dependencies]\nlater.path = ${library(w, 'later')}\n`;
  w.script(readsNotes(w), { manifest });
  expect(succeeded(await w.learn()).stdout).toContain(
    'its build dependencies run inside it, and get the same: helper, inner.',
  );
  expect(succeeded(await w.tool('explain', 'dep')).stdout).toMatch(/run with its rules: helper, inner$/m);
});

test('`show --since` tells when an update begins to pass link arguments or search paths', async ({ w }) => {
  const record = async (name, lines) => {
    w.script(lines.map((line) => `println!("cargo::${line}", env::var("OUT_DIR").unwrap());`).join(''));
    succeeded(await w.tool('record', '--trace', name, 'check'));
    return readFileSync(join(w.app, name), 'utf8');
  };
  const before = ['rustc-link-search=native={}'];
  await record('old.jsonl', before);
  const trace = await record('new.jsonl', [
    ...before,
    'rustc-link-arg=-Wl,-rpath,{}',
    'rustc-link-search=/usr/lib/mine{:.0}',
    'rustc-env=KEY=canary{}',
  ]);
  expect(trace).not.toContain('canary');
  const { packages } = JSON.parse(
    succeeded(await w.tool('show', '--format', 'json', '--since', 'old.jsonl', 'new.jsonl')).stdout,
  );
  expect(
    packages
      .flatMap(({ accesses }) => accesses)
      .filter(({ op }) => op === 'directive')
      .map(({ portable }) => portable),
  ).toEqual(['rustc-env=KEY', 'rustc-link-arg=-Wl,-rpath,$OUT_DIR(dep)', 'rustc-link-search=/usr/lib/mine']);
  expect(succeeded(await w.tool('show', '--since', 'old.jsonl', 'new.jsonl')).stdout).toMatch(
    /directive +1× +rustc-link-arg=/,
  );
});

/** `app` includes a file that only the table of `mac` opens. Gives whether each of three builds could. */
async function coldThenIncremental(w, dependencies) {
  w.configure('[proc-macros.mac]\npaths = [{ path = "~/notes.txt", read = "allow" }]');
  const main = `const _: &str = include_str!(${lit(w.file('notes.txt'))}); fn main() {}`;
  const outcomes = [];
  for (const round of [1, 2, 3]) {
    w.crate(w.app, 'app', { 'src/main.rs': main + ' '.repeat(round) }, dependencies);
    outcomes.push((await w.tool(round === 3 ? 'build' : 'check')).status === 0);
  }
  return outcomes;
}

const MACRO = '[lib]\nproc-macro = true\n';

test.for([
  ['a direct dependency', true, (w, mac) => `[dependencies]\nmac.path = ${mac}`],
  [
    'a macro behind two libraries',
    true,
    (w, mac) =>
      `[dependencies]\na.path = ${library(w, 'a', `[dependencies]\nb.path = ${library(w, 'b', `[dependencies]\nmac.path = ${mac}`)}`)}`,
  ],
  [
    'an optional one',
    false,
    (w, mac) => `[dependencies]\na.path = ${library(w, 'a')}\nmac = { path = ${mac}, optional = true }`,
  ],
  [
    'one for another target',
    false,
    (w, mac) =>
      `[dependencies]\na.path = ${library(w, 'a', `[target.'cfg(windows)'.dependencies]\nmac.path = ${mac}`)}`,
  ],
  [
    'one for tests',
    false,
    (w, mac) => `[dependencies]\na.path = ${library(w, 'a')}\n[dev-dependencies]\nmac.path = ${mac}`,
  ],
  [
    'one inside another macro',
    false,
    (w, mac) => `[dependencies]\na.path = ${library(w, 'a', `${MACRO}[dependencies]\nmac.path = ${mac}`)}`,
  ],
])('a compiler has the table of %s: %s, cold or not', async ([, expected, dependencies], { w }) => {
  expect(await coldThenIncremental(w, dependencies(w, library(w, 'mac', MACRO)))).toEqual([
    expected,
    expected,
    expected,
  ]);
});
