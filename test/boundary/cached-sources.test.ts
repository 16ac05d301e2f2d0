/** only-used-sources: a unit reads the private sources that its build uses, and not those of other projects. */
import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { Registry, repository, serveRepositories } from '../cargo/registry.ts';
import { TOOL, type World, lit, probe, succeeded, test, verdictsIn } from '../support/world.ts';

const manifest = (name: string, more = '') =>
  `[package]\nname = "${name}"\nversion = "0.1.0"\nedition = "2021"\n${more}`;
const library = (name: string) => ({ 'Cargo.toml': manifest(name), 'src/lib.rs': '' });

/** Each file is named for the package that it belongs to, and the cache that it lies in. */
const FILES = {
  'pub.src': '*/pub-0.1.0/Cargo.toml',
  'own.src': '*/own-0.1.0/Cargo.toml',
  'own.crate': '*/own-0.1.0.crate',
  'ours.checkout': '*/checkouts/ours-*/Cargo.toml',
  'ours.db': '*/db/ours-*/HEAD',
  'far.src': '*/far-0.1.0/Cargo.toml',
  'far.crate': '*/far-0.1.0.crate',
  'theirs.checkout': '*/checkouts/theirs-*/Cargo.toml',
  'theirs.db': '*/db/theirs-*/HEAD',
};

const verdicts = (allowed: RegExp) =>
  Object.fromEntries(Object.keys(FILES).map((tag) => [tag, allowed.test(tag) ? 'allowed' : 'refused']));

/** Another project has fetched everything, from a mirror, a company's registry and git. Gives a script that reads each file. */
async function fillCaches(w: World) {
  const [mirror, company] = [await Registry.serve(w), await Registry.serve(w)];
  mirror.publish('pub', library('pub'));
  for (const name of ['own', 'far']) company.publish(name, library(name));
  w.file(
    join(w.cargoHome, 'config.toml'),
    `${mirror.asMirror}[registries.company]\nindex = "${company.index}"\n`,
  );
  const [ours, theirs, idle] = ['ours', 'theirs', 'idle'].map(
    (name) => `${name} = { git = "${repository(w, library(name), name)}" }\n`,
  );
  const [own, far] = ['own', 'far'].map((name) => `${name} = { version = "0.1", registry = "company" }\n`);
  const other = w.crate(
    'code/other',
    'other',
    { 'src/lib.rs': '' },
    `[dependencies]\npub = "0.1"\n${own}${far}${ours}${theirs}`,
  );
  succeeded(await w.run(['cargo', 'metadata', '--format-version=1'], { cwd: other }));
  const found = (pattern: string) =>
    execFileSync('find', [w.cargoHome, '-path', pattern, '-print', '-quit'], { encoding: 'utf8' }).trim();
  const reads = Object.entries(FILES).map(
    ([tag, pattern]) => `println!("cargo:warning={}", ${probe(`fs::read("${found(pattern)}")?`, tag)});`,
  );
  return { other, uses: own + ours, idle, reads: reads.join('\n') };
}

test("a unit reads its build's private sources, and no other project's", async ({ w }) => {
  const { uses, idle, reads } = await fillCaches(w);
  const nested = probe(
    'ensure(Command::new(env::var("CARGO").unwrap()).args(["metadata", "--offline"]).output()?.status.success())?',
    'metadata',
  );
  const files = {
    'src/main.rs': 'fn main() {}',
    'build.rs': `fn main() { ${reads} println!("cargo:warning={}", ${nested}); }`,
  };
  // Cargo builds no dev-dependency here, so only the lock file, which it has yet to write, names them.
  w.crate(w.app, 'app', files, `[dev-dependencies]\n${uses}[patch.crates-io]\n${idle}`);
  const first = succeeded(await w.tool('check'));
  expect(verdictsIn(first)).toEqual({ ...verdicts(/^(?:pub|own|ours)\./), metadata: 'allowed' });
  expect(first.stderr).toContain('was denied 4 accesses');

  succeeded(await w.tool('learn', '--yes', 'check'));
  const cured = succeeded(await w.tool('check'));
  expect([verdictsIn(cured), cured.stderr.includes('denied')]).toEqual([
    { ...verdicts(/./), metadata: 'allowed' },
    false,
  ]);
});

test('`install` opens what it builds, and nothing for the lock file where it is typed', async ({ w }) => {
  const { other, uses, reads } = await fillCaches(w);
  // Cargo shows the warnings of a script from git only where it fails.
  const files = {
    'Cargo.toml': manifest('cli', `[build-dependencies]\n${uses}`),
    'src/main.rs': 'fn main() {}',
    'build.rs': `fn main() { ${reads} std::process::exit(1) }`,
  };
  const install = await w.run([TOOL, 'install', '--debug', '--git', repository(w, files, 'cli')], {
    cwd: other,
  });
  expect(verdictsIn(install)).toEqual(verdicts(/^(?:pub|own|ours)\./));
});

