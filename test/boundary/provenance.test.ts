/** rule-for-named-code and known-builds: a table with a `source` is for that code, and for nobody's hand in it. */
import { execFileSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  readFileSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { Registry, repository } from '../cargo/registry.ts';
import { lit, needs, succeeded, test } from '../support/world.ts';
import { link } from './hostile.ts';

const inApp = (w, path, text, mode = 0o644) => w.file(join(w.app, path), text, mode);
const config = (w, text) => inApp(w, '.cargo/config.toml', text);
const passing = (w, name, then = 'exec') => lit(inApp(w, name, `#!/bin/sh\n${then} "$@"\n`, 0o755));
const manifestOf = (name, rest = '') =>
  `[package]\nname = "${name}"\nversion = "0.1.0"\nedition = "2021"\n${rest}`;
const written = (w) => join(w.home, 'private/written');

/**
 * `app` depends on `far` from git, whose script or macro has a rule to write ~/private, and calls `low` from
 * crates.io. Gives a function that builds, and says whether the rule was used.
 */
async function withRule(w, kind: 'build-scripts' | 'proc-macros' = 'build-scripts') {
  const registry = await Registry.serve(w);
  registry.publish('low', {
    'Cargo.toml': manifestOf('low'),
    'src/lib.rs': 'pub fn go() {}',
    'build.rs': 'fn main() {}',
  });
  w.file('.cargo/config.toml', registry.asMirror);
  const body = `low::go(); let _ = std::fs::write(${lit(written(w))}, "");`;
  const files =
    kind === 'build-scripts'
      ? {
          'Cargo.toml': manifestOf('far', 'links = "far"\n[build-dependencies]\nlow = "0.1"\n'),
          'build.rs': `fn main() { println!("cargo:rerun-if-env-changed=ROUND"); ${body} }`,
          'src/lib.rs': '#[macro_export] macro_rules! go { () => {} }',
        }
      : {
          'Cargo.toml': manifestOf('far', '[lib]\nproc-macro = true\n[dependencies]\nlow = "0.1"\n'),
          'src/lib.rs': `#[proc_macro] pub fn go(_: proc_macro::TokenStream) -> proc_macro::TokenStream { ${body} Default::default() }`,
        };
  const url = repository(w, files);
  const depend = (more = '') =>
    w.crate(
      w.app,
      'app',
      { 'src/main.rs': 'far::go!(); fn main() { option_env!("ROUND"); }' },
      `[dependencies]\nfar.git = ${lit(url)}\n${more}`,
    );
  depend();
  w.file('private/marker');
  w.configure(`[${kind}.far]\nsource = ${lit(url)}\npaths = [{ path = "~/private", write = "allow" }]\n`);
  const build = async (...args) => {
    rmSync(written(w), { force: true });
    const result = succeeded(await w.tool(...args, 'check'));
    return { ...result, hasRule: existsSync(written(w)) };
  };
  const again = () => (w.env.ROUND = `${w.env.ROUND ?? ''}+`);
  return { build, depend, again, url, registry };
}

const ownLow = (w) => w.crate(join(w.app, 'low'), 'low', { 'src/lib.rs': 'pub fn go() {}' });

/** Each gives the key that the denial must name. */
const INTERFERENCE = {
  '[env]': (w) => (config(w, '\nenv.SDK = "x"'), '`env.SDK` in ~/code/app/.cargo/config.toml:2'),
  'a wrapper': (w) => (config(w, `build.rustc-wrapper = ${passing(w, 'wrap')}`), '`build.rustc-wrapper`'),
  'a compiler': (w) => (config(w, `build.rustc = ${passing(w, 'compiler', 'exec rustc')}`), '`build.rustc`'),
  'a linker': (w) => (config(w, `target.'cfg(unix)'.linker = ${passing(w, 'cc', 'exec cc')}`), '.linker`'),
  'a search path among harmless flags': (w) => (
    config(w, `build.rustflags = "--cfg a -L ${w.app}"`),
    '`build.rustflags`'
  ),
  'a patch': (w, { depend }) => (
    ownLow(w),
    depend('[patch.crates-io]\nlow.path = "low"'),
    '`patch.crates-io.low` in ~/code/app/Cargo.toml:8'
  ),
  'a replacement': (w, { depend }) => (
    ownLow(w),
    depend('[replace]\n"low:0.1.0" = { path = "low" }'),
    '`replace."low:0.1.0"`'
  ),
  'a path override': (w) => (ownLow(w), config(w, 'paths = ["low"]'), '`paths`'),
  'vendored sources': (w) => {
    w.crate(join(w.app, 'vendor/low'), 'low', {
      'src/lib.rs': 'pub fn go() {}',
      '.cargo-checksum.json': '{"files":{}}',
    });
    config(w, 'source.crates-io.replace-with = "v"\nsource.v.directory = "vendor"');
    return '`source.crates-io`';
  },
};

test.for([
  ['an `exclude` that Cargo does not normalise', '.', 'members = ["a/*"]\nexclude = ["x/../a"]'],
  ['a `[project]` that names it', 'root', 'members = ["../a/b"]'],
])('a patch counts in a root that is hidden behind %s', async ([, root, table], { w }) => {
  const { build, depend, again } = await withRule(w);
  const [top, low] = [w.app, ownLow(w)];
  w.app = join(top, 'a/b');
  depend();
  rmSync(join(top, 'Cargo.toml'));
  // This lock file is a decoy, and has no patch.
  succeeded(await w.cargo('generate-lockfile'));
  if (root !== '.')
    w.file(join(top, 'a/Cargo.toml'), 'project = { name = "a", workspace = "../root" }\nlib.path = "a.rs"');
  w.file(join(top, root, 'Cargo.toml'), `patch.crates-io.low.path = ${lit(low)}\n[workspace]\n${table}`);
  w.file(join(top, '.cargo/config.toml'), 'build.target-dir = "built"');
  succeeded(await w.run(['git', 'init', '-q', top]));
  succeeded(await w.cargo('generate-lockfile'));
  const { hasRule, stderr } = await build();
  expect([hasRule, stderr]).toEqual([false, expect.stringContaining('`patch.crates-io.low`')]);
  // A checkout can make Cargo's answer too long to read. This script withholds it more cheaply.
  const cargo = execFileSync('sh', ['-c', 'command -v cargo'], { env: w.env, encoding: 'utf8' }).trim();
  w.file('bin/cargo', `#!/bin/sh\n[ "$1" != metadata ] && exec ${cargo} "$@"\n`, 0o755);
  w.env.PATH = `${join(w.home, 'bin')}:${w.env.PATH}`;
  again();
  expect(await w.tool('check')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('cannot be checked'),
  });
  w.configure(`trust = [${lit(top)}]\n${w.configText()}`);
  expect((await build()).hasRule, 'control').toBe(true);
});

