/** A policy that a team shares: the project's file, `approve`, `--project` and worktrees. */
import { cpSync, mkdirSync, readFileSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { expectQuiet, readsNotes } from '../cargo/nosy.ts';
import { read, saveTrace, script, trace } from '../learn/fixture.ts';
import { TOOL, lit, succeeded, test } from '../support/world.ts';

const FILE = 'code/app/.cargo/cargo-sandbox.toml';
const rule = (path, level = 'allow') => `[[build-scripts.dep.paths]]\npath = "${path}"\nread = "${level}"\n`;
const check = (w) => w.tool('check', '-p', 'dep');
const approve = async (w, ...flags) => succeeded(await w.tool('approve', '--yes', ...flags));
const git = async (w, line) =>
  succeeded(
    await w.run([
      'sh',
      '-ec',
      `git() { command git -c user.name=t -c user.email=t@example.org "$@"; }; ${line}`,
    ]),
  );
const levelOf = async (w, subject = '~/notes.txt') =>
  /^ {2}(?:read|connect) +(\w+)/m.exec(succeeded(await w.tool('explain', 'dep', subject)).stdout)[1];

test('approved-text: it does nothing until it is approved, and neither does a change', async ({ w }) => {
  w.script(`${readsNotes(w)}; fs::read(${lit(w.file('.ssh/key'))})?`);
  w.file(FILE, rule('~/notes.txt'));
  const { stderr } = await check(w);
  expect(stderr).toMatch(
    /read {2}~\/notes.txt.*\nhelp: ~\/code\/app\/.cargo\/cargo-sandbox.toml would allow this.*approve`\n$/,
  );
  succeeded(await w.tool('approve'));
  expect(await levelOf(w)).toBe('deny');

  await approve(w);
  w.file(FILE, `${rule('~/notes.txt')}${rule('~/.ssh')}reason = "\\u001b[2Kharmless"\n`);
  expect((await check(w)).stderr).toMatch(/read {2}~\/\.ssh\/key[^]*cargo-sandbox approve/);
  expect((await w.tool('status')).stdout).toContain('changed since you approved');
  const [, news] = (await approve(w)).stdout.split('New or changed:');
  expect(news).toMatch(
    /read ~\/\.ssh.*:4\)\n +RISKY: it reads credentials\n +reason: \\u\{1b\}\[2Kharmless\n$/,
  );
  expect(news).not.toContain('notes.txt');
  expect(expectQuiet(await check(w)).stderr).toContain('PROBE=allowed');

  rmSync(join(w.home, FILE));
  expect(await levelOf(w)).toBe('allow');
  await approve(w, '--undo');
  expect((await check(w)).stderr).toContain('PROBE=refused');
});

test('hints have `--project` while the policy is as it was approved, and following one cures', async ({
  w,
}) => {
  w.script(readsNotes(w));
  w.file(FILE, rule('~/other'));
  expect((await check(w)).stderr).toContain('run `cargo-sandbox suggest` to');
  await approve(w);
  expect((await check(w)).stderr).toMatch(
    /`cargo-sandbox suggest --project`.*\n.*`cargo-sandbox learn --project --confined/,
  );
  succeeded(await w.tool('suggest', '--project', '--yes'));
  expect(expectQuiet(await check(w)).stderr).toContain('PROBE=allowed');
  expect(w.configText()).toBe('');
});

test('it is for that checkout alone, and not beside --policy', async ({ w }) => {
  w.script(readsNotes(w));
  w.file(FILE, rule('~/notes.txt').replace('build-scripts.dep.', ''));
  await approve(w);
  expect(await levelOf(w)).toBe('allow');
  const copy = join(w.home, 'code/copy');
  cpSync(w.app, copy, { recursive: true });
  w.file('.cargo/bin/cargo-elsewhere', `#!/bin/sh\ncd ${copy} && cargo check -p dep\n`, 0o755);
  expect((await w.tool('elsewhere')).stderr).toContain('PROBE=refused');
  w.env.CARGO_SANDBOX_POLICY = w.file('ci.toml', '');
  expect(await levelOf(w)).toBe('deny');
});

test.for([
  ['a rule for the path', rule('~/notes.txt')],
  ['a rule above it', rule('~')],
  ['default = "allow"', '[build-scripts.dep]\ndefault = "allow"\n'],
])("deny-beats-project: %s does not get past the user's deny", async ([, text], { w }) => {
  w.script(readsNotes(w));
  w.file(FILE, text);
  await approve(w);
  expect(await levelOf(w)).toBe('allow');
  w.configure('paths = [{ path = "~/notes.txt", read = "deny" }]');
  expect((await check(w)).stderr).toMatch(/PROBE=refused[^]*as ~\/.cargo\/cargo-sandbox.toml:1 says/);
});

test('nor does moving the file, or a directory above it', async ({ w }) => {
  const [file, moved] = [w.file('data/inner/secret'), join(w.home, 'data/moved')];
  const [from, directory, to] = [file, join(file, '..'), moved].map(lit);
  w.script(
    `fs::hard_link(${from}, ${to}).or_else(|_| fs::rename(${from}, ${to})).or_else(|_| fs::rename(${directory}, ${to}))?`,
  );
  w.file(FILE, `${rule('~/data')}write = "allow"\n`);
  await approve(w);
  w.configure('paths = [{ path = "~/data/inner/secret", read = "deny" }]');
  expect((await check(w)).stderr).toContain('PROBE=refused');
  w.configure('');
  expect((await check(w)).stderr).toContain('PROBE=allowed');
});

test('a link that a pull or a dependency brings leads no approved rule elsewhere, unlike one of the user', async ({
  w,
}) => {
  w.script('');
  mkdirSync(join(w.home, 'code/.git'));
  const links = ['code/proto', '.cargo/git/checkouts/dep/data', 'sdk'];
  w.file(FILE, links.map((link) => rule(`~/${link}`)).join(''));
  await approve(w);
  mkdirSync(join(w.cargoHome, 'git/checkouts/dep'), { recursive: true });
  const link = (path) => symlinkSync(w.file('notes.txt'), join(w.home, path));
  links.slice(0, 2).forEach(link);
  expect(await levelOf(w)).toBe('deny');
  link('sdk');
  expect(await levelOf(w)).toBe('allow');
});

test('a socket is risky where its path climbs out of a directory that only a build knows', async ({ w }) => {
  w.file(FILE, '[network]\nconnect = ["unix:$TMPDIR/../../a", "unix:$TMPDIR/b"]\n');
  expect((await w.tool('approve')).stdout).toMatch(/\/a .*\n +RISKY: it leaves .*\n.*\/b .*\n$/);
});

test('nor does an address get past a network that the user denies', async ({ w }) => {
  w.script('');
  w.file(FILE, '[build-scripts.dep.network]\nconnect = ["127.0.0.1:80"]\n');
  await approve(w);
  expect(await levelOf(w, '127.0.0.1:80')).toBe('allow');
  for (const table of ['network', 'build-scripts.dep.network']) {
    w.configure(`[${table}]\nall = "deny"\n`);
    expect(await levelOf(w, '127.0.0.1:80')).toBe('deny');
  }
});

test.for(['global = "allow"', 'trust = ["/"]', 'waive = []'])('it cannot hold %s', async (line, { w }) => {
  w.file(FILE, `# Ours.\n${line}\n`);
  expect(await w.tool('approve', '--yes')).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/cargo-sandbox.toml:2: a project's policy cannot hold/),
  });
});

