import { mkdirSync, symlinkSync } from 'node:fs';
import { expect, vi } from 'vitest';
import { addon } from '../../src/system/addon.ts';
import { toBytes } from '../../src/system/bytes.ts';
import { WatchedInputs } from '../../src/system/disk/watched-inputs.ts';
import { linkTarget, realPath } from '../../src/system/files.ts';
import { test } from '../support/world.ts';

test.for(['plain', 'é', 'raw\udcff'])(
  "with the addon's shortcuts, links from and to `%s` are followed",
  (name, { w }) => {
    addon();
    const at = (entry) => `${w.root}/${entry}`;
    mkdirSync(toBytes(at(name)));
    symlinkSync(toBytes(name), at('to'));
    symlinkSync('to', toBytes(at(`from-${name}`)));
    expect([name, 'to', `from-${name}`, 'absent'].map(at).map(linkTarget)).toEqual([
      undefined,
      name,
      'to',
      undefined,
    ]);
    expect(['to', `from-${name}`, 'to/absent'].map(at).map(realPath)).toEqual(
      [name, name, `${name}/absent`].map(at),
    );
  },
);

test('check-still-holds: no shortcut is taken while the questions are noted', ({ w }) => {
  const asked = [vi.spyOn(addon(), 'isNoLink'), vi.spyOn(addon(), 'existingPath')];
  const ask = () => [linkTarget(w.app), realPath(w.app)];
  const watch = WatchedInputs.start(w.cargoHome);
  try {
    ask();
  } finally {
    watch.stop();
  }
  expect(asked.map(({ mock }) => mock.calls.length)).toEqual([0, 0]);
  ask();
  expect(asked.map(({ mock }) => mock.calls.length)).toEqual([1, 1]);
});
