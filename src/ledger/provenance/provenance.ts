/**
 * Says whether an untrusted checkout had a hand in the code that a unit runs, and keeps it from having one where
 * that costs nothing. INVARIANT(rule-for-named-code)
 */
import { dirname, join } from 'node:path';
import type { Invocation } from '../../cargo/invocation/invocation.ts';
import { type Reachable, libraryKey } from '../../cargo/spawns/macro-graph.ts';
import type { Package } from '../../cargo/packages/packages.ts';
import type { Identity } from '../../cargo/spawns/identify.ts';
import type { Spawn, UnitRole } from '../../cargo/spawns/spawn.ts';
import type { Policy } from '../../policy/policy.ts';
import { namesIn, realPath } from '../../system/files.ts';
import type { Taint } from '../../model/unit.ts';
import { addon } from '../../system/addon.ts';
import { hashOf } from '../../system/path-names.ts';
import { isBelow } from '../../system/paths.ts';
import { type Entries, type Product, randomToken } from '../records/entries.ts';
import { CheckoutReach } from './checkout-reach.ts';
import { History } from './history.ts';
import { RuledPackages } from './ruled-packages.ts';
import { LookAlikes, loaderPathWithin, offersLibraries } from './search-paths.ts';
import { compilerInputs, isSameProgram, scriptInputs } from './unit-inputs.ts';

type VariableChanges = Record<string, string | undefined>;

export interface Assessment {
  /** A package of the checkout's own has none, unless it stands in for another. */
  taint?: Taint;
  variables: VariableChanges;
  /** These words take the place of the compiler's command line. */
  words?: string[];
  /** What the unit makes, where a later unit may ask about it. */
  product?: Product;
  /** Whether the ledger is to keep that product, since it is or goes into code that a rule is for. */
  isRecorded?: boolean;
  /** Files from a run that we did not see, which the unit would take over. */
  leftovers?: string[];
}

export class Provenance {
  readonly ruled: RuledPackages;
  readonly history: History;
  readonly reach: CheckoutReach;
  private readonly lookAlikes: LookAlikes;

  /** Without `entries`, as under `record`, only settings taint a unit. */
  constructor(
    private readonly invocation: Invocation,
    policy: Policy,
    private readonly entries: Entries | undefined,
    private readonly toolchain: () => { trees: string[]; sysroots: string[] },
  ) {
    this.ruled = new RuledPackages(invocation, policy);
    this.reach = new CheckoutReach(invocation);
    this.history = new History(entries, this.reach);
    this.lookAlikes = new LookAlikes(() => toolchain().sysroots);
  }

  /** Acts on an assessment, just before its unit starts. Nothing else here changes anything. */
  begin({ product, isRecorded = false, leftovers = [] }: Assessment): void {
    const { buildDir, targetDir } = this.invocation.roots();
    // No guard checks our own writes, and these paths have names of the checkout's in them.
    for (const path of leftovers)
      if (
        [buildDir, targetDir].some((top) => isBelow(path, top)) &&
        realPath(dirname(path)) === dirname(path)
      )
        addon().removeTree(path);
    if (product) this.history.add(product, isRecorded);
  }

  assess(spawn: Spawn, role: UnitRole, identity: Identity): Assessment {
    const { package: found } = identity;
    const link = found && this.reach.linkTo(found, [spawn.env.CARGO_MANIFEST_DIR ?? found.dir]);
    if (!found || (role.kind !== 'compiler' && role.kind !== 'build-script'))
      return { taint: link, variables: {} };
    const isRecorded = this.entries !== undefined && this.ruled.isRecorded(found);
    if (!isRecorded && this.reach.isEmpty) {
      // With no rule at stake, the variable stays Cargo's for as long as it leads to nothing.
      const isExposed =
        this.isOtherProject(found) &&
        offersLibraries(spawn.env.LD_LIBRARY_PATH, this.invocation.roots().buildDir);
      return { taint: link, variables: isExposed ? this.ownLoaderPath(spawn, []) : {} };
    }

    const inputs =
      role.kind === 'compiler'
        ? compilerInputs(spawn, role.args, identity, this.invocation)
        : scriptInputs(spawn, role.program, identity, this.invocation, () => this.history.known());
    if (!inputs) return this.assessStray(spawn, found, role);
    const unit: Product = { ...inputs, package: found.name, source: found.source };
    unit.standsInBy = this.reach.standsInBy(found);
    unit.taint =
      this.reach.settingIn(spawn, role, found) ??
      link ??
      this.taintOfInputs(unit.uses, found, isRecorded, 'direct') ??
      this.lookAlikeFor(role, unit, isRecorded) ??
      (this.isOtherProject(found) ? this.reach.standInBelow(found) : undefined);

    const taint = this.invocation.packages().isCheckouts(found.dir) ? undefined : unit.taint;
    const assessment: Assessment = { variables: {}, taint: taint ?? this.reach.asStandIn(found) };
    if (!unit.taint && (isRecorded || this.isOtherProject(found)))
      assessment.variables = this.ownLoaderPath(spawn, unit.uses);
    if (isRecorded && !unit.taint) Object.assign(assessment, this.withoutLeftovers(spawn, role, unit));
    // rustc links a dynamic library by name, and the loader finds it in the directory that all units write.
    const isDynamic = role.kind === 'compiler' && role.args.all('--crate-type').includes('dylib');
    const result = isDynamic
      ? {
          ...unit,
          taint: unit.taint ?? { by: 'searched' as const, file: unit.files.at(-1) ?? unit.key },
        }
      : unit;
    const makesCode =
      role.kind === 'build-script' || (role.tool === 'rustc' && role.args.first('--test') === undefined);
    return makesCode ? { ...assessment, product: result, isRecorded } : assessment;
  }

