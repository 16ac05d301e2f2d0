import { basename } from 'node:path';

/** FNV-1a. Loading node:crypto would add to the time of every build. */
function hashOf(text: string): string {
  let hash = 0xcbf29ce484222325n;
  for (const byte of Buffer.from(text)) hash = BigInt.asUintN(64, (hash ^ BigInt(byte)) * 0x100000001b3n);
  return hash.toString(16).padStart(16, '0');
}

/** One file name that stands for a path, and that a person can still recognise. */
export function nameFor(path: string): string {
  const name = basename(path)
    .replace(/[^\w-]/g, '_')
    .slice(0, 40);
  return `${name}-${hashOf(path)}`;
}
