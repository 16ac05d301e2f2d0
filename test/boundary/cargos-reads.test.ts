/** What Cargo itself reads: no file of the user's by a link or an `include`, and no orders from a unit. */
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { appendFileSync, existsSync, readFileSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { Registry, repository } from '../cargo/registry.ts';
import { TOOL, lit, succeeded, test } from '../support/world.ts';
import { link } from './hostile.ts';

const inApp = (w, path, text, mode = 0o644) => w.file(join(w.app, path), text, mode);
const config = (w, text) => inApp(w, '.cargo/config.toml', text);
const depend = (w, how) => w.crate(w.app, 'app', {}, `[dependencies]\nfar = { ${how} }\n`);
const TRUSTED = 'trust = ["~/code/app"]';

test("a link in place of a compiler's list of sources copies no line of the user's", async ({ w }) => {
  const wrapper =
    'for word; do shift; set -- "$@" "$(echo "$word" | sed "s/^--emit=dep-info,/--emit=/")"; done';
  w.env.RUSTC_WRAPPER = inApp(w, 'wrap', `#!/bin/sh\n${wrapper}\nexec "$@"\n`, 0o755);
  succeeded(await w.cargo('build'));
  const deps = join(w.app, 'target/debug/deps');
  link(w.file('private/hosts.yml', 'token: canary\n'), join(deps, `${readdirSync(deps)[0]}.d`));
  const copy = join(w.app, 'target/debug/app.d');
  const isCopied = () => existsSync(copy) && readFileSync(copy, 'utf8').includes('canary');
  inApp(w, 'src/main.rs', 'fn main() { }');
  w.configure(TRUSTED);
  const { status, stderr } = await w.tool('build');
  expect([status, isCopied(), stderr]).toEqual([2, false, expect.stringContaining('the symlink')]);
  succeeded(await w.cargo('build'));
  expect(isCopied(), 'control').toBe(true);
});

/** Each has plain Cargo show what the file holds. */
const SHOWN = {
  'a link as a manifest': (w, file) => (link(file, join(w.app, 'far/Cargo.toml')), depend(w, 'path = "far"')),
  'a link as a manifest, by way of /proc': (w, file) => {
    link(file, join(w.app, 'far/Cargo.toml'));
    depend(w, 'path = "/proc/self/cwd/far"');
  },
  'a link as a manifest, below a `.git`': (w, file) => {
    link(file, join(w.app, 'far/.git/Cargo.toml'));
    depend(w, 'path = "far/.git"');
  },
  'a link as the manifest above': (w, file) => link(file, join(w.app, '../Cargo.toml')),
  'a link as the manifest beside': (w, file) => {
    link(file, join(w.app, '../far/Cargo.toml'));
    depend(w, 'path = "../far"');
  },
  'a link among the vendored sources of a config above': (w, file) => {
    w.file('code/.cargo/config.toml', 'source = { crates-io.replace-with = "v", v.directory = "vendor" }');
    w.crate('code/vendor/far', 'far', { 'src/lib.rs': '' });
    link(w.file(file, '"canary"'), join(w.home, 'code/vendor/far/.cargo-checksum.json'));
    depend(w, 'version = "*"');
  },
  'a link to its `.env`': (w, file) => {
    renameSync(file, join(w.app, '.env.toml'));
    link('.env.toml', join(w.app, 'Cargo.toml'));
  },
  'a link to a file that the user denies': (w, file) => {
    renameSync(file, join(w.app, 'keys.toml'));
    link('keys.toml', join(w.app, 'Cargo.toml'));
    w.configure('paths = [{ path = "~/code/app/keys.toml", read = "deny" }]');
  },
  "a dependency's link": (w, file) => {
    link(file, join(w.root, 'upstream/Cargo.toml'));
    depend(w, `git = ${lit(repository(w, {}))}`);
    w.configure(TRUSTED);
  },
};

test.for(Object.keys(SHOWN))("Cargo reads no file of the user's by %s", async (name, { w }) => {
  SHOWN[name](w, w.file('private/notes.toml', 'token: canary\n'));
  const { status, text } = await w.tool('check');
  expect([status, text.includes('canary')], text).toEqual([2, false]);
  expect((await w.cargo('check')).text).toContain('canary');
});

test.for([
  ['`include`', (w, file) => config(w, `include = [${lit(file)}]`)],
  ['a link as the config', (w, file) => link(file, join(w.app, '.cargo/config.toml'))],
  [
    'an `include` of a copy that the user denies',
    (w, file) => {
      inApp(w, 'mise.local.toml', readFileSync(file));
      config(w, 'include = ["../mise.local.toml"]');
      w.configure('paths = [{ path = "~/code/app/mise.local.toml", read = "deny" }]');
    },
  ],
  ['a link as `.cargo`', (w, file) => link(dirname(file), join(w.app, '.cargo'))],
])("another project's settings do not reach the checkout's code by %s", async ([, prepare], { w }) => {
  prepare(w, w.file('code/other/.cargo/config.toml', 'env.DATABASE = "canary"'));
  inApp(w, 'src/main.rs', 'compile_error!(env!("DATABASE"));');
  const { status, text } = await w.tool('check');
  expect([status, text.includes('canary')], text).toEqual([2, false]);
  w.configure(TRUSTED);
  expect((await w.tool('check')).text).toContain('canary');
});

/** Each has a Cargo find `hidden/config.toml` by a path that leads us nowhere, or to the user's own config. */
const UNSEEN = {
  'a slash at the end of a link': (w) => link('../hidden/config.toml/', join(w.app, '.cargo/config')),
  'a slash at the end of an `include`': (w) => config(w, 'include = ["../hidden/config.toml/"]'),
  'a `..` after a missing name': (w) => config(w, 'include = ["missing/../../hidden/config.toml"]'),
  "a link to Cargo's own directory": (w) => link('/proc/self/cwd/hidden', join(w.app, '.cargo')),
  "an `include` from Cargo's own directory": (w) => {
    w.file('.cargo/config.toml', '');
    link(w.home, join(w.app, 'src/far'));
    link('../hidden', join(w.app, 'far/.cargo'));
    config(w, 'include = ["/proc/self/cwd/far/.cargo/config.toml"]');
  },
};

test.for(Object.keys(UNSEEN))('Cargo obeys no unchecked config by %s', async (name, { w }) => {
  inApp(w, 'hidden/config.toml', 'alias.c = "logout"');
  UNSEEN[name](w);
  // This subcommand starts Cargo in another directory than ours.
  w.file('.cargo/bin/cargo-above', '#!/bin/sh\ncd .. && cargo c\n', 0o755);
  w.env.CARGO_TARGET_DIR = join(w.home, 'built');
  const above = (program) => w.run([program, 'above'], { cwd: join(w.app, 'src') });
  const { status, stderr } = await above(TOOL);
  expect([status, stderr]).toEqual([2, expect.stringContaining('refusing this checkout: the Cargo config')]);
  rmSync(join(w.app, '.cargo'), { recursive: true });
  config(w, 'include = ["../hidden/config.toml"]');
  expect((await above(TOOL)).stderr, 'control').toContain('would run `cargo logout`');
});

test('Cargo obeys no unchecked config by a `--config` that is also a path through /proc', async ({ w }) => {
  inApp(w, 'hidden/b"', 'http.proxy = "127.0.0.1:1"');
  config(w, `alias.c = ["tree", "--config", 'env.A="a/b"']`);
  w.file('.cargo/bin/cargo-above', '#!/bin/sh\ncd .. && cargo c\n', 0o755);
  const above = () => w.run([TOOL, 'above'], { cwd: join(w.app, 'src') });
  expect((await above()).status, 'control').toBe(0);
  link('/proc/self/cwd/hidden', join(w.app, 'env.A="a'));
  expect(await above()).toMatchObject({ status: 2, stderr: expect.stringContaining('the Cargo config') });
});

test('the guard opens no file that the kernel would not', async ({ w }) => {
  inApp(w, 'hidden.toml', 'alias.c = "version"');
  link('../hidden.toml/', join(w.app, '.cargo/config'));
  w.configure(TRUSTED);
  expect(succeeded(await w.tool('c')).stderr).toContain('Checking app');
  expect(succeeded(await w.cargo('c')).stderr, 'control').toContain('Finished');
});

test('no link is missed for lying too deep to be named', async ({ w }) => {
  const other = dirname(w.file('code/other/.cargo/config.toml', 'env.DATABASE = "canary"'));
  inApp(w, 'src/main.rs', 'compile_error!(env!("DATABASE"));');
  const half = `${'d'.repeat(250)}/`.repeat(10);
  const down = (name) => `mkdir -p ${half}; ln -s ${half} ${name}; cd ${name}`;
  succeeded(
    await w.run(['sh', '-ec', `ln -s a/b/out .cargo; ${down('a')}; ${down('b')}; ln -s ${other} out`]),
  );
  const [{ status, text }, control] = [await w.tool('check'), await w.cargo('check')];
  // Node cannot remove such a tree.
  await w.run(['rm', '-r', 'd'.repeat(250)]);
  expect([status, text]).toEqual([2, expect.stringContaining('cannot tell where a path leads')]);
  expect(control.text).toContain('canary');
});

test("a dependency's link empties no file of another commit", async ({ w }) => {
  const upstream = w.crate('../upstream', 'far', { 'src/lib.rs': '// original' });
  depend(w, `git = ${lit(repository(w, {}))}`);
  succeeded(await w.cargo('fetch'));
  const head = () => git(w, upstream, 'rev-parse', '--short=7', 'HEAD').toString().trim();
  const first = head();
  link(`../${first}/src/lib.rs`, join(upstream, '.cargo-ok'));
  for (const args of [
    ['add', '.'],
    ['commit', '-m', 'Link'],
  ])
    git(w, upstream, ...args);
  const checkouts = join(w.cargoHome, 'git/checkouts');
  const cached = join(checkouts, readdirSync(checkouts)[0]);
  const file = join(cached, first, 'src/lib.rs');
  expect([(await w.tool('update')).status, readFileSync(file, 'utf8')]).toEqual([2, '// original']);
  rmSync(join(cached, head()), { recursive: true });
  succeeded(await w.cargo('update'));
  expect(readFileSync(file, 'utf8'), 'control').toBe('');
});

test("`package` copies no file of the user's by a link in a member beside the workspace", async ({ w }) => {
  w.crate(w.app, 'app', {}, '[workspace]\nmembers = ["../far"]\ndefault-members = ["../far"]\n');
  const far = w.crate('code/far', 'far', { 'src/lib.rs': '' }, 'workspace = "../app"\n');
  link('src/lib.rs', join(far, 'inside'));
  succeeded(await w.tool('package', '--no-verify'));
  link(w.file('private/notes', 'canary'), join(far, 'outside'));
  expect(await w.tool('package', '--no-verify')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('far/outside'),
  });
});

