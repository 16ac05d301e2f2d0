/** Which `.env*` files of a checkout are no secrets. */
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { type World, succeeded, test } from '../support/world.ts';

/** The member's script tries each line of `names`. */
const SCRIPT = `fn main() {
  println!("cargo:rerun-if-changed=names");
  for name in std::fs::read_to_string("names").unwrap().lines() {
    if std::fs::read(name).is_ok() { println!("cargo:warning=READ {name}"); }
  }
}`;

async function readable(w: World, names: string[], config = '') {
  w.configure(config);
  w.crate(w.app, 'app', { 'build.rs': SCRIPT, names: names.join('\n') });
  const { stderr } = succeeded(await w.tool('check'));
  return [...stderr.matchAll(/READ (.*)/g)].map(([, name]) => name);
}

test('a template is open, and opens nothing else', async ({ w }) => {
  const templates = ['.env.example', 'api/.env.local.sample', '.envrc.dist'];
  const secrets = ['.env', '.env.example.local', '.env.template/key', '.git/.env.example'];
  for (const name of [...templates, ...secrets]) w.file(join(w.app, name));
  symlinkSync('.env', join(w.app, '.env.sample'));
  const all = [...templates, ...secrets, '.env.sample'];
  expect(await readable(w, all)).toEqual(templates);
  expect(await readable(w, all, '[build-scripts.app]\ndefault = "allow"')).toEqual(all);
});
