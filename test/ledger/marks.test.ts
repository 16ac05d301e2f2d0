import {
  chmodSync,
  linkSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { unitAt } from '../../src/cargo/build-layout.ts';
import { MARK } from '../../src/cargo/build-layout.ts';
import {
  emptyOutDir,
  isMarkCurrent,
  readMark,
  type Mark,
  writeMark,
} from '../../src/ledger/records/marks.ts';
import { test } from '../support/world.ts';

const HASH = '0123456789abcdef';
const SHARED = `debug/.fingerprint/dep-${HASH}`;
const mark: Mark = {
  seal: HASH,
  ran: 'confined',
  unexpected: false,
  tables: ['one'],
  grants: [],
  limits: [],
};
const unitIn = (w, fingerprint = SHARED) => unitAt(dirname(w.file(`${fingerprint}/lib-dep`)));

test.for([
  [SHARED, SHARED],
  [SHARED, `debug/build/dep-${HASH}`],
  [`debug/build/dep/${HASH}/fingerprint`, `debug/build/dep/${HASH}/fingerprint`],
  [`debug/build/dep/${HASH}/fingerprint`, `debug/build/dep/${HASH}/run`],
])('the mark in %s holds until Cargo notes a later start in %s', ([fingerprint, noted], { w }) => {
  const unit = unitIn(w, fingerprint);
  const started = w.file(`${noted}/invoked.timestamp`);
  expect(isMarkCurrent(unit)).toBe(false);
  writeMark(unit, mark);
  expect([readMark(unit), isMarkCurrent(unit)]).toEqual([mark, true]);
  utimesSync(started, 0, Date.now() / 1000 + 1);
  expect(isMarkCurrent(unit)).toBe(false);
});

test('where Cargo notes no start, a mark holds for the result that was stored just after it', ({ w }) => {
  const unit = unitIn(w);
  writeMark(unit, mark);
  const isCurrentAfter = (seconds) => (
    utimesSync(join(unit.fingerprint, 'lib-dep'), 0, Date.now() / 1000 + seconds),
    isMarkCurrent(unit)
  );
  expect([isCurrentAfter(0), isCurrentAfter(10)]).toEqual([true, false]);
});

test.for([
  linkSync,
  symlinkSync,
  (_, path) => mkdirSync(path),
  (victim, path) => (linkSync(victim, path), chmodSync(path, 0o444)),
])('a mark takes the place of whatever has its name, and is written through no link: %#', (plant, { w }) => {
  const unit = unitIn(w);
  const victim = w.file('victim', 'mine');
  plant(victim, join(unit.fingerprint, MARK));
  writeMark(unit, mark);
  expect([readMark(unit), readFileSync(victim, 'utf8')]).toEqual([mark, 'mine']);
});

test('an OUT_DIR is emptied of a name that is not UTF-8 too', ({ w }) => {
  const out = dirname(w.file('out/plain'));
  writeFileSync(Buffer.from(`${out}/\xff.c`, 'latin1'), '');
  emptyOutDir(out);
  expect(readdirSync(out)).toEqual([]);
});
