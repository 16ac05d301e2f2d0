import { once } from 'node:events';
import {
  chmodSync,
  chownSync,
  lstatSync,
  readFileSync,
  readdirSync,
  statSync,
  symlinkSync,
  utimesSync,
} from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { expect } from 'vitest';
import { updateConfigFile } from '../../../src/policy/file/config-file.ts';
import { complaintOf } from '../../support/failure.ts';
import { ROOT, type World, succeeded, test } from '../../support/world.ts';

const append = (line: string) => (text: string) => `${text}${line}\n`;
const NOBODY = 65534;

/** The command of another process that runs `code`, in which `update(change)` updates the world's config. */
function writer(w: World, code: string): string[] {
  const contents = `import { updateConfigFile } from './src/policy/file/config-file.ts';
    const update = (change) => updateConfigFile(${JSON.stringify(w.configFile)}, change);
    ${code}`;
  const outfile = join(w.root, 'writer.mjs');
  buildSync({
    stdin: { contents, resolveDir: ROOT },
    bundle: true,
    platform: 'node',
    format: 'esm',
    outfile,
  });
  return [process.execPath, outfile];
}

test('a first write creates the file and leaves nothing else', ({ w }) => {
  expect(updateConfigFile(w.configFile, append('# a'))).toEqual({ before: '', after: '# a\n' });
  expect(readdirSync(w.cargoHome)).toEqual(['cargo-sandbox.toml']);
});

test('no change creates no file', ({ w }) => {
  updateConfigFile(w.configFile, (text) => text);
  expect(readdirSync(w.cargoHome)).toEqual([]);
});

test('a symlink, the mode and the owner survive', ({ w }) => {
  const real = w.file('dotfiles/sandbox.toml', '# a\n', 0o660);
  if (process.getuid() === 0) chownSync(real, NOBODY, NOBODY);
  const { mode, uid, gid } = statSync(real);
  symlinkSync('../dotfiles/sandbox.toml', w.configFile);
  updateConfigFile(w.configFile, append('# b'));
  expect(lstatSync(w.configFile).isSymbolicLink()).toBe(true);
  expect(readFileSync(real, 'utf8')).toBe('# a\n# b\n');
  expect(statSync(real)).toMatchObject({ mode, uid, gid });
});

test('the encoding survives', ({ w }) => {
  const encoded = (text: string) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16();
  w.configure(encoded('# é\n'));
  updateConfigFile(w.configFile, append('# b'));
  expect(readFileSync(w.configFile)).toEqual(encoded('# é\n# b\n'));
});

test('a text that would not load replaces nothing', ({ w }) => {
  w.configure('# a\n');
  expect(complaintOf(() => updateConfigFile(w.configFile, append('nonsense = 1')))).toContain('`nonsense`');
  expect(w.configText()).toBe('# a\n');
  expect(readdirSync(w.cargoHome)).toEqual(['cargo-sandbox.toml']);
});

test('a missing directory is made', ({ w }) => {
  const path = join(w.root, 'gone/cargo-sandbox.toml');
  updateConfigFile(path, append('# a'));
  expect(readFileSync(path, 'utf8')).toContain('# a');
});

test.for<[string, (w: World) => string]>([
  ['Cargo home', (w) => w.cargoHome],
  ['config', (w) => w.configFile],
])('a read-only %s is an error, and the file is intact', async ([, pathIn], { w }) => {
  w.configure('# a\n');
  chmodSync(w.cargoHome, 0o777);
  chmodSync(w.configFile, 0o666);
  const command = writer(
    w,
    `if (process.getuid() === 0) process.setuid(${NOBODY}); update((text) => text + '#');`,
  );
  chmodSync(pathIn(w), 0o555);
  const { stderr } = await w.run(command);
  chmodSync(pathIn(w), 0o777);
  expect(stderr).toContain(`cannot write the config ${w.configFile}: permission denied`);
  expect(w.configText()).toBe('# a\n');
  succeeded(await w.run(command));
});

test('a write that runs out of room leaves the old file, and no draft', async ({ w }) => {
  w.configure('# a\n');
  const command = writer(w, `update((text) => text + '#'.repeat(100_000));`);
  const { stderr } = await w.run(['sh', '-c', 'trap "" XFSZ; ulimit -f 8; exec "$@"', 'sh', ...command]);
  expect(stderr).toContain('limit on file size');
  expect(w.configText()).toBe('# a\n');
  expect(readdirSync(w.cargoHome)).toEqual(['cargo-sandbox.toml']);
});

test('writers at once lose none of each other’s changes', async ({ w }) => {
  const command = writer(
    w,
    'for (let n = 0; n < 25; n++) update((text) => `${text}# ${process.pid} ${n}\\n`);',
  );
  (await Promise.all([1, 2, 3, 4].map(() => w.run(command)))).forEach(succeeded);
  expect(new Set(w.configText().trimEnd().split('\n')).size).toBe(100);
});

test('the lock of a killed writer is cleared', async ({ w }) => {
  const hold = `update(() => { console.log('locked'); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0); });`;
  const { child, done } = w.start(writer(w, hold));
  await once(child.stdout, 'data');
  child.kill('SIGKILL');
  await done;
  expect(readdirSync(w.cargoHome)).toEqual([expect.stringContaining('.draft-')]);
  updateConfigFile(w.configFile, append('# a'));
  expect(readdirSync(w.cargoHome)).toEqual(['cargo-sandbox.toml']);
});

test('so is an old lock from another container', ({ w }) => {
  utimesSync(w.file('.cargo/.cargo-sandbox.toml.draft-1u0-1-1'), 0, 0);
  updateConfigFile(w.configFile, append('# a'));
  expect(readdirSync(w.cargoHome)).toEqual(['cargo-sandbox.toml']);
});