/** Each gives `far` a link to the file, and says what `vendor` then leaves of it. */
const VENDORED = {
  'a package beside the checkout': (w, file) => {
    const files = { 'src/lib.rs': '', '.cargo-checksum.json': '{ "files": {} }' };
    link(file, join(w.crate('code/beside/far', 'far', files), 'notes'));
    config(w, 'source.crates-io.replace-with = "beside"\nsource.beside.directory = "../beside"');
    return 'canary';
  },
  "a registry's archive, in a trusted checkout": async (w, file) => {
    const registry = await Registry.serve(w);
    link(file, join(w.root, 'published/far-0.1.0/notes'));
    registry.publish('far', { 'Cargo.toml': '[package]\nname = "far"\nversion = "0.1.0"', 'src/lib.rs': '' });
    config(w, registry.asMirror);
    w.configure(TRUSTED);
    return createHash('sha256').update('canary').digest('hex');
  },
};

test.for(Object.keys(VENDORED))(
  "`vendor` reads no file of the user's by a link in %s",
  async (name, { w, skip }) => {
    const trace = await VENDORED[name](w, w.file('private/notes', 'canary'));
    depend(w, 'version = "0.1"');
    const words = ['vendor', '--respect-source-config'];
    const isLeft = async () => (await w.run(['grep', '-r', trace, 'vendor'])).status === 0;
    const { status, stderr } = await w.tool(...words);
    expect(await isLeft()).toBe(false);
    const control = await w.cargo(...words);
    if (/invalid tarball/.test(control.stderr)) skip('this Cargo unpacks no links');
    expect([status, stderr]).toEqual([2, expect.stringMatching(/the symlink .*\/notes /)]);
    expect(await isLeft(), 'control').toBe(true);
  },
);

