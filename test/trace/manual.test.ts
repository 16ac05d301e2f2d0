/** Holds docs/trace-format.md against the reader and against real traces. */
import { expect } from 'vitest';
import { RECORD_TYPES, decode } from '../../src/trace/format.ts';
import { textOf } from '../support/markdown.ts';
import { END, HEADER, SCRIPT, access, jsonLines } from '../support/traces.ts';
import { test } from '../support/world.ts';

/** Gives the fields that the manual has for a type of record: in its table, or else in its paragraph. */
function documented(type) {
  const section = textOf('docs/trace-format.md').split(`\n### \`${type}\`\n`)[1].split('\n#')[0];
  const firstCells = section.match(/^\|[^|]*/gm)?.join('');
  const fields = [...(firstCells ?? section).matchAll(/(\*\*)?`([a-z_]+)`/g)];
  return {
    all: fields.map(([, , name]) => name),
    required: new Set(fields.filter(([, bold]) => bold).map(([, , name]) => name)),
  };
}

const SMALLEST = [
  HEADER,
  SCRIPT,
  access('read', '/etc/hosts'),
  { type: 'process', unit: 1, pid: 2, program: '/bin/sh' },
  { type: 'directive', unit: 1, name: 'rustc-env', value: 'NAME' },
  { type: 'macro-variable', unit: 1, name: 'NAME' },
  END,
].map((record) => JSON.parse(jsonLines(record)));

test.for(RECORD_TYPES)('the bold fields of `%s` are those that the reader requires', (type) => {
  const record = SMALLEST.find((one) => one.type === type);
  const isRequired = (name) => name !== 'type' && decode({ ...record, [name]: undefined }) === name;
  expect(new Set(Object.keys(record).filter(isRequired))).toEqual(documented(type).required);
});

test.for(['header', 'unit', 'access'])('the reader checks each field in the table of `%s`', (type) => {
  const record = SMALLEST.find((one) => one.type === type);
  expect(documented(type).all.length).toBeGreaterThan(10);
  expect(documented(type).all.filter((name) => decode({ ...record, [name]: 0.5 }) !== name)).toEqual([]);
});

test('a real trace has no field that the manual lacks', async ({ w }) => {
  w.script('println!("cargo::rustc-link-arg=-s"); let _ = std::fs::read("/etc/hosts");');
  const records = await w.record();
  expect(new Set(records.map(({ type }) => type)).size).toBeGreaterThan(5);
  const written = new Set(records.flatMap((one) => Object.keys(one).map((name) => `${one.type}.${name}`)));
  const known = RECORD_TYPES.flatMap((type) =>
    ['type', ...documented(type).all].map((name) => `${type}.${name}`),
  );
  expect([...written].filter((field) => !known.includes(field))).toEqual([]);
});
