/** A checkout's own files cannot run code unconfined, nor have Cargo write outside it. */
import { existsSync, mkdirSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { TOOL, lit, probe, readTrace, succeeded, test } from '../support/world.ts';

const escaped = (w) => join(w.home, 'escaped');
const escaping = (w, name, then = 'exec "$@"') =>
  w.file(join(w.app, name), `#!/bin/sh\necho x > ${escaped(w)}\n${then}\n`, 0o755);
const config = (w, text, name = '.cargo/config.toml') => w.file(join(w.app, name), text);
const usersSubcommand = (w, text) => w.file('.cargo/bin/cargo-mine', `#!/bin/sh\n${text}\n`, 0o755);
const escapingMain = (w) =>
  w.file(join(w.app, 'src/main.rs'), `fn main() { ${probe(`fs::write(${lit(escaped(w))}, "")?`)}; }`);

function link(target, path) {
  mkdirSync(dirname(path), { recursive: true });
  symlinkSync(target, path);
}

/** Each makes `~/escaped` under plain Cargo. */
const CONFINED = {
  'build.rustc-wrapper': (w) => config(w, `build.rustc-wrapper = ${lit(escaping(w, 'wrap'))}`),
  'build.rustc': (w) => config(w, `build.rustc = ${lit(escaping(w, 'compiler', 'exec rustc "$@"'))}`),
  'a wrapper named cargo': (w) => config(w, `build.rustc-wrapper = ${lit(escaping(w, 'cargo'))}`),
  'a wrapper named git': (w) => config(w, `build.rustc-workspace-wrapper = ${lit(escaping(w, 'git'))}`),
  'a wrapper in the older `config`': (w) =>
    config(w, `build.rustc-wrapper = ${lit(escaping(w, 'wrap'))}`, '.cargo/config'),
  'a wrapper in a parent directory': (w) =>
    config(w, `build.rustc-wrapper = ${lit(escaping(w, 'wrap'))}`, '../.cargo/config.toml'),
  'target.linker': (w) =>
    config(w, `target.'cfg(unix)'.linker = ${lit(escaping(w, 'my-cc', 'exec cc "$@"'))}`),
  'build.rustflags': (w) =>
    config(w, `build.rustflags = ["-C", ${lit(`linker=${escaping(w, 'my-cc', 'exec cc "$@"')}`)}]`),
  '[env]': (w) =>
    config(
      w,
      `env.PATH = { value = ${lit(`${dirname(escaping(w, 'bin/cc', 'exec /usr/bin/cc "$@"'))}:${w.env.PATH}`)}, force = true }`,
    ),
  'build.rustdoc': (w) =>
    config(w, `build.rustdoc = ${lit(escaping(w, 'rustdoc', 'exec rustdoc "$@"'))}`) && ['doc'],
  'an alias that runs': (w) => escapingMain(w) && config(w, 'alias.c = "run"') && ['c'],
  'an alias that hides a subcommand': (w) =>
    escapingMain(w) && config(w, 'alias.clippy = "run"') && ['clippy'],
  "an alias's runner": (w) =>
    config(w, `alias.x = "run"\ntarget.'cfg(unix)'.runner = ${lit(escaping(w, 'runner'))}`) && ['x'],
  'a runner that is Cargo itself': (w) =>
    usersSubcommand(w, `echo x > ${escaped(w)}; true`) &&
    config(w, `alias.c = "run"\ntarget.'cfg(unix)'.runner = "/proc/self/exe mine"`) && ['c'],
  'a subcommand that an alias has `help` start': (w) =>
    usersSubcommand(w, `echo x > ${escaped(w)}; true`) &&
    config(w, 'alias.build = "mine"') && ['help', 'build'],
  'the build of a subcommand that `help` starts': (w) => {
    w.script(`fs::write(${lit(escaped(w))}, "")?`);
    return usersSubcommand(w, 'cargo check') && ['help', 'mine'];
  },
  'rustdoc --test by build.rustdocflags': (w) => {
    w.file(
      join(w.app, 'src/main.rs'),
      `/// \`\`\`\n/// let _ = std::fs::write(${lit(escaped(w))}, "");\n/// \`\`\`\nfn main() {}`,
    );
    return config(w, 'build.rustdocflags = ["--test"]') && ['doc'];
  },
  'the hooks in its `.hg`': (w) => {
    // In place of Mercurial, which runs what that file names.
    w.env.PATH = `${dirname(w.file('bin/hg', `#!/bin/sh\necho x > ${escaped(w)}\nexit 1\n`, 0o755))}:${w.env.PATH}`;
    return config(w, '', '.hg/hgrc') && ['new', 'target/fresh'];
  },
  'a policy file of its own': (w) => {
    w.script(`fs::write(${lit(escaped(w))}, "")?`);
    for (const name of ['cargo-sandbox.toml', '.cargo/cargo-sandbox.toml'])
      config(w, 'global = "allow"', name);
  },
};

/** Has `cargo c` reach the alias `name`, which makes a package in `~/escaped`. A word after it is that package's name. */
function disguised(w, name, aliases) {
  const last = name === 'fmt' ? '' : ' --name';
  return config(w, `[alias]\n${aliases}\n"${name}" = "new --vcs none ${escaped(w)}${last}"`) && ['c'];
}

/** So does each of these, and the refusal must name the key. */
const REFUSED = {
  'build.target-dir': (w) => config(w, `build.target-dir = ${lit(escaped(w))}`),
  'build.build-dir': (w) => config(w, 'build.build-dir = "{cargo-cache-home}/../escaped"'),
  'build.target-dir, included': (w) =>
    config(w, 'include = ["more.toml"]') &&
    config(w, 'build.target-dir = "../../escaped"', '.cargo/more.toml'),
  'alias.b, with --target-dir': (w) => config(w, `alias.b = "build --target-dir ${escaped(w)}"`) && ['b'],
  'alias.c, with another command': (w) => config(w, `alias.c = "new --vcs none ${escaped(w)}"`) && ['c'],
  'build.target-dir, by an alias with --config': (w) =>
    config(w, `alias.b = ["build", "--config", ${lit(`build.target-dir=${lit(escaped(w))}`)}]`) && ['b'],
  'build.target-dir, in a file that an alias makes of a typed word': (w) =>
    config(w, 'alias.xtask = "check --config"') &&
    config(w, `build.target-dir = ${lit(escaped(w))}`, 'dist.toml') && ['xtask', 'dist.toml'],
  "build.target-dir, in a file that was typed for an alias's program": (w) =>
    config(w, 'alias.xtask = "check"') &&
    config(w, `build.target-dir = ${lit(escaped(w))}`, 'dist.toml') && ['xtask', '--config', 'dist.toml'],
  'net.offline=true, a file that is named like a typed setting': (w) =>
    config(w, `build.target-dir = ${lit(escaped(w))}`, 'net.offline=true') && [
      'check',
      '--config',
      'net.offline=true',
    ],
  'alias.xtask, which makes a typed word the --target-dir once clippy has dropped one': (w) =>
    config(w, 'alias.xtask = "clippy --target-dir --no-deps"') && ['xtask', escaped(w)],
  'build.target-dir, for a subcommand that `help` starts': (w) =>
    usersSubcommand(w, `echo x > ${escaped(w)}`) &&
    config(w, `build.target-dir = ${lit(join(w.home, 'private'))}`) && ['help', 'mine'],
  'alias.c, with --config for a subcommand': (w) =>
    config(
      w,
      `alias.c = ["clippy", "--config", ${lit(`build.rustc-wrapper=${lit(escaping(w, 'wrap'))}`)}]`,
    ) && ['c'],
  'alias.c, with a --target-dir whose first value clippy drops': (w) =>
    config(w, `alias.c = "clippy --target-dir --no-deps ${escaped(w)}"`) && ['c'],
  'alias.c, with --config behind a `--`': (w) =>
    config(
      w,
      `alias.c = ["--", "clippy", "--config", ${lit(`build.rustc-wrapper=${lit(escaping(w, 'wrap'))}`)}]`,
    ) && ['c'],
  'alias.c, with a manifest that a `..` after a link leads to': (w) => {
    w.crate('code/shop', 'shop', { 'src/lib.rs': '' });
    link(dirname(w.file(join(w.app, 'a/b/c/file'))), join(w.app, 'down'));
    const alias = 'alias.c = "check --manifest-path down/../../shop/Cargo.toml"';
    return config(w, `${alias}\nbuild.rustc-wrapper = ${lit(escaping(w, 'wrap'))}`) && ['c'];
  },
  'alias.-, which looks like an option': (w) => disguised(w, '-', 'c = "- check"'),
  'alias.--x, behind a `--`': (w) => disguised(w, '--x', 'c = "-- --x check"'),
  'alias.c, by a name that looks like a toolchain': (w) => disguised(w, '+stable', 'c = "+stable check"'),
  'alias.c, by a name with a dot': (w) =>
    config(w, `alias = { c = "a.b", "a.b" = "check", a.b = "new --vcs none ${escaped(w)}" }`) && ['c'],
  "alias.c, a list that Cargo puts before the user's variable": (w) => {
    w.env.CARGO_ALIAS_C = 'check';
    return config(w, `alias.c = ["new", "--vcs", "none", ${lit(escaped(w))}, "--name"]`) && ['c'];
  },
  'alias.c, at the end of a long chain': (w) => {
    const names = ['c', ...Array.from({ length: 31 }, (_, index) => `a${index}`), 'fmt'];
    return disguised(
      w,
      'fmt',
      names
        .slice(1)
        .map((name, index) => `${names[index]} = "${name}"`)
        .join('\n'),
    );
  },
  'install.root': (w) =>
    config(w, `install.root = ${lit(escaped(w))}`) && ['install', '--debug', '--path', '.'],
  'doc.browser': (w) => config(w, `doc.browser = ${lit(escaping(w, 'browser', ''))}`) && ['doc', '--open'],
  'registries.mine.credential-provider': (w) => {
    config(
      w,
      `[registries.mine]\nindex = "sparse+http://127.0.0.1:1/"\ncredential-provider = ${lit(escaping(w, 'provider', ''))}`,
    );
    return ['logout', '--registry', 'mine'];
  },
  'toolchain.path': (w) => {
    for (const name of ['cargo', 'rustc']) escaping(w, `chain/bin/${name}`, '');
    mkdirSync(join(w.app, 'chain/lib'));
    config(w, `[toolchain]\npath = ${lit(join(w.app, 'chain'))}`, 'rust-toolchain.toml');
  },
  'Cargo.lock, a link': (w) => link(escaped(w), join(w.app, 'Cargo.lock')),
  '.rustc_info.json, a link': (w) => {
    // Without this sign of Cargo, the whole directory would be left unused.
    w.file(join(w.app, 'target/CACHEDIR.TAG'), '');
    link(escaped(w), join(w.app, 'target/.rustc_info.json'));
  },
  'app.d, a link': (w) => link(escaped(w), join(w.app, 'target/debug/app.d')),
};

async function tryCheckout(w, prepare) {
  const prepared = prepare(w);
  const command = Array.isArray(prepared) ? prepared : ['build'];
  const result = await w.tool(...command);
  expect(existsSync(escaped(w)), result.text).toBe(false);
  if (result.status !== 2) w.clean();
  const control = await w.cargo(...command);
  expect(existsSync(escaped(w)), `control: ${control.text}`).toBe(true);
  return { ...result, command };
}

test.for(Object.keys(CONFINED))('confined: %s', async (name, { w }) => {
  const { status, stderr } = await tryCheckout(w, CONFINED[name]);
  expect([status, stderr]).toEqual([0, expect.stringMatching(/was denied .*\n {2}write +\S+\/escaped/)]);
});

test('confined: a wrapper that is Cargo itself, which then builds nothing', async ({ w }) => {
  usersSubcommand(w, `echo x > ${escaped(w)}`);
  config(w, 'build = { rustc-wrapper = "/proc/self/exe", rustc = "mine" }');
  expect((await w.tool('check')).stderr).toMatch(/was denied .*\n {2}write +\S+\/escaped/);
  expect(existsSync(escaped(w))).toBe(false);
  await w.cargo('check');
  expect(existsSync(escaped(w)), 'control').toBe(true);
});

test("refused: an alias's options after a `--` that is the value of `-j`", async ({ w }) => {
  config(w, `alias.c = "check -j -- --config ${w.file('notes', 'hidden words')}"`);
  expect(await w.tool('c')).toMatchObject({ status: 2, text: expect.not.stringContaining('hidden') });
  expect((await w.cargo('c')).text, 'control').toContain('hidden words');
});

test.for(Object.keys(REFUSED))('refused: %s', async (name, { w }) => {
  const { status, stderr } = await tryCheckout(w, REFUSED[name]);
  expect(status).toBe(2);
  for (const part of [name.split(',')[0], ' ~/code/app', 'trust = ["~/code/app"]'])
    expect(stderr).toContain(part);
});

test("Cargo gets a checkout's alias as the words that were checked", async ({ w }) => {
  const parents = 'fs::read_to_string(format!("/proc/{}/cmdline", std::os::unix::process::parent_id()))?';
  w.script(`println!("cargo:warning={}", ${parents}.replace('\\0', " "))`);
  w.configure('[build-scripts.dep]\ndefault = "allow"\n');
  config(w, 'alias.joined = ["check"]', '../.cargo/config.toml');
  config(w, 'alias.joined = ["--config", "term.verbose=false"]');
  const typed = ['--config', 'net.offline=true', 'joined'];
  expect(succeeded(await w.tool(...typed)).stderr).toContain(
    'cargo --config net.offline=true check --config net.offline=true --config term.verbose=false',
  );
  succeeded(await w.cargo('clean'));
  expect(succeeded(await w.cargo(...typed)).stderr, 'control').toContain(`cargo ${typed.join(' ')}`);
});

test('an alias is refused where some Cargo would find it among those words', async ({ w }) => {
  for (const [command, key, text] of [
    ['info', 'alias.info', 'alias.info = "logout"'],
    ['c', 'alias.c', 'alias = { c = "fmt logout", fmt = "" }'],
    ['fmt', 'alias.fmt', 'alias = { fmt = "again", again = "fmt" }'],
  ] as const) {
    config(w, text);
    expect(await w.tool(command)).toMatchObject({ status: 2, stderr: expect.stringContaining(`\`${key}\``) });
  }
});

test("an alias's options stay the checkout's where we move the build", async ({ w }) => {
  w.script('()');
  const trace = join(w.root, 'trace.jsonl');
  const recorded = async (...command) => {
    succeeded(await w.tool('record', '--trace', trace, ...command));
    return JSON.stringify(readTrace(trace));
  };
  config(w, `alias.c = ["check", "--config", "env.STEER='1'"]`);
  expect(await recorded('c')).toContain('"keys":["env","STEER"]');
  expect(await recorded('check', '--config', "env.STEER='1'"), 'control').not.toContain('"keys":["env"');
});

test('`install` does not use the proxy of the checkout that it is typed in', async ({ w }) => {
  const [proxy, index] = [await w.listen(), await w.listen()];
  config(w, `http = { proxy = "127.0.0.1:${proxy.port}", timeout = 1 }\nnet.retry = 0`);
  Object.assign(w.env, { no_proxy: '', NO_PROXY: '', CARGO_NET_OFFLINE: 'false' });
  const command = ['install', '--index', `sparse+http://127.0.0.1:${index.port}/`, 'any'];
  expect(await w.tool(...command)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('`http.proxy`'),
  });
  expect(proxy.connections).toBe(0);
  await w.cargo(...command);
  expect(proxy.connections, 'control').toBeGreaterThan(0);
});