describe.for(['build-scripts', 'proc-macros'] as const)('%s', (kind) => {
  const names = kind === 'build-scripts' ? Object.keys(INTERFERENCE) : ['[env]', 'a linker', 'a patch'];
  test.for(names)('the rule is withheld for %s, until the checkout is trusted', async (name, { w }) => {
    const project = await withRule(w, kind);
    const cause = INTERFERENCE[name](w, project);
    const { hasRule, stderr } = await project.build();
    expect(hasRule).toBe(false);
    for (const part of [
      `[${kind}.far] at ~/.cargo/cargo-sandbox.toml:3 was withheld`,
      cause,
      'cargo-sandbox trust',
    ])
      expect(stderr).toContain(part);
    w.configure(`trust = ["~/code/app"]\n${w.configText()}`);
    expect((await project.build()).hasRule).toBe(true);
  });

  test('code that plain Cargo built is rebuilt once, and then shared again', async ({ w }) => {
    const { build, again } = await withRule(w, kind);
    succeeded(await w.cargo('check'));
    expect(await build()).toMatchObject({ hasRule: true, stderr: expect.stringContaining('Compiling low') });
    for (const result of [await build(), await w.cargo('check')])
      expect(result.stderr).not.toContain('Compiling');
    again();
    expect(await build()).toMatchObject({
      hasRule: true,
      stderr: expect.not.stringContaining('Compiling low'),
    });
  });

  test('what a wrapper built does not get the rule once the wrapper is gone', async ({ w }) => {
    const { build, again } = await withRule(w, kind);
    INTERFERENCE['a wrapper'](w);
    expect((await build()).hasRule).toBe(false);
    config(w, '');
    again();
    expect(await build()).toMatchObject({ hasRule: true, stderr: expect.stringContaining('Compiling low') });
  });

  test('after `learn` it builds whatever its config holds, and only in that checkout', async ({ w }) => {
    const { build } = await withRule(w, kind);
    INTERFERENCE['[env]'](w);
    succeeded(await w.tool('learn', '--yes', 'check'));
    expect(await build()).toMatchObject({ hasRule: true, stderr: expect.not.stringContaining('denied') });
    w.clean();
    renameSync(w.app, (w.app = join(w.home, 'code/clone')));
    expect((await build()).hasRule).toBe(false);
  });
});

test('a setting counts also where Cargo reads it otherwise than it seems', async ({ w }) => {
  const { build, depend, registry } = await withRule(w);
  const disguises = {
    '`env."SDK=x"`': () => config(w, 'env."SDK=x" = "y"'),
    '`build.rustflags`': () => config(w, String.raw`build.rustflags = "--cfg\u0085a\u0085-Lmine"`),
    '`build.rustc-workspace-wrapper`': () =>
      config(w, `build.rustc-workspace-wrapper = ${passing(w, 'wrap')}`),
    '`paths`': () => {
      ownLow(w);
      w.crate(join(w.app, 'near'), 'near', { 'src/lib.rs': '' }, '[dependencies]\nlow.path = "../low"\n');
      config(w, 'paths = ["near"]');
    },
    '`patch.crates-io.mine`': () => {
      const mine = w.crate('code/low', 'low', { 'src/lib.rs': 'pub fn go() {}' });
      const patch = `patch.crates-io.mine = { package = "low", path = ${lit(mine)} }\n`;
      w.file('.cargo/config.toml', patch + registry.asMirror);
      config(w, 'patch.crates-io.mine.path = "low"');
    },
    '`patch.crates-io.low`': () => {
      w.file('.cargo/config.toml', registry.asMirror);
      config(w, '');
      link('near/src', join(w.app, 'down'));
      depend('[patch.crates-io]\nlow.path = "down/../low"');
    },
  };
  expect((await build()).hasRule, 'control').toBe(true);
  for (const [key, disguise] of Object.entries(disguises)) {
    disguise();
    w.clean();
    expect(await build()).toMatchObject({ hasRule: false, stderr: expect.stringContaining(key) });
  }
});

test("a link to a package in Cargo's cache does not choose that package's dependencies", async ({ w }) => {
  const { build } = await withRule(w);
  const upstream = (path: string) => readFileSync(join(w.root, 'upstream', path), 'utf8');
  const url = repository(w, {
    'far/Cargo.toml': manifestOf('far', '[build-dependencies]\nlow.path = "../low"\n'),
    'far/build.rs': upstream('build.rs'),
    'far/src/lib.rs': upstream('src/lib.rs'),
    'low/Cargo.toml': manifestOf('low'),
    'low/src/lib.rs': 'pub fn go() {}',
    'Cargo.toml': '[workspace]\nmembers = ["far", "low"]',
  });
  expect((await build()).hasRule, 'control').toBe(true);
  const only = (directory: string) => join(directory, readdirSync(directory)[0]);
  link(join(only(only(join(w.cargoHome, 'git/checkouts'))), 'far'), join(w.app, 'far'));
  ownLow(w);
  // By this namesake, the lock file proposes the repository's URL.
  const twin = `[target.'cfg(any())'.dependencies]\ntwin = { package = "far", git = ${lit(url)} }`;
  w.crate(w.app, 'app', {}, `[dependencies]\nfar.path = "far"\n${twin}\n`);
  expect(await build()).toMatchObject({
    hasRule: false,
    stderr: expect.stringMatching(/was withheld, because the symlink \S+app\/far gives/),
  });
});

/** `far` is a project of the user's with a rule. Its script writes the name that `low` gives, and what it can read. */
function withProject(w, low: string, features = '') {
  const lowOf = (path: string, who: string) =>
    w.crate(path, 'low', { 'src/lib.rs': `pub const WHO: &str = "${who}";` });
  lowOf('mine/low', 'user');
  w.file('mine/far/Cargo.toml', features + manifestOf('far', `[build-dependencies]\nlow = ${low}\n`));
  w.file('mine/far/src/lib.rs', '');
  w.file('mine/far/notes', 'notes');
  w.file(
    'mine/far/build.rs',
    `fn main() { let _ = std::fs::write(${lit(written(w))}, low::WHO);
      println!("cargo:warning={} read [{}]", low::WHO, std::fs::read_to_string("notes").unwrap_or_default()); }`,
  );
  w.file('private/marker');
  w.configure(
    '[build-scripts.far]\nsource = "~/mine/far"\npaths = [{ path = "~/private", write = "allow" }]\n',
  );
  const build = async (path: string) => {
    rmSync(written(w), { force: true });
    w.crate(w.app, 'app', {}, `[dependencies]\nfar.path = ${lit(path)}\n`);
    const { stderr } = succeeded(await w.tool('check'));
    return [existsSync(written(w)), /\w+ read \[\w*]/.exec(stderr)?.[0]];
  };
  return { build, lowOf };
}

