import { existsSync, readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, vi } from 'vitest';
import { SHELVES_KEPT } from '../../src/system/disk/store.ts';
import { firstNameFor } from '../../src/system/path-names.ts';
import { ownTag } from '../../src/system/process/process-tag.ts';
import { currentUser } from '../../src/system/user.ts';
import { TRACES_KEPT, keepTrace, latestTrace, newTracePath } from '../../src/trace/store.ts';
import { complaintOf } from '../support/failure.ts';
import { type World, test } from '../support/world.ts';

function begin(w: World, text: string, workspace = '/a/app'): string {
  const path = newTracePath(currentUser(w.env), workspace);
  writeFileSync(path, text);
  return path;
}

const latest = (w: World, workspace = '/a/app') =>
  readFileSync(latestTrace(currentUser(w.env), workspace), 'utf8');

test('each workspace has its own latest trace, in private directories', ({ w }) => {
  const kept = keepTrace(begin(w, 'a'));
  keepTrace(begin(w, 'b', '/b/app'));
  expect([latest(w), latest(w, '/b/app')]).toEqual(['a', 'b']);
  for (const path of [dirname(kept), currentUser(w.env).stateDir])
    expect(statSync(path).mode & 0o777).toBe(0o700);
});

test("the first release's trace is the latest until there is another", ({ w }) => {
  const traces = join(currentUser(w.env).stateDir, 'traces');
  w.file(join(traces, firstNameFor('/a/app'), '001700000000000-1.jsonl'), 'old');
  expect(latest(w)).toBe('old');
  keepTrace(begin(w, 'new'));
  expect(latest(w)).toBe('new');
});

test('a trace that is still being written is not the latest, and outlives another build', ({ w }) => {
  const slow = begin(w, 'slow');
  expect(complaintOf(() => latest(w))).toMatch(/no trace of \/a\/app.*\n.*record/);
  keepTrace(begin(w, 'quick'));
  expect(latest(w)).toBe('quick');
  keepTrace(slow);
  expect(latest(w)).toBe('slow');
});

test('the last to be kept is the latest, even if the clock went back', ({ w }) => {
  keepTrace(begin(w, 'first'));
  const clock = vi.spyOn(Date, 'now').mockReturnValue(1000);
  w.cleanups.push(() => clock.mockRestore());
  keepTrace(begin(w, 'second'));
  expect(latest(w)).toBe('second');
});

test('the numbers of traces and of workspaces are bounded', ({ w }) => {
  for (let n = 0; n < SHELVES_KEPT.traces + 3; n++) keepTrace(begin(w, '', `/w${n}`));
  const kept = Array.from({ length: TRACES_KEPT + 3 }, (_, n) => keepTrace(begin(w, `${n}`)));
  expect(kept.filter((path) => existsSync(path))).toEqual(kept.slice(3));
  expect(readdirSync(dirname(dirname(kept[0])))).toHaveLength(SHELVES_KEPT.traces);
});

test("a dead process's partial trace is cleared", ({ w }) => {
  const path = begin(w, '');
  const leftover = w.file(join(dirname(path), `${ownTag().replace(/\d+$/, '1')}.0.partial`));
  keepTrace(path);
  expect(existsSync(leftover)).toBe(false);
});

test('a Cargo home that cannot hold traces is named', ({ w }) => {
  w.file('.cargo/cargo-sandbox');
  expect(complaintOf(() => begin(w, ''))).toMatch(/cannot keep traces in .*\n.*--trace FILE/);
});
