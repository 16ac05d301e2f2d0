/** Reading Cargo's own TOML files, which may hold anything. */
import { parse } from 'smol-toml';

export type TomlTable = Readonly<Record<string, unknown>>;

/** The keys whose values name nothing that we judge. */
const PROSE =
  /^(?:(?:(?:workspace|package|project)\.)+(?:description|authors|license|keywords|metadata)|env|hints)(?:\.|$)/;
/** The keys whose string Cargo splits at white space. */
const WORDS = /^alias\.|\.(?:rustflags|rustdocflags|runner)$/;

/** Cargo 1.85 reads CRLF in a multi-line string as LF, and 1.96 keeps it. This throws where that could matter. */
export function parseToml(text: string): TomlTable {
  const data = parse(text.replace(/^\ufeff/, ''), { integersAsBigInt: 'asNeeded' });
  for (const { keys, value } of text.includes('\r\n') ? keysOf(data) : []) {
    const key = keys.join('.');
    if (PROSE.test(key) || (WORDS.test(key) && typeof value === 'string')) continue;
    if (leavesOf(value).some((leaf) => leaf.value.includes('\r\n')))
      throw new Error(`\`${key}\` holds a CRLF line break, which each version of Cargo reads differently`);
  }
  return data;
}

export function isTable(value: unknown): value is TomlTable {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function valueAt(data: unknown, ...keys: readonly string[]): unknown {
  return keys.reduce(
    (table, key) => (isTable(table) && Object.hasOwn(table, key) ? table[key] : undefined),
    data,
  );
}

export function stringAt(data: unknown, ...keys: readonly string[]): string | undefined {
  const value = valueAt(data, ...keys);
  return typeof value === 'string' ? value : undefined;
}

export function entriesAt(data: unknown, ...keys: readonly string[]): [string, unknown][] {
  const value = valueAt(data, ...keys);
  return isTable(value) ? Object.entries(value) : [];
}

export function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? (value as unknown[]) : value === undefined ? [] : [value];
}

export function stringsOf(value: unknown): string[] {
  return listOf(value).filter((item) => typeof item === 'string');
}

/** Cargo takes a command as a list, or as one string that it splits at Unicode's white space, which is not quite `\s`. */
export function wordsOf(value: unknown): string[] {
  return typeof value === 'string'
    ? value.split(/\p{White_Space}+/u).filter((word) => word !== '')
    : stringsOf(value);
}

/** Every value in the data that is no table, with the keys that lead to it. */
export function keysOf(
  data: unknown,
  above: readonly string[] = [],
): { keys: readonly string[]; value: unknown }[] {
  if (!isTable(data)) return [{ keys: above, value: data }];
  return entriesAt(data).flatMap(([key, value]) => keysOf(value, [...above, key]));
}

/** Every string in the data, with the keys that lead to it. The items of a list have the list's keys. */
export function leavesOf(
  data: unknown,
  above: readonly string[] = [],
): { keys: readonly string[]; value: string }[] {
  return keysOf(data, above).flatMap(({ keys, value }) => {
    if (Array.isArray(value)) return value.flatMap((item) => leavesOf(item, keys));
    return typeof value === 'string' ? { keys, value } : [];
  });
}
