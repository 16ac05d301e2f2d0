/** Keeps the latest traces of each workspace in the store. */
import { renameSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { Shelf, tidy } from '../system/disk/store.ts';
import { BadInput, withFileAdvice } from '../system/failure.ts';
import { namesIn, readFile } from '../system/files.ts';
import { firstNameFor } from '../system/path-names.ts';
import type { User } from '../system/user.ts';
import { encode } from './format.ts';
import type { TraceRecord } from './records.ts';
import { TRACE_ELSEWHERE } from './write.ts';

export const TRACES_KEPT = 5;

/** The kept traces of one workspace, oldest first. */
function keptIn(shelf: string): string[] {
  return namesIn(shelf)
    .filter((name) => /^\d{15}-.*\.jsonl$/.test(name))
    .sort();
}

/** Says where to write this run's trace. It is nobody's latest until `keepTrace`. */
export function newTracePath(user: User, workspace: string): string {
  return withFileAdvice(`keep traces in ${user.stateDir}`, TRACE_ELSEWHERE, () =>
    new Shelf(user, 'traces', workspace).newDraft(),
  );
}

/** Makes a finished trace its workspace's latest, and gives its new path. */
export function keepTrace(path: string): string {
  const shelf = dirname(path);
  const earlier = keptIn(shelf);
  // The new trace must sort last even if the clock has been set back.
  const stamp = Math.max(Date.now(), parseInt(earlier.at(-1) ?? '0', 10) + 1);
  const kept = join(shelf, `${String(stamp).padStart(15, '0')}-${basename(path, '.partial')}.jsonl`);
  withFileAdvice(`keep the trace ${path}`, TRACE_ELSEWHERE, () => renameSync(path, kept));
  tidy(shelf, earlier.slice(0, 1 - TRACES_KEPT));
  return kept;
}

/** Makes a copy of an unfinished trace, with this end, its workspace's latest. */
export function keepCopy(path: string, end: TraceRecord, user: User, workspace: string): void {
  const copy = newTracePath(user, workspace);
  withFileAdvice(`keep the trace ${copy}`, TRACE_ELSEWHERE, () =>
    writeFileSync(copy, `${readFile(path).toString()}${encode(end)}\n`, { mode: 0o600 }),
  );
  keepTrace(copy);
}

export function latestTrace(user: User, workspace: string): string {
  const { path } = new Shelf(user, 'traces', workspace);
  const latest = [join(dirname(path), firstNameFor(workspace)), path]
    .flatMap((shelf) => keptIn(shelf).map((name) => join(shelf, name)))
    .at(-1);
  if (latest !== undefined) return latest;
  throw new BadInput(
    `there is no trace of ${workspace} yet`,
    'run `cargo-sandbox enforce` or `cargo-sandbox record` there first, or name a trace file',
  );
}
