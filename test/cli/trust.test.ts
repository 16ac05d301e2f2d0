import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { TOOL, succeeded, test } from '../support/world.ts';

const config = (w, text) => w.file(join(w.app, '.cargo/config.toml'), text);

test('it shows what the checkout asks for, and writes only when told to', async ({ w }) => {
  const file = '~/code/app/.cargo/config.toml';
  config(w, 'alias.xtask = "run --"\nenv.CC = "./cc"\nterm.color = "never"');
  w.configure('# mine\n[run]\ndefault = "warn"\n');
  const { stdout, stderr } = succeeded(await w.tool('trust'));
  expect(stdout).toContain(`${file}:1: alias.xtask = "run --"\n    may stand for any command`);
  expect(stdout).toContain(`${file}:2: env.CC = "./cc"`);
  expect(stdout).not.toContain('term.color');
  expect([stdout, stderr]).toEqual([
    expect.stringContaining('+trust = ["~/code/app"]'),
    expect.stringContaining('--yes'),
  ]);
  succeeded(await w.tool('trust', '--dry-run'));
  expect(w.config().trust).toBeUndefined();

  for (let round = 0; round < 2; round++) succeeded(await w.tool('trust', '--yes'));
  expect(w.config().trust).toEqual(['~/code/app']);
  succeeded(await w.tool('trust', '--undo', '--yes'));
  expect(w.config()).toEqual({ run: { default: 'warn' } });
  expect(w.configText()).toContain('# mine');
});

test.for([
  ['y', ['~/code/app']],
  ['', undefined],
])('on a terminal it asks, and takes %j', async ([answer, trusted], { w }) => {
  const script = `import os, pty, sys
pid, fd = pty.fork()
if pid == 0: os.execv(sys.argv[1], sys.argv[1:])
said = b''
while b'[y/N]' not in said: said += os.read(fd, 4096)
os.write(fd, b'${answer}\\r')
sys.exit(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))`;
  succeeded(await w.run(['python3', '-c', script, TOOL, 'trust']));
  expect(w.config().trust).toEqual(trusted);
});

test('the checkout is its whole repository, and never a directory above that', async ({ w }) => {
  mkdirSync(join(w.home, 'code/.git'));
  w.app = w.crate('code/nested/inner', 'inner', { 'src/lib.rs': '' });
  succeeded(await w.tool('trust', '--yes'));
  expect(w.config().trust).toEqual(['~/code']);

  w.app = w.crate('work/app', 'app', { 'src/lib.rs': '' });
  w.file('work/.cargo/config.toml', '');
  expect(succeeded(await w.tool('trust', '--yes')).stderr).toContain('work/.cargo/config.toml lies above it');
  expect(w.config().trust).toEqual(['~/code', '~/work/app']);
  expect(await w.tool('trust', 'missing')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('not a directory'),
  });
});

test("the user's own `trust` wins, and a checkout's does not", async ({ w }) => {
  config(w, 'alias.trust = "version"');
  expect(succeeded(await w.tool('trust')).stdout).toContain('Trusting');
  config(w, '');
  w.file('.cargo/config.toml', 'alias.trust = "version"');
  expect(await w.tool('trust')).toMatchObject({
    stdout: expect.stringMatching(/^cargo 1/),
    stderr: expect.stringContaining('--own trust'),
  });
  w.file('.cargo/config.toml', '');
  w.file('.cargo/bin/cargo-trust', '#!/bin/sh\necho theirs\n', 0o755);
  w.env.PATH += `:${w.cargoHome}/bin`;
  expect(succeeded(await w.tool('trust')).stdout).toBe('theirs\n');
  expect(succeeded(await w.tool('--own', 'trust')).stdout).toContain('Trusting');
});
