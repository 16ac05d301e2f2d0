import { readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { TraceWriter } from '../../src/trace/write.ts';
import { complaintOf } from '../support/failure.ts';
import { END, HEADER, SCRIPT, access, jsonLines } from '../support/traces.ts';
import { test } from '../support/world.ts';

test('records stream into a private file, which replaces an older one', ({ w }) => {
  const path = w.file('t.jsonl', 'x'.repeat(1_000_000), 0o666);
  const records = [HEADER, SCRIPT, ...Array.from({ length: 5000 }, (_, n) => access('read', `/\n${n}`)), END];
  const writer = new TraceWriter(path);
  for (const record of records) writer.write(record);
  expect(statSync(path).size).toBeGreaterThan(jsonLines(...records).length / 2);
  writer.close();
  expect(readFileSync(path, 'utf8')).toBe(jsonLines(...records));
  expect(statSync(path).mode & 0o777).toBe(0o600);
});

test('a full disk shows at the header, once', () => {
  const writer = new TraceWriter('/dev/full');
  expect(complaintOf(() => writer.write(HEADER))).toMatch(/disk is full.*\n.*--trace/);
  writer.write(END);
  expect(() => writer.close()).not.toThrow();
});

test('a path that cannot be written is named', ({ w }) => {
  expect(complaintOf(() => new TraceWriter(join(w.root, 'gone/t')))).toContain(
    'gone/t: no such file or directory',
  );
});

test("a checkout's link does not choose the trace's directory", async ({ w }) => {
  w.script('');
  const victim = w.file('mine/trace', 'mine');
  symlinkSync(join(w.home, 'mine'), join(w.app, 'logs'));
  for (const command of [['enforce'], ['learn', '--confined', '--yes']]) {
    const result = await w.tool(...command, '--trace', 'logs/trace', 'check');
    expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining('leads it elsewhere') });
  }
  expect(readFileSync(victim, 'utf8')).toBe('mine');
  w.configure('trust = ["~/code/app"]');
  await w.tool('enforce', '--trace', 'logs/trace', 'check');
  expect(readFileSync(victim, 'utf8'), 'control').toContain('header');
});

test("a link in the trace's place overwrites nothing", ({ w }) => {
  const [victim, path] = [w.file('.profile', 'mine'), join(w.app, 'trace.jsonl')];
  symlinkSync(victim, path);
  expect(complaintOf(() => new TraceWriter(path))).toContain('symbolic link');
  expect(readFileSync(victim, 'utf8')).toBe('mine');
});
