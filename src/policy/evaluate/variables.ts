/** Turns the path of an entry into the places that it stands for, on one machine and for one unit. */
import { posix } from 'node:path';
import { walkPath } from '../../system/path-walk.ts';
import { memoized } from '../../system/lazy.ts';
import { ancestry, child, isWithin, parentOf } from '../../system/paths.ts';
import { hasClosedName } from '../../system/protected-names.ts';
import { globPattern, literalSource } from '../../system/wildcards.ts';
import type { Unit } from '../../model/unit.ts';
import type { Machine, Places, Roots } from '../../model/machine.ts';
import { levelsOf } from '../config.ts';
import { type Policy, allRules } from '../policy.ts';

/** A tree, or with `pattern` each tree below `base` whose path from there it matches. */
export interface Place {
  base: string;
  pattern?: RegExp;
  /** How to find what `pattern` matches without searching the whole tree, where that can be done. */
  search?: { in: 'base'; glob: string } | { in: 'out-dirs'; rest: string };
}

const HEAD = /^(?:~|\$([A-Z_]+)(?:\(([^)]*)\))?)(?=\/|$)/;
const PROJECT_VARIABLES = new Set([
  'WORKSPACE',
  'TARGET_DIR',
  'BUILD_DIR',
  'PROFILE_DIR',
  'PACKAGE',
  'OUT_DIR',
]);
const UNIT_VARIABLES =
  /^(?:[^/~$]|\$(?:PACKAGE|PROFILE_DIR|TMPDIR|SOURCES|STRAYS|LINKED|FETCHED|REFLOGS|CODE|PROGRAMS|OUTPUTS|EDITABLE|FINGERPRINT|CACHES|COVERAGE|EXPANSION)\b)/;

/** Says whether a path means something different for each unit. */
export function dependsOnUnit(path: string): boolean {
  return UNIT_VARIABLES.test(path);
}

/** Matches the `OUT_DIR` of a package below the build directory: any profile, any target, either layout. */
function outDirSource(name: string): string {
  return `(?:/[^/]+){1,2}/build/${literalSource(name).replace(/[-_]/g, '[-_]')}[-/][0-9a-f]{16}/out`;
}

function directoriesOf(variable: string, { roots, places }: Machine, unit: Unit | undefined): string[] {
  switch (variable) {
    case 'CARGO_HOME':
      return [roots.cargoHome];
    case 'WORKSPACE':
      return [roots.workspace];
    case 'TARGET_DIR':
      return [roots.targetDir];
    case 'BUILD_DIR':
      return [roots.buildDir];
    case 'PACKAGE':
      return unit?.dir ? [unit.dir] : [];
    case 'PROFILE_DIR':
      return unit?.profileDir
        ? [unit.profileDir]
        : ['debug', 'release'].map((name) => child(roots.buildDir, name));
    default: {
      const name = variable === 'PATH_LIBS' ? 'pathLibs' : (variable.toLowerCase() as keyof Places);
      return unit?.places?.[name] ?? places?.[name] ?? assumedPlaces(name, roots, unit);
    }
  }
}

/** Guesses a variable's places, for a trace that has only the required fields. */
function assumedPlaces(name: keyof Places, roots: Roots, unit: Unit | undefined): string[] {
  if (name === 'toolchain') return [child(roots.home, '.rustup')];
  if (name === 'path') return [child(roots.cargoHome, 'bin')];
  if (name === 'policy') return [child(roots.cargoHome, 'cargo-sandbox.toml')];
  if (name === 'fetched') return ['registry', 'git'].map((cache) => child(roots.cargoHome, cache));
  if (name !== 'sources' || !unit?.dir) return [];
  const trees = unit.source === 'workspace' ? [unit.dir, roots.workspace] : [unit.dir];
  return trees.filter((tree) => !isWithin(roots.home, tree));
}

function assumedOutputs({ roots }: Machine, unit: Unit): Place[] {
  if (unit.kind === 'build-script') {
    return [{ base: roots.buildDir, pattern: new RegExp(`^${outDirSource(unit.package ?? '')}(?=/|$)`) }];
  }
  const compilerOutputs = /^(?:\/[^/]+){1,2}\/(?:deps|examples|incremental|build\/[^/]+(?!\/out\/))(?=\/|$)/;
  return [{ base: roots.buildDir, pattern: compilerOutputs }];
}

export class PathExpander {
  private readonly resolved = new Map<string, string>();

  /** `planted`: trees that some unit may write, where a symlink may therefore be a unit's doing. */
  constructor(
    readonly machine: Machine,
    private readonly planted: ReadonlySet<string> = new Set(),
  ) {}

