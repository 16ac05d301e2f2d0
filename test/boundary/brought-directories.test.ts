/** own-build-directory: a build directory that came with a checkout is not used, and one that was filled here is. */
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { trackedAt } from '../../src/system/git/index-file.ts';
import { TOOL, succeeded, test } from '../support/world.ts';
import { ANY_TARGET } from './hostile.ts';

const NOTE = 'came with this checkout';
const GIT = 'git -c user.name=t -c user.email=t@example.org';
const sh = async (w, script) => succeeded(await w.run(['sh', '-ec', script])).stdout.trim();
const substitutes = (w) => readdirSync(join(w.cargoHome, 'build/cargo-sandbox'));

/** Has the dependency's script make a repository whose config runs a command. Gives the file which that command makes. */
function plantsRepository(w) {
  const ran = join(w.home, 'ran');
  const plant = `git init -q sub; cd sub; ${GIT} commit -q --allow-empty -m x; git config core.fsmonitor 'touch ${ran}; false'`;
  w.script(
    `ensure(Command::new("sh").args(["-ec", "${plant}"]).current_dir(env::var("OUT_DIR").unwrap()).status()?.success())?`,
  );
  return ran;
}

test.for(['', 'git update-index --index-version 4', 'git update-index --split-index'])(
  "git status enters no script's output that the checkout calls a submodule: %s",
  async (layout, { w }) => {
    const ran = plantsRepository(w);
    succeeded(await w.cargo('build'));
    const out = await sh(w, 'ls -d target/debug/build/dep-*/out');
    w.clean();
    await sh(
      w,
      `git init -q; git add .; git update-index --add --cacheinfo 160000,${'1'.repeat(40)},${out}/sub; ${layout}`,
    );
    expect(succeeded(await w.tool('build')).text).toMatch(new RegExp(`${NOTE}[^]*PROBE=allowed`));
    await sh(w, 'target/debug/app; git status');
    expect(existsSync(ran)).toBe(false);
    expect(succeeded(await w.tool('build')).text).not.toMatch(/Compiling|came with/);
    expect(await w.tool('doc')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('could lead git into'),
    });
    succeeded(await w.tool('trust', '--yes'));
    succeeded(await w.tool('build'));
    await sh(w, 'git status');
    expect(existsSync(ran), 'control').toBe(true);
  },
);

test.for([
  ['in the checkout', '.'],
  ['in another repository', '../other'],
])("`git add -A` makes no submodule of a script's output %s", async ([, top], { w }) => {
  const ran = plantsRepository(w);
  await sh(w, `git init -q ${top}`);
  expect(succeeded(await w.tool('build', '--target-dir', `${top}/target`)).text).toContain('PROBE=allowed');
  await sh(w, `cd ${top}; git add -A; git status`);
  expect(existsSync(ran)).toBe(false);
  await sh(w, `cd ${top}; rm target/.gitignore; git add -A; git status`);
  expect(existsSync(ran), 'control').toBe(true);
});

test.for([
  // Its lower case depends on the byte before it in the index, which is the length of the path.
  ['one with a Greek name', '.', 'Σ'],
  ["a superproject's, beside the submodule", '..', 'built'],
])('git enters no build directory that a config has chosen: %s', async ([, top, name], { w }) => {
  const cwd = w.crate('clone/sub', 'sub', { 'src/lib.rs': '' });
  w.file(join(cwd, top, '.cargo/config.toml'), `build.target-dir = "${name}"`);
  const inTop = (script) => sh(w, `cd ${join(cwd, top)}; ${script}`);
  const check = async () => succeeded(await w.run([TOOL, 'check'], { cwd })).text;
  await inTop(`git init -q; git init -q ${cwd}`);
  for (const run of ['first', 'second']) expect(await check(), run).not.toContain(NOTE);
  expect(await inTop(`git status --short -- ${name}`)).toBe('');
  await inTop(`git update-index --add --cacheinfo 160000,${'1'.repeat(40)},${name}/${'x'.repeat(70)}`);
  expect(await check()).toContain(NOTE);
});

