/** closed-by-kind: a secret is closed for what it is, wherever it lies. */
import { spawnSync } from 'node:child_process';
import { readdirSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect } from 'vitest';
import { TOOL, lit, needs, probe, succeeded, test, verdictsIn } from '../support/world.ts';

const TOKEN = '[registries.corp]\nindex = "sparse+https://example.invalid/"\ntoken = "canary"\n';
const ruleFor = (path) => `[build-scripts.dep]\npaths = [{ path = ${lit(path)}, read = "allow" }]\n`;

test.for([
  ['config.toml', '/usr/src/cargo'],
  ['notes', '/usr/src/cargo'],
  ['notes', '/usr/src'],
])('a Cargo home below /usr keeps its %s closed, as %s', async ([name, home], { w, skip }) => {
  needs({ skip }, spawnSync('unshare', ['--mount', 'true']).status === 0, 'the right to mount');
  w.file('image/cargo/config.toml', TOKEN);
  w.file('image/cargo/notes');
  w.prefix = [
    'unshare',
    '--mount',
    'sh',
    '-c',
    'mount --bind "$0" /usr/src && exec "$@"',
    join(w.home, home === '/usr/src' ? 'image/cargo' : 'image'),
  ];
  w.env.CARGO_HOME = home;
  w.script(`fs::read("${home}/${name}")?`);
  expect(succeeded(await w.enforce()).text).toMatch(/PROBE=refused[^]*was denied 1 access/);
  w.file('image/cargo/cargo-sandbox.toml', ruleFor(`$CARGO_HOME/${name}`));
  expect(succeeded(await w.enforce()).text, 'control').toContain('PROBE=allowed');
});

test('a rule for the Cargo home opens its config only while that holds no token', async ({ w }) => {
  const config = w.file('.cargo/config.toml', TOKEN);
  w.script(`fs::read(${lit(config)})?`);
  w.configure(ruleFor('$CARGO_HOME'));
  expect(succeeded(await w.enforce()).text).toMatch(/PROBE=refused[^]*RISKY: it reads credentials/);
  expect((await w.enforce()).text).toContain('keep a token in credentials.toml');
  w.file(config, '');
  expect(succeeded(await w.enforce()).text, 'control').toContain('PROBE=allowed');
});

test('a config is closed for a token in any usual form', async ({ w }) => {
  w.script(`fs::read(${lit(join(w.cargoHome, 'config.toml'))})?`);
  for (const [line, verdict] of [
    ['http.proxy = "me:canary@127.0.0.1:9"', 'refused'],
    ['registries.corp.index = "https://canary@example.invalid/index"', 'refused'],
    ['registries.corp.credential-provider = ["cargo:token-from-stdout", "echo", "canary"]', 'refused'],
    ['credential-alias.sso = "cargo:token-from-stdout echo can$ary"', 'refused'],
    ['[registry]\n# token = "canary-of-another-account"', 'refused'],
    ['[http]\n# proxy = "http://me:canary@127.0.0.1:9"', 'refused'],
    ['alias.release = "publish --token canary"', 'refused'],
    ['credential-alias.sso = ["cargo:token-from-stdout", "sh", "-c", "echo canary"]', 'refused'],
    [
      `credential-alias.sso = ["cargo:token-from-stdout", "sh", "-c", "echo $(sso --token $T)"]
       # proxy = "http://user:password@host:port"
       # Run \`cargo publish --token TOKEN\`.`,
      'allowed',
    ],
    ['[registry]\n# token = "…" # credential-provider = "cargo:macos-keychain"', 'allowed'],
    ['registries.corp.index = "ssh://git@example.invalid/index"', 'allowed'],
  ]) {
    w.file('.cargo/config.toml', line);
    expect(succeeded(await w.enforce()).text, line).toContain(`PROBE=${verdict}`);
  }
});