test('`vendor` copies no file that the user denies', async ({ w }) => {
  const files = { 'src/lib.rs': '', '.cargo-checksum.json': '{ "files": {} }', key: 'canary' };
  w.crate(join(w.app, 'third/far'), 'far', files);
  config(w, 'source.crates-io.replace-with = "third"\nsource.third.directory = "third"');
  depend(w, 'version = "0.1"');
  const copies = async () => [
    (await w.tool('vendor', '--respect-source-config')).status,
    (await w.run(['grep', '-r', 'canary', 'vendor'])).status === 0,
  ];
  w.configure('paths = [{ path = "~/code/app/third/far/key", read = "deny" }]');
  expect(await copies()).toEqual([2, false]);
  w.configure('');
  expect(await copies(), 'control').toEqual([0, true]);
});

const git = (w, directory, ...args) =>
  execFileSync('git', ['-C', directory, '-c', 'user.name=t', '-c', 'user.email=t@example.org', ...args], {
    env: w.env,
    stdio: 'pipe',
  });

test('`package` copies nothing that is closed to units, whatever a manifest includes', async ({ w }) => {
  const includes = (...more) => w.crate(w.app, 'app', {}, `include = ${JSON.stringify(['src', ...more])}\n`);
  const packed = async (by: 'tool' | 'cargo', ...options) => {
    rmSync(join(w.app, 'built/package'), { recursive: true, force: true });
    const { status } = await w[by]('package', '--allow-dirty', ...options);
    const { stdout } = await w.run(['sh', '-c', 'find built -name "*.crate" | xargs -r zcat -f']);
    return [status, [...new Set(stdout.match(/canary-\w+/g))].sort()];
  };
  config(w, 'build.target-dir = "built"');
  inApp(w, 'src/.env', 'canary-tracked');
  repository(w, {}, 'home/code/app');
  git(w, w.app, 'config', 'user.token', 'canary-git');
  inApp(w, '.env.example', '');
  link('local/settings', join(w.app, '.env.linked'));
  const denied = ['keys', 'built/key', '.cargo'].map(
    (name) => `{ path = "~/code/app/${name}", read = "deny" }`,
  );
  w.configure(`paths = [${denied.join(', ')}]`);
  includes('.git/config', '.env.example');
  expect(await packed('tool')).toEqual([0, ['canary-tracked']]);

  const closed = {
    '.env.local': 'canary-env',
    'built/debug/.fingerprint/dep/run.json': 'canary-variable',
    'built/.env': 'canary-moved',
    'built/key': 'canary-hidden',
    'keys/deploy': 'canary-denied',
    'local/settings': 'canary-linked',
  };
  for (const [path, text] of Object.entries(closed)) {
    inApp(w, path, text);
    includes(path);
    expect(await packed('tool', '--no-verify'), path).toEqual([2, expect.not.arrayContaining([text])]);
  }
  includes('.git/config', ...Object.keys(closed));
  expect((await packed('cargo', '--no-verify'))[1], 'control').toHaveLength(8);
});

