/** One Cargo process: its command, its configuration, its workspace and its directories. */
import { dirname, join, resolve } from 'node:path';
import { hasRawBytes } from '../../system/bytes.ts';
import { BadInput } from '../../system/failure.ts';
import { realPath, statOf } from '../../system/files.ts';
import { lazy, memoized } from '../../system/lazy.ts';
import { isWithin } from '../../system/paths.ts';
import { outputOf } from '../../system/programs.ts';
import type { Environment, User } from '../../system/user.ts';
import type { Roots } from '../../model/machine.ts';
import { unitsIn } from '../build-layout.ts';
import { leavesOf } from '../toml-data.ts';
import { AskedSources } from '../packages/asked-sources.ts';
import { CachedSources } from '../packages/cached-sources.ts';
import { Checkout } from '../packages/checkout-trees.ts';
import { refusal } from '../settings/refusal.ts';
import { vetToolchainFile } from '../settings/toolchain-file.ts';
import { type Alias, type Expansion, expandAliases } from '../settings/aliases.ts';
import { CommandLine } from '../command/command-line.ts';
import { findCargo, withoutOurCargo } from '../command/find-program.ts';
import { runsTask } from '../command/commands.ts';
import { type Subject, subjectOf } from './subject.ts';
import { Lockfile, scriptLockfileIn } from '../packages/lockfile.ts';
import { addScriptPackage, manifestIn, packageNameIn } from '../packages/manifest.ts';
import { type Metadata, NO_COMPILER, askCargo } from './metadata.ts';
import { Origins } from '../packages/origins.ts';
import { Packages } from '../packages/packages.ts';
import { Workspace, agreedRootOf, isPlainWorkspace } from '../packages/workspace.ts';
import {
  type CargoSetting,
  type IsTrusted,
  Settings,
  argumentLayers,
  discoverLayers,
  registriesOf,
  spelledIn,
} from '../settings/settings.ts';

export interface CargoCall {
  args: readonly string[];
  cwd: string;
  env: Environment;
}

/** Cargo's default for a single-file package. */
const SCRIPTS_BUILD_DIR: CargoSetting = {
  key: 'build.build-dir',
  value: '{cargo-cache-home}/build/{workspace-path-hash}',
  layer: { name: 'Cargo', data: {}, base: '/' },
};

/** Node would write elsewhere than under a name that is not UTF-8, so git's fence and our records would be missing. */
function toBuildIn(directory: string): string {
  const real = realPath(directory);
  if (!hasRawBytes(real)) return real;
  throw new BadInput(
    `cannot build in ${real}, whose name is not UTF-8`,
    'rename it, or pass another `--target-dir`',
  );
}

export class Invocation {
  readonly typed: CommandLine;
  readonly expansion: Expansion;
  /** The settings in which Cargo looks for aliases. */
  readonly aliasSettings: Settings;
  readonly cwd: string;
  readonly settings: Settings;
  /** Those with which Cargo starts. `install` and a single-file package then load others, but keep `http` and `net`. */
  readonly firstSettings: Settings;
  readonly workspace: Workspace;
  readonly checkout: Checkout;
  /** False for `cargo install` of a published crate, and where there is no manifest. */
  readonly hasProject: boolean;
  /** Absent where Cargo's default holds. */
  readonly targetDirSetting: CargoSetting | undefined;
  readonly buildDirSetting: CargoSetting | undefined;
  /** Says why Cargo did not name a root that only it can tell. Most likely it is about to reject the workspace. */
  private readonly doubtOfRoot: string | undefined;
  private readonly subject: Subject;
  /** Given where our own reading is not certain, and Cargo has answered. */
  private readonly metadata: Metadata | undefined;