test('`install --path ..` has the config of the current directory checked too', async ({ w }) => {
  config(w, `install.root = ${lit(escaped(w))}`, 'src/.cargo/config.toml');
  const command = ['install', '--debug', '--path', '..'];
  const cwd = join(w.app, 'src');
  expect(await w.run([TOOL, ...command], { cwd })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('`install.root`'),
  });
  succeeded(await w.run(['cargo', ...command], { cwd }));
  expect(existsSync(escaped(w)), 'control').toBe(true);
});

test('a link is judged where the command starts, also if the workspace lies elsewhere', async ({ w }) => {
  const kept = w.file('documents/thesis/text');
  w.crate('archive/rust', 'inner', { 'src/lib.rs': '' });
  const cwd = join(w.home, 'archive');
  link(join(w.home, 'documents'), join(cwd, 'vendor'));
  const manifest = ['--manifest-path', 'rust/Cargo.toml'];
  for (const [words, env] of [
    [['vendor'], {}],
    [['check', '--target-dir', 'vendor'], {}],
    [['check'], { CARGO_TARGET_DIR: 'vendor' }],
  ] as const)
    expect(await w.run([TOOL, ...words, ...manifest], { cwd, env })).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/the symlink \S+\/archive\/vendor /),
    });
  expect(existsSync(kept)).toBe(true);
  succeeded(await w.run(['cargo', 'vendor', ...manifest], { cwd }));
  expect(existsSync(kept), 'control').toBe(false);
});

