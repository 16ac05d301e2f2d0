/** Reads a git index. Git itself is not asked, because a repository's config can have it run any program. */

const HEADER_BYTES = 12;
/** Times, device, inode, mode, owner and size. */
const STAT_BYTES = 40;
const MODE_AT = 24;
const MAX_NAME_BYTES = 4096;
const [TYPE_MASK, REGULAR_FILE] = [0o170000, 0o100000];
const [ASSUME_UNCHANGED, HAS_MORE_FLAGS] = [0x8000, 0x4000];
const [SKIP_WORKTREE, INTENT_TO_ADD] = [0x4000, 0x2000];

/** In version 4 each name begins with how many bytes to drop from the end of the one before. */
function readVarint(index: Buffer, start: number): { value: number; end: number } {
  let value = -1;
  for (let at = start; ; at++) {
    const byte = index.readUInt8(at);
    value = (value + 1) * 0x80 + (byte & 0x7f);
    if (byte < 0x80) return { value, end: at + 1 };
  }
}

function* entriesOf(index: Buffer, hashBytes: number): Generator<{ name: Buffer; isWatched: boolean }> {
  const version = index.readUInt32BE(4);
  let name: Buffer = Buffer.alloc(0);
  for (let left = index.readUInt32BE(8), start = HEADER_BYTES; left > 0; left--) {
    let at = start + STAT_BYTES + hashBytes + 2;
    const flags = index.readUInt16BE(at - 2);
    const more = flags & HAS_MORE_FLAGS ? index.readUInt16BE((at += 2) - 2) : 0;
    const isFile = (index.readUInt32BE(start + MODE_AT) & TYPE_MASK) === REGULAR_FILE;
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
      isWatched: isFile && !(flags & ASSUME_UNCHANGED) && !(more & (SKIP_WORKTREE | INTENT_TO_ADD)),
    };
    // Before version 4, one to eight NULs fill an entry up to a multiple of eight bytes.
    start = version === 4 ? end + 1 : start + ((end - start + 8) & ~7);
  }
}

/**
 * Those of `names` whose content git has, and compares the work tree with. An entry that it was told to leave alone is
 * how people keep their own values in a committed file. A damaged index, or one of an unknown version, has none.
 */
export function watchedAmong(names: readonly string[], index: Buffer, hash: 'sha1' | 'sha256'): string[] {
  const wanted = new Set(names);
  const lengths = new Set(names.map((name) => Buffer.byteLength(name)));
  const found = new Set<string>();
  try {
    if (index.toString('latin1', 0, 4) !== 'DIRC' || ![2, 3, 4].includes(index.readUInt32BE(4))) return [];
    for (const { name, isWatched } of entriesOf(index, hash === 'sha1' ? 20 : 32))
      if (isWatched && lengths.has(name.length) && wanted.has(name.toString())) found.add(name.toString());
    return [...found];
  } catch (error) {
    if (error instanceof RangeError) return [];
    throw error;
  }
}
