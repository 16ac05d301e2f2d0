/** One Cargo process: its command, its configuration, its workspace and its directories. */
import { dirname, join, resolve } from 'node:path';
import { realPath } from '../system/files.ts';
import { lazy, memoized } from '../system/lazy.ts';
import type { Environment, User } from '../system/user.ts';
import type { Roots } from '../trace/records.ts';
import { type Expansion, expandAliases } from './command/aliases.ts';
import { CommandLine } from './command/command-line.ts';
import { unitsIn } from './build-layout.ts';
import { Origins } from './packages/origins.ts';
import { Packages } from './packages/packages.ts';
import { askBuildDir } from './command/find-program.ts';
import {
  type CargoSetting,
  type IsTrusted,
  Settings,
  argumentLayers,
  discoverLayers,
  pathIn,
} from './settings/settings.ts';
import { Workspace, nearestManifestDir, workspaceRootOf } from './packages/workspace.ts';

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
  /** False for `cargo install` of a published crate, and where there is no manifest. */
  readonly hasProject: boolean;
  /** Absent where Cargo's default holds. */
  readonly targetDirSetting: CargoSetting | undefined;
  readonly buildDirSetting: CargoSetting | undefined;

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
    const start = realPath(
      resolve(this.cwd, installPath ?? (manifestPath === undefined ? '.' : dirname(manifestPath))),
    );
    const manifestDir = installs && installPath === undefined ? undefined : nearestManifestDir(start);
    this.hasProject = manifestDir !== undefined;

    // `install` forgets the current directory's configuration.
    const effective = installs
      ? discoverLayers(installPath === undefined ? user.cargoHome : start, user, isTrusted)
      : files;
    const given = line
      .values('--config')
      .flatMap((value) => argumentLayers(value, this.cwd, this.aliasWith(value)?.layer).reverse());
    this.settings = new Settings(given.reverse(), effective, call.env, this.cwd);
    this.workspace = new Workspace(
      manifestDir === undefined ? this.cwd : workspaceRootOf(manifestDir),
      this.settings,
    );
    this.targetDirSetting =
      this.option('--target-dir') ??
      this.settings.variable('CARGO_TARGET_DIR') ??
      this.settings.get('build', 'target-dir');
    this.buildDirSetting = this.settings.get('build', 'build-dir');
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

  /** The build directory, or as much of it as lies before a hash that only Cargo can work out. */
  readonly buildDirStem = lazy((): { path: string; isWhole: boolean } | undefined => {
    if (!this.buildDirSetting) return undefined;
    const [stem = '', rest] = String(this.buildDirSetting.value)
      .replaceAll('{workspace-root}', this.workspace.root)
      .replaceAll('{cargo-cache-home}', this.user.cargoHome)
      .split('{');
    return { path: pathIn(this.buildDirSetting.layer, stem), isWhole: rest === undefined };
  });

  readonly targetDir = lazy((): string => {
    const setting = this.targetDirSetting;
    return setting
      ? pathIn(setting.layer, String(setting.value))
      : realPath(join(this.workspace.root, 'target'));
  });

  readonly roots = lazy((): Roots => {
    const stem = this.buildDirStem();
    const manifest = join(this.workspace.root, 'Cargo.toml');
    const needsCargo = stem?.isWhole === false && this.hasProject;
    return {
      home: this.user.home,
      cargo_home: this.user.cargoHome,
      workspace: this.workspace.root,
      target_dir: this.targetDir(),
      build_dir: needsCargo
        ? askBuildDir(this.expansion.line, manifest, this.call, this.user)
        : (stem?.path ?? this.targetDir()),
    };
  });

  readonly packages = lazy(
    () =>
      new Packages(
        this.workspace,
        this.settings,
        new Origins(this.settings, this.expansion.line),
        this.roots(),
      ),
  );
  readonly unitsIn = memoized(unitsIn);
}
