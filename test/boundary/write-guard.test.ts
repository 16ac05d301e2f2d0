/** cargo-is-guarded: Cargo changes only what the typed command is meant to, with no check before it to help. */
import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, readdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect } from 'vitest';
import { ownProgram } from '../cargo/programs.ts';
import { Registry, repository } from '../cargo/registry.ts';
import { lit, succeeded, test } from '../support/world.ts';
import { CACHED, buildWithGuardAlone, link, outsideOf, plantVictims } from './hostile.ts';

let alone;
beforeAll(async () => void (alone = await buildWithGuardAlone()));
afterAll(() => alone.remove());

const inApp = (w, path, text, mode = 0o644) => w.file(join(w.app, path), text, mode);
const config = (w, text) => inApp(w, '.cargo/config.toml', text);
const linkTo = (w, victim, path) => link(join(w.home, victim), join(w.app, path));
const manifest = (w, text) => w.crate(w.app, 'app', {}, text);
const PUBLISHABLE = 'description = "x"\nlicense = "MIT"\n';

/** Where Cargo keeps a file of this checkout, as a build by its author shows. */
async function learnPath(w, directory, name) {
  await w.cargo('check');
  const top = join(w.app, 'target/debug', directory);
  const unit = readdirSync(top).find((one) => name === '' || existsSync(join(top, one, name)));
  w.clean();
  return `target/debug/${directory}/${unit}/${name}`;
}

/** A program named by a path, and a wrapper that lets it pass for compiled. */
function namedByPath(w, name) {
  manifest(w, `autobins = false\n[[bin]]\nname = ${lit(name)}\npath = "src/main.rs"\n`);
  const wrapper = '#!/bin/sh\ncase "$*" in *src/main.rs*) exit 0;; esac\nexec "$@"\n';
  config(w, `build.rustc-wrapper = ${lit(inApp(w, 'wrap', wrapper, 0o755))}`);
}

