/** Seeded random calls give the same results plainly and confined, under a rain of signals and stops. */
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { pathRule } from '../boundary/range.ts';
import { test } from '../support/world.ts';
import { Twins, type Who } from './twins.ts';

/** `SEEDS=100-140` tries others. */
const [FIRST = 1, LAST = FIRST] = (process.env.SEEDS ?? '1-3').split('-').map(Number);
const SEEDS = Array.from({ length: LAST - FIRST + 1 }, (_, index) => FIRST + index);
const CALLS = 1500;

/** Ctrl-Z and `fg`, which stop the broker too. */
function stopAndContinue(group: number): () => void {
  let turn = 0;
  const timer = setInterval(() => process.kill(-group, turn++ % 4 === 0 ? 'SIGSTOP' : 'SIGCONT'), 2);
  return () => clearInterval(timer);
}

/** The first line that differs, after those that lead up to it. */
function firstDifference(plain: string, confined: string) {
  const [expected, actual] = [plain.split('\n'), confined.split('\n')];
  const at = expected.findIndex((line, index) => line !== actual[index]);
  if (at < 0) return undefined;
  const run = expected.slice(0, at).findLast((line) => line.startsWith('#'));
  return { run, before: expected.slice(Math.max(at - 8, 0), at), plain: expected[at], confined: actual[at] };
}

test.for<[Who, string[]]>([
  ['root', ['files', 'sockets']],
  ['a user', ['files', 'sockets']],
  // There the broker holds copies of sockets, which shows. situations.test.ts has what is the same.
  ['a user in a container', ['files']],
])('random calls end alike for %s', async ([who, kinds], { w, skip }) => {
  const twins = new Twins(w, { skip }, who);
  const random = twins.add('random', 'random_main.c', 'random_files.c', 'random_sockets.c');
  twins.openSockets();
  const runs = [twins.held, twins.served].flatMap((tree) =>
    kinds.flatMap((kind) => SEEDS.map((seed) => `${kind} ${seed} ${CALLS} ${tree}/${kind}${seed}`)),
  );
  // There all that it may use is what it made.
  const shared = join(w.home, 'shared');
  mkdirSync(shared);
  twins.rules += pathRule(shared, { own: 'allow' });
  twins.setUp.push(`find ${shared} -mindepth 1 -delete`);
  const fewer = SEEDS.filter((_, index) => index % 3 === 0);
  runs.push(
    ...kinds.flatMap((kind) => fewer.map((seed) => `${kind} ${seed} ${CALLS} ${shared}/${kind}${seed}`)),
  );
  const commands = runs.map((run, index) => `echo '# ${run}'; ${random} ${run} ${index + 1}`).join('\n');

  const plain = await twins.plain(commands);
  expect(plain.match(/^done$/gm)).toHaveLength(runs.length);
  const { printed, report } = await twins.confined(commands, stopAndContinue);
  expect(firstDifference(plain, printed)).toBeUndefined();
  expect(report).toBe('');
});