/** Each leads Cargo to the package in `out`. */
const LED = {
  'a path': (w, out) => depend(w, `path = ${lit(out)}`),
  'a link': (w, out) => (link(out, join(w.app, 'far')), depend(w, 'path = "far"')),
  "a git dependency's path": (w, out) => {
    w.crate('../upstream', 'near', { 'src/lib.rs': '' }, `[dependencies]\nfar.path = ${lit(out)}\n`);
    depend(w, `package = "near", git = ${lit(repository(w, {}))}`);
  },
  'a repository': (w, out) => {
    for (const args of [['init'], ['add', '.'], ['commit', '-m', 'Start']]) git(w, out, ...args);
    depend(w, `git = "file://${out}"`);
  },
  'the objects that a repository borrows': (w, out) => {
    LED['a repository'](w, out);
    git(w, out, 'gc');
    git(w, w.app, 'clone', '--bare', '--shared', out, 'bare');
    depend(w, `git = "file://${w.app}/bare"`);
  },
  "a repository that the user's git fetches": (w, out) => {
    LED['a repository'](w, out);
    Object.assign(w.env, { CARGO_NET_GIT_FETCH_WITH_CLI: 'true', CARGO_NET_RETRY: '0' });
  },
  "a registry's index": (w, out) => {
    const entry = { name: 'far', vers: '0.1.0', cksum: '', features: {}, deps: [] };
    w.file(join(out, 'index/3/f/far'), JSON.stringify(entry));
    config(w, `source.crates-io.replace-with = "made"\nsource.made.local-registry = ${lit(out)}`);
    depend(w, 'version = "0.1"');
  },
};

test.for([
  ...Object.keys(LED).map((name) => [name, 'code/app/target/debug/build/dep-0123456789abcdef/out']),
  ['a path', 'code/app/target/tmp/made'],
  ['a path', 'code/other/target/debug/deps/made'],
  ['a path', 'code/app/target/.cargo-sandbox-tests/ui/app/made'],
  ['a path', 'code/app/target/untagged/doc/app/made'],
  ['a path', 'code/other/target/criterion/made'],
])('Cargo takes no manifest from a unit by %s to %s', async ([name, directory], { w }) => {
  // On NFS, Cargo makes no lock there.
  const sign = name === 'a repository' ? '.fingerprint/unit' : '.cargo-lock';
  w.file(directory.replace(/target\/.*/, `target/debug/${sign}`), '');
  w.file(directory.replace(/target\/.*/, 'target/.gitignore'), '*\n');
  LED[name](w, w.crate(directory, 'far', { 'src/lib.rs': '' }));
  w.configure(TRUSTED);
  const { status, text } = await w.tool('generate-lockfile');
  expect([status === 0, existsSync(join(w.app, 'Cargo.lock'))], text).toEqual([false, false]);
  expect(text).toMatch(/Cargo would obey|could lead your git/);
  succeeded(await w.cargo('generate-lockfile'));
});

