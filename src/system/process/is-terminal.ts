import { fstatSync } from 'node:fs';
import { isatty } from 'node:tty';

/** The major numbers of /dev/null and its like, and of /dev/pts/N. */
const MEMORY_DEVICES = 1;
const PSEUDO_TERMINALS = 136;

/** node:tty brings all of node:net along, so it is asked only about the rare devices. */
export function isTerminal(fd: number): boolean {
  const status = fstatSync(fd);
  const major = (status.rdev >> 8) & 0xfff;
  return status.isCharacterDevice() && major !== MEMORY_DEVICES && (major === PSEUDO_TERMINALS || isatty(fd));
}
