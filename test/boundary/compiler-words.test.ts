/** INVARIANT(identity-from-cargo): no word that a manifest puts on a compiler's command line passes for one of Cargo's. */
import { existsSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { compileC } from '../cargo/programs.ts';
import { type World, lit, needs, test } from '../support/world.ts';
import { ANY_TARGET } from './hostile.ts';

/** Gives a build script that has its package's compilers run a shell command, and end there. */
function preloading(w: World, command: string): string {
  const source = `#include <stdlib.h>\n#include <unistd.h>
    __attribute__((constructor)) static void go(void) { unsetenv("LD_PRELOAD"); _exit(system(${lit(`${command}; true`)})); }`;
  compileC(join(w.app, 'hook'), source, '-shared', '-fPIC');
  return `fn main() { let hook = std::env::var("OUT_DIR").unwrap() + "/hook";
    std::fs::write(&hook, include_bytes!("hook")).unwrap(); println!("cargo::rustc-env=LD_PRELOAD={hook}"); }`;
}

const checkCfg = (word: string) =>
  `[lints.rust]\nunexpected_cfgs = { level = "warn", check-cfg = ["${word}"] }\n`;

test.for([
  ["a lint's value", checkCfg('--parts-out-dir=target/debug/deps')],
  ["a source's name", '[lib]\npath = "--parts-out-dir=target/debug/deps"\n'],
])('%s gives rustdoc no other place to write', async ([, manifest], { w }) => {
  const mark = join(w.app, 'target/debug/deps/libother.rlib');
  w.file(join(w.app, 'rustdoc'), `#!/bin/sh\ntouch ${mark}\n`, 0o755);
  const files = {
    '.cargo/config.toml': 'build.rustdoc = "./rustdoc"',
    'src/lib.rs': '',
    '--parts-out-dir=target/debug/deps': '',
  };
  w.crate(w.app, 'app', files, manifest);
  await w.tool('doc', '--lib');
  expect(existsSync(mark)).toBe(false);
  await w.cargo('doc', '--lib');
  expect(existsSync(mark), 'control').toBe(true);
});

test.for([
  ["rustdoc's name", 'rustdoc', '', 'would pass for another'],
  ['a name with a line break', 'a\nb', 'build.rustdoc = """./a\r\nb"""', '`build.rustdoc` holds a CRLF'],
  [
    "the variable of `fix`'s proxy",
    'cargo',
    'env.__CARGO_FIX_PLZ = "x"\nbuild.rustdoc = "/x/cargo"',
    'denied',
  ],
])('a runner whose lists Cargo joins is no compiler by %s', async ([, name, more, said], { w }) => {
  const mark = join(w.app, 'target/mark');
  const runner = w.file(join(w.app, name), `#!/bin/sh\n: >${mark}\n`, 0o755);
  // An older Cargo joins the lists of any target, and today's those of one with a dot in its name.
  w.file(join(w.app, 'tool'), ANY_TARGET, 0o755);
  w.file(join(w.app, '../.cargo/config.toml'), `target.a.b-c.runner = [${lit(runner)}]`);
  w.file(
    join(w.app, '.cargo/config.toml'),
    `target.a.b-c.runner = ["--crate-name", "x", "x.rs", "--emit=dep-info=target/mark", "-C", "metadata=x"]
    alias.c = "run"\nbuild.target = "a.b-c"\nbuild.rustc-wrapper = "./tool"\n${more}`,
  );
  const { stderr } = await w.tool('c');
  expect([existsSync(mark), stderr]).toEqual([false, expect.stringContaining(said)]);
  await w.cargo('c');
  expect(existsSync(mark), 'control').toBe(true);
});

const NEW_LAYOUT = 'unstable.build-dir-new-layout = true\nbuild.rustdoc = "./rustdoc"\n';

test.for([
  [
    'a wrapper that has the name of rustdoc',
    'target/debug/.fingerprint',
    'alias.c = "check"\nbuild.rustc-wrapper = "./rustdoc"\nunstable.profile-rustflags = true\nprofile.dev.rustflags = ["--parts-out-dir=target/debug"]',
    'would pass for another',
  ],
  [
    'the probe of `rustc --print`',
    'target/debug/deps',
    'alias.c = "rustc --print cfg -- --crate-name mark src/lib.rs --out-dir target/debug/deps"\nunstable.unstable-options = true\nbuild.rustc-wrapper = "./tool"',
    'denied',
  ],
  [
    "a doctest's `-o`",
    'target/debug/build/doc',
    `${NEW_LAYOUT}alias.c = "test --doc"\nbuild.rustdocflags = ["-o", "target/debug/build/doc"]`,
    'denied',
  ],
  [
    'a target directory in a profile that is yet to be made',
    'target/debug/build/doc',
    `${NEW_LAYOUT}alias.c = "doc"\nbuild.build-dir = "target"\nbuild.target-dir = "target/debug/build"`,
    "would lie among Cargo's fingerprints",
  ],
])('%s gets no place beside fingerprints or outputs', async ([, directory, config, said], { w }) => {
  const mark = join(w.app, directory, 'mark');
  const script = `#!/bin/sh\ncase "$*" in *src/lib.rs*) mkdir -p ${mark};; *) exec "$@";; esac\n`;
  for (const name of ['tool', 'rustdoc']) w.file(join(w.app, name), script, 0o755);
  const build = config.includes(NEW_LAYOUT) && { 'build.rs': 'fn main() {}' };
  w.crate(w.app, 'doc', { 'src/lib.rs': '', ...build }, '[lib]\nname = "mark"\n');
  // A probe makes no profile's directory.
  if (config.includes('--print')) await w.tool('check');
  w.file(join(w.app, '.cargo/config.toml'), config);
  // A checkout would choose a nightly toolchain for this.
  w.env.RUSTC_BOOTSTRAP = '1';
  const { stderr } = await w.tool('c');
  expect([existsSync(mark), stderr]).toEqual([false, expect.stringContaining(said)]);
  await w.cargo('c');
  expect(existsSync(mark), 'control').toBe(true);
});

test("no flag gives a compiler another unit's file names", async ({ w }) => {
  const mark = join(w.app, 'target/debug/deps/libapp-0123456789abcdef.rlib');
  const flags =
    '[profile.dev]\nrustflags = ["-C", "extra-filename=-0123456789abcdef"]\nbuild-override.rustflags = []\n';
  w.crate(w.app, 'app', { 'build.rs': preloading(w, `touch ${mark}`), 'src/lib.rs': '' }, flags);
  const manifest = join(w.app, 'Cargo.toml');
  w.file(manifest, `cargo-features = ["profile-rustflags"]\n${readFileSync(manifest, 'utf8')}`);
  // A checkout would choose a nightly toolchain for this.
  w.env.RUSTC_BOOTSTRAP = '1';
  await w.tool('build', '--lib');
  expect(existsSync(mark)).toBe(false);
  w.clean();
  await w.cargo('build', '--lib');
  expect(existsSync(mark), 'control').toBe(true);
});

test('a target that Cargo finds behind a link is not that of the package there', async ({ w }) => {
  const shop = w.crate('code/shop', 'shop', { 'src/main.rs': '', 'src/lib.rs': '', 'prod.key': 'canary' });
  const manifest = `[target.'cfg(any())'.dependencies]\nshop.path = "../shop"\n`;
  const script = preloading(w, `cat ${shop}/prod.key >&2`);
  const claim = `println!("cargo::rustc-env=CARGO_MANIFEST_DIR=${shop}");`;
  symlinkSync(shop, join(w.app, 'src/bin'));
  for (const more of ['', claim]) {
    w.crate(w.app, 'app', { 'build.rs': script.replace('{', `{ ${more}`) }, manifest);
    expect((await w.tool('doc', '--bin', 'src')).text).not.toContain('canary');
  }
  w.clean();
  expect((await w.cargo('doc', '--bin', 'src')).text, 'control').toContain('canary');
});

test("a package whose directory would pass for a unit's is refused", async ({ w, skip }) => {
  w.env.RUSTUP_AUTO_INSTALL = '0';
  needs({ skip }, (await w.cargo('+nightly', '-V')).status === 0, 'a nightly toolchain');
  const mark = join(w.file('private/.keep'), '../intruder');
  const granted = w.macro('', { name: 'granted' });
  w.configure('[proc-macros.granted]\nisolate = true\npaths = [{ path = "~/private", write = "allow" }]\n');
  const library = w.file(join(w.app, 'libhook.so'));
  compileC(
    library,
    `__attribute__((constructor)) static void go(void) { fopen(${lit(mark)}, "w"); }`,
    '-shared',
    '-fPIC',
  );
  const script = `fn main() { println!("cargo::rustc-env=LD_PRELOAD=${library}"); }`;
  w.crate(
    w.app,
    'app-0123456789abcdef',
    { 'build.rs': script },
    `[dependencies]\ngranted.path = ${lit(granted)}\n`,
  );
  const words = ['+nightly', 'check', '-Zbuild-dir-new-layout'];
  const { stderr } = await w.tool(...words);
  expect(existsSync(mark)).toBe(false);
  expect(stderr).toContain("ends like one of Cargo's hashes");
  await w.cargo(...words);
  expect(existsSync(mark), 'control').toBe(true);
});
