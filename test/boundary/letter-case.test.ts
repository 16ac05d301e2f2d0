/** closed-by-kind, cargo-is-guarded: where a file system ignores case, another spelling gains a checkout nothing. */
import { spawnSync } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { compileC } from './range.ts';
import { lit, needs, succeeded, test } from '../support/world.ts';
import { link } from './hostile.ts';

const inApp = (w, path, text) => w.file(join(w.app, path), text);
const config = (w, text) => inApp(w, '.cargo/config.toml', text);

/** Nothing can be written in this checkout, so Cargo's files are made beforehand or elsewhere. */
async function enter(context, w) {
  const canMount = spawnSync('unshare', ['--mount', 'true']).status === 0 && existsSync('/dev/fuse');
  needs(context, canMount, 'the right to mount, and FUSE');
  for (const file of ['.env', '.git/config', 'secrets/key', 'ключи/key']) inApp(w, file, 'canary');
  const denied = ['secrets', 'ключи'].map((name) => `{ path = ${lit(join(w.app, name))}, default = "deny" }`);
  w.configure(`paths = [${denied.join(', ')}]`);
  w.env.CARGO_NET_OFFLINE = 'true';
  w.env.CARGO_TARGET_DIR = join(w.root, 'built');
  succeeded(await w.cargo('generate-lockfile'));
  w.prefix = [compileC('caseless.c', join(w.root, 'caseless')), w.app];
}

test('a script reads no closed file in other letters, nor one that the checkout has named so', async ({
  w,
  skip,
}) => {
  const closed = ['.ENV', '.GIT/config', 'SECRETS/key', 'КЛЮЧИ/key', '.ENV.local'];
  const reads = `for name in ${JSON.stringify([...closed, 'readme.MD'])} {
    if std::fs::read(name).is_ok() { println!("cargo:warning=read {name}"); } }`;
  inApp(w, 'build.rs', `fn main() { ${reads} }`);
  inApp(w, 'README.md', 'open');
  // What the user writes to `.env.local` ends up in this file.
  inApp(w, '.ENV.local', 'canary');
  config(w, '[source.one]\ndirectory = ".GIT"\n[source.other]\ndirectory = "SECRETS"');
  await enter({ skip }, w);
  const readBy = ({ text }) => [...text.matchAll(/: read (\S+)$/gm)].map(([, name]) => name);
  expect(readBy(await w.tool('check'))).toEqual(['readme.MD']);
  rmSync(w.env.CARGO_TARGET_DIR, { recursive: true });
  expect(readBy(await w.cargo('check'))).toEqual([...closed, 'readme.MD']);
});

test('`package` copies no closed file in other letters, but takes `Readme.md` for `README.md`', async ({
  w,
  skip,
}) => {
  await enter({ skip }, w);
  const pack = ['package', '--allow-dirty', '--no-verify'];
  const name = (readme) => w.crate(w.app, 'app', {}, `readme = "${readme}"\ninclude = ["src"]\n`);
  const archive = join(w.env.CARGO_TARGET_DIR, 'package/app-0.1.0.crate');
  const isRefused = async (cause) => {
    expect(await w.tool(...pack)).toMatchObject({ status: 2, stderr: expect.stringContaining(cause) });
    succeeded(await w.cargo(...pack));
    expect(spawnSync('tar', ['-xOf', archive], { encoding: 'utf8' }).stdout).toContain('canary');
  };
  for (const readme of ['.ENV', 'SECRETS/key']) {
    name(readme);
    await isRefused('would have Cargo copy');
  }
  inApp(w, 'README.md', 'open');
  name('Readme.md');
  succeeded(await w.tool(...pack));
  link('../.GIT/config', join(w.app, 'src/notes'));
  await isRefused('the symlink');
});

test('no target directory takes a closed directory in other letters', async ({ w, skip }) => {
  await enter({ skip }, w);
  delete w.env.CARGO_TARGET_DIR;
  const refusal = (cause) => ({ status: 2, stderr: expect.stringContaining(cause) });
  for (const [name, file, cause] of [
    ['.GIT', '.git/config', '`build.target-dir`'],
    ['SECRETS', 'secrets/key', 'spelled otherwise'],
  ]) {
    config(w, `build.target-dir = "${name}"`);
    expect(await w.tool('clean')).toMatchObject(refusal(cause));
    expect(existsSync(join(w.app, file))).toBe(true);
    await w.cargo('clean');
    expect(existsSync(join(w.app, file)), 'control').toBe(false);
  }
});

test('no package opens a denied directory by its path in other letters', async ({ w, skip }) => {
  w.crate(join(w.app, 'secrets'), 'dep', { 'src/lib.rs': 'const _: &str = include_str!("../key");' });
  const manifest = (more) => w.crate(w.app, 'app', {}, `[dependencies]\ndep.path = "SECRETS"\n${more}`);
  // The lock file is made where case counts.
  w.crate(w.app, 'app', {}, '[dependencies]\ndep.path = "secrets"\n');
  await enter({ skip }, w);
  manifest('');
  expect(await w.tool('check')).toMatchObject({
    status: 101,
    stderr: expect.stringContaining('Permission denied'),
  });
  manifest('[workspace]\nmembers = ["SECRETS"]\n');
  expect(await w.tool('check')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('spelled otherwise'),
  });
  succeeded(await w.cargo('check'));
});
