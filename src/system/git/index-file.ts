/** Reads a git index. Git itself is not asked, because a repository's config can have it run any program. */
import { join } from 'node:path';
import { fromBytes, toBytes } from '../bytes.ts';
import { bytesOf, namesIn, realPath, statOf, textOf } from '../files.ts';
import { pathNamedIn } from './worktree.ts';

const MAX_INDEX_BYTES = 256 << 20;
const HEADER_BYTES = 12;
/** Times, device, inode, mode, owner and size. */
const STAT_BYTES = 40;
const MODE_AT = 24;
const MAX_NAME_BYTES = 4096;
const [TYPE_MASK, REGULAR_FILE, LINK, SUBMODULE] = [0o170000, 0o100000, 0o120000, 0o160000];
const [ASSUME_UNCHANGED, HAS_MORE_FLAGS] = [0x8000, 0x4000];
const [SKIP_WORKTREE, INTENT_TO_ADD] = [0x4000, 0x2000];

const HASH_BYTES = { sha1: 20, sha256: 32 };
type Hash = keyof typeof HASH_BYTES;

/** A work tree and a submodule have a file that names their directory, and a work tree shares its objects. */
export function repositoryAt(top: string): { ofTree: string; common: string; hash: Hash; index?: Buffer } {
  const dotGit = join(top, '.git');
  const ofTree = realPath(pathNamedIn(dotGit, 'gitdir: ') ?? dotGit);
  const common = realPath(pathNamedIn(join(ofTree, 'commondir')) ?? ofTree);
  // A clone's config names the remote's branch, which may hold what JavaScript takes for the end of a line.
  const hash = /\n\s*objectformat\s*=\s*sha256/i.test(textOf(join(common, 'config')) ?? '')
    ? 'sha256'
    : 'sha1';
  return { ofTree, common, hash, index: bytesOf(join(ofTree, 'index'), MAX_INDEX_BYTES) };
}

/** In version 4 each name begins with how many bytes to drop from the end of the one before. */
function readVarint(index: Buffer, start: number): { value: number; end: number } {
  let value = -1;
  for (let at = start; ; at++) {
    const byte = index.readUInt8(at);
    value = (value + 1) * 0x80 + (byte & 0x7f);
    if (byte < 0x80) return { value, end: at + 1 };
  }
}

interface Entry {
  name: Buffer;
  isWatched: boolean;
  isLink: boolean;
  isSubmodule: boolean;
}

/** Ends by giving the index's extensions. It throws a `RangeError` where the index is damaged, or of an unknown version. */
function* entriesOf(index: Buffer, hash: Hash): Generator<Entry, Buffer> {
  const [version, hashBytes] = [index.readUInt32BE(4), HASH_BYTES[hash]];
  if (index.toString('latin1', 0, 4) !== 'DIRC' || ![2, 3, 4].includes(version))
    throw new RangeError('no index');
  let name: Buffer = Buffer.alloc(0);
  let start = HEADER_BYTES;
  for (let left = index.readUInt32BE(8); left > 0; left--) {
    let at = start + STAT_BYTES + hashBytes + 2;
    const flags = index.readUInt16BE(at - 2);
    const more = flags & HAS_MORE_FLAGS ? index.readUInt16BE((at += 2) - 2) : 0;
    const type = index.readUInt32BE(start + MODE_AT) & TYPE_MASK;
    const dropped = version === 4 ? readVarint(index, at) : { value: name.length, end: at };
    const end = index.indexOf(0, dropped.end);
    if (end < 0 || dropped.value > name.length) throw new RangeError('a name is damaged');
    const rest = index.subarray(dropped.end, end);
    name =
      dropped.value === name.length
        ? rest
        : Buffer.concat([name.subarray(0, -dropped.value || undefined), rest]);
    if (name.length > MAX_NAME_BYTES) throw new RangeError('a name is too long');
    yield {
      name,
      isLink: type === LINK,
      isSubmodule: type === SUBMODULE,
      isWatched:
        type === REGULAR_FILE && !(flags & ASSUME_UNCHANGED) && !(more & (SKIP_WORKTREE | INTENT_TO_ADD)),
    };
    // Before version 4, one to eight NULs fill an entry up to a multiple of eight bytes.
    start = version === 4 ? end + 1 : start + ((end - start + 8) & ~7);
  }
  return index.subarray(start);
}

/** Reads one of git's compressed bitmaps. It gives the positions below `bound` that are set, and what follows it. */
function readBitmap(bytes: Buffer, bound: number): { positions: number[]; rest: Buffer } {
  const end = 8 + 8 * bytes.readUInt32BE(4);
  const positions: number[] = [];
  for (let at = 8, next = 0; at < end;) {
    // A marker has a bit, the number of words that repeat it, and the number of plain words after those.
    const marker = bytes.readBigUInt64BE((at += 8) - 8);
    const runEnd = Math.min(bound, next + 64 * Number(BigInt.asUintN(32, marker >> 1n)));
    for (; next < runEnd; next++) if (marker & 1n) positions.push(next);
    for (let words = marker >> 33n; words > 0; words--) {
      const word = bytes.readBigUInt64BE((at += 8) - 8);
      for (let bit = 0n; bit < 64n; bit++, next++) if ((word >> bit) & 1n) positions.push(next);
    }
  }
  return { positions, rest: bytes.subarray(end + 4) };
}

