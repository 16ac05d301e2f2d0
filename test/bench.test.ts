import { expect, test } from 'vitest';
import { spread } from '../bench/report.ts';

test.for([
  [5, '3 (1 to 5)'],
  [9, '5 (2 to 8)'],
  [21, '11 (6 to 16)'],
  [41, '21 (14 to 28)'],
] as const)("the interval of %i rounds has the ranks of the sign test's tables", ([count, ranks]) => {
  const rounds = Array.from({ length: count }, (_, index) => count - index);
  expect(spread(rounds, (rank) => rank, 0)).toBe(ranks);
});
