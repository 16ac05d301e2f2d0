/** The dependency graph in `Cargo.lock`. Cargo has brought the file up to date before it starts any unit. */
import { join } from 'node:path';
import { namesIn, textOf } from '../../system/files.ts';
import { memoized } from '../../system/lazy.ts';
import { type Locked, readAsToml, readAsWritten } from './lockfile-text.ts';

/** A run reads the file before Cargo has brought it up to date and after, and mostly it is the same. */
const packagesIn = memoized((text: string): Locked[] => readAsWritten(text) ?? readAsToml(text));

export class Lockfile {
  private readonly byName = new Map<string, Locked[]>();

  constructor(file: string) {
    for (const locked of packagesIn(textOf(file) ?? ''))
      this.byName.set(locked.name, [...this.named(locked.name), locked]);
  }

  all(): Locked[] {
    return [...this.byName.values()].flat();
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
        (locked) => locked.source?.replace(/#.*/, '') === source?.slice(1, -1).replace(/#.*/, ''),
      );
    });
  }
}

/** A single-file package's lies in its build directory, or below a hash there that only Cargo can work out. */
export function scriptLockfileIn(buildDir: string, packageName: string): Lockfile {
  const at = (name: string): Lockfile => new Lockfile(join(buildDir, name, 'Cargo.lock'));
  return (
    namesIn(buildDir)
      .map(at)
      .find((lockfile) => lockfile.named(packageName).length > 0) ?? at('.')
  );
}
