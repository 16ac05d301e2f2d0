import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { ownProgram, which } from '../cargo/programs.ts';
import { TOOL, probe, succeeded, test } from '../support/world.ts';
import { commit, commitBase, compared, git } from './history.ts';

const stateOf = (directory: string): string =>
  execFileSync('find', [directory, '-printf', '%p %s %C@\n'], { encoding: 'latin1' });

test('compares-copies: it changes nothing of the checkout, and obeys nothing in its repository', async ({
  w,
}) => {
  const [top, outside, trap] = [w.app, join(w.home, 'outside'), join(w.root, 'trap')];
  w.app = w.crate(
    join(top, 'backend'),
    'backend',
    { 'src/lib.rs': '' },
    '[dependencies]\ndep = { path = "../dep" }',
  );
  rmSync(join(top, 'Cargo.toml'));
  const upstream = w.crate(join(w.root, 'dep'), 'dep', { 'src/lib.rs': '' });
  commit(w, upstream);
  git(w, top, 'init');
  git(w, top, 'submodule', 'add', upstream, 'dep');
  mkdirSync(outside);
  symlinkSync(outside, join(top, 'conf'));
  w.file(join(top, '.gitattributes'), '*.rs filter=trap');
  writeFileSync(Buffer.from(`${top}/\xff`, 'latin1'), '');
  await commitBase(w, top);
  succeeded(await w.cargo('check'));

  // Where the base has a link, the working tree has a directory with an ignored file.
  rmSync(join(top, 'conf'));
  w.file(join(top, 'conf/.env'));
  w.file(join(top, 'conf/kept'));
  w.file(join(top, 'dep/Cargo.toml'), '[package]\nname = "dep"\nversion = "0.2.0"\nedition = "2021"');
  w.file(join(top, 'dep/build.rs'), `fn main() { ${probe('fs::write("made", "")?')}; }`);
  commit(w, join(top, 'dep'));
  w.configure('[build-scripts.dep]\npaths = [{ path = "$PACKAGE/made", write = "allow" }]');
  for (const key of [
    'core.fsmonitor',
    'filter.trap.clean',
    'filter.trap.smudge',
    'uploadpack.packObjectsHook',
  ])
    git(w, top, 'config', key, `touch ${trap}; false`);
  w.env.TMPDIR = join(w.root, 'tmp');
  mkdirSync(w.env.TMPDIR);
  const before = stateOf(top);

  // git sets these for a hook.
  Object.assign(w.env, { GIT_DIR: join(top, '.git'), GIT_INDEX_FILE: join(top, '.git/index') });
  const { findings, report } = await compared(w, 'check', '--manifest-path', join(w.app, 'Cargo.toml'));
  expect(findings).toEqual(['build-script dep dep', 'use-of-rule dep $PACKAGE/made']);
  expect(report.unseen).toEqual([]);
  expect(stateOf(top)).toBe(before);
  expect([readdirSync(outside), readdirSync(w.env.TMPDIR), existsSync(trap)]).toEqual([[], [], false]);
  git(w, top, 'status');
  expect(existsSync(trap)).toBe(true);
});

test('compares-copies: an older git fetches nothing for a partial clone', async ({ w }) => {
  const trap = join(w.root, 'trap');
  await commitBase(w);
  ownProgram(w, 'git', `#!/bin/sh\nunset GIT_NO_LAZY_FETCH\nexec ${which('git')} "$@"\n`);
  for (const [key, value] of Object.entries({
    url: w.app,
    promisor: 'true',
    uploadpack: `touch ${trap}; false`,
  }))
    git(w, w.app, 'config', `remote.far.${key}`, value);
  w.file(join(w.app, '.git/HEAD'), '1'.repeat(40));
  expect((await w.tool('compare', '--base', 'HEAD')).stderr).toContain('cannot find the commit');
  expect(existsSync(trap)).toBe(false);
  await w.run(['git', 'rev-parse', 'HEAD^{commit}']);
  expect(existsSync(trap), 'control').toBe(true);
});

test('compares-copies: no name or link of an archive has it write elsewhere, or copy a file of the user', async ({
  w,
}) => {
  const [outside, secret] = [join(w.home, 'outside'), w.file('private/config.toml', 'word = "hush"')];
  const script = `fn main() { for name in ["open", "b\u{fffd}/config.toml", "../.cargo/config.toml"] {
    if std::fs::read(name).is_ok() { println!("cargo:warning=READ {name}"); } } panic!() }`;
  w.crate(w.app, 'app', { 'build.rs': script, open: '', '.gitignore': 'config.toml' });
  mkdirSync(outside);
  const inner = w.crate(join(w.root, 'inner'), 'inner');
  commit(w, inner);
  // Node spells the byte 0xff as U+FFFD.
  const steps = String.raw`git init; mkdir $'b\xff'; touch $'b\xff'/{config.toml,kept}
    ln -s "$1" a${'\ufffd'}; git add .
    git update-index --add --cacheinfo 160000,$(git -C "$0" rev-parse HEAD),$'a\xff'
    git -c user.name=t -c user.email=t@example.org commit -m one
    rm a${'\ufffd'}; mv "$0" a${'\ufffd'}; ln -s "$2" b${'\ufffd'}; echo >> build.rs`;
  succeeded(await w.run(['bash', '-ec', steps, inner, outside, dirname(secret)]));
  const { stderr } = await w.tool('compare', 'check');
  expect([...new Set(stderr.match(/READ .*/g))]).toEqual(['READ open']);
  expect(readdirSync(outside)).toEqual([]);

  symlinkSync(dirname(secret), join(dirname(w.app), '.cargo'));
  const above = await w.tool('compare', 'check');
  expect([above.status, above.stderr]).toEqual([2, expect.stringContaining('have Cargo read ~/private/')]);
});

test('its copies go when it is killed', async ({ w }) => {
  await commitBase(w);
  w.file(
    join(w.app, 'build.rs'),
    'fn main() { std::fs::write(std::env::temp_dir().join("running"), "").unwrap(); loop { std::thread::park() } }',
  );
  w.env.TMPDIR = join(w.root, 'tmp');
  mkdirSync(w.env.TMPDIR);
  const { child } = w.start([TOOL, 'compare', 'check']);
  const marks = async () => (await w.run(['find', w.env.TMPDIR, '-name', 'running'])).stdout;
  await expect.poll(marks, { timeout: 200_000, interval: 300 }).not.toBe('');
  child.kill('SIGKILL');
  await expect.poll(() => readdirSync(w.env.TMPDIR), { timeout: 30_000 }).toEqual([]);
});
