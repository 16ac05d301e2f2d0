/** `rules`, `allow` and `revoke`, with `reason` and `version`. */
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { expectQuiet, readsNotes } from '../cargo/nosy.ts';
import { learn, read, saveTrace, script, trace } from '../learn/fixture.ts';
import { succeeded, test } from '../support/world.ts';

const listed = async (w, ...args) =>
  JSON.parse(succeeded(await w.tool('rules', '--format', 'json', ...args)).stdout).rules;

test('a rule is added, shown and taken away, and each takes effect in the next build', async ({ w }) => {
  w.script(readsNotes(w));
  succeeded(await w.tool('allow', 'dep', '--read', '~/notes.txt', '--reason', 'its \x1b[2Jlicence'));
  expect(w.config()['build-scripts'].dep).toEqual({
    source: '~/deps/dep',
    paths: [{ path: '~/notes.txt', read: 'allow', reason: 'its \x1b[2Jlicence' }],
  });
  expectQuiet(await w.tool('check', '-p', 'dep'));
  for (const args of [['rules'], ['explain', 'dep'], ['explain', 'dep', '~/notes.txt']])
    expect((await w.tool(...args)).stdout).toContain('reason: its \\u{1b}[2Jlicence');

  succeeded(await w.tool('revoke', 'dep'));
  expect(await listed(w)).toHaveLength(1);
  succeeded(await w.tool('revoke', 'dep', '--yes'));
  expect(w.config()).toEqual({});
  expect((await w.tool('check', '-p', 'dep')).stderr).toContain('PROBE=refused');
});

test('allow scopes a rule as learn would, and writes a risky one only when told to', async ({ w }) => {
  w.macro('');
  w.script('');
  succeeded(await w.tool('allow', 'mac', '--connect', '127.0.0.1:5432', '--reason', 'checks queries'));
  expect(w.config()['proc-macros'].mac).toMatchObject({
    'only-in': ['app'],
    workspace: '~/code/app',
    isolate: true,
    reason: 'checks queries',
    network: { connect: ['127.0.0.1:5432'] },
  });
  const before = w.configText();
  expect((await w.tool('allow', 'dep', '--read', '~/.ssh')).stderr).toContain('RISKY: it reads credentials');
  succeeded(await w.tool('allow', 'dep', '--read', '~/sdk', '--dry-run'));
  expect(w.configText()).toBe(before);
  succeeded(await w.tool('allow', 'dep', '--env', 'SDK_TOKEN', '--yes'));
  expect(w.config()['build-scripts'].dep).toMatchObject({
    version: '=0.1.0',
    workspace: '~/code/app',
    env: ['SDK_TOKEN'],
  });
});

test('allow finds the macro behind a facade, and the compiler that was denied', async ({ w }) => {
  w.macro(readsNotes(w), { facade: 'facade' });
  w.file(`${w.script('')}/src/lib.rs`, `pub const A: &str = include_str!("${w.file('a.txt')}");`);
  expect((await w.tool('check')).status).toBe(101);
  succeeded(await w.tool('allow', 'facade', '--read', '~/notes.txt'));
  succeeded(await w.tool('allow', 'dep', '--read', '~/a.txt'));
  expect(Object.keys(w.config())).toEqual(['proc-macros', 'crates']);
  expectQuiet(await w.tool('check'));
});

test.for([
  ['allow dep', 'nothing to allow'],
  ['allow dpe --read /opt', 'did you mean `dep`'],
  ['allow dep --read ~/sdk/*.h', 'is not expanded'],
  ['allow dep --connect https://example.org', 'is not an address'],
  ['allow dep --read ~/no/a', 'cargo-sandbox.toml:2 denies that'],
  ['revoke dep ~/no --yes', 'has no rule for `dep` on ~/no'],
])('`%s` is an error, and changes nothing', async ([line, cause], { w }) => {
  w.script('');
  const text = '[build-scripts.dep]\npaths = [{ path = "~/no", read = "deny" }]\n';
  w.configure(text);
  expect(await w.tool(...line.split(' '))).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(cause),
  });
  expect(w.configText()).toBe(text);
});

test('revoke takes one subject, leaves every deny, and says what still covers it', async ({ w }) => {
  w.configure(`[build-scripts.dep]
env = ["A_TOKEN"]
network.connect = ["example.org:443"]
paths = [{ path = "~/sdk", read = "allow" }, { path = "~/sdk/a", read = "allow", write = "deny" }]`);
  expect(succeeded(await w.tool('revoke', 'dep', `${w.home}/sdk/a`, '--yes')).stderr).toMatch(
    /`read ~\/sdk` at .*:4 stays/,
  );
  succeeded(await w.tool('revoke', 'dep', 'EXAMPLE.org:443', '--yes'));
  expect((await listed(w)).map(({ text }) => text)).toEqual([
    'read ~/sdk',
    'deny write ~/sdk/a',
    'env A_TOKEN',
  ]);
  succeeded(await w.tool('revoke', 'dep', '--yes'));
  expect(w.config()).toEqual({ 'build-scripts': { dep: { paths: [{ path: '~/sdk/a', write: 'deny' }] } } });
});

test('rules gives each its place, scope, risk and reason', async ({ w }) => {
  w.configure(`include = ["nix"]
[build-scripts.a]
source = "crates-io"
reason = "downloads"
network.connect = ["example.org:443"]
paths = [{ path = "$WORKSPACE/.env", read = "allow" }, { path = "../../../../..", read = "allow" }]
[build-scripts.b]
default = "warn"
network = { external = "allow", connect = ["unix:/run/docker.sock", "localhost:80"] }`);
  const rules = await listed(w);
  expect(rules.map(({ line, risk }) => `${line} ${risk?.split(' ')[0]}`).join()).toBe(
    '1 undefined,6 pairs,6 covers,5 pairs,8 leaves,9 reaches,9 reaches,9 undefined',
  );
  expect(rules[3]).toMatchObject({
    package: 'a',
    file: w.configFile,
    scope: { source: 'crates-io' },
    reason: 'downloads',
  });
  expect(await listed(w, 'b')).toHaveLength(4);
});

test('a risky rule is learned for one version, and the next does not get it', async ({ w }) => {
  const { config } = learn([script([read('~/sdk/a'), read('~/.aws/config')])]);
  expect(
    Object.values(config['build-scripts']).map(({ version, paths }) => [version, paths[0].path]),
  ).toEqual([
    ['=1.2.3', '~/.aws/config'],
    [undefined, '~/sdk/a'],
  ]);
  const manifest = `${w.macro(readsNotes(w))}/Cargo.toml`;
  w.configure('[proc-macros.mac]\nversion = "0.1"\npaths = [{ path = "~/notes.txt", read = "allow" }]\n');
  expectQuiet(await w.tool('check'));
  w.file(manifest, readFileSync(manifest, 'utf8').replace('0.1.0', '0.2.0'));
  expect((await w.tool('check')).stderr).toContain('PROBE=refused');
  expect((await w.tool('explain', 'mac')).stdout).toContain('it applies only to the versions 0.1');
});

test('--prune offers the tables whose checkout is gone', async ({ w }) => {
  const table = (name) => `[crates.${name}]\nworkspace = "~/code/${name}"\nenv = ["A_TOKEN"]\n`;
  w.configure(table('app') + table('gone'));
  const { stdout } = succeeded(
    await w.tool('suggest', '--prune', '--yes', saveTrace(w, trace([script([])]))),
  );
  expect(stdout).toContain('its checkout ~/code/gone is gone');
  expect(Object.keys(w.config().crates)).toEqual(['app']);
});
