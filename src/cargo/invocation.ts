/** One Cargo process: its command, its configuration, its workspace and its directories. */
import { dirname, join, resolve } from 'node:path';
import { BadInput } from '../system/failure.ts';
import { realPath } from '../system/files.ts';
import { lazy, memoized } from '../system/lazy.ts';
import { isWithin } from '../system/paths.ts';
import type { Environment, User } from '../system/user.ts';
import type { Roots } from '../trace/records.ts';
import { unitsIn } from './build-layout.ts';
import { Checkout } from './checkout/checkout.ts';
import { vetToolchainFile } from './checkout/toolchain-file.ts';
import { type Expansion, expandAliases } from './command/aliases.ts';
import { CommandLine } from './command/command-line.ts';
import { findCargo, isRustupProxy } from './command/find-program.ts';
import { type Metadata, askCargo } from './packages/metadata.ts';
import { Origins } from './packages/origins.ts';
import { Packages } from './packages/packages.ts';
import { Workspace, isPlainWorkspace, nearestManifestDir, workspaceRootOf } from './packages/workspace.ts';
import {
  type CargoSetting,
  type IsTrusted,
  Settings,
  argumentLayers,
  discoverLayers,
  spelledIn,
} from './settings/settings.ts';

export interface CargoCall {
  args: readonly string[];
  cwd: string;
  env: Environment;
}

export class Invocation {
  readonly typed: CommandLine;
  readonly expansion: Expansion;
  readonly cwd: string;
  readonly settings: Settings;
  readonly workspace: Workspace;
  readonly checkout: Checkout;
  /** False for `cargo install` of a published crate, and where there is no manifest. */
  readonly hasProject: boolean;
  /** Absent where Cargo's default holds. */
  readonly targetDirSetting: CargoSetting | undefined;
  readonly buildDirSetting: CargoSetting | undefined;
  private readonly manifestDir: string | undefined;
  /** Given where our own reading is not certain, and Cargo has answered. */
  private readonly metadata: Metadata | undefined;

  constructor(
    readonly call: CargoCall,
    readonly user: User,
    readonly isTrusted: IsTrusted,
  ) {
    this.typed = new CommandLine(call.args);
    const globals = this.typed.withWords(this.typed.words.slice(0, this.typed.commandIndex));
    this.cwd = realPath(resolve(call.cwd, globals.value('-C') ?? '.'));
    const files = discoverLayers(this.cwd, user, isTrusted);
    this.expansion = expandAliases(this.typed, new Settings([], files, call.env, this.cwd));

    const { line } = this.expansion;
    const installs = line.command === 'install';
    const installPath = installs ? line.value('--path') : undefined;
    const manifestPath = line.value('--manifest-path');
    const named = resolve(
      this.cwd,
      installPath ?? (manifestPath === undefined ? '.' : dirname(manifestPath)),
    );
    const start = realPath(named);
    const manifestDir = installs && installPath === undefined ? undefined : nearestManifestDir(start);
    this.manifestDir = manifestDir;
    this.hasProject = manifestDir !== undefined;

    // `install` forgets the current directory's configuration.
    const effective = installs
      ? discoverLayers(installPath === undefined ? user.cargoHome : start, user, isTrusted)
      : files;
    const given = this.expansion.configs.flatMap((value) =>
      argumentLayers(value, this.cwd, this.aliasWith(value)?.layer).reverse(),
    );
    this.settings = new Settings(given.reverse(), effective, call.env, this.cwd);
    this.targetDirSetting =
      this.option('--target-dir') ??
      this.settings.variable('CARGO_TARGET_DIR') ??
      this.settings.get('build', 'target-dir');
    this.buildDirSetting = this.settings.get('build', 'build-dir');

    const isPlain =
      manifestDir === undefined ||
      (named === start && isPlainWorkspace(manifestDir) && this.hasPlainDirectories());
    const answer = isPlain ? undefined : this.askCargo(named === start ? manifestDir : named);
    this.metadata = answer && 'root' in answer ? answer : undefined;
    const root =
      this.metadata?.root ?? (manifestDir === undefined ? this.cwd : this.agreedRootOf(manifestDir));
    this.workspace = new Workspace(root, this.settings, this.metadata?.members);
    this.checkout = new Checkout([root, manifestDir ?? root], this.settings.layers, user.home, isTrusted);
  }

  /** INVARIANT(no-other-project): a package can name any root, but Cargo refuses one that does not name it back. */
  private agreedRootOf(directory: string): string {
    const root = workspaceRootOf(directory);
    const isAgreed = isWithin(directory, root) || new Workspace(root, this.settings).members().has(directory);
    return isAgreed ? root : directory;
  }

  /** A hash only Cargo can work out, and what an older Cargo does with these two keys depends on its age. */
  private hasPlainDirectories(): boolean {
    const isIncluded = this.settings.layers.some(({ data }) => data.include !== undefined);
    return this.buildDirSetting === undefined && !(isIncluded && this.targetDirSetting?.layer.file);
  }

  /** `env` adds variables. It does not start a Cargo that a checkout's tool chain file has chosen. */
  askCargo(
    directory = this.manifestDir ?? this.cwd,
    env: Environment = {},
  ): Metadata | { complaint: string } {
    const cargo = findCargo(this.user);
    try {
      if (isRustupProxy(cargo)) vetToolchainFile(this);
    } catch (error) {
      if (!(error instanceof BadInput)) throw error;
      return { complaint: error.message };
    }
    const call = { cwd: this.cwd, env: { ...this.call.env, ...env } };
    return askCargo(cargo, this.expansion, join(directory, 'Cargo.toml'), call);
  }

  get command(): string | undefined {
    return this.expansion.line.command;
  }

  /** An option of the command line, as a setting of whoever supplied it. */
  option(name: string): CargoSetting | undefined {
    const value = this.expansion.line.value(name);
    if (value === undefined) return undefined;
    const alias = this.aliasWith(value);
    return { key: alias?.key ?? name, value, layer: { name, data: {}, ...alias?.layer, base: this.cwd } };
  }

  private aliasWith(value: string): CargoSetting | undefined {
    return this.expansion.foreign.find(({ words }) =>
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
    // Without Cargo's answer, as much as lies before a hash that only it can work out.
    const [stem = '', rest] = String(buildDirSetting.value)
      .replaceAll('{workspace-root}', workspace.root)
      .replaceAll('{cargo-cache-home}', this.user.cargoHome)
      .split('{');
    const answered = isAnswered || rest !== undefined ? metadata?.buildDir : undefined;
    return { target, build: answered ?? spelledIn(buildDirSetting.layer, stem) };
  });

  readonly roots = lazy((): Roots => ({
    home: this.user.home,
    cargo_home: this.user.cargoHome,
    workspace: this.workspace.root,
    target_dir: realPath(this.directories().target),
    build_dir: realPath(this.directories().build),
  }));

  readonly packages = lazy(
    () =>
      new Packages(
        this.workspace,
        this.settings,
        new Origins(this.settings, this.expansion.line),
        this.roots(),
        this.checkout,
      ),
  );
  readonly unitsIn = memoized(unitsIn);
}
