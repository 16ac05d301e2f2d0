/** The macros of an editor's server. It starts before they are built, so their libraries are known by patterns. */
import { dirname, join } from 'node:path';
import { asOutputDir, unitsIn } from '../../cargo/build-layout.ts';
import { unitAreaOf } from '../../cargo/checkout/unit-areas.ts';
import { BuiltGraph } from '../../cargo/spawns/built-graph.ts';
import { EVERY_NAME } from '../../cargo/spawns/macro-graph.ts';
import { isMacroPackage, manifestIn } from '../../cargo/packages/manifest.ts';
import type { Package } from '../../cargo/packages/packages.ts';
import { entriesAt, stringAt } from '../../cargo/toml-data.ts';
import { realPath } from '../../system/files.ts';
import { memoized } from '../../system/lazy.ts';
import type { Snapshot } from '../project/snapshot.ts';
import type { MacroLibraries, MacroLibrary, Reached } from './compiler-macros.ts';
import { isSteering, scriptsVariables } from './steering.ts';

/** What Cargo gives a compiler, and the editor sets for each expansion. */
const OF_A_CRATE = [
  'CARGO_PKG_*',
  'CARGO_MANIFEST_*',
  'CARGO_CRATE_NAME',
  'CARGO_BIN_NAME',
  'CARGO_PRIMARY_PACKAGE',
  'OUT_DIR',
];

const literally = (text: string): string => text.replace(/[*?[\]\\]/g, '\\$&');

/** The patterns match in both layouts, and also where the editor has a target directory of its own inside the user's. */
function patternsOf({ name, dir }: Package, buildDir: string): string[] {
  const crate = literally((stringAt(manifestIn(dir), 'lib', 'name') ?? name).replaceAll('-', '_'));
  return ['*', '*/*'].flatMap((profile) =>
    ['deps', `build/${literally(name)}/*/out`].map(
      (part) => `?${literally(buildDir)}/${profile}/${part}/lib${crate}-*.so`,
    ),
  );
}

/** Without a build to ask: the package if it is a macro, and otherwise the macros below it. */
export function macrosOf(found: Package, macros: Snapshot['macros']): Package[] {
  return isMacroPackage(found.dir)
    ? [found]
    : macros.lockedReach(found, EVERY_NAME).filter(({ dir }) => isMacroPackage(dir));
}

export function serversLibraries(reached: readonly Reached[], { project, macros }: Snapshot): MacroLibraries {
  const { invocation } = project;
  const { buildDir, cargoHome, workspace } = invocation.roots();
  const byDirectory = new Map<string, MacroLibrary>();
  const listed = new Map<string, MacroLibrary>();
  for (const { package: found, loadable } of reached) {
    for (const macro of macrosOf(found, macros)) {
      const library = byDirectory.get(macro.dir) ?? { macro: macro.name, loadable: [] };
      library.loadable.push(loadable);
      byDirectory.set(macro.dir, library);
      for (const pattern of patternsOf(macro, buildDir)) listed.set(pattern, library);
    }
  }
  // Any package can give its library that name. Cargo's records, as they are now, say whose it is.
  const at = (path: string): MacroLibrary => {
    const graph = new BuiltGraph(invocation, unitsIn);
    // A unit can lay out a whole profile among its own outputs, with such records in it.
    const profileDir = asOutputDir(dirname(path), buildDir)?.profileDir ?? dirname(path);
    const isCargos = realPath(path) === path && !unitAreaOf(join(profileDir, 'build'), invocation);
    const built = isCargos ? graph.at(path) : undefined;
    return (
      byDirectory.get((built && graph.packageOf(built)?.dir) ?? '') ?? { macro: undefined, loadable: [] }
    );
  };
  const options = (path: string): string[] => {
    const profileDir = asOutputDir(dirname(path), buildDir)?.profileDir ?? buildDir;
    const fresh = { unitsIn: memoized(unitsIn) };
    const variables = [
      ...invocation
        .packages()
        .members()
        .flatMap(({ name }) => scriptsVariables(name, profileDir, fresh)),
      ...invocation.settings.layers.flatMap(({ data }) => entriesAt(data, 'env').map(([name]) => name)),
    ].filter((name) => !name.includes('*') && !isSteering(project)(name));
    const directories = [
      workspace,
      ...invocation.workspace.localPackages(),
      ...invocation.packages().vendorDirs(),
      ...['registry/src', 'git/checkouts'].map((cache) => join(cargoHome, cache)),
    ];
    return [
      ...[...OF_A_CRATE, ...variables].flatMap((name) => ['--variable', name]),
      ...directories.flatMap((tree) => ['--directory', tree]),
    ];
  };
  return { listed, at, options };
}
