/** Which `.env*` files of a checkout are no secrets. */
import { readFileSync, symlinkSync, utimesSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { watchedAmong } from '../../src/system/git/index-file.ts';
import { TOOL, type World, lit, succeeded, test } from '../support/world.ts';
import { pathRule } from './range.ts';

/** The member's script tries each line of `names`. */
const SCRIPT = `fn main() {
  println!("cargo:rerun-if-changed=names");
  for name in std::fs::read_to_string("names").unwrap().lines() {
    if std::fs::read(name).is_ok() { println!("cargo:warning=READ {name}"); }
  }
}`;

async function readable(w: World, names: string[], config = '') {
  w.configure(config);
  w.crate(w.app, 'app', { 'build.rs': SCRIPT, names: names.join('\n') });
  w.clean();
  const { stderr } = succeeded(await w.tool('check'));
  return [...stderr.matchAll(/READ (.*)/g)].map(([, name]) => name);
}

test('a template is open, and opens nothing else', async ({ w }) => {
  const templates = ['.env.example', 'api/.env.local.sample', '.envrc.dist'];
  const secrets = ['.env', '.env.example.local', '.env.template/key', '.git/.env.example'];
  for (const name of [...templates, ...secrets]) w.file(join(w.app, name));
  symlinkSync('.env', join(w.app, '.env.sample'));
  const all = [...templates, ...secrets, '.env.sample'];
  expect(await readable(w, all)).toEqual(templates);
  expect(await readable(w, all, '[build-scripts.app]\ndefault = "allow"')).toEqual(all);
});

const READS_GIT = pathRule('$WORKSPACE/.git', { read: 'allow' }, 'build-scripts.app.paths');

async function git(w: World, ...commands: string[]) {
  for (const words of commands)
    succeeded(await w.run(['git', '-c', 'user.name=t', '-c', 'user.email=t@localhost', ...words.split(' ')]));
}

test.for([
  ['an ordinary index', '', 2],
  ['a compressed index with SHA-256', ' --object-format=sha256', 4],
])('a rule for .git opens what git tracks and watches: %s', async ([, format, version], { w }) => {
  const tracked = ['.env.production', 'api/.env.test'];
  const all = [...tracked, '.env', '.env.ci', '.env.local', '.env.new'];
  for (const name of all) w.file(join(w.app, name));
  await git(
    w,
    `init${format}`,
    `add Cargo.toml .env.ci .env.local ${tracked.join(' ')}`,
    'add --intent-to-add .env.new',
    `update-index --index-version ${version} --skip-worktree .env.local`,
    'update-index --assume-unchanged .env.ci',
  );
  expect(await readable(w, all, READS_GIT)).toEqual(tracked);
  expect(await readable(w, all, READS_GIT.replace('.git', '.git/index'))).toEqual([]);
  const denied = pathRule('$WORKSPACE/api', { read: 'deny' }, 'paths');
  expect(await readable(w, all, denied + READS_GIT)).toEqual(['.env.production']);
});

test('a checkout does not open them by keeping its repository in an open directory', async ({ w }) => {
  w.file(join(w.app, '.env'));
  await git(w, 'init --separate-git-dir history', 'add .env');
  expect(await readable(w, ['.env'])).toEqual([]);
  expect(await readable(w, ['.env'], READS_GIT)).toEqual(['.env']);
});

test.for(['--no-split-index', '--split-index'])(
  'a stamp learns only to read .git, and is right where the files have new times: %s',
  async (split, { w }) => {
    const env = w.file(join(w.app, '.env'));
    const describe =
      'std::process::Command::new("git").args(["describe", "--always", "--dirty"]).output().unwrap()';
    const main = `fn main() { println!("cargo:warning=STAMP {}", String::from_utf8_lossy(&${describe}.stdout)); }`;
    w.crate(w.app, 'app', { 'build.rs': main });
    await git(w, 'init', 'add .', 'commit -m one', `update-index ${split}`);
    utimesSync(env, 1, 1);
    succeeded(await w.tool('learn', '--yes', 'check'));
    expect(w.config()['build-scripts'].app.paths).toEqual([{ path: '$WORKSPACE/.git', read: 'allow' }]);
    utimesSync(env, 2, 2);
    const { stderr } = succeeded(await w.tool('check'));
    expect(stderr).toMatch(/STAMP [0-9a-f]+$/m);
    expect(stderr).not.toContain('denied');
  },
);

test('a split index tracks what git says it does', async ({ w }) => {
  const names = Array.from({ length: 300 }, (_, number) => `.env.${1000 + number}`);
  for (const name of names) w.file(join(w.app, name));
  await git(
    w,
    'init',
    'config splitIndex.maxPercentChange 100',
    `add ${names.slice(1).join(' ')}`,
    'update-index --split-index',
    `rm --cached --force ${names.slice(60, 260).join(' ')}`,
    'update-index --assume-unchanged .env.1290',
    'update-index --chmod=+x .env.1005',
    'add .env.1000',
  );
  const listed = succeeded(await w.run(['git', 'ls-files', '-v'])).stdout.match(/(?<=^H ).*/gm);
  const directory = join(w.app, '.git');
  expect(listed).toHaveLength(99);
  expect(watchedAmong(names, readFileSync(join(directory, 'index')), 'sha1', directory).sort()).toEqual(
    listed,
  );
});

test('no damage to an index makes it throw, or track more', async ({ w }) => {
  w.file(join(w.app, '.env'));
  await git(w, 'init', 'add .', 'update-index --index-version 4');
  const index = readFileSync(join(w.app, '.git/index'));
  expect(watchedAmong(['.env', '.env.local'], index, 'sha1', w.app)).toEqual(['.env']);
  for (let at = 0; at < index.length; at++) {
    for (const damaged of [index.subarray(0, at), Buffer.from(index).fill(0xff, at, at + 1)])
      expect(watchedAmong(['.env.local'], damaged, 'sha1', w.app)).toEqual([]);
  }
});

test('among very many, each stays closed, and what lies beside them can be read and run', async ({ w }) => {
  const web = join(w.app, 'web');
  for (let index = 0; index < 300; index++) w.file(`${web}/p${index}/.env`, '#!/bin/sh\n', 0o755);
  for (const name of ['p7/run', 'p8/scripts/run', 'p9/node_modules/tool/run'])
    w.file(`${web}/${name}`, '#!/bin/sh\n', 0o755);
  for (const name of ['p7/a.js', 'p6/target/.fingerprint/unit']) w.file(`${web}/${name}`);
  const allowed = ['p7/run', 'p8/scripts/run', 'p9/node_modules/tool/run', 'cat p7/a.js', 'ls p7'];
  const refused = [
    'p7/.env',
    'cat p0/.env',
    'cat p299/.env',
    'cat p6/target/.fingerprint/unit',
    'mv p7 moved',
  ];
  const main = `fn main() {
    for command in [${[...allowed, 'touch p7/new', ...refused].map(lit).join()}] {
      let output = std::process::Command::new("sh").args(["-c", command]).current_dir("web").output().unwrap();
      if output.status.success() { println!("cargo:warning=RAN {command}"); }
    }
  }`;
  w.crate(w.app, 'app', { 'build.rs': main });
  const ran = async (config: string) => {
    w.configure(config);
    w.clean();
    const { stderr } = succeeded(await w.tool('check'));
    return [...stderr.matchAll(/RAN (.*)/g)].map(([, command]) => command);
  };
  expect(await ran('')).toEqual(allowed);
  const writes = pathRule('$WORKSPACE/web', { write: 'allow' }, 'build-scripts.app.paths');
  expect(await ran(writes)).toEqual([...allowed, 'touch p7/new']);
  expect(await ran('[build-scripts.app]\ndefault = "allow"')).toEqual([
    ...allowed,
    'touch p7/new',
    ...refused,
  ]);
});

/** The user has put these into a repository whose workspace is `rust`. */
const PLANTED = ['rust/services/api/.env', 'web/site/.env', 'web/site/data/.git/config'];
const VENDORED = '[source.crates-io]\nreplace-with = "v"\n[source.v]\ndirectory = "vendor"\n';
const TO_SITE = '[target."cfg(any())".dependencies]\nsite.path = "../../../web/site"\n';

test.for([
  ['as its target directory', 'build.target-dir = "services"', '', 'rust/services/api'],
  ['as its target directory, beside the workspace', 'build.target-dir = "../web"', '', 'web/site'],
  [
    'for vendored sources, below a sign of Cargo',
    'source.x.directory = "services/api"',
    '',
    'rust/services/api',
  ],
  ['by a search for overrides', 'paths = ["../web"]', '', 'web/site'],
  ["in a vendored package's manifest", '', TO_SITE, 'web/site'],
])('a checkout opens none by naming a directory %s', async ([, setting, manifest, opened], { w }) => {
  const [top, cwd] = [join(w.home, 'repo'), join(w.home, 'repo/rust')];
  const names = [...PLANTED, `${opened}/linked`, `${opened}/open`];
  const script = `fn main() { for name in [${names.map(lit).join()}] {
    if std::fs::read(format!("${top}/{name}")).is_ok() { println!("cargo:warning=READ {name}"); } } }`;
  const files = { 'build.rs': script, 'src/lib.rs': '' };
  w.crate(cwd, 'app', { 'src/lib.rs': '', 'services/.rustc_info.json': '' }, '[dependencies]\ndep = "0.1"');
  w.crate(join(cwd, 'vendor/dep'), 'dep', { ...files, '.cargo-checksum.json': '{"files":{}}' }, manifest);
  w.crate(join(cwd, 'vendor/site'), 'site', { 'src/lib.rs': '', '.cargo-checksum.json': '{"files":{}}' });
  w.crate(join(top, 'web/site'), manifest ? 'site' : 'dep', files);
  w.file(join(cwd, '.cargo/config.toml'), `${setting}\n${VENDORED}`);
  succeeded(await w.run(['sh', '-c', 'git init . && git add .'], { cwd: top }));
  for (const name of names) w.file(join(top, name));
  symlinkSync('linked', join(top, opened, '.env.local'));
  const read = async (program: string) => {
    const { stderr } = succeeded(await w.run([program, 'check', '-vv'], { cwd }));
    return [...stderr.matchAll(/^warning: .*READ (.*)/gm)].map(([, name]) => name);
  };
  expect(await read(TOOL)).toEqual([`${opened}/open`]);
  succeeded(await w.run(['cargo', 'clean', '-p', 'dep'], { cwd }));
  expect(await read('cargo'), 'control').toEqual(names);
});

test('what one leads to is closed in a package beside the workspace, also outside the home', async ({
  w,
}) => {
  const lib = w.crate('lib', 'lib', { 'src/lib.rs': '', linked: '', open: '' });
  symlinkSync('linked', join(lib, '.env'));
  w.env.HOME = dirname(w.file('elsewhere/file'));
  w.crate(lib, 'lib', { 'build.rs': SCRIPT, names: 'linked\nopen' });
  w.crate(w.app, 'app', {}, `[dependencies]\nlib.path = ${lit(lib)}`);
  const { stderr } = succeeded(await w.tool('check'));
  expect(stderr.match(/READ .*/g)).toEqual(['READ open']);
});
