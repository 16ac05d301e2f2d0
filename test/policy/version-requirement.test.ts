import { expect, test } from 'vitest';
import { matchesVersion, parseRequirement } from '../../src/policy/version-requirement.ts';

test.for([
  ['1.2.3', '1.2.3 1.9.0 1.2.3+x', '1.2.2 2.0.0 1.3.0-rc.1'],
  ['0.2.3', '0.2.9', '0.3.0 0.2.2'],
  ['^0.0.3', '0.0.3', '0.0.4'],
  ['0.0', '0.0.7', '0.1.0'],
  ['0', '0.9.0', '1.0.0'],
  ['~1.2', '1.2.0 1.2.9', '1.3.0'],
  ['~1', '1.9.0', '2.0.0'],
  ['1.2.*', '1.2.7', '1.3.0'],
  ['*', '0.0.1 7.0.0', '1.0.0-a'],
  ['=1.2', '1.2.5', '1.3.0'],
  ['>1.2', '1.3.0', '1.2.9'],
  ['<=1.2', '1.2.9', '1.3.0'],
  ['>= 1.2, < 1.10', '1.9.0', '1.10.0 1.1.0'],
  ['>=1.0.0-rc.2', '1.0.0-rc.10 1.0.0-rc.2.1 1.0.0 1.1.0', '1.0.0-rc.1 1.0.0-1 1.1.0-rc.3'],
])('%s takes %s, and not %s', ([requirement, taken, left]) => {
  const matching = `${taken} ${left}`.split(' ').filter((version) => matchesVersion(requirement, version));
  expect(matching.join(' ')).toBe(taken);
});

test.for(['v1.2', 'latest', '1.2.3.4', '1 || 2', '>=1 <2', '1,', '01', '1.*.3', '1.2.*.*'])(
  '%s is none',
  (text) => {
    expect(parseRequirement(text)).toBeUndefined();
  },
);
