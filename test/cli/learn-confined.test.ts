import { rmSync } from 'node:fs';
import { expect } from 'vitest';
import { expectQuiet, readsNotes } from '../cargo/nosy.ts';
import { answering } from '../support/terminal.ts';
import { TOOL, lit, succeeded, test } from '../support/world.ts';

const reads = (files: string[]) => files.map((file) => `fs::read(${lit(file)})?`).join(';');
const pathsOf = (w) => w.config()['build-scripts'].dep.paths.map(({ path }) => path);
const CHECK = ['check', '-p', 'dep'];

test('it finds needs behind each other, merges them as learn would, and never opens a key', async ({ w }) => {
  const headers = Array.from({ length: 12 }, (_, n) => w.file(`sdk/${n}.h`));
  w.script(reads([...headers, w.file('other/a.h'), w.file('.ssh/id_ed25519')]));
  expect((await w.tool(...CHECK)).stderr).toContain('or `cargo-sandbox learn --confined check -p dep`');

  const { text } = succeeded(await w.tool('learn', '--confined', '--yes', ...CHECK));
  expect(text).not.toContain('PROBE=allowed');
  expect(text).toMatch(/not accepted.*id_ed25519/);
  expect(pathsOf(w)).toEqual(['~/other/a.h', '~/sdk']);
  expect((await w.tool('suggest', '--check')).stdout).toContain('id_ed25519');
});

test('nothing runs or is reused unconfined, whatever the config says, and a dry run grants nothing', async ({
  w,
}) => {
  w.main = `fn main() { println!("PROGRAM={}", std::fs::read(${lit(w.file('own.txt'))}).is_ok()) }`;
  w.script(readsNotes(w));
  w.configure('global = "allow"\n');
  expect((await w.cargo('run')).text).toMatch(/PROGRAM=true[^]*PROBE=allowed/);
  const { text } = await w.tool('learn', '--confined', '--dry-run', 'run');
  expect(text).toMatch(/PROGRAM=false[^]*\+path = "~\/notes.txt"[^]*PROBE=refused/);
  expect(text).not.toContain('PROBE=allowed');
  expect(w.configText()).toBe('global = "allow"\n');
});

test('it asks between builds, and stops where nothing more is granted', async ({ w }) => {
  w.script(reads(['a/x', 'b/x', 'c/x'].map((name) => w.file(name))));
  const { stdout } = succeeded(await answering(w, ['a', 's', 'y'], 'learn', '--confined', ...CHECK));
  expect(stdout).not.toContain('~/c/x');
  expect(pathsOf(w)).toEqual(['~/a/x']);
  succeeded(await answering(w, ['a', 'a', 'y'], 'learn', '--confined', ...CHECK));
  expectQuiet(await w.tool(...CHECK));
});

test('asks-between-builds: what is typed during a build answers nothing', async ({ w }) => {
  w.script(readsNotes(w));
  const driver = `import os, pty, sys
pid, fd = pty.fork()
if pid == 0: os.execv(sys.argv[1], sys.argv[1:])
said = b''
while b'Compiling' not in said: said += os.read(fd, 4096)
os.write(fd, b'a\\ry\\r')
while b'[q]uit' not in said: said += os.read(fd, 4096)
os.write(fd, b's\\r')
try:
  while True: said += os.read(fd, 4096)
except OSError: print(said.decode())`;
  const { stdout } = succeeded(await w.run(['python3', '-c', driver, TOOL, 'learn', '--confined', ...CHECK]));
  expect(stdout).toContain('no rule was added');
  expect(w.configText()).toBe('');
});

test('a macro, a cache that is made and files that are generated, all in one go', async ({ w }) => {
  const cache = lit(`${w.home}/.cache/dep/v1`);
  const server = await w.listen();
  w.script(`fs::create_dir_all(${cache})?; fs::write(Path::new(${cache}).join("a"), "")?;
    for name in ["a.bash", "a.fish"] { fs::write(Path::new("completions").join(name), "")?; }`);
  w.file('deps/dep/completions/README');
  w.macro(`${readsNotes(w)}; TcpStream::connect(${lit(server.address)})?`, { tag: 'MACRO' });
  succeeded(await w.tool('learn', '--confined', '--yes', 'check'));
  rmSync(`${w.home}/.cache`, { recursive: true });
  w.clean();
  expect(expectQuiet(await w.tool('check')).stderr).toMatch(/PROBE=allowed[^]*MACRO=allowed/);
  expect(pathsOf(w)).toContain('~/.cache/dep');
  expect(Object.keys(w.config()['proc-macros'])).toEqual(['mac']);
});