  constructor(
    readonly call: CargoCall,
    readonly user: User,
    readonly isTrusted: IsTrusted,
    /** A checkout's aliases whose words we have written into `call`. They are still not the user's. */
    readonly spelledOut: readonly Alias[] = [],
  ) {
    this.typed = new CommandLine(call.args);
    const globals = this.typed.withWords(this.typed.words.slice(0, this.typed.commandIndex));
    this.cwd = realPath(resolve(call.cwd, globals.value('-C') ?? '.'));
    const files = discoverLayers(this.cwd, user, isTrusted);
    this.aliasSettings = new Settings([], files, call.env, this.cwd);
    const expansion = expandAliases(this.typed, this.aliasSettings);
    this.expansion = { ...expansion, foreign: [...spelledOut, ...expansion.foreign] };

    this.subject = subjectOf(this.expansion, this.cwd, user.cargoHome);
    const { packageDir, spelledManifest, isScript, configStart } = this.subject;
    this.hasProject = packageDir !== undefined;

    const effective =
      configStart === undefined
        ? files
        : discoverLayers(configStart, user, (dir) => isTrusted(realPath(dir)));
    const checkoutWith = (file: string): string | undefined => {
      const around = new Checkout([this.cwd, packageDir ?? this.cwd], user, isTrusted, { layers: files });
      const brought = [resolve(file), realPath(file)].find((path) => around.mayHaveBrought(path));
      return brought && (around.untrusted.find((tree) => isWithin(brought, tree)) ?? around.toTrust);
    };
    const given = this.expansion.configs.flatMap((value) =>
      argumentLayers(value, this.cwd, this.aliasWith('--config', value)?.layer, checkoutWith).reverse(),
    );
    this.settings = new Settings(given.reverse(), effective, call.env, this.cwd);
    this.firstSettings = new Settings(given, files, call.env, this.cwd);
    this.targetDirSetting =
      this.option('--target-dir') ??
      this.settings.variable('CARGO_TARGET_DIR') ??
      this.settings.get('build', 'target-dir');
    this.buildDirSetting =
      this.settings.get('build', 'build-dir') ??
      (isScript && !this.targetDirSetting ? SCRIPTS_BUILD_DIR : undefined);

    const checkoutOf = (directories: string[], members?: Iterable<string>): Checkout =>
      new Checkout(directories, user, isTrusted, {
        layers: this.settings.layers,
        members,
        hasProject: this.hasProject,
      });
    // The root is not known yet, and Cargo may have to be asked for it.
    this.checkout = checkoutOf([packageDir ?? this.cwd]);
    const isPlain =
      packageDir === undefined ||
      (spelledManifest === undefined && isPlainWorkspace(packageDir) && this.hasPlainDirectories());
    const answer = isPlain ? undefined : this.askCargo();
    this.metadata = answer && 'root' in answer ? answer : undefined;
    const isInDoubt =
      answer && 'complaint' in answer && !isScript && !isPlainWorkspace(packageDir ?? this.cwd);
    this.doubtOfRoot = isInDoubt ? answer.complaint : undefined;
    if (isScript && packageDir !== undefined) addScriptPackage(packageDir, this.metadata?.name);
    // To Cargo, a single-file package's root is its directory, which may hold anything.
    const layout = isScript ? undefined : this.metadata;
    const root = layout?.root ?? (packageDir === undefined ? this.cwd : agreedRootOf(packageDir));
    this.workspace = new Workspace(root, this.settings, layout?.members);
    const directories = [root, packageDir ?? root];
    this.checkout = checkoutOf(directories);
    // Only these commands have Cargo itself read all the files of a member, and finding the members takes time.
    if (this.command !== 'package' && this.command !== 'publish') return;
    // INVARIANT(no-other-project): Cargo takes any package for a member that a link in the workspace leads to.
    const own = layout?.members.filter((dir) => !this.checkout.misleads(dir)).map((dir) => realPath(dir));
    this.checkout = checkoutOf(directories, own ?? this.workspace.members());
  }

  /** Call it once Cargo builds. Its patches and profiles are the root's, so a stranger's root must not be a guess. */
  requireKnownRoot(): void {
    if (this.doubtOfRoot === undefined || this.checkout.isTrusted) return;
    throw refusal(
      `the workspace of ${this.subject.packageDir}`,
      `cannot be checked, since \`cargo metadata\` failed: ${this.doubtOfRoot}`,
      this.checkout.toTrust,
      'have `cargo-sandbox metadata --no-deps` succeed, with less than 256 MiB of output',
    );
  }

  /** A hash only Cargo can work out, and what an older Cargo does with these two keys depends on its age. */
  private hasPlainDirectories(): boolean {
    const isIncluded = this.settings.layers.some(({ data }) => data.include !== undefined);
    return this.buildDirSetting === undefined && !(isIncluded && this.targetDirSetting?.layer.file);
  }

  /** `env` adds variables. It does not start a Cargo that a checkout's toolchain file has chosen. */
  askCargo(env: Environment = {}): Metadata | { complaint: string } {
    const cargo = findCargo(this.user);
    const manifest = this.subject.spelledManifest ?? join(this.subject.packageDir ?? this.cwd, 'Cargo.toml');
    const cwd = this.expansion.runsScript ? realPath(dirname(manifest)) : this.cwd;
    const complaint = this.objectionTo(cargo, cwd);
    if (complaint !== undefined) return { complaint };
    // A subcommand may have applied the checkout's `[env]`.
    const { LD_PRELOAD, LD_AUDIT } = this.user.env;
    const where = {
      cwd,
      env: { ...withoutOurCargo(this.call.env, cargo), ...env, LD_PRELOAD, LD_AUDIT },
      trees: this.checkout.programTrees,
    };
    return askCargo(cargo, this.expansion, manifest, where);
  }

  private objectionTo(cargo: string, cwd: string): string | undefined {
    try {
      return void vetToolchainFile(this, cargo, cwd);
    } catch (error) {
      if (!(error instanceof BadInput)) throw error;
      return error.message;
    }
  }

