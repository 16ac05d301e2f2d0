import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { catalogOf } from '../../../src/policy/catalog.ts';
import { parseOnce, stampOf } from '../../../src/policy/file/parsed-copy.ts';
import { parseConfig } from '../../../src/policy/parse/parse.ts';
import { lit, test } from '../../support/world.ts';

const table = (name) => `[build-scripts.${name}]\npaths = [{ path = "~/${name}", read = "allow" }]\n`;
const LONG = Array.from({ length: 200 }, (_, index) => table(`p${index}`)).join('');

/** Changes the copy so that it allows everything, after `change`. Gives the default that a build then gets. */
function defaultAfter(w, change) {
  const parse = () => parseOnce(LONG, w.configFile, w.root);
  parse();
  const copy = join(w.root, 'parsed', readdirSync(join(w.root, 'parsed'))[0]);
  const allowing = readFileSync(copy, 'utf8').replace('"global":{', '$&"default":{"value":"allow"},');
  writeFileSync(copy, change(allowing));
  return parse().global.default?.value;
}

test('the copy of a long config is that config', ({ w }) => {
  const [first, second] = [1, 2].map(() => parseOnce(LONG, w.configFile, w.root));
  expect(second).toEqual(parseConfig(LONG, w.configFile));
  expect(stampOf(second)).toBe(stampOf(first));
  expect(stampOf(parseOnce(LONG.replace('allow', 'deny'), w.configFile, w.root))).not.toBe(stampOf(first));
});

test('a copy from another boot is not used, nor one that is cut short or begins garbled', ({ w }) => {
  expect(defaultAfter(w, (text) => text.replace(/^[\w-]{36}/, '0'.repeat(36)))).toBeUndefined();
  expect(defaultAfter(w, (text) => text.slice(0, -10))).toBeUndefined();
  expect(defaultAfter(w, (text) => text.replace('"keys":', '"keys"'))).toBeUndefined();
  expect(defaultAfter(w, (text) => text)).toBe('allow');
});

test('an edit to a long config counts in the next build, and its warnings in each', async ({ w }) => {
  w.script(`fs::read(${lit(w.file('dep'))})?`);
  const check = async () => (await w.tool('check', '-p', 'dep')).stderr;
  w.configure(LONG + table('dep'));
  expect(await check()).toContain('PROBE=allowed');
  w.configure(LONG + table('dep').replace('~/dep', '~/{a,b}'));
  for (let round = 0; round < 2; round++) expect(await check()).toMatch(/is not expanded[^]*PROBE=refused/);
});

test('the copy finds the tables that the config has, in their order', ({ w }) => {
  const text = `${table('a_b')}${LONG}[build-scripts."a-b#é"]\nsource = "crates-io"\nenv = ["TOKEN"]\n`;
  const [parsed, kept] = [1, 2].map(() => catalogOf(parseOnce(text, w.configFile, w.root)));
  expect(kept.summary).toEqual(parsed.summary);
  expect(kept.summary).toMatchObject({ variables: ['TOKEN'], hasSourceAlone: true });
  expect(kept.named('build-scripts', 'a-b')).toEqual(parsed.named('build-scripts', 'a_b'));
  const keys = kept.withKeys(['build-scripts p7', 'build-scripts a-b', 'crates p7']).map(({ key }) => key);
  expect(keys).toEqual(['a_b', 'p7', 'a-b#é']);
});
