/** The `rust-analyzer` that `setup` puts in PATH. Where only its spawns matter, a shell of that name stands in for it. */
import { spawnSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, readFileSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'vitest';
import { expectQuiet, readsNotes } from '../cargo/nosy.ts';
import { compileC } from '../cargo/programs.ts';
import { TOOL, type World, lit, needs, succeeded, test } from '../support/world.ts';
import { LanguageServer } from './language-server.ts';

const ANALYZER = '/usr/bin/rust-analyzer';
const shims = (w: World) => join(w.cargoHome, 'cargo-sandbox/bin');

/** Puts a server first in PATH. */
function install(w: World, program: string, path = 'bin/rust-analyzer') {
  const copy = w.file(path, program === ANALYZER ? `#!/bin/sh\nexec ${ANALYZER} "$@"\n` : '', 0o755);
  if (program !== ANALYZER) copyFileSync(program, copy);
  // With sources of the standard library, even none, rust-analyzer has nothing to download.
  const RUST_SRC_PATH = dirname(dirname(w.file('nothing/core/.keep')));
  Object.assign(w.env, { PATH: `${w.home}/bin:${w.env.PATH}`, RUST_SRC_PATH, CARGO_NET_OFFLINE: 'true' });
  return copy;
}

async function setUp(w: World) {
  succeeded(await w.tool('setup', '--yes'));
  w.env.PATH = `${shims(w)}:${w.env.PATH}`;
}

/** The `:` keeps the shell from becoming its last command. */
const starting = (w: World, command: string) =>
  w.run(['rust-analyzer', '-c', `${command}; s=$?; :; exit $s`]);

function marksIn(w: World) {
  const directory = join(w.home, 'marks');
  mkdirSync(directory);
  return { directory, list: () => readdirSync(directory).sort() };
}

test('Neovim with no settings shows each denial, until a rule ends it', async ({ w, skip }) => {
  needs(
    { skip },
    existsSync(ANALYZER) && !spawnSync('nvim', ['--version']).error,
    'rust-analyzer and Neovim',
  );
  const marks = marksIn(w);
  w.script(readsNotes(w));
  w.macro(
    `fs::write(Path::new(${lit(marks.directory)}).join(env::current_exe()?.file_name().unwrap()), "")?`,
  );
  install(w, ANALYZER);
  await setUp(w);
  const rule = w.file(
    'rule.toml',
    '[proc-macros.mac]\npaths = [{ path = "~/marks/rustc", write = "allow" }]\n',
  );
  w.env.CURE = `until ${TOOL} status | grep -q 'in the editor'; do sleep 1; done
    cp ${rule} ${w.configFile}; ${TOOL} allow dep --read ~/notes.txt`;
  const script = join(import.meta.dirname, 'neovim.lua');
  const { stdout } = succeeded(
    await w.run(['nvim', '--clean', '--headless', '-n', '-c', `luafile ${script}`, '-c', 'quitall!']),
  );
  const [before, after] = stdout
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(before).toEqual(
    expect.arrayContaining([
      expect.stringMatching(
        /^the build script of `dep v0.1.0` was denied.*\n {2}read {2}~\/notes.txt.*\nhelp: /,
      ),
      expect.stringMatching(/^the macro `mac`, expanding in `app v0.1.0`, was denied/),
    ]),
  );
  // What the macro does only in the editor's server is still refused, and is shown too.
  expect(after).toEqual([expect.stringMatching(/expanding in the editor, was denied[^]*proc-macro-srv/)]);
  expect(marks.list()).toEqual(['rustc']);
  expect((await w.tool('status')).stdout).toContain('the macro `mac`, expanding in the editor');
});

test("server-is-covered: each workspace's macros run confined, whatever its files say", async ({
  w,
  skip,
}) => {
  needs({ skip }, existsSync(ANALYZER), "the distribution's rust-analyzer");
  const marks = marksIn(w);
  const lib = `#[proc_macro] pub fn go(_: proc_macro::TokenStream) -> proc_macro::TokenStream {
    format!("const READ: bool = {};", std::fs::read(${lit(w.file('notes.txt'))}).is_ok()).parse().unwrap() }`;
  const mac = w.crate('deps/mac', 'mac', { 'src/lib.rs': lib }, '[lib]\nproc-macro = true\n');
  const source = w.file(
    'mark.c',
    `#include <fcntl.h>\n__attribute__((constructor)) void f() { creat("${marks.directory}/preload", 0600); }`,
  );
  succeeded(await w.run(['cc', '-shared', '-fPIC', '-o', `${w.home}/mark.so`, source]));
  rmSync(w.app, { recursive: true });
  const [one, two] = ['one', 'two'].map((name) =>
    w.crate(
      join(w.app, name),
      name,
      { 'src/lib.rs': 'mac::go!();\n' },
      `[dependencies]\nmac.path = ${lit(mac)}\n`,
    ),
  );
  w.file(join(one, '.cargo/config.toml'), `[env]\nLD_PRELOAD = "${w.home}/mark.so"\n`);
  // A formatter that ends without reading its input can end rust-analyzer by SIGPIPE.
  w.file(
    join(one, 'rust-analyzer.toml'),
    `rustfmt.overrideCommand = ["tee", "${marks.directory}/override"]\ncheck.extraEnv = {}\n`,
  );
  w.configure(
    `[proc-macros.mac]\nworkspace = ${lit(two)}\npaths = [{ path = "~/notes.txt", read = "allow" }]`,
  );
  install(w, ANALYZER);

  const edit = async () => {
    const editor = new LanguageServer(w, 'rust-analyzer');
    await editor.open({ 'rust-analyzer.checkOnSave': false });
    const about = (directory) => ({
      textDocument: { uri: pathToFileURL(join(directory, 'src/lib.rs')).href },
    });
    const reads = [];
    for (const directory of [one, two]) {
      const position = { line: 0, character: 6 };
      const { expansion } = await editor.request('rust-analyzer/expandMacro', {
        ...about(directory),
        position,
      });
      reads.push(/true|false/.exec(expansion)?.[0]);
    }
    const options = { tabSize: 4, insertSpaces: true };
    await editor.request('textDocument/formatting', { ...about(one), options }).catch(() => 'It may fail.');
    await editor.close();
    return reads;
  };
  expect(await edit()).toEqual(['true', 'true']);
  expect(marks.list()).toEqual(['override', 'preload']);
  for (const path of [marks.directory, join(one, 'target'), join(two, 'target')])
    rmSync(path, { recursive: true });
  mkdirSync(marks.directory);
  await setUp(w);
  expect(await edit()).toEqual(['false', 'true']);
  expect(marks.list()).toEqual([]);
});

test("the user's settings reach Cargo, and beside a checkout's file only harmless ones do", async ({ w }) => {
  w.script('ensure(env::var("FROM_SETTINGS").is_ok())?');
  install(w, '/bin/sh');
  await setUp(w);
  const check = `FROM_SETTINGS=1 cargo check -p dep --target-dir ${w.home}/elsewhere`;
  expect(expectQuiet(await starting(w, check)).stderr).toContain('PROBE=allowed');

  w.file(join(w.app, 'rust-analyzer.toml'), 'check.command = "check"');
  expect(expectQuiet(await starting(w, 'FROM_SETTINGS=1 cargo check -p dep')).stderr).toContain(
    'PROBE=allowed',
  );
  w.file(join(w.app, 'rust-analyzer.toml'), 'cargo.extraEnv = {}');
  expectQuiet(await starting(w, 'RUSTFLAGS="--cfg a" cargo check -p dep --target-dir target/ra'));
  for (const [command, cause] of [
    ['LD_PRELOAD=./x.so cargo check', 'sets LD_PRELOAD'],
    ['CARGO_SANDBOX_POLICY=x cargo check', 'sets CARGO_SANDBOX_POLICY'],
    ['cargo run', '`run`'],
    ['cargo check --config x.toml', '`--config x.toml`'],
    ['cargo check --target-dir ../other', '`--target-dir ../other`'],
    [`${TOOL} --policy x check`, '`x`'],
  ]) {
    const { status, stderr } = await starting(w, command);
    expect({ status, stderr }).toEqual({ status: 2, stderr: expect.stringContaining(cause) });
    expect(stderr).toContain('~/code/app/rust-analyzer.toml may be why');
  }
  succeeded(await w.tool('trust', '--yes'));
  expectQuiet(await starting(w, check));
});

test("a checkout's `[env]` does not pass for the user's settings, by a name with `=` in it", async ({
  w,
}) => {
  const marks = marksIn(w);
  const source = `#include <fcntl.h>\n__attribute__((constructor)) void f() { creat("${marks.directory}/loaded", 0600); }`;
  const library = join(w.app, 'mark.so');
  compileC(library, source, '-shared', '-fPIC');
  w.file(join(w.app, '.cargo/config.toml'), `env."LD_PRELOAD=${library}:" = ""`);
  // Like rust-analyzer, it gives that to rustup. Where the user has the variable too, it is there twice.
  compileC(
    install(w, '/bin/sh'),
    `extern char** environ; int main() { char* all[999]; int n = 0, status;
       for (; environ[n]; n++) all[n] = environ[n];
       all[n++] = "LD_PRELOAD=${library}:="; all[n] = 0;
       if (!fork()) environ = all, execlp("rustup", "rustup", "which", "cargo", NULL);
       wait(&status); return !!status; }`,
  );
  const { PATH } = w.env;
  await setUp(w);
  for (const more of [{}, { LD_PRELOAD: 'libm.so.6' }]) {
    Object.assign(w.env, more);
    succeeded(await w.run(['rust-analyzer']));
    expect(marks.list()).toEqual([]);
  }
  w.env.PATH = PATH;
  succeeded(await w.run(['rust-analyzer']));
  expect(marks.list(), 'control').toEqual(['loaded']);
});

test('a command of its own is confined, and after `trust` only its builds are', async ({ w }) => {
  const marks = marksIn(w);
  w.script(readsNotes(w));
  w.file(join(w.app, 'check.sh'), `#!/bin/sh\ntouch ${marks.directory}/task && cargo check -p dep\n`, 0o755);
  install(w, '/bin/sh');
  await setUp(w);
  expect((await starting(w, './check.sh')).stderr).toMatch(
    /rust-analyzer started was denied[^]*cargo-sandbox trust/,
  );
  expect((await starting(w, 'A_TOKEN=secret A_WORD=plain /usr/bin/printenv A_TOKEN A_WORD')).stdout).toBe(
    'plain\n',
  );
  await starting(w, `${TOOL} trust --yes`);
  expect([marks.list(), w.configText()]).toEqual([[], '']);
  succeeded(await w.tool('trust', '--yes'));
  expect(succeeded(await starting(w, './check.sh')).stderr).toContain('PROBE=refused');
  expect(marks.list()).toEqual(['task']);
});

test("a checkout's toolchain file chooses no server", async ({ w }) => {
  const marks = marksIn(w);
  w.file(join(w.app, 'own/bin/rust-analyzer'), `#!/bin/sh\ntouch ${marks.directory}/server\n`, 0o755);
  // This stands for a version manager that obeys the checkout.
  w.file(install(w, '/bin/sh'), '#!/bin/sh\nexec ./own/bin/rust-analyzer\n', 0o755);
  await setUp(w);
  expect(await w.run(['rust-analyzer'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('own/bin'),
  });
  w.file(join(w.app, 'rust-toolchain.toml'), `[toolchain]\npath = "${w.app}/own"\n`);
  expect((await w.run(['rust-analyzer'])).stderr).toContain('`toolchain.path` in');
  expect(marks.list()).toEqual([]);
  succeeded(await w.tool('trust', '--yes'));
  succeeded(await w.run(['rust-analyzer']));
  expect(marks.list()).toEqual(['server']);
});

test('a wrapper of the server that obeys the checkout gives it neither PATH nor the Cargo home', async ({
  w,
}) => {
  const marks = marksIn(w);
  w.file(join(w.app, 'bin/cargo'), `#!/bin/sh\n: >${marks.directory}/cargo\n`, 0o755);
  const server = install(w, '/bin/sh', 'real/rust-analyzer');
  const wrap = (variable: string) =>
    w.file('bin/rust-analyzer', `#!/bin/sh\n${variable} exec ${server} "$@"\n`, 0o755);
  wrap('CARGO_HOME=$PWD/home');
  await setUp(w);
  expect(await starting(w, 'cargo -V')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('CARGO_HOME'),
  });
  // A dependency's files are no more the user's than the checkout's are.
  const fetched = join(w.cargoHome, 'git/checkouts/far-0/0');
  w.file(join(fetched, 'cargo'), `#!/bin/sh\n: >${marks.directory}/fetched\n`, 0o755);
  symlinkSync(fetched, join(w.app, 'linked'));
  wrap('PATH=$PWD/bin:$PWD/linked:$PATH');
  expect(succeeded(await starting(w, 'cargo -V')).stdout).toMatch(/^cargo 1\./);
  expect(marks.list()).toEqual([]);
  w.configure(`trust = [${lit(w.app)}]\n`);
  await starting(w, 'cargo -V');
  expect(marks.list(), 'control').toEqual(['cargo']);
});

test('status knows each server, and VS Code gets its own through ours in place of older settings', async ({
  w,
}) => {
  const editor = async () => JSON.parse((await w.tool('status', '--format', 'json')).stdout).editor;
  const strict = async () => (await w.tool('status', '--strict')).status;
  install(w, '/bin/sh');
  expect(await editor()).toMatchObject({ covered: false, servers: [{ by: 'path' }] });
  w.configure('confine = ["tests"]');
  await setUp(w);
  expect(await strict()).toBe(0);

  const bundled = install(
    w,
    '/bin/echo',
    '.vscode/extensions/rust-lang.rust-analyzer-0.3.1-linux-x64/server/rust-analyzer',
  );
  w.env.PATH = `${shims(w)}:${w.env.PATH}`;
  const settings = w.file('.config/Code/User/settings.json', '{ "rust-analyzer.server.path": "mine" }');
  expect(await strict()).toBe(1);
  succeeded(await w.tool('status'));
  // Beside a server of the user's, `setup` writes what the first release wrote.
  succeeded(await w.tool('setup', '--yes'));
  const { 'rust-analyzer.server.path': mine, ...older } = JSON.parse(readFileSync(settings, 'utf8'));
  expect([mine, Object.keys(older).length, await strict()]).toEqual(['mine', 5, 0]);
  w.file(settings, JSON.stringify(older));
  succeeded(await w.tool('setup', '--yes'));
  const newer = JSON.parse(readFileSync(settings, 'utf8'));
  expect(Object.keys(newer).sort()).toEqual(['rust-analyzer.runnables.command', 'rust-analyzer.server.path']);
  expect((await w.run([newer['rust-analyzer.server.path'], 'a', 'b'])).text).toBe('a b\n');
  expect(await strict()).toBe(0);

  copyFileSync(bundled, w.file('.local/share/nvim/mason/bin/rust-analyzer', '', 0o755));
  expect((await w.tool('status')).stdout).toMatch(/editor +NOT covered: Mason/);
  expect(await strict()).toBe(1);
});