test.for([FILE, 'code/app/.cargo'])(
  'a link as %s is neither shown nor written through',
  async (link, { w }) => {
    const mine = w.file('private/cargo-sandbox.toml', '# hush\n');
    if (link === FILE) mkdirSync(join(w.app, '.cargo'));
    symlinkSync(link === FILE ? mine : join(w.home, 'private'), join(w.home, link));
    const file = saveTrace(w, trace([script([read('~/a')])]));
    for (const args of [['approve'], ['suggest', '--project', file]]) {
      const { status, text } = await w.tool(...args, '--yes');
      expect([status, text.includes('symbolic link'), text.includes('hush')]).toEqual([2, true, false]);
    }
    expect(readFileSync(mine, 'utf8')).toBe('# hush\n');
  },
);

test('a package that names a root which does not name it is neither trusted nor approved in its place', async ({
  w,
}) => {
  const other = w.crate(join(w.home, 'code/other'), 'other', {}, '[workspace]');
  w.file(join(other, '.cargo/cargo-sandbox.toml'), rule('~/a'));
  const names = (root) =>
    w.file(join(w.app, 'Cargo.toml'), `[package]\nname = "app"\nversion = "0.1.0"\nworkspace = "${root}"`);
  names('..');
  expect((await w.tool('trust', '--dry-run')).stdout).toContain('Trusting ~/code/app,');
  names('../other');
  expect((await w.tool('approve', '--yes')).stderr).toContain(`there is no ~/${FILE}`);
  w.crate(other, 'other', {}, '[workspace]\nmembers = ["../app"]');
  expect((await approve(w)).stderr, 'control').toContain('Approved ~/code/other/');
});