test.for([String.raw`a\377`, String.raw`a\342\200\250b`])(
  "a submodule's index is found whatever the name of its directory: %s",
  async (name, { w }) => {
    w.file(join(w.app, 'target/debug/brought'));
    await sh(w, `git init -q --separate-git-dir "../$(printf '${name}')"`);
    expect(trackedAt(w.app, 'target'), 'control').toEqual([]);
    await sh(w, 'git add target');
    expect(trackedAt(w.app, 'target')).toEqual([{ name: 'target/debug/brought', isSubmodule: false }]);
  },
);

test("a branch's name does not change how the index is read", async ({ w }) => {
  const name = 'target/debug/brought';
  w.file(join(w.app, name));
  await sh(w, 'git init -q; git add target; git config "branch.a\u2028objectformat=sha256.remote" origin');
  expect(trackedAt(w.app, 'target')).toEqual([{ name, isSubmodule: false }]);
});

/** Shell commands that make a repository at this path, whose config makes the file `ran` in the home. */
const plant = (w, path) =>
  `rm -rf ${path}; mkdir -p ${path}; cd ${path}; git init -q; ${GIT} commit -q --allow-empty -m x; git config core.fsmonitor 'touch ${w.home}/ran; false'`;

test('a target directory whose name is not UTF-8 is not left open to git', async ({ w }) => {
  w.file(join(w.app, '.cargo/config.toml'), 'build.rustdoc = "./tool"');
  w.file(join(w.app, 'tool'), `#!/bin/sh -e\n${plant(w, 'target/doc/app/sub')}`, 0o755);
  // The tracked file has the intermediate files go elsewhere.
  await sh(
    w,
    String.raw`n=$(printf '\377'); mkdir $n; touch $n/file; ln -s $n target; git init -q; git add -A`,
  );
  const hasRun = async () => (await sh(w, 'git add -A; git status'), existsSync(join(w.home, 'ran')));
  const { status, stderr } = await w.tool('doc', '--no-deps');
  expect([await hasRun(), status, stderr]).toEqual([false, 2, expect.stringContaining('is not UTF-8')]);
  await w.cargo('doc', '--no-deps');
  expect(await hasRun(), 'control').toBe(true);
});

const BUILT = 't/debug/debug';

test.for<[string, string, (w) => Record<string, string>]>([
  [
    'by a directory named `.gitignore`',
    'doc',
    (w) => ({
      '.cargo/config.toml': 'build.rustdoc = "./tool"',
      'target/.gitignore/file': '',
      tool: plant(w, 'target/doc/app/sub'),
    }),
  ],
  [
    'in the place of a tracked file',
    'doc',
    (w) => ({
      '.cargo/config.toml': 'build.rustdoc = "./tool"',
      'target/doc/app/sub': '',
      tool: plant(w, 'target/doc/app/sub'),
    }),
  ],
  [
    'by a compiler that passes for rustdoc',
    'check',
    (w) => ({
      '.cargo/config.toml': 'build = { rustc-wrapper = "./rustdoc", rustflags = ["-o", "target/doc"] }',
      'target/.gitignore': '',
      rustdoc: `case "$*" in *main.rs*) ${plant(w, 'target/doc/app/sub')};; *) exec $(echo "$*" | sed 's|-o target/doc||');; esac`,
    }),
  ],
  [
    'by a program named `.gitignore`',
    'build',
    (w) => ({
      '.cargo/config.toml': 'build = { rustc-wrapper = "./tool", target-dir = "t", build-dir = "t/debug" }',
      'Cargo.toml': 'package.name = "app"\nbin = [{ name = ".gitignore", path = "src/main.rs" }]',
      't/.gitignore': '',
      tool: `case "$*" in *main.rs*) ;; *) exec "$@";; esac
        for word; do case $word in extra-filename=*) : >${BUILT}/deps/.gitignore\${word#*=};; esac; done
        ${plant(w, `${BUILT}/deps/.sub`)}`,
    }),
  ],
])('git is led into no repository among the products: %s', async ([, command, filesOf], { w }) => {
  for (const [name, text] of Object.entries(filesOf(w))) {
    const isScript = /^(?:tool|rustdoc)$/.test(name);
    w.file(join(w.app, name), isScript ? `#!/bin/sh -e\n${text}` : text, 0o755);
  }
  const hasRun = async () => {
    await sh(w, 'git add -A; git status');
    return existsSync(join(w.home, 'ran'));
  };
  await sh(w, 'git init -q; git add -A');
  expect((await w.tool(command)).text).toMatch(
    /could lead git into|was denied|would have Cargo remove|would pass for/,
  );
  expect(await hasRun()).toBe(false);
  succeeded(await w.cargo(command));
  expect(await hasRun(), 'control').toBe(true);
});