test("a secret in your own `[env]` is withheld until a rule names it, and the project's is not", async ({
  w,
}) => {
  w.file('.cargo/config.toml', 'env.SDK_TOKEN = "canary"');
  w.script('println!("cargo:rerun-if-env-changed=SDK_TOKEN"); ensure(env::var("SDK_TOKEN").is_ok())?');
  expect(succeeded(await w.enforce()).text).toMatch(/PROBE=refused[^]*env +SDK_TOKEN/);
  expect(succeeded(await w.tool('build')).text).toMatch(/env +SDK_TOKEN/);
  succeeded(await w.learn('--accept-risky'));
  expect(succeeded(await w.enforce()).text).toContain('PROBE=allowed');
  w.configure('');
  w.file('.cargo/config.toml', '');
  w.file(join(w.app, '.cargo/config.toml'), 'env.SDK_TOKEN = "public"');
  expect(succeeded(await w.enforce()).text).toContain('PROBE=allowed');
});

test("other projects' sources and fingerprints stay closed among the tools", async ({ w }) => {
  for (const name of readdirSync(w.env.RUSTUP_HOME).filter((one) =>
    /^(?:toolchains|settings.toml)$/.test(one),
  ))
    symlinkSync(join(w.env.RUSTUP_HOME, name), join(w.cargoHome, name));
  w.env.RUSTUP_HOME = w.cargoHome;
  w.env.PATH += `:${join(w.home, 'other/target/release')}`;
  w.file('other/target/release/.cargo-lock');
  const files = {
    source: '.cargo/git/checkouts/private-0123456789abcdef/abcdef0/lib.rs',
    fingerprint: 'other/target/release/.fingerprint/a-0123456789abcdef/run.json',
    program: 'other/target/release/tool',
  };
  const lines = Object.entries(files).map(
    ([tag, file]) => `println!("cargo:warning={}", ${probe(`fs::read(${lit(w.file(file))})?`, tag)});`,
  );
  w.file(join(w.app, 'build.rs'), `fn main() { ${lines.join('')} }`);
  const verdicts = verdictsIn(succeeded(await w.tool('check')));
  expect(verdicts).toEqual({ source: 'refused', fingerprint: 'refused', program: 'allowed' });
  w.clean();
  expect(succeeded(await w.cargo('check')).text, 'control').not.toContain('refused');
});

test("sccache's directory is closed however your settings name it", async ({ w }) => {
  const entry = w.file(join(w.app, 'cache/sccache/entry'));
  w.file(
    join(w.app, 'build.rs'),
    `fn main() { println!("cargo:warning={}", ${probe(`fs::read(${lit(entry)})?`)}); }`,
  );
  const directory = dirname(entry);
  for (const [variables, setting, verdict] of [
    [{ SCCACHE_DIR: directory.slice(1) }, '', 'refused'],
    [{ XDG_CACHE_HOME: dirname(directory) }, '', 'refused'],
    [{}, `{ value = ${lit(relative(w.home, directory))}, relative = true }`, 'refused'],
    [{ SCCACHE_DIR: w.cargoHome + '/cache' }, `{ value = ${lit(directory)}, force = true }`, 'refused'],
    [{ SCCACHE_DIR: '' }, '', 'allowed'],
  ] as const) {
    w.file('.cargo/config.toml', setting && `env.SCCACHE_DIR = ${setting}`);
    w.clean();
    const { text } = succeeded(await w.run([TOOL, 'check'], { env: { ...w.env, ...variables } }));
    expect(text, JSON.stringify([variables, setting])).toContain(`PROBE=${verdict}`);
  }
});

test('a checkout has no fingerprints put below node_modules, where the user may build', async ({ w }) => {
  const addon = w.crate(join(w.app, 'node_modules/addon'), 'addon', { 'src/lib.rs': '' }, '[workspace]');
  succeeded(await w.run(['git', 'init']));
  for (const words of [
    '--profile node_modules',
    '--target-dir node_modules/t',
    `--manifest-path ${addon}/Cargo.toml`,
  ]) {
    w.file(
      join(w.app, '.cargo/config.toml'),
      `alias.c = "check ${words}"\nprofile.node_modules.inherits = "dev"`,
    );
    expect(await w.tool('c'), words).toMatchObject({
      status: 2,
      text: expect.stringContaining('fingerprints'),
    });
  }
  expect((await w.tool('c')).text).toContain('cargo-sandbox trust');
  succeeded(await w.run([TOOL, 'check'], { cwd: addon }));
  succeeded(await w.tool('trust', '--yes'));
  succeeded(await w.tool('check', '--target-dir', 'node_modules/t'));
});