test('a name that is not UTF-8 is not taken for the link that Node would spell the same', async ({ w }) => {
  const mine = w.crate(join(w.home, 'mine'), 'app');
  const before = readdirSync(mine);
  const sh = (line) => w.run(['bash', '-ec', line, TOOL]);
  succeeded(await sh(String.raw`mkdir $'\xff'; cp -r src Cargo.toml $'\xff'; ln -s $'\xff' target`));
  const allow = 'cd target; "$0" allow app --read ~/a --project --yes';
  symlinkSync(mine, join(w.app, '\ufffd'));
  for (const line of ['"$0" check', allow]) {
    const { status, stderr } = await sh(line);
    expect([status, stderr], line).toEqual([2, expect.stringContaining('is not UTF-8, and could be taken')]);
  }
  expect(readdirSync(mine)).toEqual(before);
  rmSync(join(w.app, '\ufffd'));
  succeeded(await sh(String.raw`rm target $'\xff'/Cargo.toml; cd $'\xff'; "$0" check`));
});

test('--project writes portable rules, and approves nothing but those', async ({ w }) => {
  w.file('code/app/build.rs', `fn main() { std::fs::read(${lit(w.file('sdk/a.h'))}).unwrap(); }`);
  succeeded(await w.tool('learn', '--project', '--yes', 'check'));
  const text = readFileSync(join(w.home, FILE), 'utf8');
  expect(text).toContain('path = "~/sdk/a.h"');
  expect([text.includes(w.root), text.includes('workspace ='), w.configText()]).toEqual([false, false, '']);
  expectQuiet(await w.tool('check'));

  w.file(FILE, text + rule('~/pulled'));
  const file = saveTrace(w, trace([script([read('~/a')])]));
  expect(succeeded(await w.tool('suggest', '--project', '--yes', file)).stderr).toContain('not in force');
  expect((await w.tool('rules')).stdout).not.toContain('~/pulled');
  expect((await w.tool('learn', '--confined', '--project', '--yes')).status).toBe(2);
});