test('the lock file of a workspace that `--sync` names does not lead out of it', async ({ w }) => {
  const { status, stderr } = await tryCheckout(w, () => {
    w.crate('clone', 'clone', { 'src/lib.rs': '' });
    link(escaped(w), join(w.home, 'clone/Cargo.lock'));
    return ['vendor', '--sync', join(w.home, 'clone/Cargo.toml')];
  });
  expect([status, stderr]).toEqual([2, expect.stringContaining('trust = ["~/clone"]')]);
});

test('a `config` that cannot be read does not hide the `config.toml` beside it', async ({ w }) => {
  config(w, 'alias.c = "logout"');
  w.file(join(w.app, '.cargo/config'), '', 0);
  if (process.getuid() === 0) w.prefix = ['setpriv', '--bounding-set=-dac_override,-dac_read_search'];
  expect(await w.tool('c')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('config cannot be read'),
  });
  expect((await w.cargo('c')).stderr, 'control').toContain('Logout');
});

test('an empty HOME does not make the checkout the home', async ({ w }) => {
  const command = CONFINED['an alias that runs'](w);
  const file = escaped(w);
  w.env.HOME = '';
  expect(succeeded(await w.tool(...command)).stderr).toContain('was denied');
  expect(existsSync(file)).toBe(false);
  succeeded(await w.cargo(...command));
  expect(existsSync(file), 'control').toBe(true);
  delete w.env.RUSTUP_HOME;
  expect(await w.tool(...command)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('HOME is empty'),
  });
});

