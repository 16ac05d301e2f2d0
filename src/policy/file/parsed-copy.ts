/**
 * A long config takes longer to parse than a short build takes, so a build keeps what came of it.
 * INVARIANT(check-still-holds): the copy serves the same text, read by the same code since the same boot. So a
 * checkout that holds the Cargo home cannot bring one along.
 */
import { dirname, join } from 'node:path';
import { toBytes } from '../../system/bytes.ts';
import { makeDirectories } from '../../system/disk/directories.ts';
import { replaceFile } from '../../system/disk/replace-file.ts';
import { withoutWatching } from '../../system/disk/watched-inputs.ts';
import { errorCode } from '../../system/failure.ts';
import { bytesOf, statOf, textOf } from '../../system/files.ts';
import { INSTALL_ROOT } from '../../system/installation.ts';
import { hashOf, nameFor } from '../../system/path-names.ts';
import { type Summary, catalogOf, withLateTables } from '../catalog.ts';
import type { Config, Table } from '../config.ts';
import { doubtsOf } from '../parse/doubts.ts';
import { parseConfig } from '../parse/parse.ts';

const LONG = 8192;

const stamps = new WeakMap<Config, string>();

/** Given for a config that has a copy, and so no doubts. Two with the same stamp are the same. */
export function stampOf(config: Config): string | undefined {
  return stamps.get(config);
}

/** What follows the head, on one line. Then come the tables, and `ends` says where among them each ends. */
type Outline = [stamp: string, top: Omit<Config, 'tables'>, summary: Summary, ends: number[]];

function outlineIn(line: string): Outline | undefined {
  try {
    return JSON.parse(line) as Outline;
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

function read(copy: string, head: Buffer): Config | undefined {
  const kept = bytesOf(copy);
  const start = kept?.subarray(0, head.length).equals(head) ? kept.indexOf('\n', head.length) + 1 : 0;
  const outline = kept && start > 0 ? outlineIn(kept.toString('utf8', head.length, start)) : undefined;
  if (!kept || !outline) return undefined;
  const [stamp, top, summary, ends] = outline;
  const tables = kept.subarray(start);
  // It was cut short.
  if (tables.length !== (ends.at(-1) ?? 0)) return undefined;
  const tableAt = (index: number): Table =>
    JSON.parse(tables.toString('utf8', ends[index - 1] ?? 0, ends[index])) as Table;
  const config = withLateTables(top, summary, tableAt);
  stamps.set(config, stamp);
  return config;
}

/** Only time is lost without the copy, so a disk that is full or read-only is no error. */
function write(copy: string, head: Buffer, config: Config, stamp: string): void {
  stamps.set(config, stamp);
  try {
    makeDirectories(dirname(copy), 0o700);
    const { tables, ...top } = config;
    const parts = tables.map((table) => Buffer.from(JSON.stringify(table)));
    let end = 0;
    const outline: Outline = [
      stamp,
      top,
      catalogOf(config).summary,
      parts.map(({ length }) => (end += length)),
    ];
    replaceFile(copy, Buffer.concat([head, Buffer.from(`${JSON.stringify(outline)}\n`), ...parts]), 0o600);
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
  }
}

/** As `parseConfig`. */
export function parseOnce(text: string, file: string, stateDir: string): Config {
  const boot = text.length < LONG ? undefined : textOf('/proc/sys/kernel/random/boot_id');
  if (!boot) return parseConfig(text, file);
  return withoutWatching(() => {
    const copy = join(stateDir, 'parsed', nameFor(file));
    const code = statOf(join(INSTALL_ROOT, 'dist/cli/main.js'));
    const head = toBytes([boot, code?.ino, code?.ctimeMs, file, text.length, text].join('\0'));
    const kept = read(copy, head);
    if (kept) return kept;
    const config = parseConfig(text, file);
    if (doubtsOf(config).length === 0) write(copy, head, config, hashOf(text));
    return config;
  });
}