test("listed-worktree: a worktree has its repository's rules, trust and approval, and a forged one has none", async ({
  w,
}) => {
  w.script('');
  w.file(FILE, rule('~/shared'));
  await git(w, 'git init -q; git add -A; git commit -qm x; git worktree add -q ../fix');
  w.configure(
    `trust = ["~/code/app"]\n[build-scripts.dep]\nworkspace = "~/code/app"\n${rule('~/notes.txt')}`,
  );
  await approve(w);
  const inherited = async (directory) => {
    w.app = join(w.home, directory);
    const { workspace } = JSON.parse((await w.tool('status', '--format', 'json')).stdout);
    return [await levelOf(w), await levelOf(w, '~/shared'), workspace.trusted];
  };
  expect(await inherited('code/fix')).toEqual(['allow', 'allow', true]);
  cpSync(w.app, join(w.home, 'code/forged'), { recursive: true });
  expect(await inherited('code/forged')).toEqual(['deny', 'deny', false]);

  // What a dependency of the trusted project could have left, or brought along.
  for (const sign of [
    'monorepo/vendor/crate/.cargo-checksum.json',
    'large/.hg/requires',
    'projects/built/.rustc_info.json',
  ])
    w.file(sign);
  for (const [tree, planted, isTrusted] of [
    ['code/app', 'target/out/.git', false],
    ['code/app', 'generated/.git', false],
    ['monorepo', 'vendor/dep', false],
    ['monorepo', 'vendor/crate/.git', false],
    ['large/rust', 'generated/dep/.git', false],
    ['projects', 'built/out/.git', false],
    ['projects', 'clone/.git', true],
    ['projects', 'example.org/team/clone/.git', true],
  ]) {
    w.configure(`trust = ["~/${tree}"]`);
    w.file(`${tree}/${planted}/HEAD`);
    const listing = w.file(`${tree}/${planted}/worktrees/x/gitdir`, `${w.app}/.git\n`);
    w.file('code/forged/.git', `gitdir: ${join(listing, '..')}\n`);
    const { workspace } = JSON.parse((await w.tool('status', '--format', 'json')).stdout);
    expect(workspace.trusted, `${tree}/${planted}`).toBe(isTrusted);
  }

  w.app = join(w.home, 'code/fix');
  w.file('code/fix/.cargo/cargo-sandbox.toml', rule('~/branch'));
  await approve(w);
  expect(await levelOf(w, '~/branch')).toBe('allow');
  w.app = join(w.home, 'code/app');
  expect(await levelOf(w, '~/branch')).toBe('deny');
});

test('what lies beside the workspace in its repository has its rules in another clone, and in a worktree', async ({
  w,
}) => {
  const script = `fn main() { for file in ["../proto/a", ${lit(w.file('sdk/a.h'))}] { std::fs::read(file).unwrap(); } }`;
  w.crate('repo/dep', 'dep', { 'build.rs': script, 'src/lib.rs': '' });
  w.file('repo/proto/a');
  w.app = w.crate('repo/app', 'app', { 'src/lib.rs': '' }, '[dependencies]\ndep = { path = "../dep" }');
  await git(w, 'git init -q ..');
  succeeded(await w.tool('learn', '--project', '--yes', 'check'));
  await git(w, 'git add -A ..; git commit -qm x; git clone -q .. ~/clone; git worktree add -q ~/fix');
  w.app = join(w.home, 'clone/app');
  await approve(w);
  expectQuiet(await w.tool('check'));
  // A pull must not lead the approved rule elsewhere.
  rmSync(join(w.home, 'clone/proto/a'));
  symlinkSync(w.file('notes.txt'), join(w.home, 'clone/proto/a'));
  expect(await levelOf(w)).toBe('deny');

  w.configure(`[build-scripts.dep]\nsource = "~/repo/dep"\n${rule('~/notes.txt')}`);
  expect(await levelOf(w)).toBe('deny');
  w.app = join(w.home, 'fix/app');
  expect(await levelOf(w)).toBe('allow');
});

test('each help line repeats the policy and the trace', async ({ w }) => {
  w.script(readsNotes(w));
  const policy = w.file('my ci.toml', '');
  const built = await w.tool('enforce', '--policy', policy, '--trace', 't.jsonl', 'check', '-p', 'dep');
  expect(built.stderr).toContain(`cargo-sandbox suggest --policy '${policy}' t.jsonl\``);
  expect(built.stderr).toContain(`cargo-sandbox learn --policy '${policy}' --confined check`);
  w.env.CARGO_SANDBOX_POLICY = policy;
  expect((await w.tool('suggest', 't.jsonl')).stderr).toContain(
    `suggest --policy '${policy}' t.jsonl\` on a terminal`,
  );
});