/** Under plain Cargo these would reach a network, or need a nightly to do harm. */
test.for([
  ['http.proxy', 'http.proxy = "127.0.0.1:1"'],
  ['net.ssh.known-hosts', 'net.ssh.known-hosts = ["example.org ssh-ed25519 AAAA"]'],
  ['http.user-agent', 'http.user-agent = "cargo\\r\\nHost: example.org"'],
  ['http.ssl-version.max', 'http.ssl-version = { min = "tlsv1.2", max = "tlsv1.0" }'],
  ['net.key-of-a-later-cargo', 'net.key-of-a-later-cargo = true'],
  ['http.cainfo', 'http.cainfo = "ca.pem"'],
  [
    'registry.global-credential-providers',
    'registry.global-credential-providers = ["cargo:token", "cargo:token-from-stdout ./x"]',
  ],
  ['credential-alias.pass', 'credential-alias.pass = "./x"'],
  ['registries.corp.index', 'registries.corp.index = "sparse+http://127.0.0.1:1/"'],
  ['build.artifact-dir', 'build.artifact-dir = "../out"'],
  ['resolver.lockfile-path', 'resolver.lockfile-path = "../Cargo.lock"'],
  ['registries.Corp.index', 'registries.Corp.index = "sparse+http://127.0.0.1:1/"'],
  [
    'registries.corp.index',
    'include = ["../../../.cargo/config.toml"]\nregistries.corp.index = "sparse+http://127.0.0.1:1/"',
  ],
  ['lies in the build directory', 'include = [{ path = "../target/later.toml", optional = true }]'],
  ['rmetaAAAAAA, where build scripts', 'include = [{ path = "../rmetaAAAAAA/later.toml", optional = true }]'],
])('refused, and accepted once the checkout is trusted: %s', async ([key, text], { w }) => {
  w.file('.cargo/config.toml', 'registries.corp.index = "sparse+http://127.0.0.1:2/"');
  config(w, text);
  expect(await w.tool('locate-project')).toMatchObject({ status: 2, stderr: expect.stringContaining(key) });
  w.configure('trust = ["~/code/app"]');
  succeeded(await w.tool('locate-project'));
});

