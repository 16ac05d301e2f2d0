/** Which package a command line is about. */
import { dirname, resolve } from 'node:path';
import { realPath } from '../../system/files.ts';
import { isScriptPackage } from '../packages/manifest.ts';
import { nearestManifestDir } from '../packages/workspace.ts';
import type { Expansion } from '../settings/aliases.ts';
import type { CommandLine } from '../command/command-line.ts';
import { takesCargoOptions } from '../command/commands.ts';

export interface Subject {
  /** The package's real directory, or its single file. Absent where there is no package here. */
  packageDir?: string;
  /** The manifest as Cargo spells it, where that is not simply the one in `packageDir`. */
  spelledManifest?: string;
  isScript?: boolean;
  /** Where Cargo starts its search for configuration, if it forgets that of the current directory. */
  configStart?: string;
}

function inDirectory(named: string): Subject {
  const start = realPath(named);
  const packageDir = nearestManifestDir(start);
  return {
    packageDir,
    spelledManifest: packageDir === undefined || named === start ? undefined : `${named}/Cargo.toml`,
  };
}

const INSTALLS_VALUE_OPTIONS =
  `--version --vers --index --registry --branch --tag --rev --root --bin --example --features -F --jobs -j --profile
   --target --target-dir --message-format --lockfile-path`.split(/\s+/);

/** With no crate's name, `install` takes the package of the current directory, if that is of the first edition. */
function installsHere(line: CommandLine): boolean {
  const namesNothing =
    line.value('--git') === undefined && line.operands(INSTALLS_VALUE_OPTIONS).length === 0;
  return namesNothing && !line.has('--list');
}

export function subjectOf({ line, runsScript }: Expansion, cwd: string, cargoHome: string): Subject {
  if (line.command === 'install') {
    const path = line.value('--path');
    if (path === undefined) return { ...(installsHere(line) && inDirectory(cwd)), configStart: cargoHome };
    return {
      ...inDirectory(resolve(cwd, path)),
      configStart: path.startsWith('/') ? path : `${cwd}/${path}`,
    };
  }
  const path = line.value('--manifest-path') ?? (takesCargoOptions(line) ? line.value('-m') : undefined);
  if (path === undefined) return inDirectory(cwd);
  const manifest = resolve(cwd, path);
  if (!isScriptPackage(manifest)) return inDirectory(dirname(manifest));
  const configStart = runsScript ? dirname(manifest) : undefined;
  return { packageDir: realPath(manifest), spelledManifest: manifest, isScript: true, configStart };
}
