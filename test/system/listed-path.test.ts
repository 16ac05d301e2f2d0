/** closed-by-kind: a table stands for Windows's file system, with its short names. */
import { expect } from 'vitest';
import { type Names, listedPath } from '../../src/system/listed-path.ts';
import { test } from '../support/world.ts';

const LISTINGS = { '/app': ['.env', '.git', 'README.md'], '/app/.git': ['config'] };
const FILES = Object.entries(LISTINGS).flatMap(([top, names]) => names.map((name) => `${top}/${name}`));
const WINDOWS: Names = {
  exists: (path) => [...FILES, '/app/ENV~1'].some((file) => file.toLowerCase() === path.toLowerCase()),
  namesIn: (directory) => LISTINGS[directory.toLowerCase()] ?? [],
};

test.for([
  ['/app/.ENV', '/app', '/app/.env'],
  ['/app/.GIT/Config', '/app', '/app/.git/config'],
  ['/app/.Git/New', '/app', '/app/.git/New'],
  ['/APP/Readme.md', '/APP', '/APP/README.md'],
  ['/app/ENV~1', '/app', undefined],
])('where case is ignored, %s is judged as it is listed', ([path, top, listed]) => {
  expect(listedPath(path, top, WINDOWS)).toBe(listed);
});

test('where case counts, every name stands for itself', ({ w }) => {
  for (const name of ['makefile', 'both', 'BOTH']) w.file(name);
  const paths = ['makefile', 'MAKEFILE', 'both', 'BOTH', 'absent/1'].map((name) => `${w.home}/${name}`);
  expect(paths.map((path) => listedPath(path, '/'))).toEqual(paths);
});