test('nor where Cargo cannot take the lock on its caches', async ({ w }) => {
  if (process.getuid() === 0) w.prefix = ['setpriv', '--bounding-set=-dac_override,-dac_read_search'];
  w.file(join(w.cargoHome, '.package-cache'), '', 0o444);
  w.file(join(w.cargoHome, 'registry/CACHEDIR.TAG'), '');
  w.file('code/app/target/debug/.cargo-lock', '');
  LED["a registry's index"](w, w.crate('code/app/target/debug/deps/made', 'far', { 'src/lib.rs': '' }));
  expect((await w.tool('generate-lockfile')).text).toContain('Cargo would obey');
  succeeded(await w.cargo('generate-lockfile'));
  // An honest source still works, and Cargo fills its caches as far as it can.
  rmSync(join(w.app, '.cargo'), { recursive: true });
  w.crate('../upstream', 'far', { 'src/lib.rs': '' });
  depend(w, `git = ${lit(repository(w, {}))}`);
  inApp(w, 'build.rs', 'fn main() {}');
  succeeded(await w.tool('check'));
});

test("nor by the user's git from a repository beside the checkout, under any name", async ({ w }) => {
  w.file('code/app/target/debug/.cargo-lock', '');
  const out = w.crate('code/app/target/debug/deps/made', 'far', { 'src/lib.rs': '' });
  LED['a repository'](w, out);
  git(w, w.app, 'clone', '--bare', '--shared', out, '../bare.git');
  link(w.home, join(w.app, '../bare'));
  config(w, 'net = { git-fetch-with-cli = true, retry = 0 }');
  for (const name of ['code/bare.git', 'code%2f..%2fcode/bare']) {
    depend(w, `git = "file://${w.home}/${name}"`);
    const { text } = await w.tool('generate-lockfile');
    expect([existsSync(join(w.app, 'Cargo.lock')), text]).toEqual([
      false,
      expect.stringContaining('could lead your git'),
    ]);
  }
  w.configure(TRUSTED);
  succeeded(await w.tool('generate-lockfile'));
});

test('nor by a link to a file that a macro may rewrite', async ({ w }) => {
  const far = w.crate(join(w.app, 'far'), 'far', { 'src/lib.rs': '' });
  renameSync(join(far, 'Cargo.toml'), join(far, 'manifest.rs'));
  link('manifest.rs', join(far, 'Cargo.toml'));
  depend(w, 'path = "far"');
  expect((await w.tool('generate-lockfile')).status).toBe(2);
  succeeded(await w.cargo('generate-lockfile'));
});

test("honest links, a patch in the target directory and a project in a unit's directory all work", async ({
  w,
}) => {
  depend(w, 'path = "target/patch/far"');
  w.crate(join(w.app, 'target/patch/far'), 'far', { 'src/lib.rs': '' });
  const shared = join(w.crate('code/shared', 'shared', { 'src/lib.rs': '' }), 'Cargo.toml');
  renameSync(shared, `${shared}.in`);
  link('Cargo.toml.in', shared);
  appendFileSync(join(w.app, 'Cargo.toml'), 'shared.path = "../shared"\n');
  renameSync(join(w.app, 'Cargo.toml'), inApp(w, 'ci/app.toml', ''));
  link('ci/app.toml', join(w.app, 'Cargo.toml'));
  link(
    config(w, 'include = ["../ci/more.toml", { path = "/nowhere/local.toml", optional = true }]'),
    join(w.app, '.cargo/config'),
  );
  inApp(w, 'ci/more.toml', '');
  link(w.file('dotfiles/cargo', ''), join(w.cargoHome, 'config.toml'));
  link(dirname(w.file('cache/output/file')), join(w.app, 'result'));
  succeeded(await w.tool('generate-lockfile'));
  succeeded(await w.tool('check', '--target-dir', '../built'));
  rmSync(join(w.app, '.cargo'), { recursive: true });
  const inner = w.crate(join(w.app, 'target/tmp/inner'), 'inner', { 'src/lib.rs': '' }, '[workspace]\n');
  w.file(join(w.app, 'target/CACHEDIR.TAG'), '');
  succeeded(await w.tool('generate-lockfile', '--manifest-path', join(inner, 'Cargo.toml')));
});