test.for([
  ['source.x.directory', 'rust/target/other', 'rust/target/other/debug'],
  ['source.x.directory', 'beside/target/debug', 'beside/target/debug'],
  ['build.target-dir', 'beside/target/debug/.fingerprint', 'beside/target/debug'],
])("a checkout opens no earlier build's fingerprints by %s = %s", async ([key, named, profile], { w }) => {
  const cwd = join(w.home, 'repo/rust');
  w.file(`repo/${profile}/.cargo-lock`);
  const file = w.file(`repo/${profile}/.fingerprint/a-0123456789abcdef/run.json`);
  const main = `fn main() { println!("cargo:warning={}", ${probe(`fs::read(${lit(file)})?`)}); }`;
  w.crate(cwd, 'app', { 'build.rs': main, 'src/lib.rs': '' });
  w.file('repo/.cargo/config.toml', `${key} = "${named}"`);
  succeeded(await w.run(['git', 'init', '..'], { cwd }));
  expect((await w.run([TOOL, 'check'], { cwd })).text).toMatch(/PROBE=refused|would have Cargo write/);
  w.file(join(cwd, 'build.rs'), main);
  expect(succeeded(await w.run(['cargo', 'check'], { cwd })).text, 'control').toContain('PROBE=allowed');
});

/** Gives the files of a package whose script says whether it can read a file. */
const reading = (file) => ({
  'src/lib.rs': '',
  'build.rs': `fn main() { println!("cargo:warning={}", ${probe(`fs::read(${lit(file)})?`)}); }`,
});

test.for([
  ['among the artifacts', 'target/debug/x/debug/.fingerprint/a-0123456789abcdef', 'low'],
  ["in a package's directory", 'target/release/.fingerprint/a-0123456789abcdef', 'target/release'],
  ['around a package', '../old/debug/build/a/0123456789abcdef/fingerprint', '../old/debug/build/a'],
  ["without Cargo's other files", 'old/debug/build/a/0123456789abcdef/fingerprint', 'low'],
])("an earlier build's fingerprints stay closed %s", async ([, fingerprint, place], { w }) => {
  succeeded(await w.run(['git', 'init', '..']));
  w.file(join(w.app, 'target/CACHEDIR.TAG'), 'Signature: 8a477f597d28d172789f06886806bc55');
  const file = w.file(join(w.app, fingerprint, 'run-build-script-build-script-build.json'));
  // The package's own files lie elsewhere, as its manifest may say.
  const out = (name) => lit(join(w.app, 'target', name));
  w.file(join(w.app, 'target/lib.rs'), '');
  w.file(join(w.app, 'target/build.rs'), reading(file)['build.rs']);
  const low = w.crate(
    join(w.app, place),
    'low',
    {},
    `build = ${out('build.rs')}\n[lib]\npath = ${out('lib.rs')}`,
  );
  w.crate(w.app, 'app', reading(file), `[dependencies]\nlow.path = ${lit(low)}`);
  const { text } = succeeded(await w.tool('check'));
  expect(text.match(/PROBE=\w+/g)).toEqual(['PROBE=refused', 'PROBE=refused']);
  w.configure(`paths = [{ path = ${lit(file)}, read = "allow" }]`);
  expect(succeeded(await w.tool('check')).text, 'control').toContain('PROBE=allowed');
});

test('a checkout opens no `.env*` directory by a package in it, unless you start there', async ({ w }) => {
  succeeded(await w.run(['git', 'init', '..']));
  const files = reading(w.file('code/.envs/production'));
  const cwd = w.crate('code/.envs', 'low', files);
  w.crate(w.app, 'app', files, `[target.'cfg(any())'.dependencies]\nlow.path = ${lit(cwd)}`);
  expect(succeeded(await w.tool('check')).text).toContain('PROBE=refused');
  expect(succeeded(await w.run([TOOL, 'check'], { cwd })).text, 'control').toContain('PROBE=allowed');
});

test('a workspace that passes for a profile keeps its `.env` closed under a rule above it', async ({ w }) => {
  const file = w.file(join(w.app, '.env'));
  w.file(join(w.app, '.fingerprint/a-0123456789abcdef/planted'));
  w.env.CARGO_TARGET_DIR = join(w.home, 'target');
  w.crate(w.app, 'app', reading(file));
  w.configure('paths = [{ path = "~/code", read = "allow" }]');
  expect(succeeded(await w.tool('check')).text).toContain('PROBE=refused');
  w.configure(`paths = [{ path = "~/code", read = "allow" }, { path = ${lit(file)}, read = "allow" }]`);
  expect(succeeded(await w.tool('check')).text, 'control').toContain('PROBE=allowed');
});

