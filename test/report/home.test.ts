/** People read `~`, and programs get whole paths. */
import { expect } from 'vitest';
import { abbreviateHome, withTilde } from '../../src/system/home.ts';
import { read, saveTrace, script, trace } from '../learn/fixture.ts';
import { answering } from '../support/terminal.ts';
import { TOOL, succeeded, test } from '../support/world.ts';

test('a path that is a word of its own begins with ~, and no other', () => {
  abbreviateHome('/home/me');
  expect(withTilde("/home/me/a's `/home/me/b` (/home/me/c:1) unix:/home/me/d")).toBe(
    "~/a's `~/b` (~/c:1) unix:~/d",
  );
  for (const kept of [
    '/home/me2/a /mnt/home/me/a file:///home/me/a',
    '`x --out=/home/me/a "/home/me/b"`',
    "`x '/home/me/a b' 'it'\\''s /home/me/c'`",
  ])
    expect(withTilde(kept)).toBe(kept);
});

test('diffs, tables and help lines have it, a help line can be pasted, and JSON and SARIF do not', async ({
  w,
}) => {
  const policy = w.file('ci.toml', `# ${w.home}/as/written\n`);
  const file = saveTrace(w, trace([script([read('~/sdk/a.h')])]), 'home/t.jsonl');
  w.env.CARGO_SANDBOX_POLICY = policy;
  const { stdout, stderr } = succeeded(await w.tool('suggest', file));
  expect(stdout).toContain(`--- ~/ci.toml\n+++ ~/ci.toml\n`);
  expect(stdout).toContain(`# ${w.home}/as/written`);
  const [, words] = /`cargo-sandbox (suggest --policy ~\/ci.toml ~\/t.jsonl)`/.exec(stderr);
  expect(succeeded(await w.run(['sh', '-c', `"$0" ${words}`, TOOL])).stdout).toBe(stdout);

  expect((await w.tool('show', file)).stdout).toContain(' ~/sdk/a.h');
  for (const format of ['json', 'sarif'])
    expect((await w.tool('show', '--format', format, file)).stdout).toContain(`${w.home}/sdk/a.h`);
});

test('on a terminal a message has `~`, and for a script the whole path', async ({ w }) => {
  delete w.env.CARGO_SANDBOX_TILDE;
  w.configure('mistake');
  expect((await answering(w, [], 'rules')).stdout).toContain(' ~/.cargo/cargo-sandbox.toml:1');
  expect((await w.tool('rules')).stderr).toContain(` ${w.configFile}:1`);
});
