/** `cargo-sandbox suggest` without a terminal, on made-up traces. */
import { existsSync } from 'node:fs';
import { expect } from 'vitest';
import { REFUSED, read, rustc, saveTrace, script, times, trace } from '../learn/fixture.ts';
import { succeeded, test } from '../support/world.ts';

const readsSdk = [script([read('~/sdk/a')])];
const UNUSED = '# mine\n[[build-scripts.dep.paths]]\npath = "~/old"\nread = "allow"\n';

test.for([
  [[], 0],
  [['--dry-run'], 0],
  [['--check'], 1],
])('%j shows a table and a diff, and writes nothing', async ([flags, status], { w }) => {
  const result = await w.tool('suggest', ...flags, saveTrace(w, trace(readsSdk)));
  expect(result.status).toBe(status);
  expect(result.stdout).toMatch(
    /`dep`[^]*│ read ~\/sdk\/a │[^]*^@@ -0,0 \+1,\d+ @@$[^]*^\+path = "~\/sdk\/a"$/m,
  );
  expect(existsSync(w.configFile)).toBe(false);
});

test('with nothing to add, no config is made', async ({ w }) => {
  expect(succeeded(await w.tool('suggest', '--yes', saveTrace(w, trace([script([])])))).stdout).toBe('');
  expect(existsSync(w.configFile)).toBe(false);
});

test('--yes leaves out the risky rules, and names them', async ({ w }) => {
  const file = saveTrace(w, trace([script([read('~/sdk/a'), read('~/.ssh/id_ed25519')])]));
  expect(succeeded(await w.tool('suggest', '--yes', file)).stderr).toMatch(
    /not accepted.*id_ed25519[^]*--accept-risky/,
  );
  expect(w.configText()).not.toContain('id_ed25519');
  expect((await w.tool('suggest', '--check', file)).status).toBe(1);
  succeeded(await w.tool('suggest', '--yes', '--accept-risky', file));
  succeeded(await w.tool('suggest', '--check', file));
});

test('a --policy file is made, and names no checkout', async ({ w }) => {
  const policy = `${w.root}/ci.toml`;
  const file = saveTrace(w, trace([rustc([read('~/a', { macro: 'mac' })])]));
  const { stdout } = succeeded(await w.tool('suggest', '--policy', policy, '--yes', file));
  expect(stdout).toContain('+only-in = ["app"]');
  expect(stdout).not.toContain('workspace =');
  expect([existsSync(policy), existsSync(w.configFile)]).toEqual([true, false]);
});

test('a denied access is reported with its line, and is no finding', async ({ w }) => {
  w.configure('# mine\n[[paths]]\npath = "~/sdk"\nread = "deny"\n');
  const { stderr } = succeeded(await w.tool('suggest', '--check', saveTrace(w, trace(readsSdk))));
  expect(stderr).toMatch(/read ~\/sdk\/a, which .*cargo-sandbox.toml:2 denies/);
});

test('a failed or a confined build says that its rules may be incomplete', async ({ w }) => {
  const confined = trace([script([read('~/a', REFUSED)])], { mode: 'enforce' });
  for (const records of [trace(readsSdk, {}, 101), confined])
    expect(succeeded(await w.tool('suggest', saveTrace(w, records))).stderr).toContain('may be incomplete');
  expect((await w.tool('suggest', saveTrace(w, trace(readsSdk)))).stderr).not.toContain('incomplete');
});

test('whole-trace: one trace that was cut short stops all of them', async ({ w }) => {
  const files = [saveTrace(w, trace(readsSdk)), saveTrace(w, trace(readsSdk).slice(0, -1), 'cut.jsonl')];
  expect(await w.tool('suggest', '--yes', ...files)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('cut.jsonl'),
  });
  expect(existsSync(w.configFile)).toBe(false);
});

test('--prune drops unused rules, but only on the word of a whole and successful build', async ({ w }) => {
  w.configure(UNUSED);
  const prune = (records) => w.tool('suggest', '--yes', '--prune', saveTrace(w, records));
  expect(succeeded(await prune(trace([script([])], {}, 101))).stderr).toContain('nothing is pruned');
  expect(await prune(trace([script([])], { coverage: 'refusals' }))).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('cargo-sandbox record'),
  });
  expect(w.configText()).toBe(UNUSED);
  expect(succeeded(await prune(trace([script([])]))).stdout).toContain('-path = "~/old"');
  expect(w.config()).toEqual({});
});

test('the disk says how much more a directory exposes', async ({ w }) => {
  const files = times(20, (n) => w.file(`sdk/${n}.h`));
  const { stdout } = await w.tool(
    'suggest',
    saveTrace(w, trace([script(files.slice(5).map((file) => read(file)))])),
  );
  expect(stdout).toContain('15 files used; exposes 5 more files of the 20 there now');
});