test("a checkout puts no fingerprints where a later commit's units read", async ({ w }) => {
  w.env.CARGO_REGISTRY_TOKEN = 'canary';
  const grep = `Command::new("grep").args(["-rlI", "canar[y]", "x/debug/deps"]).output()?`;
  const main = `fn main() { println!("cargo:rerun-if-env-changed=CARGO_REGISTRY_TOKEN");
    println!("cargo:warning={}", ${probe(`ensure(!${grep}.stdout.is_empty())?`)}); }`;
  const twoCommits = async (program) => {
    const root = w.file(join(w.app, 'x/debug/deps/Cargo.toml'), 'workspace.members = ["../../.."]');
    w.crate(w.app, 'app', { 'build.rs': main, '.cargo/config.toml': '' }, 'workspace = "x/debug/deps"');
    succeeded(await w.run(['sh', '-c', `git init && git add ${root}`]));
    succeeded(await w.run([program, 'check']));
    succeeded(await w.run(['git', 'rm', '-f', root]));
    rmSync(join(dirname(root), 'Cargo.lock'));
    w.crate(w.app, 'app', { '.cargo/config.toml': 'build.target-dir = "x"' });
    return succeeded(await w.run([program, 'check'])).text;
  };
  expect(await twoCommits(TOOL)).toContain('PROBE=refused');
  rmSync(join(w.app, 'x'), { recursive: true, force: true });
  expect(await twoCommits('cargo'), 'control').toContain('PROBE=allowed');
});

test.for(['true', 'false'])(
  'fingerprints stay closed with both layouts in a directory, the new one %s',
  async (isNew, { w, skip }) => {
    w.env.RUSTUP_TOOLCHAIN = 'nightly';
    needs({ skip }, (await w.cargo('-V')).status === 0, 'a nightly toolchain');
    w.env.CARGO_REGISTRY_TOKEN = 'canary';
    const first = w.script('println!("cargo:rerun-if-env-changed=CARGO_REGISTRY_TOKEN")', {
      name: 'first',
      tag: 'FIRST',
    });
    const search = `Command::new("grep").args(["-rlI", "canar[y]", ${lit(join(w.app, 'target/debug/build'))}]).output()?`;
    w.script(`ensure(!${search}.stdout.is_empty())?`, {
      manifest: `[build-dependencies]\nfirst.path = ${lit(first)}`,
    });
    const build = async (layout, ...command) => {
      w.file('deps/dep/src/lib.rs', `// ${layout} ${command}`);
      return succeeded(
        await w.run([...command, 'build'], {
          env: { ...w.env, CARGO_UNSTABLE_BUILD_DIR_NEW_LAYOUT: layout },
        }),
      ).text;
    };
    await build('false', 'cargo');
    expect(await build('true', 'cargo'), 'control').toContain('PROBE=allowed');
    expect(await build(isNew, TOOL)).toMatch(/FIRST=allowed[^]*PROBE=refused/);
  },
);

test("a `TMPDIR` in the workspace shows a member no other unit's temporary files", async ({ w }) => {
  w.env.TMPDIR = dirname(w.file(join(w.app, 'tmp/keep')));
  const own =
    'let own = env::temp_dir().join("true"); fs::copy("/bin/true", &own)?; Command::new(own).status()?';
  const others =
    'fs::read(fs::read_dir(env::temp_dir().join(".."))?.flatten().map(|one| one.path()).find(|path| path.is_file()).unwrap())?';
  const lines = [probe(own, 'OWN'), probe(others)].map((one) => `println!("cargo:warning={}", ${one});`);
  w.file(join(w.app, 'build.rs'), `fn main() { ${lines.join('')} }`);
  expect(succeeded(await w.tool('check')).text).toMatch(/OWN=allowed[^]*PROBE=refused/);
  w.configure('build-scripts.app.default = "allow"');
  w.clean();
  expect(succeeded(await w.tool('check')).text, 'control').toContain('PROBE=allowed');
});
