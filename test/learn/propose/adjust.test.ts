import { expect, test } from 'vitest';
import { denial, narrowed, widened } from '../../../src/learn/propose/adjust.ts';
import { grantWords } from '../../../src/report/review/wording.ts';
import { APP, connect, create, env, learn, list, mkdir, read, script } from '../fixture.ts';

function adjusted(adjust, accesses) {
  const result = adjust(learn([script(accesses)]).suggestions[0]);
  return result.done?.map(({ rule, risk }) => (risk ? '!' : '') + grantWords(rule)) ?? result.impossible;
}

test('narrowing goes down one level', () => {
  expect(adjusted(narrowed, [list('~/t'), read('~/t/a'), read('~/t/b/c')])).toEqual([
    'list ~/t',
    'read ~/t/a',
    'read ~/t/b',
  ]);
  expect(adjusted(narrowed, [mkdir('~/t'), create('~/t/a')])).toEqual(['write ~/t/a']);
  expect(adjusted(narrowed, [read('~/t/a')])).toMatch(/as narrow as/);
});

test('widening goes up one level, but never to a shared directory or out of a closed one', () => {
  expect(adjusted(widened, [read('~/t/a')])).toEqual(['read ~/t']);
  expect(adjusted(widened, [connect('127.0.0.1:80')])).toEqual(['local network (loopback)']);
  expect(adjusted(widened, [read('~/a')])).toMatch(/holds too much/);
  expect(adjusted(widened, [read('~/.cache/a')])).toMatch(/holds too much/);
  expect(adjusted(widened, [read(`${APP}/.env`)])).toMatch(/at or below/);
  expect(adjusted(widened, [env('A_TOKEN')])).toMatch(/no wider/);
});

test.each([read('~/a'), create('~/a'), list('~/t'), connect('127.0.0.1:80'), connect('198.51.100.7:80')])(
  'denying $op $target for good ends its suggestion',
  (access) => {
    const {
      suggestions: [suggestion],
      textAfter,
    } = learn([script([access])]);
    const text = textAfter([{ kind: 'deny', suggestion, rule: denial(suggestion).done }]);
    expect(learn([script([access])], { text })).toMatchObject({ rules: [], upheld: [{ count: 1 }] });
  },
);

test.each([env('A_TOKEN'), connect('unix:/run/x.sock'), list('~')])(
  '$op $target cannot be denied for good',
  (access) => {
    expect(denial(learn([script([access])]).suggestions[0])).toHaveProperty('impossible');
  },
);
