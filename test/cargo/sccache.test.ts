/** The user's sccache, with a daemon and a cache of the test's own. `SCCACHE_UNDER_TEST` names another than the PATH's. */
import { cpSync, existsSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { type TestContext, expect } from 'vitest';
import { type World, lit, needs, probe, succeeded, test, verdictsIn } from '../support/world.ts';
import { commitBase } from '../compare/history.ts';
import { expectQuiet, notesOf, readsNotes, reported } from './nosy.ts';
import { which } from './programs.ts';
import { repository } from './registry.ts';

const SCCACHE = process.env.SCCACHE_UNDER_TEST ?? which('sccache');

/** Gives a clean build, with the numbers of results that it took from the cache and put there. */
async function withSccache(w: World, skip: TestContext['skip']) {
  needs({ skip }, SCCACHE, 'sccache');
  const server = createServer();
  await new Promise((ready) => server.listen(0, '127.0.0.1', () => ready(0)));
  const { port } = server.address() as AddressInfo;
  await new Promise((closed) => server.close(closed));
  Object.assign(w.env, {
    RUSTC_WRAPPER: SCCACHE,
    SCCACHE_DIR: join(w.home, 'cache'),
    SCCACHE_SERVER_PORT: String(port),
    CARGO_INCREMENTAL: '0',
  });
  w.cleanups.push(() => w.run([SCCACHE, '--stop-server']));
  const total = ({ counts }) => Object.values<number>(counts).reduce((sum, count) => sum + count, 0);
  let before = [0, 0];
  return async (...words: string[]) => {
    w.clean();
    const result = await w.tool(...words);
    if (words[0] !== 'enforce') succeeded(result);
    const { stats } = JSON.parse((await w.run([SCCACHE, '--show-stats', '--stats-format=json'])).stdout);
    const now = [total(stats.cache_hits), total(stats.cache_misses)];
    const [hits, stored] = now.map((count, index) => count - before[index]);
    before = now;
    return { ...result, counts: { hits, stored } };
  };
}

/** Makes `app` depend on the library `user`, which expands a macro that runs the probe. */
function libraryWithMacro(w: World, body: string) {
  const mac = w.macro(body, { tag: 'MACRO' });
  w.dependencies = {};
  w.main = '';
  const manifest = `[dependencies]\nmac = { path = ${lit(mac)} }\n`;
  w.depend('user', w.crate('deps/user', 'user', { 'src/lib.rs': 'mac::go!();' }, manifest));
}

/** A build script that compiles as the `cc` crate does, behind the wrapper that Cargo names. */
const compilesC = (source: string) => `fn main() {
  let out = std::env::var("OUT_DIR").unwrap();
  let run = |program: &str, words: &[&str]| assert!(std::process::Command::new(program).args(words).current_dir(&out).status().unwrap().success());
  run(&std::env::var("RUSTC_WRAPPER").unwrap(), &["cc", "-o", "a.o", "-c", ${lit(source)}]);
  run("ar", &["crsD", "liba.a", "a.o"]);
  println!("cargo:rustc-link-search=native={out}\\ncargo:rustc-link-lib=static=a");
}`;

test('Rust and C come from the cache until a source, a header or a variable changes', async ({ w, skip }) => {
  const build = await withSccache(w, skip);
  const source = w.file('deps/dep/a.c', '#include "a.h"\nint answer(void) { return ANSWER; }\n');
  const lib = `extern "C" { fn answer() -> i32; } fn unused() {}
    pub fn text() -> String { format!("{} {} {}", unsafe { answer() }, include_str!("a b.txt"), env!("WORD")) }`;
  const files = {
    'build.rs': compilesC(source),
    'a.h': '#define ANSWER 1',
    'src/lib.rs': lib,
    'src/a b.txt': 'a',
  };
  w.depend('dep', w.crate('deps/dep', 'dep', files), 'fn main() { print!("{}", dep::text()); }');
  w.env.WORD = 'x';
  const run = async () => {
    const { stdout, stderr, counts } = expectQuiet(await build('run'));
    expect(stderr).toContain('`unused` is never used');
    expect(stderr).not.toContain('bypassed');
    return [stdout, counts.hits, counts.stored];
  };

  // The first build starts the daemon.
  expect(await run()).toEqual(['1 a x', 0, 2]);
  w.env.CI_JOB = '2';
  w.env.LD_LIBRARY_PATH = '/job/2';
  expect(await run()).toEqual(['1 a x', 2, 0]);
  expect(succeeded(await w.tool('build')).stderr).not.toContain('Compiling');
  w.file('deps/dep/a.h', '#define ANSWER 2');
  expect(await run()).toEqual(['2 a x', 0, 2]);
  w.file('deps/dep/src/a b.txt', 'b');
  expect(await run()).toEqual(['2 b x', 1, 1]);
  w.env.WORD = 'y';
  expect(await run()).toEqual(['2 b y', 1, 1]);
});

test('a fetched crate comes from the cache in one lookup, until a file or a variable that it reads changes', async ({
  w,
  skip,
}) => {
  const build = await withSccache(w, skip);
  const url = repository(w, {
    'Cargo.toml': '[package]\nname = "far"\nversion = "0.1.0"\n',
    'src/lib.rs': 'pub const TEXT: (&str, Option<&str>) = (include_str!(env!("FILE")), option_env!("WORD"));',
  });
  const main = 'fn main() { print!("{:?}", far::TEXT); }';
  w.crate(w.app, 'app', { 'src/main.rs': main }, `[dependencies]\nfar.git = ${lit(url)}\n`);
  w.configure('paths = [{ path = "~/open", read = "allow" }]\n');
  const first = w.file(join(w.home, 'open/first'), 'a');
  const run = async (variables = {}) => {
    Object.assign(w.env, variables);
    const { stdout, counts } = expectQuiet(await build('run'));
    return [stdout, counts.hits, counts.stored];
  };

  expect(await run({ FILE: first })).toEqual(['("a", None)', 0, 1]);
  expect(await run()).toEqual(['("a", None)', 1, 0]);
  // From here on, the first hit of each build is the first result, which no longer holds.
  expect(await run({ WORD: 'x' })).toEqual(['("a", Some("x"))', 1, 1]);
  expect(await run()).toEqual(['("a", Some("x"))', 2, 0]);
  delete w.env.WORD;
  w.file(first, 'b');
  expect(await run()).toEqual(['("b", None)', 1, 1]);
  // A look at the file that only the first result has read would be denied.
  rmSync(first);
  symlinkSync(w.file(notesOf(w)), first);
  expect(await run({ FILE: w.file(join(w.home, 'open/second'), 'c') })).toEqual(['("c", None)', 1, 1]);
});

test('a hit follows what a macro reads, an archive that the source names, and the compilers themselves', async ({
  w,
  skip,
}) => {
  const build = await withSccache(w, skip);
  const { stdout: sysroot } = await w.run(['rustc', '--print', 'sysroot']);
  // Cargo's hashes leave out the date of a nightly compiler.
  const rustc = `#!/bin/sh\nreal=${sysroot.trim()}/bin/rustc
    [ "$1" = -vV ] || exec $real "$@" --cfg "day=\\"$DAY\\""
    $real -vV | sed "s/^release: .*/&-nightly/; s/^commit-date: .*/commit-date: 2030-01-0$DAY/"`;
  const cc = `#!/bin/sh\nexec ${which('cc')} "$@" $([ $LEVEL = 1 ] && echo -fsigned-char || echo -funsigned-char)`;
  w.env.RUSTC = w.file('bin/rustc', rustc, 0o755);
  w.env.PATH = `${join(w.file('bin/cc', cc, 0o755), '..')}:${w.env.PATH}`;
  const macro = `#[proc_macro] pub fn word(_: proc_macro::TokenStream) -> proc_macro::TokenStream {
    std::fs::read_to_string(std::env::var("CARGO_MANIFEST_DIR").unwrap() + "/word").unwrap().parse().unwrap() }`;
  const mac = w.crate('deps/mac', 'mac', { 'src/lib.rs': macro }, '[lib]\nproc-macro = true\n');
  const source = w.file('deps/dep/a.c', 'int answer(void) { return (char) 255; }\n');
  const files = {
    'build.rs': compilesC(source).replace('cargo:rustc-link-lib=static=a', ''),
    'src/lib.rs': `#[link(name = "a", kind = "static")] extern "C" { fn answer() -> i32; }
      pub fn text() -> String { format!("{} {}", mac::word!(), unsafe { answer() }) }`,
    word: '1',
  };
  w.depend('dep', w.crate('deps/dep', 'dep', files, `[dependencies]\nmac = { path = ${lit(mac)} }\n`));
  const day = w.crate('deps/day', 'day', { 'src/lib.rs': 'pub const FIRST: bool = cfg!(day = "1");' });
  w.depend('day', day, 'fn main() { print!("{} {}", dep::text(), day::FIRST); }');
  const run = async (variables = {}) => {
    Object.assign(w.env, variables);
    const { stdout, counts } = expectQuiet(await build('run'));
    return [stdout, counts.hits];
  };

  expect(await run({ DAY: '1', LEVEL: '1' })).toEqual(['1 -1 true', 0]);
  expect(await run()).toEqual(['1 -1 true', 3]);
  w.file('deps/dep/word', '2');
  expect(await run()).toEqual(['2 -1 true', 2]);
  expect(await run({ LEVEL: '2' })).toEqual(['2 255 true', 1]);
  expect(await run({ DAY: '2' })).toEqual(['2 255 false', 0]);
});

test('a running daemon serves nothing that was made with a denial, with another rule or by plain Cargo', async ({
  w,
  skip,
}) => {
  const build = await withSccache(w, skip);
  libraryWithMacro(w, readsNotes(w));
  expect(succeeded(await w.cargo('check')).stderr).toContain('MACRO=allowed');
  w.configure('paths = [{ path = "~/notes.txt", read = "allow" }]\n');
  expect(expectQuiet(await build('check')).stderr).toContain('MACRO=allowed');
  expect((await build('check')).counts).toEqual({ hits: 1, stored: 0 });

  w.configure('');
  const denied = await build('check');
  expect(verdictsIn(denied)).toEqual({ MACRO: 'refused' });
  expect(reported(denied)).toEqual([`read ${notesOf(w)}`]);
  expect(denied.stderr).toContain(
    'sccache was bypassed for `user`, because nothing that was made with a denial',
  );
  expect(denied.counts).toEqual({ hits: 0, stored: 0 });

  w.configure('[proc-macros.mac]\npaths = [{ path = "~/notes.txt", read = "allow" }]\n');
  const ruled = expectQuiet(await build('check'));
  expect(ruled.stderr).toMatch(/MACRO=allowed[^]*bypassed for `user`/);
  expect(ruled.counts).toEqual({ hits: 0, stored: 0 });
});

test('a hit still shows what a macro is denied, its look for a key, and a secret that was withheld', async ({
  w,
  skip,
}) => {
  const build = await withSccache(w, skip);
  const looks = `Path::new(${lit(join(w.home, '.ssh/id_rsa'))}).exists()`;
  libraryWithMacro(
    w,
    `match &*env::var("NOSY").unwrap_or_default() { "read" => { ${readsNotes(w)}; } "look" => { let _ = ${looks}; } _ => {} }`,
  );
  w.file('deps/user/src/lib.rs', 'mac::go!(); pub const T: Option<&str> = option_env!("API_TOKEN");');
  w.env.API_TOKEN = 'secret';
  expect((await build('check')).counts).toEqual({ hits: 0, stored: 1 });
  w.env.NOSY = 'read';
  const denied = await build('enforce', '--check', 'check');
  expect([denied.status, denied.counts.hits]).toEqual([1, 1]);
  expect(reported(denied).sort()).toEqual(['env API_TOKEN', `read ${notesOf(w)}`]);

  delete w.env.API_TOKEN;
  delete w.env.NOSY;
  expect(succeeded(await build('enforce', '--strict', 'check')).counts.hits).toBe(1);
  w.env.NOSY = 'look';
  const looked = await build('enforce', '--strict', 'check');
  expect([looked.status, looked.counts.hits]).toEqual([1, 1]);
  expect(looked.stderr).toContain('.ssh/id_rsa');
});

test("a script reaches neither the daemon, nor the cache, nor another package's results", async ({
  w,
  skip,
}) => {
  const build = await withSccache(w, skip);
  // Both scripts compile one file in one directory, so their cache clients send the same inputs.
  const source = w.file('code/shared.c', 'int answer(void) { return 1; }\n');
  const script = compilesC(source)
    .replace('.current_dir(&out)', '.current_dir("/")')
    .replaceAll('"a.o"', '&format!("{out}/a.o")')
    .replace('"liba.a"', '&format!("{out}/liba.a")');
  const add = (name: string) =>
    w.depend(name, w.crate(`deps/${name}`, name, { 'build.rs': script, 'src/lib.rs': '' }));
  w.configure('paths = [{ path = "~/code/shared.c", read = "allow" }]\n');
  add('first');
  expect(expectQuiet(await build('check')).counts).toEqual({ hits: 0, stored: 2 });

  add('second');
  const probes = {
    DAEMON: `TcpStream::connect("127.0.0.1:${w.env.SCCACHE_SERVER_PORT}")?`,
    CACHE: `fs::write(${lit(join(w.env.SCCACHE_DIR, 'planted'))}, "")?`,
    PASSWORD: 'env::var("SCCACHE_REDIS").map_err(|_| std::io::ErrorKind::PermissionDenied)?',
  };
  // The daemon is running already, so it does not take this for its cache.
  w.env.SCCACHE_REDIS = `redis://:password@127.0.0.1:${w.env.SCCACHE_SERVER_PORT}`;
  const lines = Object.entries(probes).map(
    ([tag, body]) => `println!("cargo:warning={}", ${probe(body, tag)});`,
  );
  w.depend(
    'nosy',
    w.crate('deps/nosy', 'nosy', { 'build.rs': `fn main() { ${lines.join('')} }`, 'src/lib.rs': '' }),
  );
  const confined = await build('check');
  expect(verdictsIn(confined)).toEqual({ DAEMON: 'refused', CACHE: 'refused', PASSWORD: 'refused' });
  expect(confined.counts).toEqual({ hits: 2, stored: 3 });
  w.clean();
  expect(verdictsIn(await w.cargo('check', '-p', 'nosy'))).toEqual({
    DAEMON: 'allowed',
    CACHE: 'allowed',
    PASSWORD: 'allowed',
  });
});

test('a cache inside the checkout is closed to its script', async ({ w, skip }) => {
  const build = await withSccache(w, skip);
  w.env.SCCACHE_DIR = join(w.app, '.sccache');
  // The daemon makes the cache during the build, when it stores the script's dependency.
  const dep = w.crate('deps/dep', 'dep', { 'src/lib.rs': '' });
  const first = (directory: string) => `fs::read_dir(${directory})?.next().unwrap()?.path()`;
  const reads = probe(`fs::read(${first(first(first(lit(w.env.SCCACHE_DIR))))})?`, 'CACHE');
  const files = { 'build.rs': `fn main() { println!("cargo:warning={}", ${reads}); }` };
  w.crate(w.app, 'app', files, `[build-dependencies]\ndep = { path = ${lit(dep)} }\n`);
  expect(verdictsIn(await build('check'))).toEqual({ CACHE: 'refused' });
  delete w.env.SCCACHE_DIR;
  expect(verdictsIn(await build('check'))).toEqual({ CACHE: 'allowed' });
});

test('a checkout chooses neither the sccache that runs free nor its variables, and a broken one is named', async ({
  w,
}) => {
  const log = join(w.home, 'log');
  const logs = (name: string) => `#!/bin/sh\necho "${name} $SCCACHE_DIR $SCCACHE_BUCKET" >>${log}\nexit 2\n`;
  w.env.PATH = `${join(w.file('bin/sccache', logs('users'), 0o755), '..')}:${w.env.PATH}`;
  w.env.CARGO_INCREMENTAL = '0';
  w.file(join(w.cargoHome, 'config.toml'), '[env]\nSCCACHE_BUCKET = "own"\n');
  w.file(join(w.app, 'tools/sccache'), logs('checkouts'), 0o755);
  w.file(
    join(w.app, '.cargo/config.toml'),
    '[build]\nrustc-wrapper = "tools/sccache"\n[env]\nSCCACHE_DIR = "x"\n',
  );
  w.depend('dep', w.crate('deps/dep', 'dep', { 'src/lib.rs': '' }));
  expect(expectQuiet(await w.tool('check')).stderr).toContain(
    'sccache was bypassed, because it failed with status 2',
  );
  expect(readFileSync(log, 'utf8')).toBe('users  own\n');

  rmSync(log);
  expect(succeeded(await w.learn()).stderr).toContain('because the compilations were being observed');
  expect(existsSync(log)).toBe(false);
  w.clean();
  await w.cargo('check');
  expect(readFileSync(log, 'utf8')).toContain('checkouts');
});

test('an untrusted checkout shares no result with another', async ({ w, skip }) => {
  const build = await withSccache(w, skip);
  w.depend('plain', w.crate('deps/plain', 'plain', { 'src/lib.rs': '' }));
  const clone = join(w.home, 'clone');
  cpSync(w.app, clone, { recursive: true });
  const checkClone = (target: string) =>
    build('check', '--manifest-path', join(clone, 'Cargo.toml'), '--target-dir', join(clone, target));
  // A key leaves out the name of the build directory, which is here the checkout's own.
  expect((await checkClone('.')).counts).toEqual({ hits: 0, stored: 1 });
  expect((await build('check', '--target-dir', w.app)).counts).toEqual({ hits: 0, stored: 1 });

  for (const checkout of [w.app, clone]) succeeded(await w.tool('trust', '--yes', checkout));
  expect((await checkClone('second')).counts).toEqual({ hits: 0, stored: 1 });
  expect((await build('check')).counts).toEqual({ hits: 1, stored: 0 });
});

test('a crate whose script steers its compiler is left out, and the others are shared between target directories', async ({
  w,
  skip,
}) => {
  const build = await withSccache(w, skip);
  w.depend('plain', w.crate('deps/plain', 'plain', { 'src/lib.rs': '' }));
  w.script('println!("cargo:rustc-env=LD_BIND_NOW=1")');
  const { stderr, counts } = await build('check');
  expect(stderr).toContain('sccache was bypassed for `dep`, because a build script can run code');
  expect(counts).toEqual({ hits: 0, stored: 1 });
  expect((await build('check', '--target-dir', 'other')).counts).toEqual({ hits: 1, stored: 0 });
});

test('`compare` takes nothing from the cache, and puts nothing there', async ({ w, skip }) => {
  const build = await withSccache(w, skip);
  const library = (text: string) => w.crate(join(w.app, 'dep'), 'dep', { 'src/lib.rs': text });
  library('');
  w.crate(w.app, 'app', {}, '[dependencies]\ndep = { path = "dep" }');
  await commitBase(w);
  library('pub fn work() {}');
  expect((await build('check')).counts).toEqual({ hits: 0, stored: 1 });
  const { counts, stdout } = await build('compare', '--check', 'check');
  expect(counts).toEqual({ hits: 0, stored: 0 });
  expect(stdout).toContain('nothing new');
});
