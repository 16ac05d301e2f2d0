/**
 * Says which registry or repository a directory of Cargo's cache holds.
 * INVARIANT(identity-from-cargo): a lock file or a setting only proposes a URL. The directory's name must bear
 * it out: by its hash, or else by Cargo's own answer.
 */
import { pathToFileURL } from 'node:url';
import { lazy, memoized } from '../../system/lazy.ts';
import type { CommandLine } from '../command/command-line.ts';
import { type CargoSetting, type Settings, pathIn } from '../settings/settings.ts';
import { registryHashes, repositoryHashes } from './cache-names.ts';

/** Origins are spelled as in a lock file: `registry+URL`, `sparse+URL`, `git+URL`, and here also `local+URL`. */
const CRATES_IO = 'registry+https://github.com/rust-lang/crates.io-index';
export const CRATES_IO_DIRECTORY = 'index.crates.io-1949cf8c6b5b557f';
/** Nearly every build asks for crates.io's directories: those of both protocols, under a current and an old Cargo. */
const CRATES_IO_DIRECTORIES = new Set([
  CRATES_IO_DIRECTORY,
  'index.crates.io-6f17d22bba15001f',
  'github.com-25cdd57fae9f0462',
  'github.com-1ecc6299db9ec823',
]);

/** A directory directly below `registry/src` or `git/checkouts`. */
export interface CacheDirectory {
  cache: 'registry' | 'git';
  name: string;
}

/** A package in such a directory. `entry` is its name there: `NAME-VERSION`, or the start of a commit's hash. */
export interface FetchedPackage extends CacheDirectory {
  entry: string;
}

/** Cargo's own word on whether it keeps an origin in a directory. */
export interface SourceOracle {
  /** Whether Cargo has said so before, in any run. */
  hasConfirmed(directory: CacheDirectory, origin: string): boolean;
  confirms(found: FetchedPackage, origin: string): boolean;
}

/** Cargo counts a relative URL from a config's directory, and may have other tables of Unicode. */
const normalised = (url: string): string =>
  /^[\w+]+:\/\/[ -~]*$/.test(url) && URL.canParse(url) ? new URL(url).href : url;
const indexOrigin = (url: string): string =>
  url.startsWith('sparse+') ? url : `registry+${normalised(url)}`;