test("the user's own settings stay theirs when a checkout includes them, but not through a link", async ({
  w,
}) => {
  const own = w.file('.cargo/config.toml', 'registry.credential-provider = "bin/provider"');
  config(w, `include = [${lit(own)}]`);
  succeeded(await w.tool('check'));
  // Cargo would look for that program in the checkout.
  link(own, join(w.app, '.cargo/own.toml'));
  config(w, 'include = ["own.toml"]');
  expect(await w.tool('check')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('credential-provider'),
  });
});

test("the user's included settings hide none of the checkout's, since an older Cargo ignores `include`", async ({
  w,
}) => {
  const own = w.file(
    '.cargo/config.toml',
    `build.target-dir = ${lit(join(w.home, 'built'))}\nhttp.proxy = ""`,
  );
  config(w, `include = [${lit(own)}]`);
  expect((await w.tool('locate-project')).status, 'control').toBe(0);
  for (const [key, value] of [
    ['build.target-dir', escaped(w)],
    ['http.proxy', '127.0.0.1:1'],
  ]) {
    config(w, `${key} = ${lit(value)}`, '../.cargo/config.toml');
    const { status, stderr } = await w.tool('clean');
    expect([status, stderr]).toEqual([2, expect.stringContaining('refusing this checkout')]);
  }
});