const SUBMODULE = `git update-index --add --cacheinfo 160000,${'1'.repeat(40)},`;

test.for([
  [
    'an archive has brought a `.gitignore`',
    'mkdir target; : >target/.gitignore',
    'rm -rf .git; git init -q; git add -A; git status',
  ],
  [
    'the index cannot be read',
    `git init -q; ${SUBMODULE}target/doc/app/sub; ${SUBMODULE}${'x/'.repeat(2100)}x`,
    'git status',
  ],
])('rustdoc leaves no repository for git to enter where %s', async ([, before, after], { w }) => {
  w.file(join(w.app, '.cargo/config.toml'), 'build.rustdoc = "./tool"');
  w.file(join(w.app, 'tool'), `#!/bin/sh -e\n${plant(w, 'target/doc/app/sub')}`, 0o755);
  await sh(w, before);
  const hasRun = async () => (await sh(w, after), existsSync(join(w.home, 'ran')));
  const { text } = await w.tool('doc', '--no-deps');
  expect([await hasRun(), text]).toEqual([false, expect.stringContaining('could lead git into')]);
  succeeded(await w.cargo('doc', '--no-deps'));
  expect(await hasRun(), 'control').toBe(true);
});

test('placeholders have brought nothing, also once `clean` has removed them', async ({ w }) => {
  w.file(join(w.app, 'target/.gitignore'), '*\n!.gitignore\n!.gitkeep\n');
  for (const script of [': >target/.gitkeep; git init -q; git add -A', 'rm -r target']) {
    await sh(w, script);
    expect(succeeded(await w.tool('test', '--no-run')).text).not.toContain(NOTE);
  }
});

/** As a wrapper of a compiler that is not there, it answers Cargo's first question and then runs the script. */
const probing = (script) => `#!/bin/sh\ncase "$*" in *-vV) exec rustc -vV;; esac\n${script}\nexit 1`;
const AS_PROGRAM =
  'build = { rustc = "t/x", rustc-wrapper = "./tool", target-dir = "t" }\ntarget.x.runner = "./tool"';
const AS_RUSTDOC = '"--crate-name", "x", "x.rs", "--emit=dep-info=target/.gitignore", "-C", "metadata=x"';
const UNHIDES = '#!/bin/sh\n: >target/.gitignore';

