/** One Cargo process, with the policy applied to its directories. Each fact is read once, when it is first needed. */
import { dirname, join } from 'node:path';
import type { Invocation } from '../../cargo/invocation/invocation.ts';
import type { Package } from '../../cargo/packages/packages.ts';
import type { Spawn } from '../../cargo/spawns/spawn.ts';
import { Tools } from '../../cargo/invocation/tools.ts';
import { entriesAt } from '../../cargo/toml-data.ts';
import { Evaluator } from '../../policy/evaluate/evaluate.ts';
import { type Policy, secretMatcher } from '../../policy/policy.ts';
import { forWorkspace } from '../../policy/project/project-file.ts';
import { linkStatOf, linkTarget, realPath, statOf } from '../../system/files.ts';
import { copyAround } from '../../system/git/copies.ts';
import { inRepository } from '../../system/git/worktree.ts';
import { lazy, memoized } from '../../system/lazy.ts';
import { ancestry, isWithin } from '../../system/paths.ts';
import { isOpenBelow } from '../../system/protected-names.ts';
import { runDirectoriesIn } from '../../system/disk/run-directory.ts';
import { temporaryRoot } from '../../system/user.ts';
import type { Machine, Places } from '../../model/machine.ts';
import { ClosedFiles } from './closed-files.ts';
import { LookAlikes } from '../../ledger/provenance/search-paths.ts';
import { usersSccache } from './daemons.ts';
import { gitSettings } from './git-settings.ts';
import { counterpartsOf, fingerprintsOnPath, machinePlaces, resolverConfig, usersLayers } from './machine.ts';
import { trackedSecrets } from './tracked-secrets.ts';

/** Gives a value with the usual directories in place of those that `record` builds in, in every string that it holds. */
export type Relocate = <T>(value: T) => T;

/** The unit that has delegated a Cargo. */
export interface Caller {
  /** Whether it is a program that a subcommand has started, and no test or program of a package. */
  readonly isSubcommands: boolean;
  /** The trees that both it and the build use. */
  readonly trees: readonly string[];
  /** Says whether a test may have made a file there with no rule. INVARIANT(delegated-inputs) */
  controls(path: string): boolean;
  /** Runs a program of the build's inside the caller's unit, and gives its status. */
  run(spawn: Spawn, artifact: string | undefined): Promise<number>;
}

export class Project {
  readonly policy: Policy;
  readonly tools = lazy(() => new Tools(this.invocation));

  constructor(
    readonly invocation: Invocation,
    readonly cargo: string,
    /** The policy before it is narrowed to this workspace. */
    readonly given: Policy,
    readonly relocate: Relocate = (value) => value,
    readonly caller?: Caller,
  ) {
    this.policy = forWorkspace(given, invocation.hasProject ? invocation.workspace.root : undefined);
  }

  readonly git = lazy(() => gitSettings(this.invocation.user, this.policy.baseline.tools.git));

  readonly places = lazy(() =>
    machinePlaces(this.invocation, this.tools(), this.cargo, secretMatcher(this.policy.baseline), this.git()),
  );

  /** The names in the `[env]` of the user's own Cargo config that look like secrets. */
  readonly configuredSecrets = lazy((): string[] =>
    usersLayers(this.invocation)
      .flatMap(({ data }) => entriesAt(data, 'env').map(([name]) => name))
      .filter(secretMatcher(this.policy.baseline)),
  );

  /** The toolchain's trees, and the sysroots of Cargo and of the compiler. */
  readonly toolchain = lazy(() => ({
    trees: this.places().toolchain ?? [],
    sysroots: [this.cargo, this.tools().rustc.path ?? this.cargo].map((program) =>
      dirname(dirname(realPath(program))),
    ),
  }));

  readonly sccache = lazy(() => usersSccache(this.invocation, this.policy));

  readonly lookAlikes = new LookAlikes(() => this.toolchain().sysroots);

  readonly closedFiles = lazy(() => new ClosedFiles(this.invocation, this.places().path ?? []));