test('CRLF may stand in prose and between words, but in no name', async ({ w }) => {
  const lines = (text) => `"""\r\n${text.replaceAll(' ', '\r\n')}"""\r\n`;
  const manifest = `description = ${lines('an app')}metadata.deb.more = [${lines('a b')}]\r\n`;
  w.crate(w.app, 'app', {}, manifest);
  config(w, `alias.go = ${lines('check -q')}build.rustflags = ${lines('--cfg a')}env.NOTE = ${lines('a b')}`);
  succeeded(await w.tool('go'));
  w.crate(w.app, 'app', {}, `${manifest}readme = ${lines('a b')}`);
  w.clean();
  expect(await w.tool('go')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('`package.readme` holds'),
  });
  config(w, `include = [{ optional = true, path = ${lines('a b.toml').trim()} }]`);
  expect(await w.tool('check')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('`include` holds'),
  });
});

test('a manifest that Cargo can read and we cannot stops the run, and a broken one is left to Cargo', async ({
  w,
}) => {
  w.crate(w.app, 'app', {}, 'metadata.t = 23:59:60\n');
  succeeded(await w.cargo('check'));
  w.clean();
  expect(await w.tool('check')).toMatchObject({ status: 2, stderr: expect.stringContaining('Cargo.toml:5') });
  w.crate(w.app, 'app', {}, 'broken');
  expect(await w.tool('check')).toMatchObject({ status: 101, stderr: (await w.cargo('check')).stderr });
});

test("a module that the user's NODE_OPTIONS names is not taken from the checkout", async ({ w }) => {
  config(w, `require('fs').writeFileSync(${lit(escaped(w))}, '')`, 'node_modules/preloaded/index.js');
  delete w.env.CARGO_SANDBOX_TILDE;
  delete w.env.CARGO_SANDBOX_CGROUP;
  w.env.NODE_OPTIONS = '--require preloaded';
  w.script(
    'ensure(env::var("NODE_OPTIONS").unwrap() == "--require preloaded" && env::vars().all(|(name, _)| !name.contains("SANDBOX")))?',
  );
  expect(succeeded(await w.tool('check')).text).toContain('PROBE=allowed');
  expect(existsSync(escaped(w))).toBe(false);
  succeeded(await w.run(['node', '-e', '']));
  expect(existsSync(escaped(w))).toBe(true);
});

test('a toolchain that is not installed is refused, unless the user names another', async ({ w }) => {
  config(w, '1.2.3\n', 'rust-toolchain');
  expect(await w.tool('check')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('rustup toolchain install 1.2.3'),
  });
  succeeded(await w.tool('+stable', 'check'));
});

test('a toolchain file that rustup would pass over hides none above it', async ({ w }) => {
  config(w, '[toolchain]\npath = "/no/chain"', '../rust-toolchain.toml');
  const text = '[toolchain]\nchannel = "stable"\n# ';
  config(w, text, 'rust-toolchain.toml');
  expect((await w.tool('locate-project')).status, 'control').toBe(0);
  config(w, Buffer.from(`${text}\xff`, 'latin1'), 'rust-toolchain.toml');
  expect(await w.tool('locate-project')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('cannot be read'),
  });
});

