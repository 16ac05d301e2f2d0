/** The review, through a real pseudo-terminal. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { connect, env, list, read, saveTrace, script, trace } from '../../learn/fixture.ts';
import { TOOL, succeeded, test } from '../../support/world.ts';

const CTRL_C = '\x03';

function onTerminal(w, units, answers, ...options) {
  const keys = answers.map((answer) => (answer === CTRL_C ? answer : `${answer}\r`));
  const command = [TOOL, 'suggest', ...options, saveTrace(w, trace(units))];
  const driver = ['python3', join(import.meta.dirname, 'terminal.py'), JSON.stringify(keys)];
  return w.run([...driver, ...command], { env: { ...w.env, NO_COLOR: '1' } });
}

const pathsOf = (w) => w.config()['build-scripts'].dep.paths;
const beforeTheDiff = (text) => text.split('\n--- ')[0].split('\n');

test('accept, skip and deny, then the diff and one confirmation', async ({ w }) => {
  const units = [script([read('~/a', { program: '/usr/bin/cc', count: 3 }), read('~/b'), read('~/c')])];
  const { stdout } = succeeded(await onTerminal(w, units, ['a', 's', 'd', 'y']));
  expect(stdout).toMatch(
    /\[1\/3\] For the build script of `dep`.*\n +grants +read ~\/a\n +evidence +3 accesses by cc\n +risk +low/,
  );
  expect(stdout).toMatch(/\+path = "~\/a"[^]*Write these changes\?/);
  expect(pathsOf(w)).toEqual([
    { path: '~/a', read: 'allow' },
    { path: '~/c', read: 'deny' },
  ]);
  expect(succeeded(await onTerminal(w, units, ['s'])).stdout).toMatch(/\[1\/1\].*\n +grants +read ~\/b/);
});

test('narrow asks about the parts, and widen takes in the siblings', async ({ w }) => {
  const units = [script([list('~/t'), read('~/t/a'), read('~/t/b'), read('~/u/a'), read('~/u/b')])];
  succeeded(await onTerminal(w, units, ['n', 's', 'a', 's', 'w', 'a', 'y']));
  expect(pathsOf(w).map(({ path }) => path)).toEqual(['~/t/a', '~/u']);
});

test('an impossible or unknown answer is explained, and asked again', async ({ w }) => {
  const { stdout } = succeeded(
    await onTerminal(w, [script([read('~/a'), env('A_TOKEN')])], ['w', '', 'x\x7fs', 'd', 's']),
  );
  expect(stdout).toMatch(/holds too much to open[^]*it will be suggested again[^]*cannot say "never"/);
  expect(existsSync(w.configFile)).toBe(false);
});

test('a risky rule needs its own yes', async ({ w }) => {
  const units = [script([read('~/.aws/config'), read('~/.ssh/config')])];
  const { stdout } = succeeded(await onTerminal(w, units, ['a', '', 'a', 'yes', 'y']));
  expect(stdout).toContain('RISKY: it reads credentials');
  expect(pathsOf(w)).toEqual([{ path: '~/.ssh/config', read: 'allow' }]);
});

test.for([
  [['a', CTRL_C], 130],
  [['a', 'a', CTRL_C], 130],
  [['a', 'a', 'n'], 0],
  [['a', 'q', 'n'], 0],
  [['q'], 0],
])('%j writes nothing', async ([answers, status], { w }) => {
  w.configure('# mine\n');
  const result = await onTerminal(w, [script([read('~/a'), read('~/b')])], answers);
  expect(result).toMatchObject({ status, stdout: expect.stringContaining('nothing was written') });
  expect(w.configText()).toBe('# mine\n');
});

test('back takes an answer back, and quit keeps those so far', async ({ w }) => {
  const units = [script([read('~/a'), read('~/b'), read('~/c')])];
  const { stdout } = succeeded(await onTerminal(w, units, ['b', 'a', 'b', 's', 'a', 'q', 'y']));
  expect(stdout.match(/\[\d\/3\]/g).join('')).toBe('[1/3][1/3][2/3][1/3][2/3][3/3]');
  expect(pathsOf(w)).toEqual([{ path: '~/b', read: 'allow' }]);
});

test('pruning asks about each unused rule', async ({ w }) => {
  w.configure(
    '[build-scripts.dep]\npaths = [{ path = "~/a", read = "allow" }, { path = "~/b", read = "allow" }]\n',
  );
  succeeded(await onTerminal(w, [script([])], ['y', 'n', 'y'], '--prune'));
  expect(pathsOf(w)).toEqual([{ path: '~/b', read: 'allow' }]);
});

test.for([[['s', 's']], [[], '--dry-run']])(
  'long and hostile text fits 80 columns, and stays text: %j',
  async ([answers, ...options], { w }) => {
    const hints = { 'allow-network': `fetches \x1b[2Jmodels ${'and more '.repeat(20)}` };
    const path = `~/${'directory/'.repeat(12)}\x1b]0;title\x07end`;
    const { stdout } = succeeded(
      await onTerminal(
        w,
        [script([read(path), connect('127.0.0.1:80')], 'dep', { hints })],
        answers,
        ...options,
      ),
    );
    expect(beforeTheDiff(stdout).filter((line) => line.length > 80)).toEqual([]);
    expect(stdout).toContain('its author says: "fetches \\u{1b}[2Jmodels');
    expect(stdout).not.toContain('\x1b');
  },
);
