/**
 * The one store, in the Cargo home, of what we keep between runs. It is only a cache: a record that is missing,
 * damaged, of another version or not written counts as absent, which costs time and never gives a right.
 * Approvals and what `setup` writes are the user's consent, and lie beside it.
 */
import { renameSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { addon } from '../addon.ts';
import { errorCode } from '../failure.ts';
import { bytesOf, linkStatOf, namesIn, statOf, versionOf } from '../files.ts';
import { unrecorded } from '../inputs.ts';
import { checksumOf, nameFor } from '../path-names.ts';
import { isAbandoned, ownTag } from '../process/process-tag.ts';
import type { User } from '../user.ts';
import { makeDirectories } from './directories.ts';

/** Each area keeps so many shelves. A new one takes the place of the one that was written longest ago. */
export const SHELVES_KEPT = { bases: 64, builds: 256, checks: 64, runs: 64, sources: 1, traces: 64 };
/** Earlier releases had these areas. */
const RETIRED = ['built', 'parsed', 'results'];

/** Begins every record, before the checksum of the rest. native/fast_start/last_check.cpp has it too. */
const VERSION = 'cargo-sandbox 1';
const LABEL = 'label';
/** A file or a directory that a run is still working on has that run's tag in its name. */
const IN_PROGRESS = /^(?:run-)?(\d+u\d+-\d+-\d+)\./;
/** A run in another container cannot be looked up, and counts as dead after this time. */
const PATIENCE_MS = 24 * 60 * 60 * 1000;

interface Label {
  subject: string;
  /** The run that made the shelf. Until that has ended, the subject may be yet to come. */
  tag: string;
}

let drafts = 0;

const headOf = (bytes: Buffer): string => `${VERSION} ${checksumOf(bytes)}\n`;

function valueIn(file: string): unknown {
  const record = bytesOf(file);
  if (!record) return undefined;
  const start = record.indexOf('\n') + 1;
  const bytes = record.subarray(start);
  return record.toString('latin1', 0, start) === headOf(bytes) ? JSON.parse(bytes.toString()) : undefined;
}

/** Removes what killed runs have left in a directory, and gives the names of all that is finished. */
function clearAbandoned(directory: string): { finished: string[]; isInUse: boolean } {
  const found = { finished: [] as string[], isInUse: false };
  for (const name of namesIn(directory)) {
    const tag = IN_PROGRESS.exec(name)?.[1];
    if (tag === undefined) found.finished.push(name);
    else if (isAbandoned(join(directory, name), tag, PATIENCE_MS)) addon().removeTree(join(directory, name));
    else found.isInUse = true;
  }
  return found;
}

function oldest(directory: string, names: string[], spared: number): string[] {
  if (names.length <= spared) return [];
  const times = new Map(names.map((name) => [name, versionOf(join(directory, name))?.ctimeMs ?? 0]));
  return names.sort((a, b) => (times.get(b) ?? 0) - (times.get(a) ?? 0)).slice(spared);
}

/** Removes these records from a shelf, and whatever killed runs have left on it or beside it. */
export function tidy(shelf: string, outdated: readonly string[]): void {
  for (const name of outdated) addon().removeTree(join(shelf, name));
  for (const directory of [shelf, dirname(shelf)]) clearAbandoned(directory);
}

function isOrphaned(shelf: string): boolean {
  const label = valueIn(join(shelf, LABEL)) as Label | undefined;
  if (!label) return !linkStatOf(shelf)?.isDirectory();
  return !statOf(label.subject) && isAbandoned(shelf, label.tag, PATIENCE_MS);
}

/** The records of one area about one directory, which is the shelf's subject. They go when that directory has gone. */
export class Shelf {
  readonly path: string;
  private isMade = false;

  constructor(
    private readonly user: Pick<User, 'stateDir'>,
    private readonly area: keyof typeof SHELVES_KEPT,
    private readonly subject: string,
    name = nameFor(subject),
  ) {
    this.path = join(user.stateDir, area, name);
  }

  names(): string[] {
    return namesIn(this.path).filter((name) => name !== LABEL && !IN_PROGRESS.test(name));
  }

  /** Two subjects can have one shelf, since a checkout chooses part of the path and the name holds only a short hash. */
  read<T>(name: string): T | undefined {
    const [subject, value] = (valueIn(join(this.path, name)) ?? []) as [string?, T?];
    return subject === this.subject ? value : undefined;
  }

  write(name: string, value: unknown): boolean {
    return this.writeBytes(name, Buffer.from(JSON.stringify([this.subject, value])));
  }

  /** A reader sees the old record or the new one. Gives false where the disk is full or read-only. */
  writeBytes(name: string, bytes: Buffer): boolean {
    try {
      this.replace(this.newDraft(), name, bytes);
      return true;
    } catch (error) {
      if (errorCode(error) === undefined) throw error;
      return false;
    }
  }

  remove(name: string): void {
    addon().removeTree(join(this.path, name));
  }

  /** Gives a path for a file that is to be renamed once it is whole. It throws where the shelf cannot be made. */
  newDraft(): string {
    const draft = join(this.path, `${ownTag()}.${drafts++}.partial`);
    if (!this.isMade || !statOf(this.path)) unrecorded(() => this.make(draft));
    this.isMade = true;
    return draft;
  }

  /** The names of all records but the `count` that were written last. */
  namesBeyond(count: number): string[] {
    return oldest(this.path, this.names(), count);
  }

  private replace(draft: string, name: string, bytes: Buffer): void {
    try {
      writeFileSync(draft, Buffer.concat([Buffer.from(headOf(bytes)), bytes]), { mode: 0o600 });
      // A rename replaces anything but a directory.
      if (linkStatOf(join(this.path, name))?.isDirectory()) this.remove(name);
      renameSync(draft, join(this.path, name));
    } catch (error) {
      addon().removeTree(draft);
      throw error;
    }
  }

  /** The store grows only by new shelves, so each new one makes room for itself. */
  private make(draft: string): void {
    if (valueIn(join(this.path, LABEL))) return;
    const area = dirname(this.path);
    for (const name of RETIRED) addon().removeTree(join(this.user.stateDir, name));
    if (statOf(area)?.isDirectory() === false) addon().removeTree(area);
    const others = clearAbandoned(area).finished.filter((name) => name !== basename(this.path));
    const orphans = others.filter((name) => isOrphaned(join(area, name)));
    const wanted = others.filter((name) => !orphans.includes(name));
    for (const name of [...orphans, ...oldest(area, wanted, SHELVES_KEPT[this.area] - 1)])
      if (!clearAbandoned(join(area, name)).isInUse) addon().removeTree(join(area, name));
    if (statOf(this.path)?.isDirectory() === false) addon().removeTree(this.path);
    makeDirectories(this.path, 0o700);
    const label: Label = { subject: this.subject, tag: ownTag() };
    this.replace(draft, LABEL, Buffer.from(JSON.stringify(label)));
  }
}
