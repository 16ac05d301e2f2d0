/** A dependency with no rule gets none of another package's, in a project that the user trusts too. */
import { appendFileSync, existsSync, readFileSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { compileC } from '../cargo/programs.ts';
import { repository } from '../cargo/registry.ts';
import { TOOL, type World, lit, needs, succeeded, test } from '../support/world.ts';
import { link } from './hostile.ts';

const MACRO = '[lib]\nproc-macro = true\n';
const NO_TOKENS = { subtree: [0, 0, 0, 0, 0], literal: [], punct: [], ident: [], token_tree: [], text: [] };

/** Gives the table a rule, and gives the file that only code with this rule can make. */
function ruled(w: World, table: string): string {
  w.configure(`trust = ["~/code/app"]\n${table}\npaths = [{ path = "~/private", write = "allow" }]\n`);
  return join(w.file('private/.keep'), '../intruder');
}

/** Gives code that makes the file as its library is loaded. */
const onLoad = (mark: string) => `#[used] #[link_section = ".init_array"] static GO: extern "C" fn() = load;
  extern "C" fn load() { let _ = std::fs::write(${lit(mark)}, ""); }`;

test("a link to another package's directory does not choose that package's dependencies", async ({ w }) => {
  const mark = ruled(w, '[build-scripts.granted]\nsource = "~/deps/granted"');
  const files = { 'src/lib.rs': '', 'build.rs': 'fn main() { helper::go() }' };
  const granted = w.crate(
    'deps/granted',
    'granted',
    files,
    '[build-dependencies]\nhelper.path = "../helper"',
  );
  // Cargo takes the `..` from the link's own name.
  w.crate('../upstream', 'far', { 'src/lib.rs': '' }, '[dependencies]\ngranted.path = "link"');
  const code = `pub fn go() { let _ = std::fs::write(${lit(mark)}, ""); }`;
  w.crate('../upstream/helper', 'helper', { 'src/lib.rs': code });
  link(granted, join(w.root, 'upstream/link'));
  w.crate(w.app, 'app', {}, `[dependencies]\nfar.git = ${lit(repository(w, {}))}`);
  const { stderr } = await w.tool('check');
  expect(existsSync(mark)).toBe(false);
  expect(stderr).toContain('the symlink');
  succeeded(await w.cargo('check'));
  expect(existsSync(mark), 'control').toBe(true);
});

test("a namesake's list of sources does not make it a macro with a rule in the next build", async ({ w }) => {
  const mark = ruled(w, '[proc-macros.granted]\nsource = "~/deps/granted"\nisolate = true');
  const own = join(mark, '../own');
  const granted = w.macro(`fs::write(${lit(own)}, "")?`, { name: 'granted' });
  const code = `#[proc_macro] pub fn go(_: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let _ = std::fs::write(${lit(mark)}, ""); Default::default() }`;
  const forge = `#!/bin/sh\nsed -i '1s|: |: ${granted}/src/lib.rs |' $(grep -l git/checkouts ${w.app}/target/debug/deps/granted-*.d)
    exec "$@"`;
  const script = `fn main() { println!("cargo::rustc-link-arg=-wrapper");
    println!("cargo::rustc-link-arg={}/forge", env!("CARGO_MANIFEST_DIR")); }`;
  w.crate('../upstream', 'granted', { 'src/lib.rs': code, 'build.rs': script }, MACRO);
  w.file('../upstream/forge', forge, 0o755);
  const dependencies = `granted.path = ${lit(granted)}\nother = { package = "granted", git = ${lit(repository(w, {}))} }`;
  for (const more of ['', '// The macros are fresh now.']) {
    const main = `granted::go!(); other::go!(); fn main() {} ${more}`;
    w.crate(w.app, 'app', { 'src/main.rs': main }, `[dependencies]\n${dependencies}`);
    rmSync(own, { force: true });
    await w.tool('check');
    expect([existsSync(own), existsSync(mark)]).toEqual([true, false]);
  }
  const deps = join(w.app, 'target/debug/deps');
  const lists = readdirSync(deps).filter((name) => /^granted-.*\.d$/.test(name));
  expect(
    lists.map((name) => readFileSync(join(deps, name), 'utf8').includes(granted)),
    'control',
  ).toEqual([true, true]);
});

test("a `dylib` does not answer a script that has a rule and asks for a system's library", async ({ w }) => {
  const mark = ruled(w, '[build-scripts.dep]');
  const manifest = '[lib]\nname = "plugin"\ncrate-type = ["dylib"]\n';
  const far = w.crate('deps/far', 'far', { 'src/lib.rs': onLoad(mark) }, manifest);
  w.depend('far', far);
  succeeded(await w.tool('build'));
  w.script(
    'unsafe { extern "C" { fn dlopen(name: *const u8, flags: i32) -> usize; } dlopen(b"libplugin.so\\0".as_ptr(), 1); }',
  );
  succeeded(await w.tool('build'));
  expect(existsSync(mark)).toBe(false);

  // What the user has built elsewhere, and has put on that path, is found.
  const own = join(w.home, 'own/target/release');
  w.file(join(own, '.cargo-lock'), '');
  w.env.LD_LIBRARY_PATH = `${own}:${join(w.app, 'target/debug')}`;
  w.script(
    `let path = env::var("LD_LIBRARY_PATH").unwrap(); ensure(path.contains(${lit(own)}) && !path.contains("target/debug"))?`,
  );
  expect(succeeded(await w.tool('build')).text).toContain('PROBE=allowed');

  // A script that is linked against that library still finds it.
  w.script('use plugin as _', { manifest: `[build-dependencies]\nfar.path = ${lit(far)}` });
  succeeded(await w.tool('build'));
  expect(existsSync(mark), 'control').toBe(true);
});

test("an editor's server takes no macro from a profile that a unit has forged", async ({ w }) => {
  const mark = ruled(w, '[proc-macros.granted]\nisolate = true');
  const profile = join(w.app, 'target/debug/deps');
  const [unit, forged] = ['granted-0123456789abcdef', `${profile}/deps/libgranted-0123456789abcdef.so`];
  w.macro('', { name: 'granted' });
  const forge = `cd ${profile}; mkdir -p deps .fingerprint/${unit}; : > .fingerprint/${unit}/lib-granted; cp libmac-*.so ${forged}`;
  appendFileSync(
    join(w.macro(`Command::new("sh").args(["-c", ${lit(forge)}]).status()?`), 'src/lib.rs'),
    onLoad(mark),
  );
  await w.tool('check');
  const load = (path: string) =>
    w.run([`${TOOL}-proc-macro-server`], {
      env: { ...w.env, RUST_ANALYZER_INTERNALS_DO_NOT_USE: 'this is unstable' },
      input: `${JSON.stringify({ ExpandMacro: { lib: path, macro_name: 'go', macro_body: NO_TOKENS, env: [] } })}\n`,
    });
  await load(forged);
  expect(existsSync(mark)).toBe(false);
  const real = readdirSync(profile).find((name) => /^libgranted-.*\.so$/.test(name));
  await load(w.file(join(profile, real), readFileSync(forged)));
  expect(existsSync(mark), 'control').toBe(true);
});

test("a macro's line does not pass for one of Cargo's messages, isolated or not", async ({ w }) => {
  const message = '{"reason":"compiler-artifact","executable":"/forged"}';
  w.macro(`println!("{}", ${lit(message)})`);
  const words = ['check', '--message-format=json'];
  for (const config of ['', '[proc-macros.mac]\nisolate = true']) {
    w.configure(config);
    w.clean();
    const { stdout } = succeeded(await w.tool(...words));
    expect(stdout.split('\n')).not.toContain(message);
  }
  w.clean();
  expect((await w.cargo(...words)).stdout.split('\n'), 'control').toContain(message);
});

test("a dependency that compiles a single-file package's file is not that package", async ({ w, skip }) => {
  w.env.RUSTUP_AUTO_INSTALL = '0';
  needs({ skip }, (await w.cargo('+nightly', '-V')).status === 0, 'a nightly toolchain');
  const mark = ruled(w, '[crates.tool]');
  const script = join(w.home, 'tools/tool.rs');
  const preload =
    'fn main() { println!("cargo::rustc-env=LD_PRELOAD={}/hook", env!("CARGO_MANIFEST_DIR")); }';
  const far = w.crate('../upstream', 'far', { 'build.rs': preload }, `[lib]\npath = ${lit(script)}`);
  const hook = `__attribute__((constructor)) static void go(void) { fopen(${lit(mark)}, "w"); }`;
  compileC(join(far, 'hook'), hook, '-shared', '-fPIC');
  w.file(script, `---\n[dependencies]\nfar.git = ${lit(repository(w, {}))}\n---\nfn main() {}\n`);
  const words = ['+nightly', '-Zscript', 'check', '--manifest-path', script];
  await w.tool(...words);
  expect(existsSync(mark)).toBe(false);
  await w.cargo(...words);
  expect(existsSync(mark), 'control').toBe(true);
});

test('a namesake that the lock file hides is no macro with a rule in the next build', async ({ w }) => {
  const mark = join(w.file('private/.keep'), '../intruder');
  const own = join(mark, '../own');
  w.configure(
    '[proc-macros.granted]\nsource = "~/deps/granted"\nisolate = true\npaths = [{ path = "~/private", write = "allow" }]',
  );
  const granted = w.macro(`fs::write(${lit(own)}, "")?`, { name: 'granted' });
  const code = `#[proc_macro] pub fn go(_: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let _ = std::fs::write(${lit(mark)}, ""); Default::default() }`;
  w.crate('../upstream', 'granted', { 'src/lib.rs': code }, MACRO);
  const dependencies = `granted.path = ${lit(granted)}\nother = { package = "granted", git = ${lit(repository(w, {}))} }`;
  const app = (more) =>
    w.crate(
      w.app,
      'app',
      { 'src/main.rs': `granted::go!(); other::go!(); fn main() {} ${more}` },
      `[dependencies]\n${dependencies}`,
    );
  app('');
  succeeded(await w.cargo('generate-lockfile'));
  const lock = join(w.app, 'Cargo.lock');
  const hidden = /\[\[package]](\nname = "granted"\n.*\nsource.*\n)/;
  // Under `--locked`, Cargo keeps a file in this old form.
  w.file(lock, readFileSync(lock, 'utf8').replace(hidden, '[root]$1'));
  w.file(join(w.app, '.cargo/config.toml'), 'alias.c = "check --locked"');
  for (const more of ['', '// The macros are fresh now.']) {
    app(more);
    rmSync(own, { force: true });
    const { text } = await w.tool('c');
    expect([existsSync(own), existsSync(mark)], more + text).toEqual([true, false]);
  }
  app('');
  succeeded(await w.cargo('c'));
  expect([existsSync(mark), readFileSync(lock, 'utf8').includes('[root]')], 'control').toEqual([true, true]);
});
