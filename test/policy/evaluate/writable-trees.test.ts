import { expect, test } from 'vitest';
import { writableTrees } from '../../../src/policy/evaluate/writable-trees.ts';
import { policyOf } from '../../../src/policy/load.ts';
import { ROOTS } from '../../support/traces.ts';

const names = [...Array.from({ length: 100 }, (_, index) => `p${index}`), 'Linked', '.hidden'];
const policy = policyOf(
  names
    .map((name, index) => `[crates.c${index}]\npaths = [{ path = "~/cache/${name}", write = "allow" }]\n`)
    .join(''),
  'c.toml',
);
const links = {
  '/home/user/cache': '/srv/cache',
  '/srv/cache/Linked': '/opt/a',
  '/srv/cache/.hidden': '/opt/b',
};

test.for([
  ['lists', ['p1', 'Linked', '.hidden'], 20],
  ['lists in another case', ['LINKED'], 20],
  ['cannot be listed', undefined, Infinity],
] as const)(
  'no-borrowed-link: many writable paths in a directory that %s are each followed',
  ([, listed, most]) => {
    const asked = new Set();
    const readLink = (path) => (asked.add(path), links[path]);
    const list = (directory) => (directory === '/srv/cache' ? listed : []);
    const expected = [...names.slice(0, -2).map((name) => `/srv/cache/${name}`), '/opt/a', '/opt/b'];
    expect([...writableTrees(policy, { roots: ROOTS, readLink, list })]).toEqual(expected);
    expect(asked.size).toBeLessThan(most);
  },
);