  /** A script with no `OUT_DIR` of its own was not started as one, and makes nothing that a build uses. */
  private assessStray(spawn: Spawn, found: Package, role: UnitRole): Assessment {
    if (this.invocation.packages().isCheckouts(found.dir)) return { variables: {} };
    const taint = this.reach.settingIn(spawn, role, found) ?? { by: 'unseen', file: spawn.file };
    return { taint, variables: {} };
  }

  /** As `assess`, for a macro that this compiler can load, or a package that brings macros along. */
  assessMacro(
    spawn: Spawn,
    role: UnitRole,
    user: Package | undefined,
    { package: found, libraries }: Reachable,
  ): Assessment {
    if (role.kind !== 'compiler' || this.invocation.packages().isCheckouts(found.dir))
      return { taint: this.anyTaintOf(found), variables: {} };
    const isRuled = this.entries !== undefined && this.ruled.sectionsOf(found).includes('proc-macros');
    const uses = libraries.map(libraryKey);
    const taint =
      this.reach.settingIn(spawn, role, user ?? found) ??
      this.taintOfInputs(uses, found, isRuled, 'indirect') ??
      this.reach.linkTo(found);
    const variables = isRuled && !taint ? this.ownLoaderPath(spawn, uses) : {};
    return { taint: taint ?? this.reach.asStandIn(found), variables };
  }

  /** Without a spawn to look at: the first setting that can reach this package's code on this machine. */
  anyTaintOf(found: Package): Taint | undefined {
    const { reach } = this;
    if (this.invocation.packages().isCheckouts(found.dir)) return reach.asStandIn(found);
    return reach.anySetting() ?? reach.linkTo(found) ?? reach.standInBelow(found) ?? reach.asStandIn(found);
  }

  /** A program or a doctest holds whatever was built into it, and any runner may stand before it. */
  taintOfRun(found: Package | undefined): Taint | undefined {
    if (!found || this.invocation.packages().isCheckouts(found.dir)) return undefined;
    return this.reach.first ?? this.reach.linkTo(found);
  }

  /** Whether this package's script has a rule that is for its own code, wherever that is built. */
  hasRuledScript(found: Package): boolean {
    return this.ruled.sectionsOf(found).includes('build-scripts');
  }

  /** Whether this is a project of the user's that the checkout has only named. */
  isOtherProject({ dir }: Package): boolean {
    const packages = this.invocation.packages();
    return (
      !packages.isFetched(dir) &&
      !packages.isOpenToCheckout(dir) &&
      !packages.vendorDirs().includes(dirname(dir))
    );
  }

  private taintOfInputs(
    uses: string[],
    user: Package,
    isRuled: boolean,
    use: 'direct' | 'indirect',
  ): Taint | undefined {
    const depth = isRuled ? 'recorded' : 'noted';
    const used = (): Product[] => uses.flatMap((key) => this.history.find(key, depth) ?? []);
    return (
      this.history.taintIn({ uses, source: user.source }, depth) ?? this.reach.overrideAmong(used, user, use)
    );
  }

  /** A file that would be taken for one that we have built. */
  private lookAlikeFor(role: UnitRole, unit: Product, isRecorded: boolean): Taint | undefined {
    if (!isRecorded) return undefined;
    if (role.kind === 'build-script') {
      const [compiled = ''] = this.history.productAt(dirname(role.program))?.files ?? [];
      if (isSameProgram(role.program, compiled)) return undefined;
      this.history.unseen.add(unit.uses[0] ?? '');
      return { by: 'unseen', file: role.program };
    }
    const file =
      role.kind === 'compiler'
        ? role.args.dependencyDirs.map(this.lookAlikes.firstIn).find(Boolean)
        : undefined;
    return file === undefined ? undefined : { by: 'searched', file };
  }

  /** Cargo puts the directories that all units write on the loader's path. Only a dynamic library needs them. */
  private ownLoaderPath({ env }: Spawn, uses: readonly string[]): VariableChanges {
    const keys = new Set(uses);
    for (const key of keys) for (const next of this.history.usesOf(key)) keys.add(next);
    const trees = [...this.toolchain().trees, ...[...keys].filter((key) => key.endsWith('/out'))];
    return {
      LD_LIBRARY_PATH: loaderPathWithin(env.LD_LIBRARY_PATH, this.invocation.call.env.LD_LIBRARY_PATH, trees),
    };
  }

  /** A unit also reads what its last run left. INVARIANT(known-builds) */
  private withoutLeftovers({ argv }: Spawn, role: UnitRole, { key, files }: Product): Partial<Assessment> {
    if (role.kind === 'build-script')
      return this.history.hasCleanOutDir(key)
        ? {}
        : { leftovers: namesIn(key).map((name) => join(key, name)) };
    if (role.kind !== 'compiler' || role.tool !== 'rustc') return {};
    // The checkout cannot have brought incremental state under this name. rustc takes the last such option.
    const state = role.args.codegen('incremental');
    const name = `${role.args.first('--crate-name')}-${hashOf((this.entries?.secret() ?? randomToken()) + key)}`;
    const words = state === undefined ? undefined : [...argv, '-C', `incremental=${state}/${name}`];
    // The compiler may write only some of its files, and the entry is of all.
    return { words, leftovers: files };
  }
}
