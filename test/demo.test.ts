import { mkdirSync, readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ROOT, succeeded, test } from './support/world.ts';

const DEMO = [
  'env',
  'TSX_DISABLE_CACHE=1',
  'node',
  '--import',
  createRequire(import.meta.url).resolve('tsx'),
  join(ROOT, 'examples/demo.ts'),
];

test('the demo runs its four steps, and leaves nothing behind', async ({ w }) => {
  w.env.TMPDIR = join(w.root, 'tmp');
  mkdirSync(w.env.TMPDIR);
  const { stdout } = succeeded(await w.run(DEMO));
  expect(stdout.match(/(?<=^== \d\. )\w+/gm)).toEqual(['Denied', 'Learned', 'Allowed', 'Stopped']);
  expect(readdirSync(w.env.TMPDIR)).toEqual([]);
  expect(readdirSync(w.cargoHome)).toEqual([]);
});

test('the demo fails where a step does not go as it says', async ({ w }) => {
  w.file('bin/cargo', '#!/bin/sh\n', 0o755);
  w.env.PATH = `${w.home}/bin:${w.env.PATH}`;
  const result = await w.run(DEMO);
  expect(result.status).toBe(1);
  expect(result.stderr).toContain('expected that the build script is denied the SDK');
});
