import { expect } from 'vitest';
import { succeeded, test } from '../support/world.ts';

test('explain shows the units that a package has, and no others', async ({ w }) => {
  w.script('');
  w.macro('');
  w.depend('plain', w.crate('deps/plain', 'plain', { 'src/lib.rs': '' }));
  w.depend('off', w.crate('deps/off', 'off', { 'src/lib.rs': '', 'build.rs': '' }, 'build = false\n'));
  w.configure('[build-scripts.off]\ndefault = "allow"\n');
  const explained = async (name) => succeeded(await w.tool('explain', name)).stdout;
  const units = async (name) => (await explained(name)).match(/^the (?:build script|compiler|macro)/gm);

  expect(await Promise.all(['dep', 'mac', 'app', 'plain', 'off'].map(units))).toEqual([
    ['the build script'],
    ['the macro'],
    ['the compiler'],
    ['the compiler'],
    ['the compiler'],
  ]);
  expect(await explained('off')).toContain('this package has no build script');
});
