import { basename } from 'node:path';
import { addon } from './addon.ts';
import { toBytes } from './bytes.ts';

/** Gives 64 bits of SHA-256, since a checkout chooses much of what we hash. Loading node:crypto would slow every build. */
export function hashOf(text: string): string {
  return addon().digest(toBytes(text)).slice(0, 16);
}

/** Gives the checksum that the native code uses too. It tells of damage, and anybody can find a collision. */
export function checksumOf(bytes: Buffer): string {
  return addon().checksum(bytes).toString(16).padStart(16, '0');
}

const readable = (path: string): string =>
  basename(path)
    .replace(/[^\w-]/g, '_')
    .slice(0, 40);

/** One file name that stands for a path, and that a person can still recognise. */
export function nameFor(path: string): string {
  return `${readable(path)}-${hashOf(path)}`;
}

/** The name that the first release gave a path. Another path can have it too. */
export function firstNameFor(path: string): string {
  return `${readable(path)}-${checksumOf(Buffer.from(path))}`;
}
