/** Which macros a compiler can load. A re-exported one is not among its `--extern`s, so this follows the graph. */
import { memoized } from '../../system/lazy.ts';
import type { Invocation } from '../invocation.ts';
import { type CompilerArguments, artifactOf } from '../spawns/compiler-arguments.ts';
import type { UnitRole } from '../spawns/spawn.ts';
import type { Locked } from './lockfile.ts';
import { isMacroPackage } from './manifest.ts';
import type { Package } from './packages.ts';

interface Reach {
  direct: Package[];
  /** Among its dependencies, at any depth. */
  macros: Package[];
}

/** Which names the caller cares about. Finding a locked package means reading its manifest, and a build has hundreds. */
export type Interest = (name: string) => boolean;
export const EVERY_NAME: Interest = () => true;

interface Crate {
  package: Package;
  isMacro: boolean;
  reach: (interest: Interest) => Reach;
}

const packagesIn = ({ direct, macros }: Reach): Package[] => [...new Set([...direct, ...macros])];

export class MacroGraph {
  private readonly byArtifact = new Map<string, Crate>();

  constructor(private readonly invocation: Invocation) {}

  /** Notes a unit. The result gives the packages whose `[proc-macros]` tables can apply to it. */
  note(role: UnitRole, found: Package | undefined): (interest: Interest) => Package[] {
    if (role.kind === 'compiler' && found) return this.add(found, role.args);
    const users = role.kind === 'macro-server' ? this.invocation.packages().members() : [];
    return (interest) => [...new Set(users.flatMap((member) => this.loadableBy(member, interest)))];
  }

  private add(compiled: Package, args: CompilerArguments): (interest: Interest) => Package[] {
    const externs = args.externArtifacts.map((artifact) => this.byArtifact.get(artifact));
    const reach = memoized((interest: Interest): Reach => {
      // What an earlier build compiled, only the lock file knows.
      if (!externs.every((crate) => crate !== undefined)) return this.lockedReach(compiled, interest);
      const macros = externs.flatMap((crate) => [
        ...(crate.isMacro ? [crate.package] : []),
        ...crate.reach(interest).macros,
      ]);
      return { direct: externs.map((crate) => crate.package), macros: [...new Set(macros)] };
    });
    const types = args.all('--crate-type');
    if (args.first('--out-dir') && types.length > 0 && !types.includes('bin')) {
      this.byArtifact.set(args.artifact, { package: compiled, isMacro: types.includes('proc-macro'), reach });
    }
    return (interest) => packagesIn(reach(interest));
  }

  /** The direct dependencies of a package, and the macros further down, by the lock file alone. */
  loadableBy(compiled: Package, interest: Interest): Package[] {
    return packagesIn(this.lockedReach(compiled, interest));
  }

  /** The names of a package and of all that it depends on. Nothing where there is no lock file to say. */
  readonly namesBelow = memoized((found: Package): Set<string> | undefined => {
    const below = this.invocation.packages().lockfile().closureOf(found);
    return below.size > 0 ? new Set([...below].map(({ name }) => name)) : undefined;
  });

  /** The name of the package whose macro library this is. */
  ownerOf(library: string): string | undefined {
    const artifact = artifactOf(library) ?? '';
    const profileDir = /^(.*?)\/(?:deps|build\/[^/]+\/[0-9a-f]{16}\/[^/]+)\/[^/]+$/.exec(library)?.[1];
    const known = this.byArtifact.get(artifact)?.package.name;
    if (known !== undefined || profileDir === undefined) return known;
    return this.invocation.unitsIn(profileDir).find(({ hash }) => artifact.endsWith(`-${hash}`))?.packageName;
  }

  private lockedReach(compiled: Package, interest: Interest): Reach {
    const packages = this.invocation.packages();
    const lockfile = packages.lockfile();
    const entries = lockfile.named(compiled.name, compiled.version);
    if (entries.length === 0) return this.localReach(compiled);
    const direct = entries.flatMap((locked) => lockfile.dependenciesOf(locked));
    const all = lockfile.closureOf(compiled);
    const located = (some: Iterable<Locked>): Package[] =>
      [...some].filter(({ name }) => interest(name)).flatMap((locked) => packages.locate(locked) ?? []);
    // A package's binaries and tests use its library, which may be a macro itself.
    return { direct: located(direct), macros: located(all).filter(({ dir }) => isMacroPackage(dir)) };
  }

  /** `cargo install --path` writes no lock file. The manifests still tell of the path dependencies. */
  private localReach({ dir }: Package): Reach {
    const { workspace, packages } = this.invocation;
    const found = (dirs: string[]): Package[] => dirs.flatMap((other) => packages().inDirectory(other) ?? []);
    return {
      direct: found(workspace.dependenciesOf(dir)),
      macros: found([...workspace.withDependencies([dir])].filter(isMacroPackage)),
    };
  }
}
