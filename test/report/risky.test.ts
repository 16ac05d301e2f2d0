/** Theft does not look like a missing header. */
import { expect } from 'vitest';
import { bind, connect, learn, read, rulesFor, rustc, script } from '../learn/fixture.ts';
import { lit, succeeded, test } from '../support/world.ts';

const ENV = read('~/code/app/.env');
const FAR = connect('198.51.100.7:443');

test('a risky access is called so in the denial and in every format of show', async ({ w }) => {
  const flood = Array.from({ length: 30 }, (_, n) => w.file(`sdk/${n}.h`));
  w.script([...flood, w.file('.ssh/id_ed25519')].map((file) => `let _ = fs::read(${lit(file)})`).join(';'));
  const { stderr } = await w.tool('check');
  expect(stderr).toMatch(/read {2}~\/\.ssh\/id_ed25519.*\n +RISKY: it reads credentials\n/);
  expect(stderr.match(/RISKY: it/g)).toHaveLength(1);
  expect(stderr).toContain('to review rules for the others');
  for (const format of ['table', 'html', 'sarif', 'json']) {
    const { stdout } = succeeded(await w.tool('show', '--format', format));
    expect(stdout, format).toMatch(/risk.*reads credentials/i);
  }
});

test('the help for a risky denial alone offers no rule', async ({ w }) => {
  const file = w.file('code/app/.env', 'A=dummy');
  w.script(`let _ = fs::read(${lit(file)}); TcpListener::bind("0.0.0.0:0")?`);
  const { stderr } = await w.tool('check');
  expect(stderr.match(/RISKY: it pairs the project's `.env` with an address off this machine/g)).toHaveLength(
    2,
  );
  expect(stderr).toContain('help: builds seldom need');
  expect(stderr).not.toContain('review');
});

test("a project's secret is risky only together with an address off this machine", () => {
  expect(rulesFor([ENV, connect('127.0.0.1:5432')])).toEqual([
    'read $WORKSPACE/.env',
    'connect 127.0.0.1:5432',
  ]);
  expect(rulesFor([read('~/code/app/.env.example'), FAR]).filter((rule) => rule.startsWith('!'))).toEqual([]);
  expect(rulesFor([ENV, FAR])).toEqual(['!read $WORKSPACE/.env', '!connect 198.51.100.7:443']);
  expect(rulesFor([ENV, bind('0.0.0.0:80')]).map((rule) => rule[0])).toEqual(['!', '!']);
  expect(learn([script([ENV]), script([FAR], 'other')]).rules.join()).not.toContain('!');
});

test('the other half may be granted already, or be that of another macro in the compiler', () => {
  const reads = '[[build-scripts.dep.paths]]\npath = "$WORKSPACE/.env"\nread = "allow"\n';
  expect(rulesFor([FAR], { text: reads })).toEqual(['!connect 198.51.100.7:443']);
  const connects = '[network]\nconnect = ["cdn.example.org:443"]\n';
  expect(rulesFor([ENV], { text: connects })).toEqual(['!read $WORKSPACE/.env']);
  const { rules } = learn([
    rustc([
      { ...ENV, macro: 'a' },
      { ...FAR, macro: 'b' },
    ]),
  ]);
  expect(rules.map((rule) => rule[0])).toEqual(['!', '!']);
});
