/**
 * trybuild and the like build in a directory that is to last from run to run. A test that is not confined would run
 * whatever it found there. INVARIANT(caches-apart): so the confined tests' directory has that name only while one of
 * them runs. In between it waits on a shelf, and the other tests have a directory of their own.
 */
import { closeSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { addon, listForRemoval, removeExactly } from '../../system/addon.ts';
import { BadInput, withFileAdvice } from '../../system/failure.ts';
import { linkStatOf, openToRead, realPath, textOf } from '../../system/files.ts';
import { nameFor } from '../../system/path-names.ts';
import type { ScratchNames } from './scratch-names.ts';

/** tests.toml lets no test make this name in the target directory. */
const SHELVES = '.cargo-sandbox-tests';

function moveIfThere(from: string, to: string): void {
  if (!linkStatOf(from)) return;
  removeExactly(to, []);
  renameSync(from, to);
}

class TestCache {
  private readonly shelf: string;
  /** The other tests' directory waits here. */
  private readonly aside: string;
  /** While a confined tests' directory is in its place, this file names its workspace. */
  private readonly marker: string;

  constructor(
    private readonly place: string,
    private readonly owner: string,
    private readonly scratch: ScratchNames,
  ) {
    this.shelf = join(dirname(place), SHELVES, basename(place));
    this.aside = join(this.shelf, '.aside');
    this.marker = join(this.shelf, '.in-place');
  }

  /** Each test that uses the directory has a shared lock on the shelf, so only the first and the last move it. */
  take(): number {
    for (const directory of [dirname(this.shelf), this.shelf]) {
      if (realPath(directory) !== directory) throw new BadInput(`${directory} is a symlink`, 'remove it');
      mkdirSync(directory, { recursive: true });
    }
    const lock = openToRead(this.shelf);
    for (let attempt = 0; attempt < 2; attempt++) {
      if (addon().lock(lock, 'try-alone')) this.putInPlace();
      addon().lock(lock, 'shared');
      if (this.ownerInPlace() === this.owner) return lock;
    }
    closeSync(lock);
    throw new BadInput(
      `the confined tests of another workspace are using ${this.place}`,
      'wait for them, or give this workspace a target directory of its own',
    );
  }

  release(lock: number): void {
    if (addon().lock(lock, 'try-alone')) this.putAway();
    closeSync(lock);
  }

  private ownerInPlace(): string | undefined {
    // A checkout can bring a marker, which must not lead out of the shelf, nor give it the text of another file as a name.
    return linkStatOf(this.marker)?.isFile() ? /^[\w-]+$/.exec(textOf(this.marker) ?? '')?.[0] : undefined;
  }

  private putInPlace(): void {
    // A run that was killed has left things half done.
    this.putAway();
    writeFileSync(this.marker, this.owner, { flag: 'wx' });
    // Another test's scratch would come back from there when nobody is left to remove it.
    if (this.scratch.holds(this.place)) removeExactly(this.place, []);
    else moveIfThere(this.place, this.aside);
    const kept = join(this.shelf, this.owner);
    if (linkStatOf(kept)?.isDirectory()) renameSync(kept, this.place);
    else mkdirSync(this.place);
  }

  private putAway(): void {
    const owner = this.ownerInPlace();
    if (owner !== undefined) moveIfThere(this.place, join(this.shelf, owner));
    if (owner !== undefined) moveIfThere(this.aside, this.place);
    rmSync(this.marker, { force: true });
  }
}

/**
 * Puts a workspace's directories in their places, and gives the function that puts them away. If we are killed, the
 * reaper removes those in the scratch `list`.
 */
export function lendCaches(
  places: readonly string[],
  workspace: string,
  list: string,
  scratch: ScratchNames,
): () => void {
  const advised = <T>(place: string, step: () => T): T =>
    withFileAdvice(`move ${place}`, `remove it and ${join(dirname(place), SHELVES)}`, step);
  const lent = places.map((place) => {
    const cache = new TestCache(place, nameFor(workspace), scratch);
    const lock = advised(place, () => cache.take());
    return () => advised(place, () => cache.release(lock));
  });
  listForRemoval(list, places);
  return () => {
    rmSync(list, { force: true });
    for (const release of lent.splice(0)) release();
  };
}
