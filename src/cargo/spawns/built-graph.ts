/**
 * The libraries that an earlier build compiled, and which of them each was compiled against. Cargo's fingerprints
 * have that exactly, where the lock file also lists what is optional, for another target, or for a build script.
 */
import { basename, dirname, join, resolve } from 'node:path';
import { namesIn, readJson, realPath, statOf, textOf, versionOf } from '../../system/files.ts';
import { lazy, memoized } from '../../system/lazy.ts';
import { MARK, type UnitDirs, asOutputDir, hostProfileOf, unitsIn } from '../build-layout.ts';
import type { Invocation } from '../invocation/invocation.ts';
import { stringAt } from '../toml-data.ts';
import { artifactOf } from './compiler-arguments.ts';
import type { Package } from '../packages/packages.ts';
import { nearestManifestDir } from '../packages/workspace.ts';

export interface BuiltLibrary extends UnitDirs {
  /** Its file, less `lib` and the extension. */
  artifact: string;
  /** Where that file lies. */
  directory: string;
  /** The file in the fingerprint directory that holds its hash. */
  hashFile: string;
}

/** Each dependency in a fingerprint ends in that dependency's own hash, too large for a JavaScript number. */
const DEPENDENCY = /\[\d+,"[^"]*",(?:true|false),(\d+)\]/g;

function asHashFile(decimal: string): string {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(BigInt.asUintN(64, BigInt(decimal)));
  return bytes.toString('hex');
}

const dependencyHashesIn = (hashFile: string): string[] =>
  [...(textOf(`${hashFile}.json`) ?? '').matchAll(DEPENDENCY)].map(([, hash = '0']) => asHashFile(hash));

/** Gives the hashes of a finished unit and of all that went into it, the runs of build scripts too. */
export function unitsBelow({ profileDir, hash }: Pick<UnitDirs, 'profileDir' | 'hash'>): Set<string> {
  const results = unitsIn(profileDir).flatMap((unit) =>
    namesIn(unit.fingerprint)
      .filter((name) => name.endsWith('.json'))
      .map((name) => ({ unit, hashFile: join(unit.fingerprint, basename(name, '.json')) })),
  );
  const byHash = new Map(results.map((result) => [textOf(result.hashFile), result]));
  const below = new Set(results.filter(({ unit }) => unit.hash === hash));
  for (const { hashFile } of below)
    for (const next of dependencyHashesIn(hashFile).flatMap((one) => byHash.get(one) ?? [])) below.add(next);
  return new Set([...below].map(({ unit }) => unit.hash));
}

export class BuiltGraph {
  constructor(
    private readonly invocation: Invocation,
    private readonly unitsIn = invocation.unitsIn,
  ) {}

  private readonly profile = memoized((profileDir: string) => {
    const libraries = this.unitsIn(profileDir).flatMap((unit): BuiltLibrary[] => {
      const name = namesIn(unit.fingerprint).find((file) => /^lib-[^.]+$/.test(file));
      if (name === undefined) return [];
      const directory =
        basename(dirname(unit.fingerprint)) === '.fingerprint' ? join(profileDir, 'deps') : unit.out;
      const artifact = `${name.slice('lib-'.length).replaceAll('-', '_')}-${unit.hash}`;
      return [{ ...unit, artifact, directory, hashFile: join(unit.fingerprint, name) }];
    });
    const byHash = lazy(() => new Map(libraries.map((library) => [textOf(library.hashFile), library])));
    return { libraries, byHash };
  });

  librariesIn(profileDir: string): BuiltLibrary[] {
    return this.profile(profileDir).libraries;
  }

  /** The library at this path. One with no hash in its name is whichever unit of that name was built last. */
  at(file: string): BuiltLibrary | undefined {
    const builtAt = ({ hashFile }: BuiltLibrary): number => versionOf(hashFile)?.mtimeMs ?? 0;
    return (
      this.beside(file).find((library) => library.artifact === artifactOf(file)) ??
      this.writersOf(file).sort((a, b) => builtAt(b) - builtAt(a))[0]
    );
  }

  /** The units that have been built into this library with no hash in its name. */
  writersOf(file: string): BuiltLibrary[] {
    return this.beside(file).filter(
      ({ artifact, hash, directory }) =>
        artifact === `${artifactOf(file)}-${hash}` &&
        directory === dirname(file) &&
        !statOf(join(directory, `${artifact}.d`)),
    );
  }

  private beside(file: string): BuiltLibrary[] {
    const profileDir = asOutputDir(dirname(file), this.invocation.roots().buildDir)?.profileDir;
    return profileDir === undefined ? [] : this.profile(profileDir).libraries;
  }

  readonly dependenciesOf = memoized((library: BuiltLibrary): BuiltLibrary[] => {
    const { buildDir } = this.invocation.roots();
    const own = asOutputDir(library.directory, buildDir)?.profileDir ?? buildDir;
    const profiles = [...new Set([own, hostProfileOf(own, buildDir)])].map(this.profile);
    return dependencyHashesIn(library.hashFile).flatMap((hash) =>
      profiles.flatMap(({ byHash }) => byHash().get(hash) ?? []),
    );
  });

  /**
   * Cargo's directory gives its name, and our mark says which package of that name it is. A checkout can hide a namesake
   * from the lock file, and a compiler can forge its list of sources, so those two count only where there is no mark.
   */
  readonly packageOf = memoized(
    ({ packageName, directory, artifact, hash, fingerprint }: BuiltLibrary): Package | undefined => {
      const { packages, workspace } = this.invocation;
      const marked = stringAt(readJson(join(fingerprint, MARK)), 'dir');
      const [locked, ...namesakes] = marked === undefined ? packages().lockfile().named(packageName) : [];
      const only = locked && namesakes.length === 0 ? packages().locate(locked) : undefined;
      if (only) return only;
      const depInfo = [artifact, artifact.slice(0, -hash.length - 1)]
        .map((name) => textOf(join(directory, `${name}.d`)))
        .find(Boolean);
      const source = /: ((?:\\ |\S)+)/.exec(depInfo ?? '')?.[1]?.replaceAll('\\ ', ' ');
      const dir =
        marked !== undefined
          ? marked && resolve(workspace.root, marked)
          : source && nearestManifestDir(realPath(dirname(resolve(workspace.root, source))));
      const found = dir ? packages().inDirectory(dir) : undefined;
      return found?.name === packageName ? found : undefined;
    },
  );
}
