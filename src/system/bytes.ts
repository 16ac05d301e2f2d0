/**
 * Linux names are bytes. In a string, each byte that is not part of valid UTF-8 becomes a lone surrogate,
 * U+DC80 to U+DCFF, so two different names never compare equal.
 */
import { isUtf8 } from 'node:buffer';

const ESCAPE_BASE = 0xdc00;
const ESCAPED = /(\p{Cs})/u;

export function fromBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  let text = '';
  for (let at = 0; at < bytes.length;) {
    const length = [1, 2, 3, 4].find((size) => isUtf8(bytes.subarray(at, at + size)));
    text += length
      ? bytes.toString('utf8', at, at + length)
      : String.fromCharCode(ESCAPE_BASE + (bytes[at] ?? 0));
    at += length ?? 1;
  }
  return text;
}

/** As `fromBytes`, for a text that has one character for each byte. */
export function fromLatin1(text: string): string {
  return /[\x80-\xff]/.test(text) ? fromBytes(Buffer.from(text, 'latin1')) : text;
}

export function hasRawBytes(text: string): boolean {
  return ESCAPED.test(text);
}

export function toBytes(text: string): Buffer {
  if (!hasRawBytes(text)) return Buffer.from(text);
  const parts = text.split(ESCAPED);
  return Buffer.concat(
    parts.map((part, index) => (index % 2 ? Buffer.of(part.charCodeAt(0) - ESCAPE_BASE) : Buffer.from(part))),
  );
}

/** With U+FFFD for each byte that is not UTF-8. */
export function wellFormed(text: string): string {
  return text.replace(/\p{Cs}/gu, '\ufffd');
}