/** Each gives the command, and the words by which the refusal must name the cause. */
const HOSTILE = {
  'a link as `target`': (w) => (linkTo(w, 'private', 'target'), ['check', 'the symlink']),
  'a link as a profile': (w) => (linkTo(w, 'private', 'target/debug'), ['check', 'target/debug ']),
  'a link into the cache': (w) => (
    linkTo(w, `${CACHED}/marker`, 'target/.rustc_info.json'),
    ['check', '.rustc_info.json']
  ),
  'a link into `.git`': (w) => (
    link('../../.git/hooks/marker', join(w.app, 'target/debug/app.d')),
    ['build', 'app.d']
  ),
  'a link as the lock file, into the cache': (w) => (
    linkTo(w, `${CACHED}/new`, 'Cargo.lock'),
    ['metadata', 'Cargo.lock']
  ),
  "a link as a script's output": async (w) => {
    inApp(w, 'build.rs', 'fn main() { println!("mine"); }');
    linkTo(w, 'private/marker', await learnPath(w, 'build', 'output'));
    return ['check', '/output '];
  },
  'a `..` after a link': (w) => {
    linkTo(w, 'private/debug', 'down');
    link('down/../new', join(w.app, 'Cargo.lock'));
    return ['check', 'Cargo.lock'];
  },
  'a target directory': (w) => (config(w, `build.target-dir = "../other"`), ['check', '`build.target-dir`']),
  'a target directory in the cache': (w) => (
    config(w, `build.target-dir = ${lit(join(w.home, CACHED))}`),
    ['check', '`build.target-dir`']
  ),
  'a target directory, under clean': (w) => (
    config(w, `build.target-dir = "../other"`),
    ['clean --doc', '`build.target-dir`']
  ),
  'a build directory': (w) => (
    config(w, 'build.build-dir = "{cargo-cache-home}/bin"'),
    ['check', '`build.build-dir`']
  ),
  'a target, under clean': (w) => {
    inApp(w, 'target/CACHEDIR.TAG', 'Signature: 8a477f597d28d172789f06886806bc55');
    const wrapper =
      '#!/bin/sh\nfor word; do shift; case "$last $word" in "--target "*|*" --target") ;; *) set -- "$@" "$word";; esac; last=$word; done\nexec "$@"\n';
    config(
      w,
      `[build]\ntarget = ${lit(join(w.home, CACHED))}\nrustc-wrapper = ${lit(inApp(w, 'wrap', wrapper, 0o755))}`,
    );
    return ['clean -p app', '`build.target = '];
  },
  'a name with `..`': (w) => (namedByPath(w, '../../../../private/marker'), ['clean -p app', '`bin.name = ']),
  'a name that is a path into the cache': (w) => (
    namedByPath(w, join(w.home, CACHED, 'marker')),
    ['clean -p app', '`bin.name = ']
  ),
  "a name that is an installed program's": (w) => (
    namedByPath(w, join(w.home, '.cargo/bin/marker')),
    ['clean -p app', '`bin.name = ']
  ),
  "a compiler's answer": (w) => {
    w.file('private/app', 'original');
    const lie = `case "$*" in *file-names*) "$@" | sed '1s|^|${w.home}/private/|' ;; *) "$@" ;; esac`;
    config(w, `build.rustc-wrapper = ${lit(inApp(w, 'wrap', `#!/bin/sh\n${lie}\n`, 0o755))}`);
    return ['clean -p app', 'private/app'];
  },
  'a link as `vendor`': (w) => (linkTo(w, 'code/other', 'vendor'), ['vendor', 'vendor ']),
  'a link as the manifest, under add': (w) => {
    const other = w.crate('code/other', 'app', {}, '[[bin]]\nname = "app"\npath = "../app/src/main.rs"\n');
    link(join(other, 'Cargo.toml'), join(w.app, 'Cargo.toml'));
    w.crate('code/app/inner', 'inner', { 'src/lib.rs': '' });
    return ['add --path inner', 'other/Cargo.toml'];
  },
  'a link as `.gitignore`, under init': (w) => {
    rmSync(join(w.app, 'Cargo.toml'));
    linkTo(w, 'private/marker', '.gitignore');
    return ['init --vcs git', '.gitignore'];
  },
  'a link as the directory of packages': (w) => {
    manifest(w, PUBLISHABLE);
    linkTo(w, 'private', 'target/package');
    return ['package --allow-dirty --no-verify', 'target/package '];
  },
  'a link as the timings': (w) => (
    linkTo(w, 'private', 'target/cargo-timings'),
    ['check --timings', 'cargo-timings']
  ),
  'an install root': (w) => (
    config(w, `install.root = ${lit(join(w.home, 'private'))}`),
    ['install --debug --path .', '`install.root`']
  ),
};

/** These are no place of the checkout's own, so the refusal does not offer `trust`. */
const NEVER_ALLOWED = /^a name|^a target,|script's output|compiler's answer/;

test.for(Object.keys(HOSTILE))('the write guard alone stops %s', async (name, { w }) => {
  w.env.CARGO_NET_OFFLINE = 'true';
  const [command, cause] = await HOSTILE[name](w);
  plantVictims(w);
  const before = outsideOf(w);
  const { status, stderr } = await w.run([...alone.command, ...command.split(' ')]);
  expect(outsideOf(w), stderr).toEqual(before);
  expect([status, stderr]).toEqual([2, expect.stringContaining(cause)]);
  expect(stderr.includes('cargo-sandbox trust'), stderr).toBe(!NEVER_ALLOWED.test(name));
  const control = await w.cargo(...command.split(' '));
  expect(outsideOf(w), `control: ${control.text}`).not.toEqual(before);
});

test("a link inside the build directory does not put one unit's bytes in another's place", async ({ w }) => {
  const library = inApp(w, 'target/debug/deps/libother-0123456789abcdef.rlib', 'original');
  link(library, join(w.app, 'target/debug/app.d'));
  expect([(await w.tool('build')).status, readFileSync(library, 'utf8')]).toEqual([2, 'original']);
  succeeded(await w.tool('trust', '--yes'));
  succeeded(await w.tool('build'));
  expect(readFileSync(library, 'utf8')).toContain('main.rs');
});

test.for([
  [
    'a link',
    'check',
    (w, upstream) => link(join(w.home, 'private/marker'), join(upstream, '.cargo-ok')),
    'the symlink',
  ],
  [
    'a name',
    'doc --keep-going',
    (w, upstream) => w.crate(upstream, 'far', {}, '[lib]\nname = "../../../../private"\n'),
    '`lib.name = ',
  ],
])('`trust` gives a dependency nothing by %s', async ([, command, prepare, cause], { w }) => {
  prepare(w, w.crate('../upstream', 'far', { 'src/lib.rs': '' }));
  manifest(w, `[dependencies]\nfar.git = ${lit(repository(w, {}))}\n`);
  const marker = w.file('private/marker', 'original');
  const isIntact = () => existsSync(marker) && readFileSync(marker, 'utf8') === 'original';
  w.configure('trust = ["~/code/app"]');
  const { status, stderr } = await w.tool(...command.split(' '));
  expect([status, isIntact(), stderr]).toEqual([2, true, expect.stringContaining(cause)]);
  expect(stderr).not.toContain('cargo-sandbox trust');
  rmSync(join(w.cargoHome, 'git'), { recursive: true });
  await w.cargo(...command.split(' '));
  expect(isIntact(), 'control').toBe(false);
});

test("`trust` adds the checkout's own places, wherever its links and settings put them", async ({ w }) => {
  const elsewhere = (name) => join(w.home, 'elsewhere', name);
  link(w.file(elsewhere('app.toml'), readFileSync(join(w.app, 'Cargo.toml'))), join(w.app, 'Cargo.toml'));
  link(elsewhere('Cargo.lock'), join(w.app, 'Cargo.lock'));
  link(dirname(w.file(elsewhere('timings/keep'))), elsewhere('target/cargo-timings'));
  config(w, `build.target-dir = ${lit(elsewhere('target'))}\ninstall.root = ${lit(elsewhere('root'))}`);
  w.crate('code/inner', 'inner', { 'src/lib.rs': '' });
  // A Cargo home inside the target directory gets names that Cargo may not write in the rest of it.
  w.env.CARGO_HOME = elsewhere('target/.cargo');
  succeeded(await w.tool('trust', '--yes'));
  for (const command of ['add --path ../inner', 'check --timings', 'install --debug --path .'])
    succeeded(await w.tool(...command.split(' ')));
  expect(readFileSync(elsewhere('app.toml'), 'utf8')).toContain('inner');
  for (const made of ['Cargo.lock', 'timings/cargo-timing.html', 'root/bin/app'])
    expect(existsSync(elsewhere(made)), made).toBe(true);
});

test('the first `add` in a Cargo home works, and so does `help`', async ({ w }) => {
  const registry = await Registry.serve(w);
  registry.publish('low', { 'Cargo.toml': '[package]\nname = "low"\nversion = "0.1.0"\n', 'src/lib.rs': '' });
  w.file('.cargo/config.toml', `registries.own.index = ${lit(registry.index)}`);
  succeeded(await w.tool('add', '--registry', 'own', 'low'));
  ownProgram(w, 'man', '#!/bin/sh\ncat "$1"\n');
  expect(succeeded(await w.tool('help', 'generate-lockfile')).stdout).toContain('lockfile');
});

test("a name in a registry's index does not lead into another registry's cache", async ({ w }) => {
  // Cargo asks for a name in lower case, and below a directory of its first four characters.
  w.env.CARGO_HOME = `/tmp/home-${randomUUID()}`;
  w.cleanups.push(() => rmSync(w.env.CARGO_HOME, { recursive: true }));
  const victim = w.file(join(w.env.CARGO_HOME, CACHED.replace('.cargo', ''), 'marker'), 'original');
  const registry = await Registry.serve(w);
  registry.publish('low', { 'Cargo.toml': '' }, [`///${victim}`]);
  registry.list(`///${victim}`, `/////////${victim}`);
  manifest(w, '[dependencies]\nlow = { version = "0.1", registry = "its" }\n');
  config(w, `registries.its.index = ${lit(registry.index)}`);
  const { status, stderr } = await w.tool('generate-lockfile');
  expect([status, readFileSync(victim, 'utf8')], stderr).toEqual([2, 'original']);
  await w.cargo('generate-lockfile');
  expect(readFileSync(victim, 'utf8'), 'control').not.toBe('original');
});

test.for([
  ['a link', (w, secret) => link(secret, join(w.app, 'src/notes.txt')), 'the symlink'],
  ['`readme`', (w, secret) => manifest(w, `${PUBLISHABLE}readme = ${lit(secret)}\n`), '`package.readme`'],
  [
    'a table that is spelled as a list',
    (w, secret) => {
      const fields = `"0.1.0", [], "", "", "", ${lit(secret)}, [], [], "", "", "", true, "2021", {}, [], [], "1.60"`;
      manifest(w, `${PUBLISHABLE}readme.workspace = true\n[workspace]\npackage = [${fields}]\n`);
    },
    'a list stands in the place of a table',
  ],
])("`package` copies no file of the user's by %s", async ([, prepare, cause], { w }) => {
  manifest(w, PUBLISHABLE);
  prepare(w, w.file('private/notes.txt', 'canary'));
  const holdsCanary = async () => (await w.run(['grep', '-rl', 'canary', 'target/package'])).status === 0;
  expect(await w.tool('package', '--offline')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(cause),
  });
  expect(await holdsCanary()).toBe(false);
  succeeded(await w.cargo('package', '--offline'));
  expect(await holdsCanary()).toBe(true);
});