/** A split index holds only changes to a shared one in `directory`. Its first entries have no names, and replace others. */
function* wholeIndex(index: Buffer, hash: Hash, directory: string): Generator<Entry> {
  const replacements: Entry[] = [];
  const own = entriesOf(index, hash);
  let step = own.next();
  for (; !step.done; step = own.next()) {
    if (step.value.name.length > 0) yield step.value;
    else replacements.push(step.value);
  }
  let link = step.value;
  while (link.length > HASH_BYTES[hash] && link.toString('latin1', 0, 4) !== 'link')
    link = link.subarray(8 + link.readUInt32BE(4));
  if (link.length <= HASH_BYTES[hash]) return;
  const bitmapsAt = 8 + HASH_BYTES[hash];
  const shared = bytesOf(
    join(directory, `sharedindex.${link.toString('hex', 8, bitmapsAt)}`),
    MAX_INDEX_BYTES,
  );
  if (!shared) return;
  const entries: (Entry | undefined)[] = [...entriesOf(shared, hash)];
  const deleted = readBitmap(link.subarray(bitmapsAt), entries.length);
  readBitmap(deleted.rest, entries.length).positions.forEach((position, number) => {
    const [old, replacement] = [entries[position], replacements[number]];
    if (old) entries[position] = replacement && { ...replacement, name: old.name };
  });
  for (const position of deleted.positions) if (entries[position]) entries[position] = undefined;
  for (const entry of entries) if (entry) yield entry;
}

/**
 * Those of `names` whose content git has, and compares the work tree with. An entry that it was told to leave alone is
 * how people keep their own values in a committed file. A damaged index, or one of an unknown version, has none.
 */
export function watchedAmong(
  names: readonly string[],
  index: Buffer,
  hash: Hash,
  directory: string,
): string[] {
  const wanted = new Set(names);
  const lengths = new Set(names.map((name) => toBytes(name).length));
  const found = new Set<string>();
  try {
    for (const { name, isWatched } of wholeIndex(index, hash, directory))
      if (isWatched && lengths.has(name.length) && wanted.has(fromBytes(name))) found.add(fromBytes(name));
    return [...found];
  } catch (error) {
    if (error instanceof RangeError) return [];
    throw error;
  }
}

/** Gives the index, and the files to which a split one leaves most of its entries. */
function partsOf(index: Buffer, ofTree: string): Buffer[] {
  const shared = index.includes('link')
    ? namesIn(ofTree).filter((name) => name.startsWith('sharedindex.'))
    : [];
  return [index, ...shared.flatMap((name) => bytesOf(join(ofTree, name)) ?? [])];
}

/** Gives nothing where `top` has no index that can be read. */
export function linksAndSubmodulesOf(top: string): string[] | undefined {
  if (!statOf(join(top, '.git'))) return undefined;
  const { ofTree, hash, index } = repositoryAt(top);
  if (!index) return undefined;
  const found = [];
  try {
    for (const part of partsOf(index, ofTree))
      for (const { name, isLink, isSubmodule } of entriesOf(part, hash)) {
        // A split index has no name for an entry that replaces a shared one, such as a file that has become a link.
        if ((isLink || isSubmodule) && name.length === 0) return undefined;
        if (isLink || isSubmodule) found.push(fromBytes(name));
      }
    return found;
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

/**
 * Gives what the repository at `top` tracks at or below a path of its own, or nothing where its index cannot be read.
 * Case is ignored, as some file systems do.
 */
export function trackedAt(top: string, path: string): { name: string; isSubmodule: boolean }[] | undefined {
  const { ofTree, hash, index } = repositoryAt(top);
  if (!index) return statOf(join(ofTree, 'index')) ? undefined : [];
  const prefix = `${path.toLowerCase()}/`;
  // Beyond ASCII, both decoding and case depend on the bytes around a name.
  const isAbsentFrom = (part: Buffer): boolean =>
    /^[ -~]*$/.test(prefix) && !part.toString().toLowerCase().includes(prefix.slice(0, -1));
  const found = [];
  try {
    for (const part of partsOf(index, ofTree)) {
      // Only version 4 shortens names, and a large index takes long to go through.
      if (part.readUInt32BE(4) < 4 && isAbsentFrom(part)) continue;
      for (const { name, isSubmodule } of entriesOf(part, hash))
        if (`${fromBytes(name).toLowerCase()}/`.startsWith(prefix))
          found.push({ name: fromBytes(name), isSubmodule });
    }
    return found;
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}