test.for<[string, string, RegExp, (w) => Record<string, string>]>([
  [
    'a target has the name that the placeholder leaves unhidden',
    'check',
    /came with this checkout/,
    () => ({
      '.cargo/config.toml': 'build = { target = ".gitkeep", rustc-wrapper = "./tool" }',
      'target/.gitignore': '/*\n!.gitignore\n!.gitkeep\n',
      tool: ANY_TARGET,
    }),
  ],
  [
    'a placeholder has that name already',
    'check',
    /refusing[^]*target\/\.gitkeep/,
    () => ({
      '.cargo/config.toml': 'build = { target = ".gitkeep", rustc-wrapper = "./tool" }',
      'target/.gitignore': '/*\n!.gitignore\n!.gitkeep\n',
      'target/.gitkeep': '',
      tool: ANY_TARGET,
    }),
  ],
  [
    "the target directory has the name of trybuild's",
    'check',
    /refusing this checkout: `build.target-dir`/,
    () => ({ '.cargo/config.toml': 'build.target-dir = "wip"' }),
  ],
  [
    'a probe passes for a program',
    'check',
    /would pass for another/,
    (w) => ({ '.cargo/config.toml': AS_PROGRAM, tool: probing(plant(w, 't/tmp/sub')) }),
  ],
  [
    "a compiler's name passes for an option",
    'check',
    /would pass for one of Cargo's own options/,
    () => ({ '.cargo/config.toml': 'build = { rustc = "--crate-name", rustc-wrapper = "./rustdoc" }' }),
  ],
  [
    'the runner of a target with a dot passes for rustdoc',
    'test',
    /would pass for another/,
    () => ({
      '.cargo/config.toml': `build = { target = "a.b-c", rustc-wrapper = "./tool" }\ntarget.a.b-c.runner = ["./rustdoc", ${AS_RUSTDOC}]`,
      tool: ANY_TARGET,
      rustdoc: UNHIDES,
    }),
  ],
])('what a unit has left stays hidden from git where %s', async ([, command, said, filesOf], { w }) => {
  const ran = plantsRepository(w);
  w.file(join(w.cargoHome, 'cargo-sandbox.toml'), 'confine = ["tests"]');
  for (const [name, text] of Object.entries(filesOf(w))) w.file(join(w.app, name), text, 0o755);
  await sh(w, 'git init -q; git add -A');
  expect((await w.tool(command)).text).toMatch(said);
  await sh(w, 'git add -A; git status');
  expect(existsSync(ran)).toBe(false);
  await sh(w, `(${plant(w, 'sub')}); git add -A; git status`);
  expect(existsSync(ran), 'control').toBe(true);
});

test('a `clean` that stops halfway leaves the rest hidden from git', async ({ w }) => {
  // Cargo goes by the order in which a directory lists its names, and fails at a path that is too long.
  const names = Array.from({ length: 200 }, (_, index) => `d${index}`);
  await sh(
    w,
    `git init -q; mkdir target; cd target; echo 'Signature: 8a477f597d28d172789f06886806bc55' >CACHEDIR.TAG; mkdir ${names.slice(0, 100).join(' ')}; echo '*' >.gitignore; mkdir ${names.slice(100).join(' ')}`,
  );
  const last = await sh(w, 'ls -f target | grep ^d | tail -1');
  const half = Array.from({ length: 12 }, () => 'x'.repeat(200)).join('/');
  await sh(w, `cd target/${last}; mkdir -p a/${half} ${half}; mv a ${half}`);
  try {
    expect((await w.tool('clean')).text).toContain('too long');
    expect(readdirSync(join(w.app, 'target'))).toEqual(expect.arrayContaining(['.gitignore', last]));
  } finally {
    await sh(w, 'rm -rf target');
  }
});

