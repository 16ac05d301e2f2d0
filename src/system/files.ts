/**
 * The one reader of the file system. Each function notes its question in inputs.ts, and gives no more than the answer
 * to that question covers. "There is no such thing" is an ordinary answer, except where a function says that it throws.
 */
import {
  type Dirent,
  type Stats,
  closeSync,
  lstatSync,
  openSync,
  readFileSync,
  readSync,
  readdirSync,
  readlinkSync,
  realpathSync,
  statSync,
} from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { fromBytes, fromLatin1, hasRawBytes, toBytes, wellFormed } from './bytes.ts';
import { BadInput, errorCode } from './failure.ts';
import { type Question, noteInput } from './inputs.ts';
import { walkPath } from './path-walk.ts';
import { ancestry, child, isWithin } from './paths.ts';

const ABSENT = new Set(['ENOENT', 'ENOTDIR', 'EACCES', 'ELOOP', 'ENAMETOOLONG', 'EINVAL', 'EISDIR', 'ESRCH']);

type Kind = Extract<keyof Stats, `is${string}`>;
/** What stays the same when a file is written. */
export type FileStatus = Pick<Stats, Kind | 'mode' | 'uid' | 'gid' | 'ino'>;
export type FileVersion = FileStatus & Pick<Stats, 'size' | 'nlink' | 'mtimeMs' | 'ctimeMs' | 'birthtimeMs'>;

/** Notes the question, and gives the path as Node takes it: a name that is not UTF-8 is a name like any other. */
function asked(question: Question, path: string): string | Buffer {
  noteInput(question, path);
  return hasRawBytes(path) ? toBytes(path) : path;
}

function unlessAbsent<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (ABSENT.has(errorCode(error) ?? '')) return undefined;
    throw error;
  }
}

/** Gives nothing only where no file has that name, and throws where that cannot be told. */
export function strictStatOf(path: string, lastLink: 'follow' | 'keep'): FileStatus | undefined {
  return lastLink === 'follow'
    ? statSync(asked('stat', path), { throwIfNoEntry: false })
    : lstatSync(asked('lstat', path), { throwIfNoEntry: false });
}

export function statOf(path: string): FileStatus | undefined {
  return unlessAbsent(() => strictStatOf(path, 'follow'));
}

export function linkStatOf(path: string): FileStatus | undefined {
  return unlessAbsent(() => strictStatOf(path, 'keep'));
}

/** As `linkStatOf`, with the size and the times. */
export function versionOf(path: string): FileVersion | undefined {
  return unlessAbsent(() => lstatSync(asked('version', path), { throwIfNoEntry: false }));
}

const PATH_MAX = 4096;
const NAME_MAX = 255;

/** Throws for a path that is too long to ask about. The kernel still gets there by a link, and follows any that it finds. */
export function linkTarget(path: string): string | undefined {
  if (linkStatOf(path)?.isSymbolicLink())
    return unlessAbsent(() => fromBytes(readlinkSync(asked('readlink', path), 'buffer')));
  if (Buffer.byteLength(path) >= PATH_MAX && basename(path).length <= NAME_MAX && statOf(dirname(path)))
    throw new BadInput(
      `cannot tell where a path leads that has more than ${PATH_MAX - 1} bytes: ${path.slice(0, 200)}...`,
      'remove those nested directories, or the link that leads into them',
    );
  return undefined;
}

/** Throws where the file cannot be read. */
export function readFile(path: string): Buffer {
  return readFileSync(asked('version', path));
}

/** Opens a file that is to be read piece by piece. It throws where it cannot. */
export function openToRead(path: string): number {
  return openSync(asked('version', path), 'r');
}

/** The bytes of a regular file. Anything else, such as a FIFO that would never end, counts as absent. */
export function bytesOf(path: string, maxBytes = Infinity): Buffer | undefined {
  const stat = unlessAbsent(() => statSync(asked('version', path), { throwIfNoEntry: false }));
  return stat?.isFile() && stat.size <= maxBytes ? unlessAbsent(() => readFile(path)) : undefined;
}

export function textOf(path: string, maxBytes?: number): string | undefined {
  return bytesOf(path, maxBytes)?.toString();
}

const MAX_JSON_BYTES = 1024 * 1024;

/** Gives nothing for a file that is missing, is a link, or is not JSON. */
export function readJson(file: string): unknown {
  try {
    return JSON.parse((linkStatOf(file)?.isFile() && textOf(file, MAX_JSON_BYTES)) || 'null') ?? undefined;
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

/** The first bytes of a regular file, one character each. */
export function startOf(path: string, length: number): string | undefined {
  const fd = statOf(path)?.isFile() ? unlessAbsent(() => openToRead(path)) : undefined;
  if (fd === undefined) return undefined;
  try {
    const bytes = Buffer.alloc(length);
    return bytes.toString('latin1', 0, readSync(fd, bytes));
  } finally {
    closeSync(fd);
  }
}

/** Throws where the directory cannot be listed. */
export function readNames(directory: string): string[] {
  return readdirSync(asked('names', directory), 'latin1').map(fromLatin1);
}

export function namesIn(directory: string): string[] {
  return unlessAbsent(() => readNames(directory)) ?? [];
}

/** A directory's names with their kinds. Gives nothing where it cannot be listed. */
export function entriesIn(directory: string): Pick<Dirent, Kind | 'name'>[] | undefined {
  const entries = unlessAbsent(() => readdirSync(asked('names', directory), { withFileTypes: true }));
  // Node has changed any name that is not UTF-8, perhaps into that of another file.
  if (entries?.some(({ name }) => name.includes('\ufffd')))
    return namesIn(directory).flatMap((name) => {
      const status = linkStatOf(child(directory, name));
      return status ? Object.assign(status, { name }) : [];
    });
  for (const { name } of entries ?? []) noteInput('lstat', child(directory, name));
  return entries;
}

/** Where Node writes a file or starts a program, it spells each byte that is not UTF-8 as U+FFFD. That must name nothing. */
function unmistakable(path: string): string {
  const raw = hasRawBytes(path) ? ancestry(path).findLast(hasRawBytes) : undefined;
  if (raw === undefined || !linkStatOf(wellFormed(raw))) return path;
  throw new BadInput(
    `the name of ${raw} is not UTF-8, and could be taken for ${wellFormed(raw)} beside it`,
    'rename one of the two',
  );
}

/** Where an absolute path leads, or would lead once made: every link is followed, a dangling one too. */
export function realPath(path: string): string {
  const existing =
    statOf(path) && unlessAbsent(() => fromBytes(realpathSync.native(asked('realpath', path), 'buffer')));
  return unmistakable(existing ?? walkPath(path, linkTarget).end ?? resolve(path));
}

/** Whether a path goes by a link in /proc, such as `self/cwd`, and so may lead another process elsewhere than us. */
export function passesProc(path: string): boolean {
  return walkPath(path, linkTarget).turns.some(({ at }) => isWithin(at, '/proc'));
}