test('a login that git has logged in the caches is closed', async ({ w }) => {
  const host = await serveRepositories(w);
  w.file('.gitconfig', `[url "http://me:canary@${host}/"]\ninsteadOf = http://${host}/\n`);
  const entry = { name: 'low', vers: '0.1.0', deps: [], cksum: '00', features: {} };
  repository(w, { 'config.json': '{"dl":"unused"}', '3/l/low': JSON.stringify(entry) }, 'index');
  const far = repository(w, { ...library('far'), '.gitmodules': '' }, 'far');
  const finds = (tag: string, text: string, cache: string) => {
    const grep = `Command::new("grep").args(["-rq", ${lit(text)}, ${lit(cache)}]).status()?`;
    return `println!("cargo:warning={}", ${probe(`ensure(${grep}.success())?`, tag)});`;
  };
  const low = `low = { version = "0.1", registry-index = "http://${host}/index", optional = true }`;
  w.crate(w.app, 'app', { 'src/main.rs': 'fn main() {}' }, `[dependencies]\nfar.git = "${far}"\n${low}`);
  succeeded(await w.run(['cargo', 'generate-lockfile']));
  const [index, checkouts] = ['registry/index', 'git/checkouts']
    .map((cache) => join(w.cargoHome, cache))
    .map((cache) => join(cache, readdirSync(cache)[0]));
  // An older Cargo fetches a submodule straight into its directory.
  const commit = join(checkouts, readdirSync(checkouts)[0]);
  w.file(join(commit, 'sub/.git/logs/refs/remotes/origin/HEAD'), `\tfetch http://me:canary@${host}/sub\n`);
  w.file(join(commit, 'plain/.git/logs/refs/remotes/origin/HEAD'), `\tfetch http://${host}/public\n`);
  const lines = [
    finds('index', 'canary', index),
    finds('submodule', 'canary', checkouts),
    finds('entries', 'cksum', index),
    finds('plain', '/public', checkouts),
  ];
  w.file(join(w.app, 'build.rs'), `fn main() { ${lines.join('')} }`);
  const open = { entries: 'allowed', plain: 'allowed' };
  const result = succeeded(await w.tool('check'));
  expect(verdictsIn(result)).toEqual({ index: 'refused', submodule: 'refused', ...open });
  expect((await w.tool('suggest')).text).toContain('RISKY: it lists credentials');
  w.configure('build-scripts.app.default = "allow"');
  w.clean();
  const control = verdictsIn(succeeded(await w.tool('check')));
  expect(control, 'control').toEqual({ index: 'allowed', submodule: 'allowed', ...open });
});

test.for(['code/app/.cargo', 'code/app/target/home'])(
  'a Cargo home at %s is no part of the tree around it',
  async (home, { w }) => {
    w.env.CARGO_HOME = join(w.home, home);
    const theirs = w.file(`${home}/git/checkouts/theirs-0123456789abcdef/abcdef0/lib.rs`);
    const open = w.file(`${home}/registry/src/index.crates.io-1949cf8c6b5b557f/pub-0.1.0/lib.rs`);
    const lines = Object.entries({ theirs, open }).map(
      ([tag, file]) => `println!("cargo:warning={}", ${probe(`fs::read("${file}")?`, tag)});`,
    );
    w.file(join(w.app, 'build.rs'), `fn main() { ${lines.join('')} }`);
    expect(verdictsIn(succeeded(await w.tool('check')))).toEqual({ theirs: 'refused', open: 'allowed' });
    w.file(
      `${home}/cargo-sandbox.toml`,
      '[build-scripts.app]\npaths = [{ path = "$CARGO_HOME", read = "allow" }]',
    );
    expect(verdictsIn(succeeded(await w.tool('check'))).theirs, 'control').toBe('allowed');
  },
);

test('nor does a macro rewrite the sources in such a home under `fix`', async ({ w }) => {
  w.env.CARGO_HOME = join(w.app, '.cargo');
  const cached = w.file(
    join(w.env.CARGO_HOME, 'registry/src/index.crates.io-1949cf8c6b5b557f/pub-0.1.0/lib.rs'),
  );
  const members = w.file(join(w.app, 'src/other.rs'));
  w.macro(`fs::write("${cached}", "")?`, { name: 'first', tag: 'cached' });
  w.macro(`fs::write("${members}", "")?`, { name: 'second', tag: 'members' });
  expect(verdictsIn(await w.tool('fix', '--allow-no-vcs'))).toEqual({
    cached: 'refused',
    members: 'allowed',
  });
});