  /** Starts the build's toolchain with the user's own variables, since a subcommand may have applied a checkout's. */
  private readonly runInHome = (words: string[], home: string): void => {
    const { user, cwd, call } = this;
    const cargo = findCargo(user);
    if (this.objectionTo(cargo, cwd) !== undefined) return;
    const env = {
      ...user.env,
      ...NO_COMPILER,
      RUSTUP_TOOLCHAIN: call.env.RUSTUP_TOOLCHAIN,
      CARGO_HOME: home,
    };
    outputOf([cargo, ...this.expansion.line.withWords(words).args], {
      cwd,
      env,
      trees: this.checkout.programTrees,
    });
  };

  get command(): string | undefined {
    return this.expansion.line.command;
  }

  /** The directory that the user has started Cargo on. A checkout's alias can name any manifest. */
  get typedDirectory(): string {
    return (this.expansion.foreign.length > 0 ? undefined : this.subject.packageDir) ?? this.cwd;
  }

  get runsTask(): boolean {
    return !this.expansion.runsScript && runsTask(this.typed, this.expansion.line);
  }

  /** An option of the command line, as a setting of whoever supplied it. */
  option(name: string): CargoSetting | undefined {
    const value = this.expansion.line.value(name);
    if (value === undefined) return undefined;
    const alias = this.aliasWith(name, value);
    return { key: alias?.key ?? name, value, layer: { name, data: {}, ...alias?.layer, base: this.cwd } };
  }

  /**
   * An alias that has the option has chosen what its value means, also where the user typed that word. Only `--config`
   * can be given twice, and so by both.
   */
  private aliasWith(option: string, value: string): CargoSetting | undefined {
    return this.expansion.foreign.find(
      ({ words }) =>
        (option === '--config' ? words.at(-1) === option : words.includes(option)) ||
        words.some((word) => word === value || word.endsWith(`=${value}`)),
    );
  }

  /** Both directories as Cargo spells them, with their links and `..`. */
  readonly directories = lazy((): { target: string; build: string } => {
    const { targetDirSetting: setting, buildDirSetting, metadata, workspace } = this;
    const read = setting ? spelledIn(setting.layer, String(setting.value)) : join(workspace.root, 'target');
    // `cargo metadata` does not take that option, and `install` has rules of its own for the config.
    const isAnswered = metadata && this.command !== 'install';
    const target = isAnswered && !this.option('--target-dir') ? metadata.targetDir : read;
    if (!buildDirSetting || (metadata && metadata.buildDir === undefined)) return { target, build: target };
    // Without Cargo's answer, the build directory is as much as lies before a hash that only it can work out.
    const [stem = '', rest] = String(buildDirSetting.value)
      .replaceAll('{workspace-root}', workspace.root)
      .replaceAll('{cargo-cache-home}', this.user.cargoHome)
      .split('{');
    const answered = isAnswered || rest !== undefined ? metadata?.buildDir : undefined;
    return { target, build: answered ?? spelledIn(buildDirSetting.layer, stem) };
  });

  readonly roots = lazy((): Roots => ({
    home: this.user.home,
    cargoHome: this.user.cargoHome,
    workspace: this.workspace.root,
    targetDir: toBuildIn(this.directories().target),
    buildDir: toBuildIn(this.directories().build),
  }));

  get lockfileSetting(): CargoSetting | undefined {
    return this.option('--lockfile-path') ?? this.settings.get('resolver', 'lockfile-path');
  }

  /** Reads the lock file as it is now. `packages` has it as it was when the first unit started. */
  readLockfile(): Lockfile {
    const { lockfileSetting: setting, workspace } = this;
    if (!this.subject.isScript) {
      // An older Cargo ignores the setting.
      const named = setting && spelledIn(setting.layer, String(setting.value));
      return new Lockfile(named !== undefined && statOf(named) ? named : join(workspace.root, 'Cargo.lock'));
    }
    const { buildDir } = this.roots();
    return scriptLockfileIn(buildDir, packageNameIn(workspace.root) ?? '');
  }

  private readonly usersWords = lazy((): string[] => {
    const { settings, checkout, workspace, expansion } = this;
    const trusted = checkout.hasTrustedTrees ? [workspace.root, ...workspace.members()] : [];
    const own = settings.layers.flatMap((layer) => (layer.checkout ? [] : layer.data));
    const typed = ['--git', '--index'].flatMap((name) => expansion.line.values(name));
    return [
      ...[...own, ...trusted.map(manifestIn)].flatMap((data) => leavesOf(data).map(({ value }) => value)),
      ...(expansion.foreign.length > 0 ? [] : typed),
    ];
  });

  private readonly origins = lazy(
    () =>
      new Origins(
        this.settings,
        this.expansion.line,
        new AskedSources(this.user, this.runInHome),
        this.usersWords,
      ),
  );
  readonly cachedSources = lazy(() => new CachedSources(this.user.cargoHome, this.origins()));
  readonly packages = lazy(
    () =>
      new Packages(this.workspace, this.settings, this.origins(), this.roots(), this.checkout, () =>
        this.readLockfile(),
      ),
  );
  readonly registries = lazy(() => registriesOf(this.settings));
  readonly unitsIn = memoized(unitsIn);
}
