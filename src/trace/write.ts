/** Streams records into a trace file. */
import { closeSync, fchmodSync, fstatSync, openSync, writeFileSync } from 'node:fs';
import { BadInput, withFileAdvice } from '../system/failure.ts';
import { linkTarget, statOf } from '../system/files.ts';
import { encode } from './format.ts';
import type { TraceRecord } from './records.ts';

const BUFFER_LENGTH = 64 * 1024;
const PRIVATE = 0o600;

export const TRACE_ELSEWHERE = 'send the trace elsewhere with `--trace FILE`';

/** A checkout can hold a link with the name that a CI job gives its trace. /dev/fd/N is the user's own. */
function refuseLinkToFile(path: string): void {
  if (linkTarget(path) === undefined || /^\/(?:dev|proc)\//.test(path) || statOf(path)?.isCharacterDevice())
    return;
  throw new BadInput(
    `cannot write the trace ${path}: it is a symbolic link, and what it leads to would be overwritten`,
    `remove the link, or ${TRACE_ELSEWHERE}`,
  );
}

/** A checkout may not choose the trace's directory: a trace holds its text, and a shell runs all files in some directories. */
export function vetTracePath(path: string, checkout: { misleads(path: string): boolean }): string {
  if (!checkout.misleads(path)) return path;
  throw new BadInput(
    `cannot write the trace ${path}: a symbolic link of this checkout's leads it elsewhere`,
    `remove the link, or ${TRACE_ELSEWHERE}`,
  );
}

export class TraceWriter {
  private fd: number | undefined;
  private pending = '';

  constructor(private readonly path: string) {
    refuseLinkToFile(path);
    this.fd = this.attempt(() => {
      const fd = openSync(path, 'w', PRIVATE);
      if (fstatSync(fd).isFile()) fchmodSync(fd, PRIVATE);
      return fd;
    });
  }

  write(record: TraceRecord): void {
    this.pending += `${encode(record)}\n`;
    // The header goes out at once, so that a full disk shows before the build and not after it.
    if (this.pending.length >= BUFFER_LENGTH || record.type === 'header') this.flush();
  }

  /** May be called again, also after a failure. */
  close(): void {
    this.flush();
    this.release();
  }

  /** After a failure nothing more is written, so a trace with a gap never gets an `end`. */
  flush(): void {
    const { fd, pending } = this;
    this.pending = '';
    if (fd === undefined) return;
    try {
      this.attempt(() => writeFileSync(fd, pending));
    } catch (error) {
      this.release();
      throw error;
    }
  }

  private release(): void {
    const { fd } = this;
    this.fd = undefined;
    if (fd !== undefined) this.attempt(() => closeSync(fd));
  }

  private attempt<T>(operation: () => T): T {
    return withFileAdvice(`write the trace ${this.path}`, TRACE_ELSEWHERE, operation);
  }
}
