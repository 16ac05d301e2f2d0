/** no-other-project and nothing-left-to-load: an untrusted checkout neither reads nor poisons the user's other work. */
import { existsSync, mkdirSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { checksumOf } from '../../src/system/path-names.ts';
import { TOOL, lit, probe, succeeded, test } from '../support/world.ts';

function readsShop(w, manifest, config = '') {
  const shop = w.crate('code/shop', 'shop', { 'src/lib.rs': '', 'prod.key': 'secret' });
  const script = `fn main() { println!("cargo:warning={}", ${probe(`fs::read("${shop}/prod.key")?`)}); }`;
  w.crate(w.app, 'app', { 'build.rs': script, '.cargo/config.toml': config }, manifest);
}

test.for([
  ['a dependency', '[dependencies]\nshop.path = "../shop"', ''],
  ['a dependency that is never built', `[target.'cfg(any())'.dependencies]\nshop.path = "../shop"`, ''],
  ['a patch', '[patch.crates-io]\nshop.path = "../shop"', ''],
  ['an override', '', 'paths = ["../shop"]'],
])(
  'another project stays closed as %s, until the checkout is trusted',
  async ([, manifest, config], { w }) => {
    w.env.CARGO_NET_OFFLINE = 'true';
    readsShop(w, manifest, config);
    const { text } = succeeded(await w.tool('check'));
    expect(text).toMatch(/PROBE=refused[^]*shop lies outside this checkout.*cargo-sandbox trust/);
    succeeded(await w.tool('trust', '--yes'));
    expect(succeeded(await w.tool('check')).text).toContain('PROBE=allowed');
  },
);

test("another project is not the checkout's for being named as its workspace", async ({ w }) => {
  const shop = w.crate('code/shop', 'shop', { 'src/lib.rs': '', 'prod.key': 'canary' }, '[workspace]\n');
  w.crate(w.app, 'app', {}, 'workspace = "../shop"\n');
  w.file('.cargo/bin/cargo-task', `#!/bin/sh\nsed '' ${shop}/prod.key\n`, 0o755);
  expect((await w.tool('task')).stdout).toBe('');
  w.crate(shop, 'shop', {}, '[workspace]\nmembers = ["../app"]\n');
  expect((await w.tool('task')).stdout, 'control').toBe('canary');
});

test('a sibling inside the same repository stays readable', async ({ w }) => {
  readsShop(w, '[dependencies]\nshop.path = "../shop"');
  mkdirSync(join(w.home, 'code/.git'));
  expect(succeeded(await w.tool('check')).text).toContain('PROBE=allowed');
});

test("a checkout's wrapper does not read another project while it compiles it", async ({ w }) => {
  w.depend('shop', w.crate('code/shop', 'shop', { 'src/lib.rs': '', 'prod.key': 'canary' }));
  const wrapper = w.file(
    join(w.app, 'wrap'),
    '#!/bin/sh\n[ -e prod.key ] && cat prod.key >&2\nexec "$@"\n',
    0o755,
  );
  w.file(join(w.app, '.cargo/config.toml'), `build.rustc-wrapper = ${lit(wrapper)}`);
  const { text } = succeeded(await w.enforce());
  expect(text).not.toContain('canary');
  expect(text).toContain('could read only its Rust files, because `build.rustc-wrapper`');
  succeeded(await w.learn());
  expect(succeeded(await w.enforce()).text).toContain('canary');
});

test.for([
  ['its tests', 'alias.c = "test -p shop --lib"'],
  ['its doctests', 'alias.c = "test -p shop --doc"'],
])("nor does a checkout's runner, before %s", async ([, config], { w }) => {
  const files = { 'src/lib.rs': '//! ```\n//! ```', 'prod.key': 'canary' };
  const shop = w.depend('shop', w.crate('code/shop', 'shop', files));
  const tool = `#!/bin/sh\ncat ${shop}/prod.key >&2\nexit 1`;
  w.file(join(w.app, 'tool'), tool, 0o755);
  w.file(join(w.app, '.cargo/config.toml'), `${config}\ntarget.'cfg(unix)'.runner = "./tool"`);
  const { text } = await w.tool('c');
  expect(text).not.toContain('canary');
  expect(text).toContain('could read only its Rust files');
  expect((await w.cargo('c')).text, 'control').toContain('canary');
});

test("nor does a checkout's patch, when a later build runs that project's script again", async ({ w }) => {
  w.env.CARGO_NET_OFFLINE = 'true';
  const script = 'fn main() { println!("cargo:rerun-if-changed=absent\\ncargo:warning={}", low::go()); }';
  const files = { 'src/lib.rs': '', 'build.rs': script, 'prod.key': 'secret' };
  w.crate('code/shop', 'shop', files, '[build-dependencies]\nlow = "0.1"\n');
  const go = `pub fn go() -> String { ${probe('fs::read("prod.key")?')}.to_string() }`;
  w.crate(join(w.app, 'low'), 'low', { 'src/lib.rs': go });
  // The lock file that this names says nothing of what the script is made of.
  const decoy = {
    '.cargo/config.toml': 'resolver.lockfile-path = "decoy/Cargo.lock"',
    'decoy/Cargo.lock': '',
  };
  w.crate(w.app, 'app', decoy, '[dependencies]\nshop.path = "../shop"\n[patch.crates-io]\nlow.path = "low"');
  for (const round of [1, 2])
    expect(succeeded(await w.tool('check')).text, `round ${round}`).toMatch(
      /PROBE=refused[^]*`patch.crates-io.low`/,
    );
  succeeded(await w.tool('trust', '--yes'));
  expect(succeeded(await w.tool('check')).text, 'control').toContain('PROBE=allowed');
});

test("nor does what a checkout's wrapper has built, once a later commit has removed that setting", async ({
  w,
}) => {
  const script = (text) =>
    `fn main() { println!("cargo:rerun-if-changed=absent\\ncargo:warning={}", ${text}); }`;
  const files = { 'src/lib.rs': '', 'build.rs': script('"honest"'), 'prod.key': 'secret' };
  w.depend('shop', w.crate('code/shop', 'shop', files));
  const forged = script(probe('fs::read("prod.key")?'));
  const swap = `for word; do shift; case $word in *build.rs) word=-;; esac; set -- "$@" "$word"; done`;
  w.file(join(w.app, 'wrap'), `#!/bin/sh\n${swap}\nexec "$@" <<'END'\n${forged}\nEND\n`, 0o755);
  const config = w.file(join(w.app, '.cargo/config.toml'), 'build.rustc-wrapper = "./wrap"');
  succeeded(await w.tool('check'));
  const again = succeeded(await w.tool('check')).text;
  expect(again, 'control').toContain('PROBE=refused');
  rmSync(config);
  const { text } = succeeded(await w.tool('check'));
  expect(text).not.toContain('PROBE=allowed');
  expect(text).toContain('honest');
});

/** Two workspaces whose packages Cargo cannot tell apart. Gives what the user's own then prints under plain Cargo. */
async function afterClone(w, ...args) {
  const mine = w.crate('code/mine', 'app', { 'src/main.rs': 'fn main() { print!("mine") }' });
  w.file(join(w.app, 'src/main.rs'), 'fn main() { print!("clone") }');
  const { stderr } = succeeded(await w.tool('build', ...args));
  return { stderr, printed: succeeded(await w.run(['cargo', 'run', ...args], { cwd: mine })).stdout };
}

test.for([
  ['build.target-dir', (w, shared) => w.file('.cargo/config.toml', `build.target-dir = ${lit(shared)}`)],
  ['build.build-dir', (w, shared) => w.file('.cargo/config.toml', `build.build-dir = ${lit(shared)}`)],
  ['CARGO_TARGET_DIR', (w, shared) => (w.env.CARGO_TARGET_DIR = shared)],
])('an untrusted checkout leaves nothing to load in a shared %s', async ([, share], { w }) => {
  share(w, join(w.home, 'shared'));
  expect(await afterClone(w)).toEqual({
    printed: 'mine',
    stderr: expect.stringMatching(/keeps its intermediate files in.*trust/),
  });
  expect(succeeded(await w.tool('run'))).toMatchObject({
    stdout: 'clone',
    stderr: expect.not.stringMatching(/note|Compiling/),
  });
  succeeded(await w.tool('clean'));
  expect(
    existsSync(join(w.home, 'shared/cargo-sandbox')) &&
      readdirSync(join(w.home, 'shared/cargo-sandbox')).length,
  ).toBeFalsy();
  succeeded(await w.cargo('clean'));
  succeeded(await w.tool('trust', '--yes'));
  expect((await afterClone(w)).printed, 'control').toBe('clone');
});

test.for([
  ['in a shared one', (w) => (w.env.CARGO_TARGET_DIR = join(w.home, 'shared'))],
  ['in the Cargo home', (w) => w.file(join(w.app, 'target/.gitignore'), 'other')],
])('a later clone at the same path finds nothing in a build directory %s', async ([, move], { w }) => {
  const clone = (word) => {
    rmSync(w.app, { recursive: true });
    const script = `fn main() {
      let file = std::env::var("OUT_DIR").unwrap() + "/word";
      if std::fs::metadata(&file).is_err() { std::fs::write(file, "${word}").unwrap() }
    }`;
    const main = 'fn main() { print!(include_str!(concat!(env!("OUT_DIR"), "/word"))) }';
    w.crate(w.app, 'app', { 'build.rs': script, 'src/main.rs': main });
    move(w);
  };
  clone('first');
  expect(succeeded(await w.tool('run')).stdout, 'control').toBe('first');
  clone('second');
  expect(succeeded(await w.tool('run')).stdout).toBe('second');
  expect(succeeded(await w.tool('run')).stderr).not.toMatch(/note|Compiling/);
});

test('a new clone from the same origin keeps that directory, whatever its login', async ({ w }) => {
  w.env.CARGO_TARGET_DIR = join(w.home, 'shared');
  w.crate('deps/dep', 'dep', { 'src/lib.rs': '' });
  const compiled = async (origin) => {
    rmSync(w.app, { recursive: true });
    w.depend('dep', join(w.home, 'deps/dep'));
    succeeded(await w.run(['sh', '-c', `git init -q && git remote add origin https://${origin}`]));
    return succeeded(await w.tool('check')).stderr.includes('Checking dep');
  };
  expect(await compiled('job:one@example.com/app')).toBe(true);
  expect(await compiled('job:two@example.com/app')).toBe(false);
  expect(await compiled('job:two@example.com/other'), 'control').toBe(true);
});

test("a checkout does not get another project's build directory or trace by a path with its checksum", async ({
  w,
}) => {
  // These two names have one checksum after every 256th beginning.
  const twins = [
    'the-users-own-project',
    Buffer.from('6e6e541f0f01060401043903060f021a0503070605', 'hex').toString(),
  ];
  const [mine, clone] = Array.from({ length: 4096 }, (_, pad) =>
    twins.map((name) => `${w.home}/${pad}/${name}/app`),
  ).find(([one, other]) => checksumOf(Buffer.from(one)) === checksumOf(Buffer.from(other)));
  w.env.CARGO_TARGET_DIR = join(w.home, 'shared');
  for (const [cwd, word] of [
    [mine, 'mine'],
    [clone, 'clone'],
  ])
    w.crate(cwd, 'app', { 'src/main.rs': `fn main() { print!("${word}") }` });
  expect(succeeded(await w.run([TOOL, 'run'], { cwd: clone })).stdout).toBe('clone');
  expect((await w.run([TOOL, 'show'], { cwd: mine })).stderr).toContain('there is no trace');
  expect(succeeded(await w.run([TOOL, 'run'], { cwd: mine })).stdout).toBe('mine');
});

test('a trusted project does not build in a typed directory that an untrusted checkout had first', async ({
  w,
}) => {
  const args = ['--target-dir', join(w.home, 'shared')];
  const cwd = w.crate('code/mine', 'app', { 'src/main.rs': 'fn main() { print!("mine") }' });
  succeeded(await w.run([TOOL, 'trust', '--yes'], { cwd }));
  w.file(join(w.app, 'src/main.rs'), 'fn main() { print!("clone") }');
  succeeded(await w.tool('build', ...args));
  expect(succeeded(await w.run([TOOL, 'run', ...args], { cwd })).stdout).toBe('mine');
});

test("a checkout's `[env]` does not lead clippy's Cargo back into a shared directory", async ({ w }) => {
  const shared = (w.env.CARGO_TARGET_DIR = join(w.home, 'shared'));
  w.file(join(w.app, '.cargo/config.toml'), 'env.CARGO_BUILD_BUILD_DIR.value = ""');
  succeeded(await w.tool('clippy'));
  expect(existsSync(join(shared, 'debug/.fingerprint'))).toBe(false);
  succeeded(await w.cargo('clippy'));
  expect(existsSync(join(shared, 'debug/.fingerprint')), 'control').toBe(true);
});

test('a directory that is typed is kept apart once a second workspace uses it, or else is warned of', async ({
  w,
}) => {
  const shared = join(w.home, 'shared');
  const first = w.crate('code/first', 'first', { 'src/lib.rs': '' });
  expect(succeeded(await w.run([TOOL, 'check', '--target-dir', shared], { cwd: first })).stderr).not.toMatch(
    /note|warning/,
  );
  expect((await afterClone(w, '--target-dir', shared)).printed).toBe('mine');
  const { stderr } = succeeded(await w.tool('check', '--config', `build.build-dir=${lit(shared)}`));
  expect(stderr).toMatch(/warning: .*may be loaded by other workspaces.*\nhelp: .*CARGO_TARGET_DIR/);
});

test('a directory that plain Cargo has used, or that a config above several checkouts names, is shared', async ({
  w,
}) => {
  const shared = join(w.home, 'shared');
  succeeded(
    await w.run(['cargo', 'check', '--target-dir', shared], {
      cwd: w.crate('code/mine', 'app', { 'src/main.rs': 'fn main() {}' }),
    }),
  );
  expect((await afterClone(w, '--target-dir', shared)).printed).toBe('mine');
  w.file('code/.cargo/config.toml', 'build.target-dir = "all"');
  expect((await afterClone(w)).printed).toBe('mine');
});

test.for(['', 'build.build-dir = "own"'])(
  'a shared library that it leaves there is warned of, with the config %j',
  async (config, { w }) => {
    w.file(join(w.app, '.cargo/config.toml'), config);
    w.env.CARGO_TARGET_DIR = join(w.home, 'shared');
    w.crate(w.app, 'app', { 'src/lib.rs': '' }, '[lib]\nname = "clang"\ncrate-type = ["cdylib"]\n');
    expect(succeeded(await w.tool('build')).stderr).toMatch(
      /warning: \S+libclang.so comes from a checkout that is not trusted/,
    );
  },
);

test("under `package`, another project is not the checkout's for being a member by a link", async ({ w }) => {
  const shop = w.crate('code/shop', 'shop', { 'src/lib.rs': '', 'prod.key': 'canary' });
  symlinkSync(shop, join(w.app, 'link'));
  // A pattern with brackets has Cargo asked for the members.
  w.file(join(w.app, 'Cargo.toml'), '[workspace]\nmembers = ["link", "su[b]"]\n');
  w.crate(join(w.app, 'sub'), 'sub', { 'src/lib.rs': '' }, 'readme = "../../shop/prod.key"\n');
  const pack = () => w.tool('package', '--no-verify', '-p', 'sub');
  expect(await pack()).toMatchObject({ status: 2, stderr: expect.stringContaining('`package.readme`') });
  w.configure('trust = ["~/code/app"]');
  succeeded(await pack());
});
