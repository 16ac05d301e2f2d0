import { join } from 'node:path';
import { expect } from 'vitest';
import { shownBy, taintingSettings } from '../../../src/cargo/checkout/tainting-settings.ts';
import { Invocation } from '../../../src/cargo/invocation/invocation.ts';
import { currentUser } from '../../../src/system/user.ts';
import { test } from '../../support/world.ts';

test.for([
  ['thumbv8m.main-none-eabi', 0],
  ['my-target.json', 1],
  ['my-target.spec', 1],
] as const)("a checkout's target %s is %i interfering settings", ([target, count], { w }) => {
  w.file(join(w.app, '.cargo/config.toml'), `build.target = "${target}"`);
  const call = { args: ['check'], cwd: w.app, env: w.env };
  expect(taintingSettings(new Invocation(call, currentUser(w.env, w.app), () => false))).toHaveLength(count);
});

test("`bindeps` counts only for a compiler that is given a target's JSON file", ({ w }) => {
  w.file(join(w.app, '.cargo/config.toml'), 'unstable.bindeps = true');
  const call = { args: ['check'], cwd: w.app, env: w.env };
  const [setting] = taintingSettings(new Invocation(call, currentUser(w.env, w.app), () => false));
  const showsFor = (target: string) =>
    setting.showsIn(shownBy({ argv: [], env: {}, file: 'rustc' }, ['--target', target], w.app));
  expect(['/a/mine.json', 'wasm32-wasip1'].map(showsFor)).toEqual([true, false]);
});