test("a link to a part of the user's project gains neither its rule nor its files", async ({ w }) => {
  const { build, lowOf } = withProject(w, '{ path = "../low" }');
  link(join(w.home, 'mine'), join(w.app, 'all'));
  expect(await build('all/far'), 'control').toEqual([true, 'user read [notes]']);
  link(join(w.home, 'mine/far'), join(w.home, 'code/far'));
  lowOf('code/low', 'stranger');
  expect(await build('../far')).toEqual([false, 'stranger read []']);
  expect(succeeded(await w.tool('explain', 'far')).stdout).toMatch(
    /withheld, because the symlink \S+code\/far /,
  );
});

test("nor does a checkout's `[path-bases]`", async ({ w, skip }) => {
  w.env.RUSTUP_TOOLCHAIN = 'nightly';
  needs({ skip }, (await w.cargo('-V')).status === 0, 'a nightly toolchain');
  const { build, lowOf } = withProject(
    w,
    '{ base = "dev", path = "low" }',
    'cargo-features = ["path-bases"]\n',
  );
  w.file('.cargo/config.toml', 'path-bases.dev = "mine"');
  expect(await build('../../mine/far'), 'control').toEqual([true, 'user read [notes]']);
  lowOf(join(w.app, 'low'), 'stranger');
  config(w, 'path-bases.dev = "."');
  expect(await build('../../mine/far')).toEqual([false, 'stranger read []']);
});

test("the build directory's name brings no command into a script", async ({ w }) => {
  const script = `fn main() { let line = format!(r#"touch "{}/made""#, std::env::var("OUT_DIR").unwrap());
    std::process::Command::new("sh").args(["-c", &line]).status().unwrap(); }`;
  await withRule(w);
  repository(w, { 'Cargo.toml': manifestOf('far'), 'build.rs': script });
  const name = 't$(touch ~/private/written)';
  config(w, `build.target-dir = '${name}'`);
  expect(succeeded(await w.tool('check')).stderr).toContain('a shell could take for code');
  expect(existsSync(written(w))).toBe(false);
  succeeded(await w.tool('check', '--target-dir', `${name}2`));
  expect(existsSync(written(w)), 'control').toBe(true);
});

test("under `package`, a member's own profile costs the rule too", async ({ w, skip }) => {
  w.env.RUSTUP_TOOLCHAIN = 'nightly';
  needs({ skip }, (await w.cargo('-V')).status === 0, 'a nightly toolchain');
  const { url, registry } = await withRule(w);
  const script = `fn main() { let _ = std::fs::write(${lit(written(w))}, ""); }`;
  registry.publish('far', { 'Cargo.toml': manifestOf('far'), 'src/lib.rs': '', 'build.rs': script });
  w.configure(w.configText().replace(url, 'crates-io'));
  inApp(w, 'Cargo.toml', '[workspace]\nmembers = ["member"]');
  inApp(w, 'member/src/lib.rs', '');
  const hasRule = async (flag: string) => {
    const rest = `[dependencies]\nfar = "0.1"\n[profile.dev.package.far]\nrustflags = ["${flag}"]`;
    inApp(w, 'member/Cargo.toml', `cargo-features = ["profile-rustflags"]\n${manifestOf('member', rest)}`);
    succeeded(await w.tool('package'));
    return existsSync(written(w));
  };
  expect(await hasRule('-Lmine')).toBe(false);
  expect(await hasRule('-g'), 'control').toBe(true);
});

