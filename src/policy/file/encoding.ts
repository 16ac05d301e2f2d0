/** The bytes of a config as editors save them, to text and back. A byte-order mark stays in the text. */
import { isUtf8 } from 'node:buffer';
import { BadInput } from '../../system/failure.ts';

export type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be';

const CURE = 'save the file as UTF-8';

/** TOML begins with an ASCII character and holds no NUL, so UTF-16 shows even without its mark. */
export function encodingOf(bytes: Buffer): Encoding {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

function decodeUtf8(bytes: Buffer, file: string): string {
  if (isUtf8(bytes)) return bytes.toString('utf8');
  const lines = bytes.toString('latin1').split('\n');
  const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))) + 1;
  throw new BadInput(
    `${file}:${line}: this line is not UTF-8; its encoding may be a legacy code page such as Windows-1252`,
    CURE,
  );
}

function decodeUtf16(bytes: Buffer, encoding: Encoding, file: string): string {
  if (bytes.length % 2 === 0) {
    const text = (encoding === 'utf-16be' ? Buffer.from(bytes).swap16() : bytes).toString('utf16le');
    if (!/\p{Cs}/u.test(text)) return text;
  }
  throw new BadInput(`${file} begins like UTF-16, but is damaged or is not text`, CURE);
}

export function decode(bytes: Buffer, file: string): string {
  const encoding = encodingOf(bytes);
  const text = encoding === 'utf-8' ? decodeUtf8(bytes, file) : decodeUtf16(bytes, encoding, file);
  if (text.includes('\0')) throw new BadInput(`${file} holds NUL bytes: it is UTF-32, or is not text`, CURE);
  return text;
}

export function encode(text: string, encoding: Encoding): Buffer {
  if (encoding === 'utf-8') return Buffer.from(text);
  const bytes = Buffer.from(text, 'utf16le');
  return encoding === 'utf-16be' ? bytes.swap16() : bytes;
}
