/**
 * An entry is the half of a unit's record that lies in the store, where neither a checkout nor a unit can change it.
 * Only a unit that was denied something, or whose code a rule is for, has one.
 * INVARIANT(denial-stands) INVARIANT(known-builds)
 */
import { join } from 'node:path';
import type { UnitDirs } from '../../cargo/build-layout.ts';
import type { Invocation } from '../../cargo/invocation/invocation.ts';
import type { Access } from '../../model/access.ts';
import type { Taint, Unit } from '../../model/unit.ts';
import { Shelf, tidy } from '../../system/disk/store.ts';
import { linkStatOf, namesIn, textOf, versionOf } from '../../system/files.ts';
import { lazy } from '../../system/lazy.ts';
import { hashOf } from '../../system/path-names.ts';
import type { User } from '../../system/user.ts';

/** What a unit makes, and what goes into it. */
export interface Product {
  /** A library's key, the directory of a compiled build script, or the `OUT_DIR` of one that ran. */
  key: string;
  files: string[];
  package: string;
  source: string;
  /** The keys of the products that went into this one. */
  uses: string[];
  taint?: Taint;
  /** The setting that put this package in the place of another. */
  standsInBy?: Taint;
  /** For a build script that ran: the `links` of its package. */
  links?: string;
}

/** What a unit was denied on its way to the result that Cargo has. */
export interface PastDenials {
  /** The unit's mark holds the same token. */
  token: string;
  /** The digest of the rules that the unit ran under. Without it, the unit runs again whatever the rules. */
  rules?: string;
  unexpected: boolean;
  unit: Unit;
  accesses: Access[];
}

export interface Entry {
  dirs: UnitDirs;
  denials?: PastDenials;
  product?: Product;
  /** The identity of each of the product's files, which neither git nor an archive can reproduce. */
  stamps?: string[];
}

/**
 * Cargo moves a program's change time when it gives it a second name. Below a directory that time counts, since a unit
 * can set the other.
 */
export function stampOf(path: string, time: 'mtimeMs' | 'ctimeMs' = 'mtimeMs'): string {
  const file = versionOf(path);
  if (!file) return '';
  if (!file.isDirectory()) return `${file.ino} ${file.size} ${file[time]}`;
  return hashOf(
    namesIn(path)
      .map((name) => `${name} ${stampOf(join(path, name), 'ctimeMs')}`)
      .join('\0'),
  );
}

/** Whether the product's files are as its unit left them. */
export function isIntact({ product, stamps }: Entry): boolean {
  return product?.files.every((file, index) => stampOf(file) === stamps?.[index]) ?? false;
}

/** Cargo does not see a withheld variable, and so does not run the unit again when that is gone. */
export function accessesOf(
  { accesses }: Pick<PastDenials, 'accesses'>,
  { user, settings }: Invocation,
): Access[] {
  const isSet = (name: string): boolean => (user.env[name] ?? settings.get('env', name)) !== undefined;
  return accesses.filter(({ op, target }) => op !== 'env' || isSet(target));
}

export function randomToken(): string {
  return (textOf('/proc/sys/kernel/random/uuid') ?? String(Math.random())).trim();
}

const UNIT = 'unit-';
const NOTE = 'note-';
const nameOf = ({ fingerprint }: UnitDirs): string => UNIT + hashOf(fingerprint);

/** The entries of one build directory. */
export class Entries {
  readonly shelf: Shelf;

  constructor(user: User, buildDir: string) {
    this.shelf = new Shelf(user, 'builds', buildDir);
  }

  /** A text that no checkout can guess. There is none where the store cannot keep one. */
  readonly secret = lazy((): string | undefined => {
    const kept = this.shelf.read<string>('secret');
    const secret = kept ?? randomToken();
    return kept !== undefined || this.shelf.write('secret', secret) ? secret : undefined;
  });

  of(dirs: UnitDirs): Entry | undefined {
    const entry = this.shelf.read<Entry>(nameOf(dirs));
    return entry?.dirs.fingerprint === dirs.fingerprint ? entry : undefined;
  }

  all(): Entry[] {
    const names = this.shelf.names().filter((name) => name.startsWith(UNIT));
    return names.flatMap((name) => this.shelf.read<Entry>(name) ?? []);
  }

  /** Stamps the product's files as they are now. Where an entry cannot be written, its unit runs again next time. */
  write(entry: Entry): void {
    const { dirs, denials, product, stamps = product?.files.map((file) => stampOf(file)) } = entry;
    if (!(denials ?? product) || !this.shelf.write(nameOf(dirs), { ...entry, stamps }))
      this.shelf.remove(nameOf(dirs));
  }

  /** Keeps what a checkout's settings have done to a product, for its users in later runs. It vouches for nothing. */
  note(product: Product): void {
    this.shelf.write(NOTE + hashOf(product.key), { ...product, files: [], uses: [] });
  }

  notedAt(key: string): Product | undefined {
    return this.shelf.read<Product>(NOTE + hashOf(key));
  }

  /** Removes the entries of units that are gone, as after `cargo clean`. */
  prune(): void {
    const gone = this.all().filter(({ dirs }) => !linkStatOf(dirs.fingerprint));
    tidy(
      this.shelf.path,
      gone.map(({ dirs }) => nameOf(dirs)),
    );
  }
}
