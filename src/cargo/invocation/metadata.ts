/** Asks Cargo itself for a workspace's layout. That Cargo builds nothing, writes nothing and starts no program. */
import { dirname, join } from 'node:path';
import { realPath } from '../../system/files.ts';
import { ancestry } from '../../system/paths.ts';
import { type ProgramTree, outputOf } from '../../system/programs.ts';
import type { Environment } from '../../system/user.ts';
import type { Expansion } from '../settings/aliases.ts';
import { listOf, stringAt, valueAt } from '../toml-data.ts';

export interface Metadata {
  root: string;
  /** Their directories, as Cargo spells them. */
  members: string[];
  /** The name of the first member. */
  name: string | undefined;
  /** Both directories are as Cargo spells them. A Cargo from before `build.build-dir` gives no `buildDir`. */
  targetDir: string;
  buildDir: string | undefined;
}

export const NO_COMPILER = {
  RUSTC: '/dev/null',
  RUSTC_WRAPPER: '',
  RUSTC_WORKSPACE_WRAPPER: '',
  RUSTUP_AUTO_INSTALL: '0',
};

/** Gives Cargo's complaint where it has no answer. */
export function askCargo(
  cargo: string,
  { line, configs }: Expansion,
  manifest: string,
  { env, ...where }: { cwd: string; env: Environment; trees: readonly ProgramTree[] },
): Metadata | { complaint: string } {
  const { args } = line.withWords([
    ...['metadata', '--no-deps', '--offline', '--format-version=1', '--manifest-path', manifest],
    ...configs.flatMap((value) => ['--config', value]),
    ...line.values('-Z').flatMap((value) => ['-Z', value]),
  ]);
  const { stdout, stderr, status, error, restsOn } = outputOf([cargo, ...args], {
    ...where,
    // Today's Cargo needs no compiler for this. One that did would give it the checkout's `[env]`.
    env: { ...env, ...NO_COMPILER },
  });
  // A script that stands for Cargo may have printed lines of its own. Only LF ends one: a description may hold U+2028.
  const answer: unknown =
    status === 0 ? JSON.parse(stdout.split('\n').find((one) => /^\{.*\}\r?$/s.test(one)) ?? '{}') : undefined;
  const [root, targetDir] = [stringAt(answer, 'workspace_root'), stringAt(answer, 'target_directory')];
  if (root === undefined || targetDir === undefined) return { complaint: error?.message ?? stderr.trim() };
  const manifests = listOf(valueAt(answer, 'packages')).flatMap(
    (member) => stringAt(member, 'manifest_path') ?? [],
  );
  // Besides the config, which has been read, these are what settles the root and its directories.
  const above = ancestry(dirname(manifest)).map((directory) => join(directory, 'Cargo.toml'));
  restsOn([manifest, ...above, join(root, 'Cargo.toml'), ...manifests]);
  return {
    root: realPath(root),
    members: manifests.map((file) => dirname(file)),
    name: stringAt(listOf(valueAt(answer, 'packages'))[0], 'name'),
    targetDir,
    buildDir: stringAt(answer, 'build_directory'),
  };
}
