/**
 * A long config takes longer to parse than a short build takes, so a build keeps what came of it.
 * INVARIANT(check-still-holds): the copy serves the same text, read by the same code since the same boot. So a
 * checkout that holds the Cargo home cannot bring one along.
 */
import { dirname, join } from 'node:path';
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
const END = 'end';

const stamps = new WeakMap<Config, string>();

/** Given for a config that has a copy, and so no doubts. Two with the same stamp are the same. */
export function stampOf(config: Config): string | undefined {
  return stamps.get(config);
}

/** After the head come a line for all but the tables, and then one for each. */
function read(copy: string, head: string): Config | undefined {
  // Node reads a long file several times as fast as bytes.
  const kept = bytesOf(copy)?.toString();
  if (!kept?.startsWith(head)) return undefined;
  const [first = '', ...tables] = kept.slice(head.length).split('\n');
  // It was cut short.
  if (tables.pop() !== END) return undefined;
  const [stamp, top, summary] = JSON.parse(first) as [string, Omit<Config, 'tables'>, Summary];
  const config = withLateTables(top, summary, (index) => JSON.parse(tables[index] ?? '') as Table);
  stamps.set(config, stamp);
  return config;
}

/** Only time is lost without the copy, so a disk that is full or read-only is no error. */
function write(copy: string, head: string, config: Config, stamp: string): void {
  stamps.set(config, stamp);
  try {
    makeDirectories(dirname(copy), 0o700);
    const { tables, ...top } = config;
    const lines = [[stamp, top, catalogOf(config).summary], ...tables].map((one) => JSON.stringify(one));
    replaceFile(copy, head + [...lines, END].join('\n'), 0o600);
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
    const head = [boot, code?.ino, code?.ctimeMs, file, text.length, text].join('\0');
    const kept = read(copy, head);
    if (kept) return kept;
    const config = parseConfig(text, file);
    if (doubtsOf(config).length === 0) write(copy, head, config, hashOf(text));
    return config;
  });
}
