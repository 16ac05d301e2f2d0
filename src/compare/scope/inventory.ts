/**
 * The packages that a Cargo command builds, and which of them goes into which. They are read from the compilers that
 * Cargo asks for, so features, targets and aliases count as Cargo has counted them.
 */
import { relative, resolve } from 'node:path';
import type { Package } from '../../cargo/packages/packages.ts';
import { type CompilerArguments, artifactOf } from '../../cargo/spawns/compiler-arguments.ts';
import { withOriginalPaths } from '../../system/git/copies.ts';
import { ancestry } from '../../system/paths.ts';

export interface Built extends Package {
  /** Its directory as the checkout has it, and not the copy. */
  originalDir: string;
  hasScript: boolean;
  isMacro: boolean;
  /** The libraries of its build script, and those of its other crates. */
  uses: Record<'script' | 'crates', Set<Built>>;
  /** A line for each of its crates, with its file, its features and the names of its libraries. */
  crates: Set<string>;
}

const usedBy = ({ uses }: Built): Built[] => [...uses.script, ...uses.crates];

export function closure(starts: Iterable<Built>, next: (one: Built) => Iterable<Built>): Set<Built> {
  const found = new Set(starts);
  for (const one of found) for (const other of next(one)) found.add(other);
  return found;
}

export class Inventory {
  private readonly byDir = new Map<string, Built>();
  private readonly byArtifact = new Map<string, Built>();
  /** Cargo's hashes of the crates. They follow the toolchain, the profile and the features. */
  readonly hashes = new Set<string>();

  /** Cargo asks for a crate only after its libraries. */
  add(found: Package, args: CompilerArguments, cwd: string): void {
    const originalDir = withOriginalPaths(found.dir);
    const built = this.byDir.get(originalDir) ?? {
      ...found,
      ...{ originalDir, hasScript: false, isMacro: false },
      uses: { script: new Set(), crates: new Set() },
      crates: new Set(),
    };
    this.byDir.set(originalDir, built);
    const types = args.all('--crate-type');
    const isScript = /^build_script_/.test(args.artifact) && types.includes('bin');
    built.hasScript ||= isScript;
    built.isMacro ||= types.includes('proc-macro');
    const libraries = args.externs.flatMap((file) => this.byArtifact.get(artifactOf(file) ?? '') ?? []);
    for (const library of libraries)
      if (library !== built) built.uses[isScript ? 'script' : 'crates'].add(library);
    const file = relative(found.dir, resolve(cwd, args.source ?? ''));
    built.crates.add(
      JSON.stringify([file, types, args.all('--cfg'), libraries.map(({ name }) => name).sort()]),
    );
    if (types.some((type) => type !== 'bin')) this.byArtifact.set(args.artifact, built);
    if (found.source !== found.dir && found.source !== 'workspace') this.hashes.add(args.artifact);
  }

  get all(): Built[] {
    return [...this.byDir.values()];
  }

  at(originalDir: string): Built | undefined {
    return this.byDir.get(originalDir);
  }

  /** Gives the innermost package that this path lies in. */
  around(path: string): Built | undefined {
    return ancestry(path)
      .map((directory) => this.at(directory))
      .find(Boolean);
  }

  named(name: string): Built[] {
    return this.all.filter((one) => one.name === name);
  }

  usersOf(library: Built, part?: keyof Built['uses']): Built[] {
    return this.all.filter(({ uses }) =>
      part ? uses[part].has(library) : uses.script.has(library) || uses.crates.has(library),
    );
  }

  /** Gives the names of these packages, and of all that they need in order to be built. */
  namesBelow(names: ReadonlySet<string>): Set<string> {
    const starts = this.all.filter(({ name }) => names.has(name));
    const below = closure(starts, (one) => this.named(one.name).flatMap(usedBy));
    return new Set([...below].map(({ name }) => name));
  }

  /** Gives the packages whose build scripts or macros have this package's library in them. */
  hostsOf(library: Built): { host: Built; part: 'build script' | 'macro' }[] {
    // A macro's users get its output, and not its code.
    const holders = [...closure([library], (one) => (one.isMacro ? [] : this.usersOf(one, 'crates')))];
    const scripts = new Set(
      holders.filter((one) => !one.isMacro).flatMap((one) => this.usersOf(one, 'script')),
    );
    return [
      ...[...scripts].map((host) => ({ host, part: 'build script' as const })),
      ...holders
        .filter((one) => one.isMacro && one !== library)
        .map((host) => ({ host, part: 'macro' as const })),
    ];
  }

  /** Gives a shortest chain of packages from a member down to the one that uses this package. */
  chainTo(wanted: Built): Built[] {
    const chains = new Map<Built, Built[]>([[wanted, []]]);
    for (const [one, chain] of chains) {
      if (one.source === 'workspace' && one !== wanted) return chain;
      for (const user of this.usersOf(one)) if (!chains.has(user)) chains.set(user, [user, ...chain]);
    }
    return [];
  }
}
