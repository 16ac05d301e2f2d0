import { basename } from 'node:path';
import { addon } from './addon.ts';
import { toBytes } from './bytes.ts';

/** Gives the checksum that the native code uses too. Loading node:crypto would add to the time of every build. */
export function hashOf(text: string | Buffer): string {
  return addon().checksum(Buffer.from(text)).toString(16).padStart(16, '0');
}

const readable = (path: string): string =>
  basename(path)
    .replace(/[^\w-]/g, '_')
    .slice(0, 40);

/**
 * One file name that stands for a path, and that a person can still recognise. A checkout chooses part of its
 * workspace's path, and could give that the checksum of any other, so this takes a digest.
 */
export function nameFor(path: string): string {
  return `${readable(path)}-${addon().digest(toBytes(path)).slice(0, 16)}`;
}

/** The name that the first release gave a path. Another path can have it too. */
export function firstNameFor(path: string): string {
  return `${readable(path)}-${hashOf(path)}`;
}
