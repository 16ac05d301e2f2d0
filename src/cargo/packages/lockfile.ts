/** The dependency graph in `Cargo.lock`. Cargo has brought the file up to date before it starts any unit. */
import { join } from 'node:path';
import { namesIn, textOf } from '../../system/files.ts';
import { memoized } from '../../system/lazy.ts';
import { listOf, parseToml, stringAt, stringsOf, valueAt } from '../toml-data.ts';

export interface Locked {
  name: string;
  version: string;
  /** The source as the file spells it. A path package has none. */
  source: string | undefined;
  dependencies: string[];
}

/** Printable ASCII with no quote or backslash, which TOML takes as it stands. */
const PLAIN = '[ !#-[\\]-~]*';
/** A longer text could hold a list that overflows the stack of `PACKAGE`. */
const MAX_LENGTH = 2 ** 22;
const HEAD = /^(?:#[ -~]*\n)*version = \d\n/;
const PACKAGE = new RegExp(
  `\n\\[\\[package]]\nname = "(${PLAIN})"\nversion = "(${PLAIN})"\n(?:source = "(${PLAIN})"\n)?` +
    `(?:checksum = "${PLAIN}"\n)?(?:dependencies = \\[\n "((?:${PLAIN}",\n ")*${PLAIN})",\n]\n)?`,
  'y',
);

/** Reads a lock file more quickly than a parser, but gives `undefined` unless every byte is as Cargo writes it. */
export function readAsWritten(text: string): Locked[] | undefined {
  const head = HEAD.exec(text);
  if (!head || text.length > MAX_LENGTH) return undefined;
  const packages: Locked[] = [];
  for (PACKAGE.lastIndex = head[0].length; PACKAGE.lastIndex < text.length;) {
    const match = PACKAGE.exec(text);
    if (!match) return undefined;
    const [, name = '', version = '', source, dependencies] = match;
    packages.push({ name, version, source, dependencies: dependencies?.split('",\n "') ?? [] });
  }
  return packages;
}

/** With no readable lock file no dependency is known, and so no macro's rules apply. */
export function readAsToml(text: string, keys = ['package']): Locked[] {
  try {
    return listOf(valueAt(parseToml(text), ...keys)).map((entry) => ({
      name: stringAt(entry, 'name') ?? '',
      version: stringAt(entry, 'version') ?? '',
      source: stringAt(entry, 'source'),
      dependencies: stringsOf(valueAt(entry, 'dependencies')),
    }));
  } catch {
    return [];
  }
}

/** A run reads the file before Cargo has brought it up to date and after, and mostly it is the same. */
const packagesIn = memoized((text: string): Locked[] => readAsWritten(text) ?? readAsToml(text));

export class Lockfile {
  private readonly byName = new Map<string, Locked[]>();

  private readonly text: string;

  constructor(file: string) {
    this.text = textOf(file) ?? '';
    for (const locked of packagesIn(this.text))
      this.byName.set(locked.name, [...this.named(locked.name), locked]);
  }

  all(): Locked[] {
    return [...this.byName.values()].flat();
  }

  /** Gives each source's packages as `name-version`, with the patches that Cargo loads although nothing uses them. */
  bySource(): Map<string, string[]> {
    const unused = this.text.includes('[[patch.unused]]') ? readAsToml(this.text, ['patch', 'unused']) : [];
    const sources = new Map<string, string[]>();
    for (const { name, version, source } of [...this.all(), ...unused]) {
      if (source !== undefined && !sources.get(source)?.push(`${name}-${version}`))
        sources.set(source, [`${name}-${version}`]);
    }
    return sources;
  }

  named(name: string, version?: string): Locked[] {
    return (this.byName.get(name) ?? []).filter(
      (locked) => version === undefined || locked.version === version,
    );
  }

  /** The package itself, and all that it depends on. */
  closureOf({ name, version }: { name: string; version: string }): Set<Locked> {
    const all = new Set(this.named(name, version));
    for (const locked of all) for (const next of this.dependenciesOf(locked)) all.add(next);
    return all;
  }

  /** A dependency is written `name`, `name version` or `name version (source)`, whichever tells it apart. */
  dependenciesOf({ dependencies }: Locked): Locked[] {
    return dependencies.flatMap((text) => {
      const [name = '', version, source] = text.split(' ');
      const candidates = this.named(name, version);
      if (candidates.length < 2) return candidates;
      return candidates.filter(
        (locked) => locked.source?.replace(/#.*/s, '') === source?.slice(1, -1).replace(/#.*/s, ''),
      );
    });
  }
}

/** A single-file package's lock file lies in its build directory, or below a hash there that only Cargo can work out. */
export function scriptLockfileIn(buildDir: string, packageName: string): Lockfile {
  const at = (name: string): Lockfile => new Lockfile(join(buildDir, name, 'Cargo.lock'));
  return (
    namesIn(buildDir)
      .map(at)
      .find((lockfile) => lockfile.named(packageName).length > 0) ?? at('.')
  );
}
