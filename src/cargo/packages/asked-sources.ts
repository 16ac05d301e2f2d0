/**
 * Asks Cargo whether it keeps a source in a directory of its cache, where cache-names.ts cannot account for the name.
 * Cargo has no command that says so. But an offline `install` in a scratch home, which has only that directory's
 * downloads, unpacks a package from them just if it looks for the source under that name.
 */
import { closeSync, mkdirSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { addon } from '../../system/addon.ts';
import { makeTemporaryDirectory } from '../../system/disk/run-directory.ts';
import { Shelf } from '../../system/disk/store.ts';
import { openToRead, statOf } from '../../system/files.ts';
import { lazy } from '../../system/lazy.ts';
import { hashOf } from '../../system/path-names.ts';
import type { User } from '../../system/user.ts';
import {
  type CacheDirectory,
  type FetchedPackage,
  type SourceOracle,
  hasPassword,
  sourceOf,
  urlOf,
} from './origins.ts';

const keyOf = ({ cache, name }: CacheDirectory, origin: string): string =>
  JSON.stringify([cache, name, urlOf(origin)]);

/** The words of `install` that choose the source and a package. A repository is checked out before it is searched. */
function choosing({ entry }: FetchedPackage, origin: string): string[] {
  if (origin.startsWith('git+')) return [`--git=${urlOf(origin)}`, `--rev=${entry}`, '--', 'none'];
  const spec = ['--', entry.replace(/-(?=\d+\.\d+\.\d+)/, '@')];
  if (sourceOf(origin) === 'crates-io') return ['--registry=crates-io', ...spec];
  if (!origin.startsWith('local+')) return [`--index=${urlOf(origin)}`, ...spec];
  const path = JSON.stringify(fileURLToPath(urlOf(origin)));
  const settings = ['source.crates-io.replace-with="asked"', `source.asked.local-registry=${path}`];
  return [...settings.map((setting) => `--config=${setting}`), '--registry=crates-io', ...spec];
}

export class AskedSources implements SourceOracle {
  private readonly shelf: Shelf;
  private readonly asked = new Set<string>();

  /** `runCargo` starts the build's Cargo with these words in this home, where it can start no compiler. */
  constructor(
    private readonly user: User,
    private readonly runCargo: (words: string[], home: string) => void,
  ) {
    this.shelf = new Shelf(user, 'sources', user.cargoHome);
  }

  private readonly confirmed = lazy(
    () => new Set(this.shelf.names().map((name) => this.shelf.read<string>(name))),
  );

  hasConfirmed(directory: CacheDirectory, origin: string): boolean {
    return this.confirmed().has(keyOf(directory, origin));
  }

  confirms(found: FetchedPackage, origin: string): boolean {
    const key = keyOf(found, origin);
    if (!this.asked.has(key) && this.unpacks(found, origin)) {
      this.confirmed().add(key);
      if (!hasPassword(origin)) this.shelf.write(hashOf(key), key);
    }
    this.asked.add(key);
    return this.confirmed().has(key);
  }

  /**
   * INVARIANT(identity-from-cargo): a setting could replace the source, so this Cargo must see none. `install` reads
   * only those above its home, and above a descriptor's path there is nothing but `/proc` and `/`.
   */
  private unpacks(found: FetchedPackage, origin: string): boolean {
    if (statOf('/.cargo')) return false;
    const { cache, name } = found;
    const [downloads, unpacked] = cache === 'git' ? [['db'], 'checkouts'] : [['index', 'cache'], 'src'];
    // This Cargo is not told to make shallow clones.
    const wanted = name.replace(/-shallow$/, '');
    const scratch = makeTemporaryDirectory(this.user);
    const descriptor = openToRead(scratch);
    try {
      for (const part of downloads) {
        const [real, link] = [
          join(this.user.cargoHome, cache, part, name),
          join(scratch, cache, part, wanted),
        ];
        mkdirSync(dirname(link), { recursive: true });
        if (statOf(real)) symlinkSync(real, link);
      }
      const home = `/proc/${process.pid}/fd/${descriptor}`;
      const options = ['--offline', '--ignore-rust-version', `--root=${home}`, `--target-dir=${home}/target`];
      this.runCargo(['install', ...options, ...choosing(found, origin)], home);
      return statOf(join(scratch, cache, unpacked, wanted, found.entry)) !== undefined;
    } finally {
      closeSync(descriptor);
      addon().removeTree(scratch);
    }
  }
}
