/**
 * The names of Cargo's cache directories, which end in a hash of the source's URL. Working the hash out spares a
 * start of Cargo for each source. For a name that fits none, asked-sources.ts asks Cargo.
 */
const MASK = (1n << 64n) - 1n;

/** Cargo hashes a source's kind before its URL. */
const KINDS = { registry: 2, sparse: 3, local: 4 } as const;
export type RegistryKind = keyof typeof KINDS;

const rotate = (word: bigint, by: bigint): bigint => ((word << by) | (word >> (64n - by))) & MASK;

/** SipHash with a key of zero: 1-3 with 128 bits folded to 64 since Cargo 1.85, and plain 2-4 before. */
function sipHash(message: Buffer, era: 'current' | 'old'): string {
  let [a, b, c, d] = [0x736f6d6570736575n, 0x646f72616e646f6dn, 0x6c7967656e657261n, 0x7465646279746573n];
  const mix = (rounds: number): bigint => {
    for (let round = 0; round < rounds; round++) {
      [a, c] = [(a + b) & MASK, (c + d) & MASK];
      [b, d] = [rotate(b, 13n) ^ a, rotate(d, 16n) ^ c];
      [a, c] = [(rotate(a, 32n) + d) & MASK, (c + b) & MASK];
      [b, d] = [rotate(b, 17n) ^ c, rotate(d, 21n) ^ a];
      c = rotate(c, 32n);
    }
    return a ^ b ^ c ^ d;
  };
  const padded = Buffer.concat([message], (message.length & ~7) + 8);
  padded[padded.length - 1] = message.length;
  if (era === 'current') b ^= 0xeen;
  for (let at = 0; at < padded.length; at += 8) {
    d ^= padded.readBigUInt64LE(at);
    mix(era === 'current' ? 1 : 2);
    a ^= padded.readBigUInt64LE(at);
  }
  c ^= era === 'current' ? 0xeen : 0xffn;
  let hash = mix(era === 'current' ? 3 : 4);
  if (era === 'current') {
    b ^= 0xddn;
    hash = (hash * 3n + mix(3)) & MASK;
  }
  padded.writeBigUInt64LE(hash);
  return padded.toString('hex', 0, 8);
}

const asRustString = (text: string): Buffer => Buffer.concat([Buffer.from(text), Buffer.of(0xff)]);

const withoutSlash = (url: string): string => url.replace(/(\/\/[^/]*\/.+)\/$/s, '$1');

/** The one spelling that Cargo brings a URL into. */
function canonical(url: string): string {
  const onGitHub = /^[^/]+\/\/(?:[^/@]*@)?github\.com(?::\d+)?\//.test(url);
  const cased = onGitHub
    ? url.replace(
        /^[^:]+(:\/\/[^/]*)(.*)$/s,
        (_, host: string, path: string) => `https${host}${path.toLowerCase()}`,
      )
    : url;
  return withoutSlash(cased).replace(/\.git$/, '');
}

/** What the name of a registry's directory ends in, under a current Cargo and under an old one. */
export function registryHashes(kind: RegistryKind, url: string): string[] {
  const tag = (width: number): Buffer => Buffer.concat([Buffer.of(KINDS[kind])], width);
  // Since Cargo 1.96, a sparse index keeps its `.git` and its case.
  const spellings = new Set([canonical(url), ...(kind === 'sparse' ? [withoutSlash(url)] : [])]);
  return [
    ...[...spellings].map((one) => sipHash(Buffer.concat([tag(1), asRustString(one)]), 'current')),
    sipHash(Buffer.concat([tag(8), asRustString(url)]), 'old'),
  ];
}

/** What the name of a git repository's directory ends in, under a current Cargo and under an old one. */
export function repositoryHashes(url: string): string[] {
  const message = asRustString(canonical(url));
  return [sipHash(message, 'current'), sipHash(message, 'old')];
}