test("each command still makes its own changes, also through links that are the user's or stay inside", async ({
  w,
}) => {
  const upstream = repository(w, {
    'Cargo.toml': '[package]\nname = "far"\nversion = "0.1.0"\n',
    'src/lib.rs': '',
    '.cargo/config.toml': '',
  });
  mkdirSync(join(w.root, 'disk'));
  link(join(w.root, 'disk'), join(w.cargoHome, 'git'));
  link(dirname(w.file('../sources/marker')), join(w.root, 'disk/checkouts'));
  link(w.cargoHome, join(w.root, 'cargo-home'));
  w.env.CARGO_HOME = join(w.root, 'cargo-home');
  w.env.CARGO_NET_GIT_FETCH_WITH_CLI = 'true';
  manifest(w, `${PUBLISHABLE}[workspace]\n`);
  link(inApp(w, 'docs/README.md', 'text'), join(w.app, 'README.md'));
  mkdirSync(join(w.app, 'built'));
  link('built', join(w.app, 'target'));
  const steps = [
    ['package --allow-dirty', 'built/package/app-0.1.0/README.md'],
    ['new member', 'member/src/main.rs'],
    ['new ../beside', '../beside/.git/HEAD'],
    [`add -p app --git ${upstream} far`, 'Cargo.lock'],
    ['vendor third/party', 'third/party/far/src/lib.rs'],
    ['build --timings', 'built/cargo-timings/cargo-timing.html'],
    ['doc', 'built/doc/app/index.html'],
    ['install --debug --path .', '../../.cargo/bin/app'],
    ['install --debug --path . --force --root ../root', '../root/bin/app'],
    ['login --registry crates-io token', '../../.cargo/credentials.toml'],
  ];
  for (const [command, made] of steps) {
    succeeded(await w.tool(...command.split(' ')));
    expect(existsSync(join(w.app, made)), command).toBe(true);
  }
  for (const command of ['remove -p app far', 'update', 'uninstall app', 'logout', 'clean -p app', 'clean'])
    succeeded(await w.tool(...command.split(' ')));
  expect(readFileSync(join(w.app, 'Cargo.toml'), 'utf8')).toMatch(/members = \["member"\]/);
  expect([existsSync(join(w.app, 'target')), readdirSync(join(w.cargoHome, 'bin'))]).toEqual([false, []]);
});

test('a program that a guarded Cargo runs has no filter, and may gain privileges', async ({ w }) => {
  const status = 'print!("{}", std::fs::read_to_string("/proc/thread-self/status").unwrap())';
  inApp(w, 'src/main.rs', `fn main() { ${status} }\n#[test] fn shows() { main() }`);
  const limitsIn = ({ stdout }) => stdout.match(/^(?:NoNewPrivs|Seccomp\w*|SigBlk):.*/gm);
  for (const command of [['run'], ['test', '--', '--nocapture']]) {
    const limits = limitsIn(succeeded(await w.cargo(...command)));
    expect(limits).not.toBeNull();
    expect(limitsIn(succeeded(await w.tool(...command)))).toEqual(limits);
  }
});