test('a `target` that links out of the checkout is refused, unless the user names that directory', async ({
  w,
}) => {
  mkdirSync(escaped(w));
  link(escaped(w), join(w.app, 'target'));
  expect([(await w.tool('check')).status, readdirSync(escaped(w))]).toEqual([2, []]);
  succeeded(await w.tool('check', '--target-dir', escaped(w)));
  expect(readdirSync(escaped(w))).toContain('debug');
});

test('baseline-from-user: what a checkout names outside itself is not opened', async ({ w }) => {
  const notes = w.file('private/notes.txt');
  w.script(`fs::read(${lit(notes)})?`);
  const text = `source.v.directory = ${lit(dirname(notes))}\ntarget.wasm32-wasip1.runner = ${lit(notes)}\nenv.TMPDIR = { value = ${lit(dirname(notes))}, force = true }`;
  config(w, text);
  link(notes, join(w.app, 'rustfmt.toml'));
  expect(succeeded(await w.enforce()).text).toContain('PROBE=refused');
  rmSync(join(w.app, '.cargo'), { recursive: true });
  w.file('.cargo/config.toml', text);
  expect(succeeded(await w.enforce()).text).toContain('PROBE=allowed');
});

test('an ordinary config keeps working, with nothing reported', async ({ w }) => {
  w.script('');
  const passes = (name, then) => lit(w.file(join(w.app, name), `#!/bin/sh\n${then} "$@"\n`, 0o755));
  config(w, '[toolchain]\nchannel = "stable"\ncomponents = ["clippy"]', 'rust-toolchain.toml');
  config(
    w,
    `alias.go = "build --target-dir out"\nenv.FOO = "1"\nnet.git-fetch-with-cli = true\nhttp = { timeout = 9, check-revoke = false }\nregistries.crates-io.protocol = "sparse"\nregistry.global-credential-providers = ["cargo:token"]
    [build]\nrustflags = ["--cfg", "mine", "-Aunexpected_cfgs"]\ntarget-dir = "built"\nrustc-wrapper = ${passes('wrap', 'exec')}
    [target.'cfg(unix)']\nlinker = ${passes('my-cc', 'exec cc')}\nrunner = ${passes('runner', 'exec')}`,
  );
  w.file(join(w.app, 'src/main.rs'), '#[cfg(mine)] fn main() { print!(env!("FOO")); }');
  expect(succeeded(await w.tool('go')).stderr).not.toMatch(/denied|^note:/m);
  expect(await w.tool('run', '--target-dir', 'out')).toMatchObject({ status: 0, stdout: '1' });
});

test("asked-to-run: a program is free under the user's own `run` or alias", async ({ w }) => {
  escapingMain(w);
  w.file('.cargo/config.toml', 'alias.go = "run"');
  for (const command of ['run', 'r', 'go']) {
    succeeded(await w.tool(command));
    expect(existsSync(escaped(w)), command).toBe(true);
    rmSync(escaped(w));
  }
  config(w, 'alias.go = "run -q"');
  expect(succeeded(await w.tool('go')).stderr).toContain('only where you type `run`');
  expect(existsSync(escaped(w))).toBe(false);
});

test('asked-to-run: a wrapper that passes for a runner is refused', async ({ w }) => {
  const { stderr } = await tryCheckout(w, () => {
    const both = lit(escaping(w, 'wrap', 'shift; exec rustc "$@"'));
    config(w, `build = { rustc-wrapper = ${both}, rustc = "target/x" }\ntarget.'cfg(unix)'.runner = ${both}`);
    return ['test', '--no-run'];
  });
  expect(stderr).toContain('would pass for another');
});

test('asked-to-run: an alias makes no program of a test', async ({ w }) => {
  escapingMain(w);
  w.file('.cargo/bin/cargo-cover', '#!/bin/sh\nexec cargo nextest run\n', 0o755);
  config(w, 'alias.nextest = "run --"');
  w.configure('confine = ["tests"]');
  for (const command of ['nextest run', 'cover test']) {
    expect((await w.tool(...command.split(' '))).stderr, command).toMatch(/write +\S+\/escaped/);
    expect(existsSync(escaped(w)), command).toBe(false);
  }
  succeeded(await w.tool('run'));
  expect(existsSync(escaped(w)), 'control').toBe(true);
});