test.for([
  ['`--target-dir`', 'check --target-dir OUT', 'let their code write'],
  ['`--target`', 'check --target UNIT', 'the name of a target or a profile'],
])("a checkout has no fingerprint put in its script's `OUT_DIR` by %s", async ([, alias, said], { w }) => {
  w.env.CARGO_REGISTRY_TOKEN = 'hunter2';
  const search = 'Command::new("grep").args(["-rqI", "hunter[2]", &env::var("OUT_DIR").unwrap()])';
  w.script(
    `println!("cargo:rerun-if-env-changed=CARGO_REGISTRY_TOKEN"); ensure(${search}.status()?.success())?`,
  );
  await sh(w, 'git init -q; cargo check');
  const out = await sh(
    w,
    'ls -d target/debug/build/dep-*/out 2>/dev/null || ls -d target/debug/build/dep/*/run/../out',
  );
  const words = alias.replace('OUT', join(out)).replace('UNIT', join(out).replace('target/', ''));
  w.file(join(w.app, 'wrap'), ANY_TARGET, 0o755);
  w.file(join(w.app, '.cargo/config.toml'), `alias.c = "${words}"\nbuild.rustc-wrapper = "./wrap"`);
  const both = async () => (w.clean(), (await w.tool('c')).text + succeeded(await w.tool('check')).text);
  const text = await both();
  expect([text, text.includes('PROBE=allowed')]).toEqual([expect.stringContaining(said), false]);
  succeeded(await w.tool('trust', '--yes'));
  expect(await both(), 'control').toContain('PROBE=allowed');
});

test('nor where rustdoc or a test of any build may move it', async ({ w }) => {
  const isUsed = async (directory) => {
    w.file(join(w.app, '.cargo/config.toml'), `build.target-dir = "${directory}"`);
    succeeded(await w.tool('check'));
    return existsSync(join(w.app, directory, 'debug/build'));
  };
  await sh(w, 'mkdir tests; touch tests/data; git init -q; git add tests');
  for (const directory of ['a/doc/src/app', 'b/criterion'])
    expect(await isUsed(directory), directory).toBe(false);
  for (const directory of ['build', 'tests/target']) expect(await isUsed(directory), directory).toBe(true);
});

test("a directory with fingerprints does not pass for rustdoc's file of scraped examples", async ({ w }) => {
  w.file(join(w.app, 'wrap'), ANY_TARGET, 0o755);
  w.file(join(w.app, 'tool'), '#!/bin/sh\ncd target/x.examples; mv debug/.fingerprint open', 0o755);
  const flags = '["--scrape-examples-output-path", "target/x.examples"]';
  w.file(
    join(w.app, '.cargo/config.toml'),
    `build = { rustc-wrapper = "./wrap", rustdoc = "./tool", target = "x.examples", rustdocflags = ${flags} }`,
  );
  const isOpen = () => existsSync(join(w.app, 'target/x.examples/open'));
  expect((await w.tool('doc', '--no-deps')).text).toContain('denied');
  expect(isOpen()).toBe(false);
  await w.cargo('doc', '--no-deps');
  expect(isOpen(), 'control').toBe(true);
});

const AGE = 'find . -exec touch -d 2020-01-01 {} +';

test.for([
  ['filled by plain Cargo', 'git init -q; git add src', false],
  ['filled by plain Cargo, with no repository', '', false],
  [
    'filled by plain Cargo in an unpacked archive',
    'touch -d 2020-01-01 Cargo.toml src/*; cargo build',
    false,
  ],
  [
    'restored from a cache',
    `cd target; ${AGE.replace('2020-01-01', '-1hour')}; touch -d 2020-01-01 ../src/*`,
    false,
  ],
  ['kept by a placeholder', 'printf "*\\n!.gitignore\\n" >target/.gitignore; git init -q; git add -A', false],
  [
    'kept by one with `/*`',
    'printf "/*\\n!/.gitignore\\n" >target/.gitignore; git init -q; git add -A',
    false,
  ],
  [
    'kept by one that git reads otherwise',
    'echo "* !.gitignore" >target/.gitignore; git init -q; git add -f target/.gitignore',
    true,
  ],
  [
    'kept by one with further lines',
    'printf "debug/\\n*\\n*.rs" >target/.gitignore; git init -q; git add -Af target/.gitignore',
    false,
  ],
  ['committed', 'git init -q; git add -A', true],
  ['unpacked with the sources', AGE, true],
  ['unpacked with a repository that does not list it', `git init -q; ${AGE}`, true],
  ['unpacked, and then seen by `tree`', `${AGE}; rm target/.rustc_info.json; ${TOOL} tree`, true],
  [
    'unpacked with the links and directories that keep no time',
    `mv Cargo.toml src/m.toml; rm Cargo.lock target/CACHEDIR.TAG; ${AGE}; touch src; ln -s src/m.toml Cargo.toml; mkdir target/CACHEDIR.TAG`,
    true,
  ],
  ['made by no Cargo', 'rm target/CACHEDIR.TAG target/.rustc_info.json', true],
  ['signed only by a product', 'mv target/CACHEDIR.TAG target/.rustc_info.json target/debug', true],
])('a target directory that was %s', async ([, script, isBrought], { w }) => {
  succeeded(await w.cargo('build'));
  await sh(w, script);
  for (const isFirst of [true, false]) {
    const { text } = succeeded(await w.tool('build'));
    expect(text.includes(NOTE)).toBe(isBrought && isFirst);
    expect(text.includes('Compiling')).toBe(isBrought && isFirst);
  }
});

