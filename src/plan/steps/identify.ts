/** The first steps of planning: whose unit a spawn is, and which places the baseline opens to it. */
import { fingerprintOfTest } from '../../cargo/build-layout.ts';
import { isBuiltIn, namesTests } from '../../cargo/command/commands.ts';
import { isExecutable } from '../../cargo/command/find-program.ts';
import { unknownCargo } from '../../cargo/newer-cargo.ts';
import type { Package } from '../../cargo/packages/packages.ts';
import { fixServers, instaFiles } from '../../cargo/spawns/channels.ts';
import { type Identity, identify } from '../../cargo/spawns/identify.ts';
import type { Spawn, UnitRole } from '../../cargo/spawns/spawn.ts';
import { expansionDirs, taskScripts } from '../../cargo/spawns/subcommands.ts';
import type { Assessment } from '../../ledger/provenance/provenance.ts';
import type { Places } from '../../model/machine.ts';
import type { Purpose, Unit, UnitKind } from '../../model/unit.ts';
import { BUILD_SECTIONS, tablesNamed } from '../../policy/config.ts';
import { realPath } from '../../system/files.ts';
import type { Project } from '../project/project.ts';
import type { Snapshot } from '../project/snapshot.ts';

/** What the session allots to a process that it is about to start. */
export interface Slot {
  readonly id: number;
  readonly tag: number;
  /** The session's temporary directory. */
  readonly runDir: string;
}

export interface UnitSpawn extends Slot {
  readonly spawn: Spawn;
  readonly role: UnitRole;
}

export interface Identified extends UnitSpawn {
  readonly identity: Identity;
  /** The unit's `TMPDIR`, which its launcher makes and removes. */
  readonly tmpdir: string;
  readonly unit: Readonly<Unit>;
}

/** A unit whose `taint` is settled, so that the evaluator can say which tables it gets. */
export interface Assessed extends Identified {
  readonly assessment: Assessment | undefined;
}

export function identifyUnit(request: UnitSpawn, snapshot: Snapshot): Identified {
  const { project, asked } = snapshot;
  const { id, runDir, spawn, role } = request;
  const identity = identify(spawn, role, project.invocation);
  if (identity.package) requireKnownSource(identity.package, project);
  const tmpdir = `${runDir}/${id}`;
  const outline = outlineOf(id, kindOf(role, project), identity.package, project);
  const ofRole = roleFieldsOf(request, identity.package, project);
  const purpose = outline.kind === 'run' && asked ? purposeOf(role, snapshot) : undefined;
  const expansion = expansionDirs(askedWordsOf(request, project), project.invocation.user);
  const unit = project.relocate<Unit>({
    ...outline,
    ...ofRole,
    outDir: identity.outDir,
    profileDir: identity.profileDir,
    artifact: role.kind === 'compiler' ? role.args.artifact : undefined,
    purpose,
    unasked: outline.kind === 'run' && !asked ? true : undefined,
    places: {
      ...outline.places,
      ...outputPlacesOf(role, identity, outline.kind === 'run' ? instaFiles(project.invocation) : []),
      ...(spawn.env.LLVM_PROFILE_FILE && { coverage: [project.invocation.roots().targetDir] }),
      ...fetchedFor(role, identity.package, snapshot),
      ...(expansion.length > 0 && { expansion }),
      tmpdir: [tmpdir],
      programs: [...project.configuredPrograms(), ...ownProgramsOf(request, project)],
      ...ofRole.places,
      ...(purpose === 'tests' && identity.package && testPlacesOf(role, identity.package, snapshot)),
    },
  });

  return { ...request, identity, tmpdir, unit };
}

/** A table may deny as well as allow, so a build does not go on without one that may be this package's. */
export function requireKnownSource(found: Package, { invocation, policy }: Project): void {
  if (!invocation.hasProject || !invocation.packages().hasLostSource(found)) return;
  const tables = BUILD_SECTIONS.flatMap((section) => tablesNamed(policy.config, section, found.name));
  if (tables.some(({ scope }) => /^(?![/~$]|workspace$)./s.test(scope.source ?? '')))
    throw unknownCargo(
      `does not say which registry or repository ${found.dir} came from, so cargo-sandbox cannot tell whether the tables for \`${found.name}\` apply`,
    );
}

export function assessTaint(identified: Identified, { provenance }: Snapshot): Assessed {
  const { spawn, role, identity, unit } = identified;
  const assessment = provenance?.assess(spawn, role, identity);
  const taint =
    (unit.kind === 'run' ? provenance?.taintOfRun(identity.package) : undefined) ?? assessment?.taint;
  // INVARIANT(no-other-project): the checkout's code may run in this unit, so it reads only Rust files there.
  const isExposed =
    (taint?.by === 'setting' || taint?.by === 'link') &&
    identity.package &&
    provenance?.isOtherProject(identity.package);
  const places = isExposed ? { ...unit.places, sources: [], code: unit.places?.sources } : unit.places;
  return { ...identified, assessment, unit: { ...unit, taint, places } };
}

/** A unit of a package as the evaluator sees it, less what only a real spawn tells. */
export function outlineOf(id: number, kind: UnitKind, found: Package | undefined, project: Project): Unit {
  return {
    id,
    kind,
    package: found?.name ?? null,
    version: found?.version,
    source: found?.source,
    dir: found?.dir,
    places: found
      ? {
          sources: [...project.sourcesOf(found)],
          ...project.straysOf(found),
          ...withReflogs(project.fetched(), project.reflogsIn),
        }
      : { sources: [] },
  };
}