export const localOrigin = (directory: string): string => `local+${pathToFileURL(directory).href}`;
export const urlOf = (origin: string): string =>
  origin.replace(/^(?:git|registry|local)\+/, '').replace(/[?#].*/s, '');

/**
 * What looks like a user and a password can hold the real host: Cargo takes a backslash for a slash, and git decodes a
 * URL of any other scheme before it splits it. So only such a login as this is dropped without a doubt.
 */
const LOGIN = /(?<=^(?:\w+\+)?https?:\/\/)[^/\\@]*@|(?<=^(?:\w+\+)?ssh:\/\/)[\w.~:-]*@/;
const PASSWORD = /(?<=\/\/)[^/@]*:[^/@]*@/;

export const hasPassword = (origin: string): boolean => PASSWORD.test(origin);
export const withoutLogin = (url: string): string => url.replace(LOGIN, '');

/** Spells an origin as a table's `source` has it, without a password. */
export function sourceOf(origin: string): string {
  if (origin === CRATES_IO) return 'crates-io';
  return urlOf(origin).replace(LOGIN, (login) => (login.includes(':') ? '' : login));
}

/** Gives the URL in a source that `sourceIn` could not confirm, and has followed with its directory's name. */
export const unconfirmedUrlIn = (source: string): string | undefined =>
  /^(\w.*)@[^/@]*-[\da-f]{16}(?:-shallow)?$/s.exec(source)?.[1];

/** The `source` of a package from the registry with this index. */
export function canonicalIndex(url: string): string {
  return sourceOf(indexOrigin(url));
}

const hashesOf = memoized((origin: string): string[] => {
  const kind = origin.slice(0, origin.indexOf('+'));
  if (kind === 'git') return repositoryHashes(urlOf(origin));
  return kind === 'registry' || kind === 'sparse' || kind === 'local'
    ? registryHashes(kind, urlOf(origin))
    : [];
});

const isOfKind = ({ cache }: CacheDirectory, origin: string): boolean =>
  (cache === 'git') === origin.startsWith('git+');

function isNamedFor({ name }: CacheDirectory, origin: string): boolean {
  if (origin === CRATES_IO) return CRATES_IO_DIRECTORIES.has(name);
  const stem = name.replace(/-shallow$/, '');
  return hashesOf(origin).some((hash) => stem.endsWith(`-${hash}`));
}

const PLAIN_ORIGIN =
  /^(?:registry|sparse|git)\+(?:https?|ssh|file):\/\/(?:[\w.:-]+@)?[a-z\d.-]*(?::\d+)?(?:\/[\w.~%@+-]+)*\/?$/;

/** Whether Cargo is sure to hash this origin as it is spelled. */
const isPlain = (origin: string): boolean =>
  PLAIN_ORIGIN.test(origin) && normalised(urlOf(origin)) === urlOf(origin);

interface Replacement {
  origin: string;
  /** Absent for a directory of vendored packages. */
  by: string | undefined;
  /** Whether the user set up every step of it, so that it is a mirror and not a stand-in. */
  isUsers: boolean;
}

export class Origins {
  constructor(
    private readonly settings: Settings,
    private readonly line: CommandLine,
    private readonly cargo: SourceOracle,
    /** Gives all the values that the user has typed, has set, or has trusted in a manifest. */
    private readonly usersWords: () => string[],
  ) {}

  /** The source of a package in this directory. `locked` gives what the lock file says of the package. */
  sourceIn(found: FetchedPackage, locked: () => string[]): string | undefined {
    const firstThat = (isHere: (origin: string) => boolean): string | undefined =>
      [CRATES_IO].find(isHere) ??
      locked().find(isHere) ??
      this.replacements().find(({ by, isUsers }) => isUsers && by !== undefined && isHere(by))?.origin ??
      this.named().find(isHere);
    const origin =
      firstThat((one) => this.holds(found, one)) ?? firstThat((one) => this.isSourceOf(found, one));
    if (origin === undefined) return undefined;
    const url = urlOf(origin);
    if (!hasPassword(url) && !url.endsWith('//')) return sourceOf(origin);
    // With many spellings of one source to choose from, a minute's search finds one that has the hash of a stranger's URL.
    // Both then fill one directory, so nothing in there tells whose a commit is.
    const source = url.replace(PASSWORD, '');
    const isConfirmed = this.usersWords().some((word) => [word, normalised(word)].map(urlOf).includes(url));
    return isConfirmed ? source : `${source}@${found.name}`;
  }

  /** Whether the package came from this origin. Unless the directory's name shows that, Cargo is asked. */
  isSourceOf(found: FetchedPackage, origin: string): boolean {
    return this.holds(found, origin) || (isOfKind(found, origin) && this.cargo.confirms(found, origin));
  }

  private holds(directory: CacheDirectory, origin: string): boolean {
    return (
      isOfKind(directory, origin) &&
      (isNamedFor(directory, origin) || this.cargo.hasConfirmed(directory, origin))
    );
  }

  /** Whether Cargo keeps in this directory what the lock file says comes from `origin`. */
  keeps(directory: CacheDirectory, origin: string): boolean {
    const replacement = this.replacements().find((other) => urlOf(other.origin) === urlOf(origin));
    const actual = replacement ? replacement.by : origin;
    return actual !== undefined && this.holds(directory, actual);
  }

  /** Whether a registry's directory is that of crates.io, or of a mirror of the user's that is nothing else. */
  isPublic(name: string): boolean {
    const directory = { cache: 'registry', name } as const;
    if (name.startsWith('index.crates.io-') || this.holds(directory, CRATES_IO)) return true;
    const isHere = (origin: string | undefined): boolean =>
      origin !== undefined && this.holds(directory, origin);
    const isMirror = this.replacements().some(
      ({ origin, by, isUsers }) => origin === CRATES_IO && isUsers && isHere(by),
    );
    return isMirror && !this.indexes().some(isHere);
  }

  /** Whether Cargo may keep the registry with this index in this directory. */
  mayHoldIndex(directory: CacheDirectory, index: string): boolean {
    return this.mayHold(directory, indexOrigin(index));
  }

  /** An origin whose directory we cannot work out may lie in any. */
  private mayHold(directory: CacheDirectory, origin: string): boolean {
    if (!isOfKind(directory, origin)) return false;
    const isCratesIo = /crates\.io/i.test(origin) && this.isPublic(directory.name);
    return !isPlain(origin) || isCratesIo || this.holds(directory, origin);
  }

  /** Whether any setting, in force or not, may offer the source that is kept in this directory in the place of another. */
  isSubstitute(directory: CacheDirectory): boolean {
    return this.substitutes().some((origin) => this.mayHold(directory, origin));
  }

  /** Whether any setting, in force or not, may have a registry stand for a source other than crates.io. */
  readonly replacesByRegistry = lazy((): boolean => {
    const has = (...keys: string[]): boolean => this.settings.all(...keys).length > 0;
    const isRedefined =
      has('source', 'crates-io', 'git') ||
      this.settings
        .all('source', 'crates-io', 'registry')
        .some(({ value }) => indexOrigin(String(value)) !== CRATES_IO);
    const mayBeRegistry = (name: string): boolean =>
      name === 'crates-io' ||
      has('registries', name, 'index') ||
      ['registry', 'replace-with'].some((field) => has('source', name, field));
    return this.settings
      .each('source', 'replace-with')
      .some(
        ({ key, value }) =>
          (isRedefined || key !== 'source.crates-io.replace-with') && mayBeRegistry(String(value)),
      );
  });

  private readonly substitutes = lazy((): string[] => {
    const each = (field: string): CargoSetting[] => this.settings.each('source', field);
    const named = each('replace-with').flatMap(({ value }) =>
      this.settings.all('registries', String(value), 'index'),
    );
    return [
      ...[...each('registry'), ...named].map(({ value }) => indexOrigin(String(value))),
      ...each('git').map(({ value }) => `git+${normalised(String(value))}`),
      ...each('local-registry').map(({ layer, value }) => localOrigin(pathIn(layer, String(value)))),
    ];
  });

  private readonly indexes = lazy((): string[] =>
    this.settings.each('registries', 'index').map(({ value }) => indexOrigin(String(value))),
  );

  /** What the settings and the command line mention. `cargo install` has no lock file to ask. */
  private readonly named = lazy((): string[] => [
    ...this.indexes(),
    ...this.line.values('--index').map(indexOrigin),
    ...this.line.values('--git').map((url) => `git+${normalised(url)}`),
    ...this.replacements().flatMap(({ by }) => by ?? []),
  ]);

  private readonly replacements = lazy((): Replacement[] =>
    this.settings.each('source', 'replace-with').flatMap(({ key }) => {
      const first = key.slice('source.'.length, -'.replace-with'.length);
      const replaced =
        first === 'crates-io' ? { origin: CRATES_IO, setting: undefined } : this.definitionOf(first);
      const steps = new Map<string, CargoSetting>();
      let name = first;
      for (let step; !steps.has(name) && (step = this.settings.get('source', name, 'replace-with'));) {
        steps.set(name, step);
        name = String(step.value);
      }
      const last = this.definitionOf(name);
      const isUsers = [replaced?.setting, ...steps.values(), last?.setting].every(
        (setting) => !setting?.layer.checkout,
      );
      return replaced ? { origin: replaced.origin, by: last?.origin, isUsers } : [];
    }),
  );

  private definitionOf(name: string): { origin: string; setting: CargoSetting } | undefined {
    const index =
      this.settings.get('source', name, 'registry') ?? this.settings.get('registries', name, 'index');
    if (index) return { origin: indexOrigin(String(index.value)), setting: index };
    const git = this.settings.get('source', name, 'git');
    if (git) return { origin: `git+${normalised(String(git.value))}`, setting: git };
    const local = this.settings.get('source', name, 'local-registry');
    return (
      local && {
        origin: localOrigin(pathIn(local.layer, String(local.value))),
        setting: local,
      }
    );
  }
}