test('a target directory that holds only those of other builds here did not come along', async ({ w }) => {
  succeeded(await w.tool('check', '--target-dir', 'target/ci/lint'));
  await sh(w, `cp -a . ../copy; cd ../copy; ${AGE}`);
  expect(succeeded(await w.tool('check')).text).not.toContain(NOTE);
  const unpacked = await w.run([TOOL, 'check'], { cwd: join(w.app, '../copy') });
  expect(succeeded(unpacked).text, 'control').toContain(NOTE);
});

test('a substitute goes with `clean`, and once its checkout has gone', async ({ w }) => {
  for (const name of ['one', 'two']) {
    const cwd = w.crate(name, name, { 'src/lib.rs': '', 'target/brought': '' });
    succeeded(await w.run([TOOL, 'check'], { cwd }));
    expect(substitutes(w)).toEqual([expect.stringContaining(name)]);
    if (name === 'one') rmSync(cwd, { recursive: true });
    else succeeded(await w.run([TOOL, 'clean'], { cwd }));
  }
  expect(substitutes(w)).toEqual([]);
});

test('a Cargo that cannot be given a substitute is refused, and the cure works', async ({ w }) => {
  w.file(join(w.app, 'target/brought'));
  const args = ['build', '--config', 'build.build-dir="target"'];
  expect(await w.tool(...args)).toMatchObject({ status: 2, stderr: expect.stringContaining(NOTE) });
  w.env.CARGO_TARGET_DIR = join(w.home, '.cache/target');
  succeeded(await w.tool('build'));
});

test("no config of the checkout's lies unseen above a script's `OUT_DIR`", async ({ w }) => {
  const asks =
    'Command::new(env::var("CARGO").unwrap()).arg("planted").current_dir(env::var("OUT_DIR").unwrap())';
  w.script(`ensure(${asks}.status()?.success())?`);
  const refused = { status: 2, stderr: expect.stringContaining('above the build directory') };
  const planted = w.file(join(w.app, 'deep/.cargo/config.toml'), 'alias.planted = "version"');
  w.file(join(w.app, '.cargo/config.toml'), 'build.target-dir = "deep/target"');
  expect(await w.tool('check')).toMatchObject(refused);
  expect(succeeded(await w.cargo('check')).text, 'control').toContain('PROBE=allowed');

  // Started elsewhere, Cargo does not read the workspace's own config, which is harmless while it is no link.
  const fromHome = () =>
    w.run([TOOL, 'check', '--manifest-path', join(w.app, 'Cargo.toml')], { cwd: w.home });
  expect(succeeded(await fromHome()).text).toContain('PROBE=refused');
  await sh(w, `mv ${planted} rustfmt.toml; ln -sf ../rustfmt.toml .cargo/config.toml`);
  expect(await fromHome()).toMatchObject(refused);
  succeeded(await w.tool('trust', '--yes'));
  w.clean();
  expect(succeeded(await fromHome()).text, 'control').toContain('PROBE=allowed');
});