function withReflogs(parts: string[], reflogsIn: (part: string) => string[]): Places {
  const fetched = [...new Set(parts)];
  const reflogs = fetched.flatMap((part) => reflogsIn(part));
  return { fetched, ...(reflogs.length > 0 && { reflogs }) };
}

/** Cargo asks the compiler about itself before it has fetched anything, so only a package's unit settles these. */
function fetchedFor(role: UnitRole, found: Package | undefined, { project, fetched }: Snapshot): Places {
  if (role.kind === 'compiler' && role.args.source === undefined) return { fetched: [] };
  const caches = project.invocation.cachedSources();
  if (!found) return withReflogs([...project.fetchedNow(), ...fetched], (part) => caches.reflogsIn(part));
  return withReflogs([...project.fetched(), ...fetched, ...caches.around(found.dir)], project.reflogsIn);
}

export function kindOf(role: UnitRole, { invocation }: Project): UnitKind {
  if (role.kind === 'build-script') return 'build-script';
  if (role.kind === 'program') return 'run';
  if (role.kind === 'macro-server') return 'rustc';
  if (role.kind !== 'compiler') return 'other';
  // Doctests are rustdoc's children.
  return role.tool === 'rustdoc' && invocation.command === 'test' && role.args.first('--test') !== undefined
    ? 'run'
    : role.tool;
}

/**
 * Where the user has asked for tests, all that runs is a test, whichever Cargo a checkout has led a subcommand to start.
 * Where a subcommand starts a program by itself, the hash that Cargo puts in the name of a test tells.
 */
export function purposeOf(role: UnitRole, { project, asked }: Snapshot): Purpose {
  const { command = '' } = project.invocation;
  const hasHash = role.kind === 'program' && /-[0-9a-f]{16}(?:\.\w+)?$/.test(role.program ?? '');
  return asked === 'tests' || namesTests(command) || (hasHash && !isBuiltIn(command)) ? 'tests' : 'programs';
}

function outputPlacesOf(role: UnitRole, { outputs, sideOutputs = [] }: Identity, reports: string[]): Places {
  if (role.kind !== 'compiler') return { outputs: [...outputs, ...reports] };
  // A compiled build script has a directory to itself, which nobody searches.
  const isOwn = (directory: string): boolean => /\/build\/[^/]+-[0-9a-f]{16}$/.test(directory);
  return {
    outputs: [...outputs.filter(isOwn), ...sideOutputs, ...reports],
    sharedOutputs: outputs.filter((directory) => !isOwn(directory)),
  };
}

function testPlacesOf(role: UnitRole, found: Package, { project, macros }: Snapshot): Places {
  const fingerprint = role.kind === 'program' && role.program && fingerprintOfTest(role.program, found.name);
  const uses = (library: string): boolean => macros.namesBelow(found)?.has(library) === true;
  const caches = Object.entries(project.policy.baseline.running('tests').caches)
    .filter(([, libraries]) => libraries.some(uses))
    .map(([name]) => `${project.invocation.roots().targetDir}/${name}`);
  return {
    fingerprint: fingerprint ? [fingerprint] : undefined,
    caches: caches.length > 0 ? caches : undefined,
  };
}

/** Gives the words of a unit's command that come from a subcommand or from Cargo's command, and not from any flags. */
function askedWordsOf({ spawn, role }: UnitSpawn, { invocation }: Project): readonly string[] {
  if (role.kind === 'other' && role.subcommand !== undefined) return spawn.argv;
  if (role.kind !== 'compiler') return [];
  return invocation.expansion.line.passedWords.filter((word) => role.args.words.includes(word));
}

function ownProgramsOf(request: UnitSpawn, project: Project): string[] {
  const { role } = request;
  if (role.kind === 'other' && role.editors) return [realPath(role.editors)].filter(isExecutable);
  if (role.kind === 'other') return taskScripts(askedWordsOf(request, project), project.invocation.user);
  if (role.kind === 'program' && role.archive) return [role.archive];
  if ((role.kind === 'program' || role.kind === 'macro-server') && role.program) return [role.program];
  const argumentFile = role.kind === 'compiler' ? role.args.argumentFile : undefined;
  return argumentFile === undefined ? [] : [realPath(argumentFile)];
}

/** What a unit gets for working on the whole workspace, or for editing it. */
function roleFieldsOf(
  { spawn, role }: UnitSpawn,
  found: Package | undefined,
  project: Project,
): Partial<Unit> {
  const { hasProject, packages } = project.invocation;
  const everything = (): string[] => (hasProject ? project.localSources('all') : []);
  switch (role.kind) {
    case 'formatter':
      return { places: { sources: everything(), editable: everything() } };
    case 'macro-server': {
      const members = packages().members();
      return { members: members.map(({ name }) => name), places: { sources: everything() } };
    }
    case 'other':
      if (role.editors) return { isEditors: true, places: { sources: everything() } };
      return role.subcommand === undefined
        ? {}
        : { subcommand: role.subcommand, places: { sources: everything() } };
    case 'compiler': {
      const callbacks = fixServers(spawn);
      if (callbacks.length === 0) return {};
      const places = found?.source === 'workspace' ? { editable: project.localSources('members') } : {};
      return { callbacks, places };
    }
    default:
      return {};
  }
}
