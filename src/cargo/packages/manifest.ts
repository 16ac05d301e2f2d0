/** What we need of a `Cargo.toml`. */
import { basename, dirname, join, resolve } from 'node:path';
import { TomlError } from 'smol-toml';
import type { Hints } from '../../model/unit.ts';
import { BadInput, errorMessage } from '../../system/failure.ts';
import { statOf, textOf } from '../../system/files.ts';
import { memoizedForCargo } from '../../system/lazy.ts';
import { asVariable } from '../settings/settings.ts';
import { type TomlTable, entriesAt, listOf, parseToml, stringAt, stringsOf, valueAt } from '../toml-data.ts';

/** A single-file package has its manifest between two equal lines of dashes, after any shebang and blank lines. */
const FRONTMATTER =
  /^\ufeff?(?:#![^\n]*\n)?(?:[^\S\n]*\n)*(-{3,})(?!-)[^\n]*\n((?:[^\n]*\n)*?)\1[^\S\n]*(?:\n|$)/;

/** Whether this path, given as a manifest, is a single-file package. */
export function isScriptPackage(path: string): boolean {
  return !path.endsWith('/Cargo.toml') && statOf(path)?.isFile() === true;
}

/** The manifest of a single-file package, on the lines that it has in the file. */
function frontmatterOf(text: string): string {
  const [whole = '', , body = ''] = FRONTMATTER.exec(text) ?? [];
  const linesAbove = whole.slice(0, whole.lastIndexOf(body)).split('\n').length - 1;
  return '\n'.repeat(linesAbove) + body;
}

/** The single-file packages of this run, with the names that Cargo gives them. Each file stands for a package's directory. */
const scripts = new Map<string, string | undefined>();

export function addScriptPackage(file: string, name: string | undefined): void {
  scripts.set(file, name);
}

export function manifestFileOf(directory: string): string {
  return scripts.has(directory) ? directory : join(directory, 'Cargo.toml');
}

/** What the paths in a manifest count from. */
export function baseOf(directory: string): string {
  return dirname(manifestFileOf(directory));
}

/** Cargo also takes a list for one of these tables, with the values in the order of its own fields. */
function parseManifest(text: string): TomlTable {
  const data = parseToml(text);
  const tables = [
    ...['package', 'project', 'workspace', 'lib'].map((key) => valueAt(data, key)),
    valueAt(data, 'workspace', 'package'),
    ...['target', 'profile'].flatMap((key) => entriesAt(data, key).map(([, table]) => table)),
    ...['bin', 'example', 'test', 'bench'].flatMap((key) => listOf(valueAt(data, key))),
  ];
  if (tables.some(Array.isArray)) throw new Error('a list stands in the place of a table');
  return data;
}

const parsedIn = memoizedForCargo((directory: string): TomlTable | BadInput | undefined => {
  const file = manifestFileOf(directory);
  const text = textOf(file);
  try {
    return text === undefined
      ? undefined
      : parseManifest(scripts.has(directory) ? frontmatterOf(text) : text);
  } catch (error) {
    const [cause] = errorMessage(error).split('\n');
    const line = error instanceof TomlError ? `:${error.line}` : '';
    return new BadInput(
      `cannot read ${file}${line}, though Cargo can: ${cause}`,
      'spell that line another way, so that it can be checked',
    );
  }
});

/** The directories whose manifests did not parse when they were needed. */
const unreadable = new Set<string>();

/**
 * A manifest that does not parse counts as empty until `requireReadableManifests`: most likely Cargo rejects it, and
 * says why.
 */
export function manifestIn(directory: string): TomlTable | undefined {
  const parsed = parsedIn(directory);
  if (!(parsed instanceof BadInput)) return parsed;
  unreadable.add(directory);
  return {};
}

/** Throws if a manifest did not parse. Call it once Cargo has shown that it could read them all. */
export function requireReadableManifests(): void {
  for (const parsed of [...unreadable].map(parsedIn)) if (parsed instanceof BadInput) throw parsed;
}

/** Whether the manifest parses. A failure is not noted, since Cargo may never look at the file, as with a template. */
export function hasReadableManifest(directory: string): boolean {
  return !(parsedIn(directory) instanceof BadInput);
}

export function packageNameIn(directory: string): string | undefined {
  const manifest = manifestIn(directory);
  return (
    stringAt(manifest, 'package', 'name') ?? stringAt(manifest, 'project', 'name') ?? scripts.get(directory)
  );
}

const RUN_TIME_TABLES = ['dependencies', 'build-dependencies', 'build_dependencies'];
const ALL_TABLES = [...RUN_TIME_TABLES, 'dev-dependencies', 'dev_dependencies'];

/** Gives each dependency with the base of its `path`. `workspaceRoot` is asked for only where one is inherited. */
function dependenciesIn(
  directory: string,
  workspaceRoot: () => string,
  tables: readonly string[],
): { name: string; dependency: unknown; base: string }[] {
  const manifest = manifestIn(directory);
  const holders = [manifest, ...entriesAt(manifest, 'target').map(([, table]) => table)];
  return holders
    .flatMap((holder) => tables.flatMap((table) => entriesAt(holder, table)))
    .map(([name, dependency]) => {
      if (valueAt(dependency, 'workspace') !== true) return { name, dependency, base: baseOf(directory) };
      const base = workspaceRoot();
      return { name, dependency: valueAt(manifestIn(base), 'workspace', 'dependencies', name), base };
    });
}

/** The directories of a package's path dependencies, with their links, as Cargo spells them. */
export function pathDependencies(
  directory: string,
  workspaceRoot: () => string,
  which: 'all' | 'no-dev',
): string[] {
  return dependenciesIn(directory, workspaceRoot, which === 'all' ? ALL_TABLES : RUN_TIME_TABLES).flatMap(
    ({ dependency, base }) => {
      const path = stringAt(dependency, 'path');
      return path === undefined ? [] : resolve(base, path);
    },
  );
}

/** The names of the packages that a manifest takes from elsewhere than crates.io. */
export function namesFromElsewhere(directory: string, workspaceRoot: () => string): string[] {
  const isElsewhere = (dependency: unknown): boolean =>
    dependency === undefined ||
    ['path', 'git', 'registry', 'registry-index'].some((key) => valueAt(dependency, key) !== undefined);
  return dependenciesIn(directory, workspaceRoot, RUN_TIME_TABLES)
    .filter(({ dependency }) => isElsewhere(dependency))
    .map(({ name, dependency }) => stringAt(dependency, 'package') ?? name);
}

/** The targets whose file the manifest names, each with the name of its crate. */
export function targetsIn(directory: string): { name: string; path: string }[] {
  const manifest = manifestIn(directory);
  const declared = ['lib', 'bin', 'example', 'test', 'bench']
    .flatMap((kind) => listOf(valueAt(manifest, kind)))
    .map((target) => ({
      name: stringAt(target, 'name') ?? packageNameIn(directory) ?? '',
      path: stringAt(target, 'path'),
    }));
  const buildScripts = stringsOf(valueAt(manifest, 'package', 'build')).map((path) => ({
    name: `build-script-${basename(path, '.rs')}`,
    path,
  }));
  return [...declared, ...buildScripts].flatMap(({ name, path }) =>
    path === undefined ? [] : { name: name.replaceAll('-', '_'), path: resolve(directory, path) },
  );
}

/** The author's reasons under `hints.sandbox`. They are shown, and grant nothing. */
export function hintsIn(directory: string, role: 'build-script' | 'proc-macro'): Hints | undefined {
  const reasons = entriesAt(manifestIn(directory), 'hints', 'sandbox', role).filter(
    (entry): entry is [string, string] => typeof entry[1] === 'string',
  );
  return reasons.length > 0
    ? Object.fromEntries(reasons.map(([key, why]) => [key, why.slice(0, 500)]))
    : undefined;
}

export function hasBuildScript(directory: string): boolean {
  const declared = valueAt(manifestIn(directory), 'package', 'build');
  return declared === undefined ? statOf(join(directory, 'build.rs')) !== undefined : declared !== false;
}

export function isMacroPackage(directory: string): boolean {
  const lib = valueAt(manifestIn(directory), 'lib');
  const types = valueAt(lib, 'crate-type') ?? valueAt(lib, 'crate_type');
  return (
    (valueAt(lib, 'proc-macro') ?? valueAt(lib, 'proc_macro')) === true ||
    (Array.isArray(types) && types.includes('proc-macro'))
  );
}

/** The name under which a package's build script speaks to those of its dependents. */
export function linksOf(directory: string): string | undefined {
  const manifest = manifestIn(directory);
  return stringAt(manifest, 'package', 'links') ?? stringAt(manifest, 'project', 'links');
}

/** Whether the script with this `links` can have set this variable. Cargo keeps a dot in such a name. */
export function isSentBy(links: string, variable: string): boolean {
  return asVariable(variable).startsWith(`DEP_${asVariable(links)}_`);
}

/** The names of the packages that a manifest gives its build script, or else its library. */
export function dependencyNames(
  directory: string,
  workspaceRoot: () => string,
  of: 'build-script' | 'library',
): Set<string> {
  const tables = of === 'library' ? ['dependencies'] : ['build-dependencies', 'build_dependencies'];
  return new Set(
    dependenciesIn(directory, workspaceRoot, tables).map(
      ({ name, dependency }) => stringAt(dependency, 'package') ?? name,
    ),
  );
}
