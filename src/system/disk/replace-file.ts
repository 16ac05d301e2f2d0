import { renameSync, writeFileSync } from 'node:fs';

/** For our own records: a reader sees the old contents or the new. It does not wait for the disk. */
export function replaceFile(path: string, contents: string | Buffer, mode?: number): void {
  const draft = `${path}.${process.pid}`;
  writeFileSync(draft, contents, { mode });
  renameSync(draft, path);
}
