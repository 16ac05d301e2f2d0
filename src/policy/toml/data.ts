/** Reads a config's text as plain TOML data, within limits. */
import { TomlError, parse } from 'smol-toml';
import { BadInput } from '../../system/failure.ts';

export type TomlData = Record<string, unknown>;

export const MAX_CONFIG_BYTES = 4 * 1024 * 1024;
const MAX_DEPTH = 16;

export function isTable(value: unknown): value is TomlData {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date);
}

export function tooLarge(file: string): BadInput {
  return new BadInput(
    `${file} is larger than the limit of ${MAX_CONFIG_BYTES / 1024 / 1024} MiB for a config`,
    'check that this is the right file, and drop the rules that it no longer needs',
  );
}

function tooDeep(file: string, line: number): BadInput {
  return new BadInput(
    `${file}:${line}: nested deeper than the limit of ${MAX_DEPTH} levels`,
    'no key of a config lies more than five levels down; remove this one',
  );
}

function isDeeperThan(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return depth === 0 || Object.values(value).some((inner) => isDeeperThan(inner, depth - 1));
}

/** The parser limits brackets, so what is too deep after it is a long dotted key. */
function mostDottedLine(text: string): number {
  const dots = text.split('\n').map((line) => line.replace(/#.*/s, '').split('.', MAX_DEPTH).length);
  return dots.indexOf(dots.reduce((most, count) => Math.max(most, count))) + 1;
}

/** What word processors, other systems and haste leave in a line, with the cure for each. */
const SLIPS: readonly (readonly [RegExp, string])[] = [
  [/\r(?!$)/, 'a line ends in a bare carriage return; save the file with LF or CRLF line ends'],
  [/[\u2018\u2019\u201C\u201D\u201E]/, 'replace the typographic quotes with straight ones'],
  [/[\u00A0\u2000-\u200B\u202F\u3000]|.\uFEFF/s, 'replace the no-break or invisible space with a plain one'],
  [/=\s*(?:allow|warn|deny)\b/i, 'put the level in quotes, as in "deny"'],
  [/=\s*[~/$]/, 'put the path in quotes'],
  [/"[^"]*\\/, "double each backslash, or use 'single quotes'"],
  [/^```/, 'remove the Markdown fence that came with the text'],
  [/^(?:<{7}|={7}|>{7})/, 'resolve the merge conflict'],
];

function syntaxFailure(error: TomlError, text: string, file: string): BadInput {
  const cause = error.message.replace(/^Invalid TOML document: /, '').split('\n', 1)[0] ?? '';
  if (cause.includes('nested')) return tooDeep(file, error.line);
  const line = text.split('\n', error.line).at(-1)?.slice(0, 1000) ?? '';
  const cure = cause.includes('redefine')
    ? 'give each key and each [table] once; a second table of a package is ["NAME#label"]'
    : SLIPS.find(([slip]) => slip.test(line))?.[1];
  return new BadInput(
    `${file}:${error.line}: invalid TOML: ${cause}`,
    cure ?? `mend the syntax at column ${error.column}`,
  );
}

/** Tables have no prototype, so `__proto__` is a key like any other. */
export function parseToml(text: string, file: string): TomlData {
  if (text.length > MAX_CONFIG_BYTES) throw tooLarge(file);
  let data: TomlData;
  try {
    data = parse(text, { maxDepth: MAX_DEPTH });
  } catch (error) {
    throw error instanceof TomlError ? syntaxFailure(error, text, file) : error;
  }
  if (isDeeperThan(data, MAX_DEPTH)) throw tooDeep(file, mostDottedLine(text));
  return data;
}