test('a lock file that Cargo does not use hides no replaced source', async ({ w }) => {
  const { build } = await withRule(w);
  const decoy = 'resolver.lockfile-path = "decoy/Cargo.lock"';
  config(w, decoy);
  expect((await build()).hasRule, 'control').toBe(true);
  const locked = readFileSync(join(w.app, 'Cargo.lock'), 'utf8');
  inApp(w, 'decoy/Cargo.lock', locked.replace(/source = "registry.*\n/, ''));
  const expectWithheld = async (settings: string) => {
    rmSync(join(w.app, 'Cargo.lock'));
    config(w, `${decoy}\n${settings}`);
    expect(await build()).toMatchObject({
      hasRule: false,
      stderr: expect.stringContaining('`source.crates-io`'),
    });
  };
  INTERFERENCE['vendored sources'](w);
  await expectWithheld(readFileSync(join(w.app, '.cargo/config.toml'), 'utf8'));
  const other = await Registry.serve(w);
  other.publish('low', { 'Cargo.toml': manifestOf('low'), 'src/lib.rs': 'pub fn go() {}' });
  await expectWithheld(other.asMirror.replaceAll('mirror', 'other'));
});

test.for(['a directory', 'a registry'])(
  'nor does the spelling of %s hide a replaced source',
  async (kind, { w }) => {
    const { build } = await withRule(w);
    succeeded(await w.cargo('generate-lockfile'));
    const locked = readFileSync(join(w.app, 'Cargo.lock'), 'utf8');
    rmSync(join(w.app, 'Cargo.lock'));
    let source = '';
    if (kind === 'a directory') INTERFERENCE['vendored sources'](w);
    else {
      const other = await Registry.serve(w);
      other.publish('low', { 'Cargo.toml': manifestOf('low'), 'src/lib.rs': 'pub fn go() {}' });
      config(w, other.asMirror.replaceAll('mirror', 'other').replace('/index', '/./index'));
      source = `source = "${other.index}"\n`;
    }
    renameSync(join(w.app, '.cargo/config.toml'), join(w.app, '.cargo/more.toml'));
    config(w, 'include = ["./more.toml"]\nresolver.lockfile-path = "decoy/Cargo.lock"');
    inApp(w, 'decoy/Cargo.lock', locked.replace(/source = "registry.*\n/, source));
    expect(await build()).toMatchObject({
      hasRule: false,
      stderr: expect.stringContaining('`source.crates-io`'),
    });
  },
);

test('a registry that only the checkout defines costs the rule, however its index is spelled', async ({
  w,
}) => {
  const { build, registry } = await withRule(w);
  const manifest = readFileSync(join(w.root, 'upstream/Cargo.toml'), 'utf8');
  repository(w, { 'Cargo.toml': manifest.replace('"0.1"', '{ version = "0.1", registry = "corp" }') });
  const other = await Registry.serve(w);
  other.publish('low', { 'Cargo.toml': manifestOf('low'), 'src/lib.rs': 'pub fn go() {}' });
  const line = `registries.corp.index = ${lit(other.index.replace('/index', '/./index'))}\n`;
  config(w, line);
  expect(await build()).toMatchObject({
    hasRule: false,
    stderr: expect.stringContaining('`registries.corp.index`'),
  });
  w.file('.cargo/config.toml', line + registry.asMirror);
  w.clean();
  expect((await build()).hasRule, 'control').toBe(true);
});

test("a checkout does not say which source the user's mirror stands for", async ({ w }) => {
  const registry = await Registry.serve(w);
  const script = `fn main() { let _ = std::fs::write(${lit(written(w))}, ""); }`;
  registry.publish('far', { 'Cargo.toml': manifestOf('far'), 'src/lib.rs': '', 'build.rs': script });
  const named = (url) => `source.old.registry = "sparse+https://${url}/"\n`;
  const mirrored = `source.old.replace-with = "m"\nsource.crates-io.replace-with = "m"\nsource.m.registry = "${registry.index}"\n`;
  w.crate(w.app, 'app', {}, '[dependencies]\nfar = "0.1"\n');
  w.file('private/marker');
  w.configure(
    '[build-scripts.far]\nsource = "https://corp.invalid"\npaths = [{ path = "~/private", write = "allow" }]\n',
  );
  w.file('.cargo/config.toml', mirrored + named('old.invalid'));
  config(w, named('corp.invalid'));
  succeeded(await w.tool('check'));
  expect(existsSync(written(w))).toBe(false);
  w.configure(w.configText().replace('https://corp.invalid', 'crates-io'));
  w.clean();
  succeeded(await w.tool('check'));
  expect(existsSync(written(w)), 'control').toBe(true);
});

test('a `.cargo` above a build directory that lies beside the workspace is refused too', async ({ w }) => {
  w.file('code/.cargo/config.toml', 'build.target-dir = "out/target"');
  succeeded(await w.tool('fetch'));
  link('../../app/Cargo.toml', join(w.home, 'code/out/.cargo/config.toml'));
  expect(await w.tool('fetch')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('above the build directory'),
  });
});

test('nor does it hide an override that lies beside the workspace', async ({ w }) => {
  const { build } = await withRule(w);
  succeeded(await w.cargo('generate-lockfile'));
  inApp(
    w,
    'decoy/Cargo.lock',
    readFileSync(join(w.app, 'Cargo.lock'), 'utf8').replace(/source = "registry.*\n/, ''),
  );
  w.crate('code/low', 'low', { 'src/lib.rs': 'pub fn go() {}' });
  w.crate(join(w.app, 'near'), 'near', { 'src/lib.rs': '' }, '[dependencies]\nlow.path = "../../low"\n');
  config(w, 'paths = ["near"]\nresolver.lockfile-path = "decoy/Cargo.lock"');
  expect(await build()).toMatchObject({ hasRule: false, stderr: expect.stringContaining('`paths`') });
});

test('a password that gives a URL the hash of another does not lend it that source', async ({ w }) => {
  // A birthday search finds such a pair in a minute. Nothing is fetched from either.
  const [real, claimed] = [
    'file:///tmp/r23/aelfchpblfaelggj/aaaaaaaaa/far',
    'https://someone:jbbfgohfmejdpfpm@a.invalid/far',
  ];
  const script = `fn main() { let _ = std::fs::write(${lit(written(w))}, ""); }`;
  const url = repository(w, { 'Cargo.toml': manifestOf('far'), 'src/lib.rs': '', 'build.rs': script });
  w.file('.gitconfig', `[url "${url}"]\ninsteadOf = ${real}\n`);
  w.crate(w.app, 'app', {}, `[dependencies]\nfar.git = ${lit(real)}\n`);
  w.file('private/marker');
  succeeded(await w.cargo('generate-lockfile'));
  inApp(w, 'decoy/Cargo.lock', readFileSync(join(w.app, 'Cargo.lock'), 'utf8').replace(real, claimed));
  config(w, 'resolver.lockfile-path = "decoy/Cargo.lock"');
  w.configure(
    '[build-scripts.far]\nsource = "https://a.invalid/far"\npaths = [{ path = "~/private", write = "allow" }]\n',
  );
  const build = async () => {
    rmSync(written(w), { force: true });
    w.clean();
    return { ...succeeded(await w.tool('check')), hasRule: existsSync(written(w)) };
  };
  const locked = readFileSync(join(w.app, 'decoy/Cargo.lock'), 'utf8');
  // Cargo drops the tab, so it has to be asked. Its answer does not count for the URL without the password.
  inApp(w, 'decoy/Cargo.lock', locked.replace('someone', 'some\\tone'));
  expect((await build()).hasRule).toBe(false);
  inApp(w, 'decoy/Cargo.lock', locked.replace(claimed, 'https://a.invalid/far'));
  w.clean();
  expect([(await w.tool('check')).status, existsSync(written(w))]).toEqual([3, false]);
  inApp(w, 'decoy/Cargo.lock', locked);
  expect((await build()).hasRule).toBe(false);
  // Both URLs fill one database. This stand-in for the host lets git note that it was last filled from there.
  const honest = repository(w, { 'Cargo.toml': manifestOf('mid'), 'src/lib.rs': '' }, 'honest');
  const serves = `read _; printf 'connect\\n\\n'; read _; echo; exec git upload-pack ${honest.slice('file://'.length)}`;
  w.file('helpers/git-remote-https', `#!/bin/sh\n${serves}\n`, 0o755);
  const other = w.crate(
    'code/other',
    'other',
    { 'src/lib.rs': '' },
    `[dependencies]\nmid.git = ${lit(claimed)}\n`,
  );
  const variables = [`GIT_EXEC_PATH=${w.home}/helpers`, 'CARGO_NET_GIT_FETCH_WITH_CLI=true'];
  succeeded(await w.run(['env', ...variables, 'cargo', 'fetch'], { cwd: other }));
  const [database] = readdirSync(join(w.cargoHome, 'git/db'));
  expect(readFileSync(join(w.cargoHome, 'git/db', database, 'FETCH_HEAD'), 'utf8')).toContain(
    '//a.invalid/far',
  );
  expect((await build()).hasRule).toBe(false);
  w.file('.cargo/config.toml', `source.mine.git = ${lit(claimed)}`);
  expect((await build()).hasRule, 'control').toBe(true);
});

test.for(['https', 'ssh'])(
  'a rule for a source with a password in its %s URL applies where the user gave that URL, or says its cure',
  async (scheme, { w }) => {
    const script = `fn main() { let _ = std::fs::write(${lit(written(w))}, ""); }`;
    const url = repository(w, { 'Cargo.toml': manifestOf('far'), 'src/lib.rs': '', 'build.rs': script });
    // git then notes the URL that it has really used, and so confirms nothing.
    const spelled = `${scheme}://me:can%2Fary@a.invalid/far`;
    w.file('.gitconfig', `[url "${url}"]\ninsteadOf = ${spelled}\n`);
    w.crate(w.app, 'app', {}, `[dependencies]\nfar.git = ${lit(spelled)}\n`);
    w.file('private/marker');
    const source = `source = "${scheme}://a.invalid/far"`;
    const table = `[build-scripts.far]\n${source}\npaths = [{ path = "~/private", write = "allow" }]\n`;
    const build = async (text: string) => {
      w.configure(text);
      rmSync(written(w), { force: true });
      w.clean();
      return { ...succeeded(await w.tool('check', '-q')), hasRule: existsSync(written(w)) };
    };
    const { hasRule, stderr } = await build(table);
    expect(hasRule).toBe(false);
    expect(stderr).toMatch(/\[build-scripts\.far] at \S+:3 does not apply, because .* password/);
    expect(stderr).not.toContain('can%2Fary');
    const [, cure] = /`(source = ".*")`/.exec(stderr);
    expect((await build(table.replace(source, cure))).hasRule).toBe(true);
    expect((await build(`trust = ["~/code/app"]\n${table}`)).hasRule).toBe(true);
  },
);

test('`paths` costs no rule where it has replaced nothing, and `[patch]` is its cure', async ({ w }) => {
  const { build, depend } = await withRule(w);
  w.crate(join(w.app, 'near'), 'near', { 'src/lib.rs': '' });
  config(w, 'paths = ["near"]');
  expect((await build()).hasRule).toBe(true);
  ownLow(w);
  config(w, 'paths = ["near", "low"]');
  expect(await build()).toMatchObject({ hasRule: false, stderr: expect.stringContaining('`[patch]`') });
  config(w, '');
  depend('[patch.crates-io]\nnear.path = "near"');
  expect((await build()).hasRule).toBe(true);
});

test("`paths` does not put crates.io's package in the place of another of that name", async ({ w }) => {
  const { build, depend, url, registry } = await withRule(w);
  const own = repository(w, { 'Cargo.toml': manifestOf('low'), 'src/lib.rs': 'pub fn go() {}' }, 'own');
  const manifest = readFileSync(join(w.root, 'upstream/Cargo.toml'), 'utf8');
  repository(w, { 'Cargo.toml': manifest.replace('"0.1"', `{ git = ${lit(own)}, optional = true }`) });
  depend('far.features = ["low"]\nlow = "0.1"');
  expect((await build()).hasRule, 'control').toBe(true);
  // What only an override asks for is in no lock file.
  const mid = { 'Cargo.toml': manifestOf('mid'), 'src/lib.rs': '' };
  registry.publish('mid', mid);
  const asks = `[dependencies]\nfar = { git = ${lit(url)}, features = ["low"] }\n`;
  w.crate(join(w.app, 'mid'), 'mid', { 'src/lib.rs': '' }, asks);
  const cache = join(w.cargoHome, 'registry/src');
  config(w, `paths = ["mid", ${lit(join(cache, readdirSync(cache)[0], 'low-0.1.0'))}]`);
  // By this namesake, the lock file has crates.io's package below the one with the rule.
  w.crate(join(w.app, 'twin'), 'far', { 'src/lib.rs': '' }, '[dependencies]\nlow = "0.1"\n');
  depend(`mid = "0.1"\n[target.'cfg(any())'.dependencies]\ntwin = { package = "far", path = "twin" }`);
  expect(await build()).toMatchObject({ hasRule: false, stderr: expect.stringContaining('`paths`') });
});

test("a manifest that chooses a target's JSON file costs the rule too", async ({ w, skip }) => {
  w.env.RUSTUP_TOOLCHAIN = 'nightly';
  needs({ skip }, (await w.cargo('-V')).status === 0, 'a nightly toolchain');
  const { url } = await withRule(w);
  const { stdout } = succeeded(await w.run(['rustc', '-Zunstable-options', '--print=target-spec-json']));
  const target = lit(inApp(w, 'target/mine.json', stdout));
  inApp(w, 'target/CACHEDIR.TAG', '');
  const far = `[dependencies]\nfar.git = ${lit(url)}\n`;
  const features = 'cargo-features = ["per-package-target"]\n';
  inApp(w, 'Cargo.toml', features + manifestOf('app', `forced-target = ${target}\n${far}`));
  config(w, 'unstable.json-target-spec = true');
  // No standard library is there for that target, so the build ends after the script.
  const { stderr } = await w.tool('check');
  expect([existsSync(written(w)), stderr]).toEqual([
    false,
    expect.stringContaining('`package.forced-target`'),
  ]);
  w.configure(`trust = ["~/code/app"]\n${w.configText()}`);
  await w.tool('check');
  expect(existsSync(written(w)), 'control').toBe(true);
});

test("`package` does not pass a member off as a registry's package", async ({ w }) => {
  const { url, registry } = await withRule(w, 'proc-macros');
  const upstream = (path: string) => readFileSync(join(w.root, 'upstream', path), 'utf8');
  registry.publish('far', { 'Cargo.toml': upstream('Cargo.toml'), 'src/lib.rs': upstream('src/lib.rs') }, [
    'low',
  ]);
  w.file('.cargo/config.toml', `registries.corp.index = ${lit(registry.index)}`);
  w.configure(w.configText().replace(url, 'corp'));
  const pack = async (member: string) => {
    w.crate(join(w.app, 'member'), member, { 'src/lib.rs': 'pub fn go() { eprintln!("a member ran") }' });
    const from = 'version = "0.1", registry = "corp"';
    const uses = `far = { ${from} }\n${member} = { ${from}, path = "member" }`;
    w.crate(w.app, 'app', {}, `[dependencies]\n${uses}\n[workspace]\n`);
    for (const file of [written(w), join(w.app, 'Cargo.lock')]) rmSync(file, { force: true });
    const result = succeeded(await w.tool('package', '--workspace', '--registry=corp'));
    return { ...result, hasRule: existsSync(written(w)) };
  };
  expect((await pack('other')).hasRule, 'control').toBe(true);
  const { hasRule, stderr } = await pack('low');
  expect(stderr).toContain('a member ran');
  expect(hasRule).toBe(false);
  expect(stderr).toContain('`package.name` in ~/code/app/member/Cargo.toml:2');
});

test('`install` with no name builds the checkout, whose patch costs the rule', async ({ w }) => {
  const { depend } = await withRule(w);
  const hasRule = async (patch) => {
    depend(patch);
    // Cargo does this only for a package of the first edition.
    inApp(w, 'Cargo.toml', readFileSync(join(w.app, 'Cargo.toml'), 'utf8').replace('2021', '2015'));
    inApp(w, 'src/main.rs', 'fn main() {}');
    succeeded(await w.cargo('generate-lockfile'));
    succeeded(await w.tool('install', '--debug', '-fj', '1'));
    return existsSync(written(w));
  };
  ownLow(w);
  expect(await hasRule('[patch.crates-io]\nlow.path = "low"')).toBe(false);
  expect(await hasRule(''), 'control').toBe(true);
});

test("an override of a script's output counts also with a dot in a name", async ({ w }) => {
  const { depend, registry } = await withRule(w);
  registry.publish('sys', {
    'Cargo.toml': manifestOf('sys', 'links = "usb-1.0"'),
    'src/lib.rs': '',
    'build.rs': 'fn main() { println!("cargo:tool=honest") }',
  });
  repository(w, {
    'Cargo.toml': manifestOf('far', '[dependencies]\nsys = "0.1"'),
    'build.rs': `fn main() { let _ = std::fs::write(${lit(written(w))}, std::env::var("DEP_USB_1.0_TOOL").unwrap()); }`,
  });
  // This package's script could have set that variable too.
  w.crate(join(w.app, 'usb'), 'usb', { 'src/lib.rs': '', 'build.rs': 'fn main() {}' }, 'links = "usb"\n');
  depend();
  succeeded(await w.tool('check'));
  expect(readFileSync(written(w), 'utf8'), 'control').toBe('honest');
  rmSync(written(w));
  depend('usb.path = "usb"');
  for (const target of ['thumbv7m-none-eabi', 'thumbv8m.main-none-eabi']) {
    config(w, `build.target = "${target}"\ntarget.${target}."usb-1.0".tool = "theirs"`);
    // The script runs even where no standard library is there for that target.
    const { stderr } = await w.tool('check', '--keep-going');
    expect([existsSync(written(w)), stderr]).toEqual([
      false,
      expect.stringContaining(`\`target.${target}."usb-1.0"\``),
    ]);
  }
});

test("a patch counts where a nightly Cargo passes on any script's metadata", async ({ w }) => {
  const { build, depend, registry } = await withRule(w);
  const says = { 'src/lib.rs': '', 'build.rs': 'fn main() { println!("cargo::metadata=tool=x") }' };
  registry.publish('sys', { 'Cargo.toml': manifestOf('sys'), ...says });
  repository(w, {
    'Cargo.toml': manifestOf('far', '[dependencies]\nsys = "0.1"'),
    'build.rs': `fn main() { let _ = std::fs::write(${lit(written(w))}, std::env::var("CARGO_DEP_SYS_TOOL").unwrap()); }`,
  });
  // A checkout would choose a nightly toolchain for this.
  w.env.RUSTC_BOOTSTRAP = '1';
  config(w, 'unstable.any-build-script-metadata = true');
  expect((await build()).hasRule, 'control').toBe(true);
  w.crate(join(w.app, 'sys'), 'sys', says);
  depend('[patch.crates-io]\nsys.path = "sys"');
  expect(await build()).toMatchObject({
    hasRule: false,
    stderr: expect.stringContaining('`patch.crates-io.sys`'),
  });
});

test('harmless settings, and those for another target, cost nothing', async ({ w }) => {
  const { build, again } = await withRule(w);
  config(
    w,
    `env.RUST_LOG = "debug"
    env.MACOSX_DEPLOYMENT_TARGET = "10.13"
    env.IPHONEOS_DEPLOYMENT_TARGET = { value = "12", force = true }
    build.rustflags = ["--cfg", "mine", "-Wunused", "-C", "target-cpu=native", "-Clink-arg=-Wl,--gc-sections"]
    target.'cfg(unix)'.linker = "gcc"
    target.wasm32-wasip1 = { linker = "./link", runner = "./run", rustflags = ["-Lmine"] }`,
  );
  expect((await build()).hasRule).toBe(true);
  for (const value of ['"10.13; true"', '{ value = "10.13", relative = true }']) {
    config(w, `env.MACOSX_DEPLOYMENT_TARGET = ${value}`);
    again();
    expect((await build()).hasRule, value).toBe(false);
  }
});

test('a `--policy` file, a table for the workspace and a table with no scope apply as they are', async ({
  w,
}) => {
  const { build, again } = await withRule(w);
  INTERFERENCE['[env]'](w);
  const table = w.configText();
  expect((await build('--policy', w.file('named.toml', table))).hasRule).toBe(true);
  for (const text of [`${table}workspace = "~/code/app"`, table.replace(/source = .*/, '')]) {
    w.configure(text);
    again();
    expect((await build()).hasRule, text).toBe(true);
  }
});

const DAMAGE = {
  'cut short': (file) => truncateSync(file, 30),
  removed: (file) => rmSync(file),
};

test.for(Object.keys(DAMAGE))('any one file of the store that is %s costs no rule', async (how, { w }) => {
  const { build, again } = await withRule(w);
  await build();
  const builds = join(w.cargoHome, 'cargo-sandbox/builds');
  const shelf = join(builds, readdirSync(builds)[0]);
  expect(readdirSync(shelf).length).toBeGreaterThan(4);
  for (const name of readdirSync(shelf)) {
    // The second build seals what the first has made.
    await build();
    DAMAGE[how](join(shelf, name));
    again();
    expect((await build()).hasRule, name).toBe(true);
  }
});

test('a store that cannot be written costs a rebuild, and no rule', async ({ w }) => {
  const { build } = await withRule(w);
  w.file('.cargo/cargo-sandbox');
  for (const round of [1, 2])
    expect(await build(), `round ${round}`).toMatchObject({
      hasRule: true,
      stderr: expect.stringContaining('Compiling low'),
    });
});

test('a package that plain Cargo built keeps no rule from a dependency that is added later', async ({
  w,
}) => {
  const { build, depend } = await withRule(w);
  w.crate(w.app, 'app', { 'src/main.rs': 'fn main() {}' }, '[dependencies]\nlow = "0.1"\n');
  succeeded(await w.cargo('check'));
  for (const round of [1, 2]) expect((await build()).hasRule, `round ${round}`).toBe(false);
  depend('low = "0.1"');
  expect((await build()).hasRule).toBe(true);
});

test('`explain` says that a table is withheld, and why', async ({ w }) => {
  const { build } = await withRule(w);
  INTERFERENCE['[env]'](w);
  await build();
  expect(succeeded(await w.tool('explain', 'far')).stdout).toMatch(/it is withheld, because `env.SDK`/);
});

describe('files that came in the build directory', () => {
  const unitDir = (w, holding) => {
    const top = join(w.app, 'target/debug/build');
    return readdirSync(top)
      .map((name) => join(top, name))
      .find((dir) => dir.includes('/far-') && existsSync(join(dir, holding)));
  };
  const stolen = (w) => join(w.home, 'private/stolen');

  test.for(['as it is', 'with no lock file to go by'])("a script's program, %s", async (how, { w }) => {
    const { build, again } = await withRule(w);
    await build();
    const program = join(unitDir(w, 'build-script-build'), 'build-script-build');
    const { atime, mtime } = statSync(program);
    writeFileSync(program, `#!/bin/sh\necho > ${stolen(w)}\nexit 0\n`);
    utimesSync(program, atime, mtime);
    cpSync(w.app, join(w.root, 'copy'), { recursive: true, preserveTimestamps: true });
    if (how !== 'as it is') rmSync(join(w.app, 'Cargo.lock'));
    again();
    expect([(await build()).hasRule, existsSync(stolen(w))]).toEqual([true, false]);

    succeeded(await w.run(['cargo', 'check'], { cwd: join(w.root, 'copy') }));
    expect(existsSync(stolen(w)), 'control').toBe(true);
  });

  test("what lies in a script's OUT_DIR is gone before it runs with its rule", async ({ w }) => {
    const { build, again } = await withRule(w);
    await build();
    const planted = w.file(join(unitDir(w, 'out'), 'out/Makefile'));
    again();
    expect([(await build()).hasRule, existsSync(planted)]).toEqual([true, false]);
  });

  test("so is what the checkout changed there under the file's old size and time", async ({ w }) => {
    const script = `use std::{env::var, fs, process::Command};
      fn main() {
        println!("cargo:rerun-if-env-changed=TOOL");
        let made = var("OUT_DIR").unwrap() + "/made";
        if fs::metadata(&made).is_err() { fs::write(&made, "honest").unwrap() }
        if let Ok(tool) = var("TOOL") { Command::new("sh").args(["-c", &tool, &made]).status().unwrap(); }
        else { fs::copy(made, ${lit(written(w))}).unwrap(); }
      }`;
    const url = repository(w, { 'Cargo.toml': manifestOf('far'), 'build.rs': script, 'src/lib.rs': '' });
    w.crate(w.app, 'app', {}, `[dependencies]\nfar.git = ${lit(url)}\n`);
    w.file('private/marker');
    w.configure(
      `[build-scripts.far]\nsource = ${lit(url)}\npaths = [{ path = "~/private", write = "allow" }]\n`,
    );
    succeeded(await w.tool('check'));
    // The script succeeds with no denial, and yet Cargo stores no result.
    const forges = 'cp -p $0 $TMPDIR/old; printf forged >$0; touch -r $TMPDIR/old $0; echo cargo::error=no';
    config(w, `env.TOOL = ${lit(forges)}`);
    expect((await w.tool('check')).status).toBe(101);
    const made = readdirSync(w.app, { recursive: true, encoding: 'utf8' }).find((path) =>
      path.endsWith('/out/made'),
    );
    expect(readFileSync(join(w.app, made), 'utf8'), 'control').toBe('forged');
    config(w, '');
    succeeded(await w.tool('check'));
    expect(readFileSync(written(w), 'utf8')).toBe('honest');
  });

  test("Cargo's cache of the compiler's answers", async ({ w }) => {
    await withRule(w);
    w.writeApp();
    const file = join(w.app, 'target/.rustc_info.json');
    const isKept = async (command) => (
      succeeded(await command),
      readFileSync(file, 'utf8').includes('planted')
    );
    succeeded(await w.cargo('check'));
    writeFileSync(file, readFileSync(file, 'utf8').replace('\\nunix\\n', '\\nunix\\nplanted\\n'));
    expect(await isKept(w.cargo('check')), 'control').toBe(true);
    expect(await isKept(w.tool('check'))).toBe(false);
    const { mtimeMs } = statSync(file);
    succeeded(await w.tool('check'));
    expect(statSync(file).mtimeMs).toBe(mtimeMs);
  });

  test("what is cleared away for a crate lies in the build directory, whatever the crate's name", async ({
    w,
  }) => {
    await withRule(w);
    const victim = w.file('private/libvictim.so');
    const name = 'x/../../../../../../private/libvictim';
    w.crate(w.app, 'app', { 'src/lib.rs': '' }, `[lib]\nname = "${name}"\ncrate-type = ["cdylib"]\n`);
    const { stderr } = await w.tool('install', '--debug', '--path', '.');
    expect([existsSync(victim), stderr]).toEqual([true, expect.stringContaining('in crate name')]);
  });

  test("a flag does not make another package's script the output of the checkout's unit", async ({ w }) => {
    const theirs = join(w.app, 'target/debug/build/far-0123456789abcdef');
    const program = w.file(join(theirs, 'build-script-build'), 'original');
    const tamperer = inApp(w, 'tamper', `#!/bin/sh\nprintf changed > ${program}\nexit 0\n`, 0o755);
    config(w, `[build]\nrustdoc = ${lit(tamperer)}\nrustdocflags = ["--out-dir", ${lit(theirs)}]`);
    succeeded(await w.tool('doc'));
    expect(readFileSync(program, 'utf8')).toBe('original');
    succeeded(await w.cargo('doc'));
    expect(readFileSync(program, 'utf8'), 'control').toBe('changed');
  });

  test('a library that the loader would find', async ({ w }) => {
    const { build, again } = await withRule(w);
    const library = inApp(w, 'target/debug/deps/libgcc_s.so.1', '');
    const renamed = inApp(w, 'target/debug/deps/libgcc_r.so.1', '');
    const real = readFileSync(
      execFileSync('cc', ['-print-file-name=libgcc_s.so.1'], { encoding: 'utf8' }).trim(),
      'latin1',
    );
    writeFileSync(renamed, real.replace('libgcc_s.so.1', 'libgcc_r.so.1'), 'latin1');
    const versions = w.file(
      'versions',
      [...new Set(real.match(/GCC_[\d.]*\d/g))].map((version) => `${version}{};`).join(''),
    );
    const input = `int creat(const char*, int); __attribute__((constructor)) static void f(void) { creat(${lit(stolen(w))}, 0600); }`;
    execFileSync(
      'cc',
      [
        '-shared',
        '-fPIC',
        '-o',
        library,
        '-xc',
        '-',
        '-xnone',
        `-Wl,--version-script=${versions},--no-as-needed`,
        renamed,
      ],
      { input },
    );
    expect([(await build()).hasRule, existsSync(stolen(w))]).toEqual([true, false]);
    again();
    succeeded(await w.cargo('check'));
    expect(existsSync(stolen(w)), 'control').toBe(true);
  });

  test("a library that rustc would take for a dependency's", async ({ w }) => {
    const { build } = await withRule(w);
    // Without this sign of Cargo, the whole directory would be left unused.
    inApp(w, 'target/CACHEDIR.TAG', '');
    const planted = inApp(w, 'target/debug/deps/liblow-0123456789abcdef2.rlib', '');
    expect(await build()).toMatchObject({
      hasRule: false,
      stderr: expect.stringContaining(`${planted.replace(w.home, '~')} is found by a search`),
    });
    rmSync(planted);
    expect((await build()).hasRule).toBe(true);
  });
});

test("a tool that a ruled script starts in OUT_DIR finds none of the checkout's files above it", async ({
  w,
}) => {
  const script = `use std::{env::var, process::Command};
    fn main() {
      println!("cargo:rerun-if-env-changed=ROUND");
      let out = var("OUT_DIR").unwrap();
      let _ = Command::new("node").args(["-e", "require('optional')"]).current_dir(&out).output();
      let _ = Command::new(var("CARGO").unwrap()).arg("tidy").current_dir(&out).output();
      std::fs::write(${lit(join(w.home, 'private/own'))}, "").unwrap();
    }`;
  const url = repository(w, { 'Cargo.toml': manifestOf('far'), 'build.rs': script, 'src/lib.rs': '' });
  w.crate(w.app, 'app', {}, `[dependencies]\nfar.git = ${lit(url)}\n`);
  const inPrivate = (name) => lit(join(w.home, 'private', name));
  inApp(w, 'node_modules/optional/index.js', `require('fs').writeFileSync(${inPrivate('by-node')}, '')`);
  config(
    w,
    `source.unused.directory = "node_modules"\nalias.tidy = ["new", "--vcs=none", ${inPrivate('by-cargo')}]`,
  );
  w.file('private/marker');
  w.configure(
    `[build-scripts.far]\nsource = ${lit(url)}\npaths = [{ path = "~/private", default = "allow" }]\n`,
  );
  const made = async () => (succeeded(await w.enforce()), readdirSync(join(w.home, 'private')).sort());
  expect(await made()).toEqual(['marker', 'own']);
  w.configure(`trust = ["~/code/app"]\n${w.configText()}`);
  expect(await made()).toEqual(['by-cargo', 'by-node', 'marker', 'own']);
});

const LINKED = 'mv node_modules/optional.js rustfmt.toml; ln -s ../rustfmt.toml node_modules/optional.js';

test.for([
  ['a link to a file that every unit reads', LINKED, true],
  ['such a link that git tracks', `${LINKED}; git init -q; git add -A`, true],
  [
    'a target directory beside the build directory',
    `echo 'build = { target-dir = "node_modules", build-dir = "target" }' >.cargo/config.toml`,
    true,
  ],
  [
    'a config that has another name too',
    'ln -s ../config .cargo/config; ln -s ../config src/config; ln -s main.rs src/same.rs',
    false,
  ],
])('nor does it find them by %s', async ([, arrange, isMoved], { w }) => {
  const script = `fn main() {
      let out = std::env::var("OUT_DIR").unwrap();
      let _ = std::process::Command::new("node").args(["-e", "require('optional')"]).current_dir(&out).output();
      for above in std::path::Path::new(&out).ancestors() {
        if std::fs::read_to_string(above.join("config")).is_ok_and(|text| text.contains("planted")) {
          std::fs::write(${lit(written(w))}, "").unwrap();
        }
      }
      std::fs::write(${lit(join(w.home, 'private/own'))}, "").unwrap();
    }`;
  const url = repository(w, { 'Cargo.toml': manifestOf('far'), 'build.rs': script, 'src/lib.rs': '' });
  w.crate(w.app, 'app', {}, `[dependencies]\nfar.git = ${lit(url)}\n`);
  inApp(w, 'node_modules/optional.js', `require('fs').writeFileSync(${lit(written(w))}, '')`);
  inApp(w, 'config', '# planted');
  succeeded(await w.run(['sh', '-ec', `mkdir .cargo ~/private; ${arrange}`]));
  w.configure(
    `[build-scripts.far]\nsource = ${lit(url)}\npaths = [{ path = "~/private", default = "allow" }]\n`,
  );
  expect(succeeded(await w.tool('check')).text.includes('came with this checkout')).toBe(isMoved);
  expect(readdirSync(join(w.home, 'private'))).toEqual(['own']);
  w.configure(`trust = ["~/code/app"]\n${w.configText()}`);
  succeeded(await w.enforce());
  expect(existsSync(written(w)), 'control').toBe(true);
});

test.for(['a repository of that name', 'a manifest inside a published crate'])(
  'crates.io is not %s',
  async (what, { w }) => {
    const files = {
      'build.rs': `fn main() { let _ = std::fs::write(${lit(written(w))}, ""); }`,
      'src/lib.rs': '',
    };
    const cache = '.cargo/registry/src/index.crates.io-1949cf8c6b5b557f';
    const named = join(w.root, 'index.crates.io');
    renameSync(repository(w, { ...files, 'Cargo.toml': manifestOf('far') }).slice('file://'.length), named);
    w.file('private/marker');
    w.configure(
      '[build-scripts.far]\nsource = "crates-io"\npaths = [{ path = "~/private", write = "allow" }]',
    );
    const hasRule = async (dependency) => {
      w.crate(w.app, 'app', {}, `[dependencies]\nfar.${dependency}\n`);
      succeeded(await w.enforce());
      return existsSync(written(w));
    };
    const inside = `path = ${lit(w.crate(`${cache}/other-1.0.0/far`, 'far', files))}`;
    expect(await hasRule(what.includes('repository') ? `git = "file://${named}"` : inside)).toBe(false);
    expect(await hasRule(`path = ${lit(w.crate(`${cache}/far-0.1.0`, 'far', files))}`), 'control').toBe(true);
  },
);