  readonly machine = lazy((): Machine => {
    const { checkouts, secrets } = this.closedFiles();
    const tmpdir = temporaryRoot(this.invocation.user);
    const { workspace, targetDir, buildDir } = this.invocation.roots();
    const isInOpenTree = [workspace, targetDir, buildDir, ...checkouts].some((tree) =>
      isWithin(tmpdir, tree),
    );
    return this.relocate({
      roots: {
        ...this.invocation.roots(),
        repository: inRepository(this.invocation.workspace.root),
        ...(tmpdir !== '/tmp' && { tmpdir }),
      },
      places: {
        ...this.places(),
        policy: [realPath(this.policy.config.file)].filter((file) => !isWithin(file, '/dev')),
        checkouts,
        secrets: secrets.concat(fingerprintsOnPath(this.places(), this.relocate(this.invocation.roots()))),
        ...(isInOpenTree && { runs: runDirectoriesIn(tmpdir) }),
        ...trackedSecrets(secrets, this.invocation.checkout.trees),
      },
      nameservers: resolverConfig().nameservers,
      registries: this.invocation.registries(),
      counterparts: counterpartsOf(this.invocation),
    });
  });

  readonly evaluator = lazy(
    () =>
      new Evaluator(this.policy, {
        ...this.machine(),
        checkoutTrees: this.invocation.checkout.trees,
        copy: copyAround(this.invocation.workspace.root),
        readLink: memoized(linkTarget),
      }),
  );

  /** Whether root is building in directories that it does not own, as in a container with a mounted checkout. */
  readonly isAnotherUsers = lazy((): boolean => {
    const { workspace, buildDir, cargoHome } = this.invocation.roots();
    return process.geteuid?.() === 0 && [workspace, buildDir, cargoHome].some((path) => statOf(path)?.uid);
  });

  /** The names of the packages that are linked into a build script or a macro, or `undefined` if there are none. */
  readonly linkedInto = memoized((part: 'build-script' | 'library') =>
    memoized((found: Package): string[] | undefined => {
      const names = this.invocation.packages().linkedInto(found, part);
      return names.length > 0 ? names : undefined;
    }),
  );

  /** The trees and manifests that a package's units may read. */
  readonly sourcesOf = memoized((found: Package): readonly string[] => {
    const trees = this.invocation
      .packages()
      .treesOf(found)
      .flatMap((tree) => this.closedFiles().readableParts(tree));
    if (found.source === 'workspace' || this.invocation.packages().isFetched(found.dir)) return trees;
    // A path dependency may be a member of another workspace, whose manifest its macros read.
    const manifests = ancestry(dirname(found.dir)).map((directory) => join(directory, 'Cargo.toml'));
    return [...trees, ...manifests.filter((file) => linkStatOf(file)?.isFile())];
  });

  /** Those of a package's sources in which nothing else would close `.env*` and `.git`, if there are any. */
  readonly straysOf = memoized((found: Package): Pick<Places, 'strays' | 'linked'> => {
    const strays = this.invocation
      .packages()
      .treesOf(found)
      .filter((tree) => this.closedFiles().isStray(tree));
    const parts = strays.flatMap((tree) => this.closedFiles().partsOf(tree));
    return strays.length > 0 ? { strays, linked: parts.flatMap(this.closedFiles().linkedFrom) } : {};
  });

  /** The parts of Cargo's caches that the lock file uses. Ask only once Cargo has fetched them. */
  readonly fetched = lazy((): string[] => this.fetchedNow());

  /** git's logs with a login in one of those parts. Ask only once Cargo has fetched it. */
  readonly reflogsIn = memoized((part: string): string[] => this.invocation.cachedSources().reflogsIn(part));

  /** `cargo install` of a published crate has nothing to do with the lock file where it is typed. */
  fetchedNow(): string[] {
    const { invocation } = this;
    return invocation
      .cachedSources()
      .usedBy(() => (invocation.hasProject ? invocation.readLockfile() : undefined));
  }

  /** The workspace's tree, and those of the local packages beside it. */
  localSources(which: 'members' | 'all'): string[] {
    const { workspace, packages } = this.invocation;
    const beside = this.closedFiles().checkouts.filter(
      (dir) => (which === 'all' || workspace.members().has(dir)) && packages().isOpenToCheckout(dir),
    );
    return [workspace.root, ...beside].flatMap((tree) => this.closedFiles().readableParts(tree));
  }

  /** The programs in Cargo's config. INVARIANT(baseline-from-user): one that a checkout names must lie inside it. */
  readonly configuredPrograms = lazy((): readonly string[] => {
    const tools = this.tools();
    return [
      tools.rustc,
      tools.rustdoc,
      ...tools.wrappers,
      ...tools.runners(),
      ...tools.checkoutFiles(),
    ].flatMap(({ path, checkout }) =>
      path !== undefined && statOf(path)?.isFile() && (checkout === undefined || isOpenBelow(checkout, path))
        ? path
        : [],
    );
  });
}