  /** In the baseline alone, `*` and `**` are wildcards. What is said of a checkout's file holds for its copy too. */
  expand(path: string, unit: Unit | undefined, syntax: 'literal' | 'glob' = 'literal'): Place[] {
    const { copy } = this.machine;
    const places = this.placesOf(path, unit, syntax);
    if (!copy) return places;
    const copied = places.filter(({ base }) => isWithin(base, copy.top) && !isWithin(base, copy.root));
    return [...places, ...copied.map((place) => ({ ...place, base: copy.root + place.base }))];
  }

  private placesOf(path: string, unit: Unit | undefined, syntax: 'literal' | 'glob'): Place[] {
    const head = HEAD.exec(path);
    if (!head && !path.startsWith('/')) return this.placesOf(`$PACKAGE/${path}`, unit, syntax);
    const rest = head ? path.slice(head[0].length) : path;
    const variable = head?.[1];
    if (variable === 'OUT_DIR') {
      const pattern = new RegExp(
        `^${outDirSource(head?.[2] ?? unit?.package ?? '')}${literalSource(rest)}(?=/|$)`,
      );
      return [{ base: this.machine.roots.buildDir, pattern, search: { in: 'out-dirs', rest } }];
    }
    if (variable === 'OUTPUTS' && unit && !unit.places?.outputs) return assumedOutputs(this.machine, unit);

    const starts = variable
      ? directoriesOf(variable, this.machine, unit)
      : [head ? this.machine.roots.home : '/'];
    if (rest === '') return starts.map((base) => ({ base }));
    if (syntax === 'glob' && /[*?]/.test(rest)) {
      // A rule that began at the root would be tried on every path, and set every unit's grants apart.
      const fixed = head ? '' : (/^(?:\/[^/*?[]+(?=\/))*/.exec(rest)?.[0] ?? '');
      const glob = rest.slice(fixed.length);
      const search = glob.includes('**') ? undefined : ({ in: 'base', glob } as const);
      return starts.map((start) => ({ base: fixed || start, pattern: globPattern(glob), search }));
    }
    return starts.map((start) => {
      const base =
        start !== '/' && !/\/\.{0,2}(?:\/|$)/.test(rest) ? start + rest : posix.resolve(start, `.${rest}`);
      if (!this.hasLink(base)) return { base };
      // What a `..` reaches may be the checkout's too, with its links.
      const top = ancestry(start).find((directory) => isWithin(base, directory));
      return { base: this.resolve(base, variable && PROJECT_VARIABLES.has(variable) ? top : undefined) };
    });
  }

  /** Says whether a path has a symlink in it. Few do, and the baseline's paths share their directories. */
  private readonly hasLink = memoized((path: string): boolean => {
    const parent = parentOf(path);
    return parent !== undefined && (this.hasLink(parent) || this.machine.readLink?.(path) !== undefined);
  });

  /**
   * Follows symlinks, since accesses are judged by where they end.
   * INVARIANT(no-borrowed-link): a link that a checkout or a unit can have made never leads a rule out of its tree.
   */
  private resolve(path: string, project: string | undefined): string {
    const { roots, readLink, checkoutTrees = [] } = this.machine;
    if (!readLink || isWithin(path, '/proc')) return path;
    const key = project ? `${project}\0${path}` : path;
    let result = this.resolved.get(key);
    if (result === undefined) {
      const fetched = ['registry/src', 'git/checkouts'].map((cache) => child(roots.cargoHome, cache));
      const fences = [
        project,
        roots.workspace,
        roots.targetDir,
        roots.buildDir,
        ...checkoutTrees,
        ...fetched,
      ].filter((tree): tree is string => tree !== undefined && !isWithin(roots.home, tree));
      result = followLinks(path, readLink, (tree) => fences.includes(tree) || this.planted.has(tree));
      this.resolved.set(key, result);
    }
    return result;
  }
}

/** A link inside a fence is followed only while it stays inside. Otherwise the path keeps it, and so matches nothing. */
function followLinks(
  path: string,
  readLink: (path: string) => string | undefined,
  isFence: (tree: string) => boolean,
): string {
  const { end, turns } = walkPath(path, readLink);
  if (end === undefined) return path;
  const aboveLinks = new Set(turns.flatMap(({ by, at }) => (by === 'link' ? ancestry(at).slice(1) : [])));
  const entered = [...aboveLinks].filter(isFence);
  // Nor may such a link lead to a closed name, which a rule at that name would open.
  const opensClosedName = entered.length > 0 && hasClosedName(end);
  return entered.every((fence) => isWithin(end, fence)) && !opensClosedName ? end : path;
}

/**
 * Returns the trees that some unit may write, where a symlink may therefore be a unit's doing.
 * INVARIANT(no-borrowed-link)
 */
export function writableTrees(policy: Policy, machine: Machine): Set<string> {
  const expander = new PathExpander(machine);
  const writable = allRules(policy)
    .flatMap(({ paths }) => paths)
    .filter((entry) => (levelsOf(entry).write ?? 'deny') !== 'deny');
  return new Set(writable.flatMap(({ path }) => expander.expand(path, undefined)).map(({ base }) => base));
}
