/**
 * Turns a spawn that runs someone's code into a unit, with its policy and its launcher's plan. Each step takes what
 * the one before it gave, and changes nothing. Whatever must happen before the unit starts is returned as an effect.
 */
import { type Identity, identify } from '../cargo/spawns/identify.ts';
import type { CompiledLibrary } from '../cargo/spawns/macro-graph.ts';
import type { Spawn, UnitRole } from '../cargo/spawns/spawn.ts';
import type { Assessment } from '../ledger/provenance/provenance.ts';
import type { Unit } from '../model/unit.ts';
import type { Claim } from '../policy/policy.ts';
import type { UnitPolicy } from '../policy/evaluate/unit-policy.ts';
import { lazy } from '../system/lazy.ts';
import type { Project } from './project/project.ts';
import type { Snapshot } from './project/snapshot.ts';
import { type Bypass, type Caching, OBSERVED, planCaching } from './steps/caching.ts';
import {
  type CompanionRequest,
  type RuledCompiler,
  evaluateCompanion,
  isolationOf,
} from './steps/companions.ts';
import { type WithMacros, findMacros, recordOf } from './steps/find-macros.ts';
import { gitExcerpts } from './steps/git-excerpt.ts';
import {
  type Slot,
  type UnitSpawn,
  assessTaint,
  identifyUnit,
  outlineOf,
  purposeOf,
} from './steps/identify.ts';
import { type LaunchDecision, decideLaunch } from './steps/launch.ts';
import { withoutSharedLibraries } from './steps/loader-path.ts';
import { settleSharedNames } from './steps/shared-names.ts';
import { shield } from './steps/shield.ts';

export type Effect =
  /** Later compilers find this library among their dependencies. */
  | { kind: 'add-library'; library: CompiledLibrary }
  /** Later units may read these parts of Cargo's caches. */
  | { kind: 'add-fetched'; paths: string[] }
  | { kind: 'claim'; claim: Claim }
  /** The file goes into the session's temporary directory, and has the same text for every unit. */
  | { kind: 'write-file'; name: string; text: string }
  | { kind: 'make-directory'; path: string }
  /** The user is to be told that this daemon's wrapper was left out. */
  | { kind: 'note-bypass'; bypass: Bypass };

/** What is settled about a unit, or a companion of one, once it has its plan. */
export interface UnitFacts extends Pick<LaunchDecision, 'secrets' | 'given'> {
  project: Project;
  macros: Snapshot['macros'];
  role: UnitRole;
  identity: Identity;
  policy: UnitPolicy;
  /** Gives the unit as the trace and the report have it, which costs more than the evaluator's. */
  record: () => Unit;
  macroNames: () => string[];
  /** Whether the launcher refuses, or only observes. */
  isConfined: boolean;
  isComparing: boolean;
  /** Given where the unit uses the user's sccache. */
  caching?: Caching;
  /** For an isolated macro or a linker: its compiler, under which the journal has its accesses. */
  partOf?: UnitFacts;
}

export interface Planned {
  plan: LaunchDecision['plan'];
  facts: UnitFacts;
  effects: Effect[];
  /** What the snapshot's provenance said of the unit. A companion has none. */
  assessment?: Assessment;
  /** Given for a compiler that may ask for companions, and to be handed to `planCompanion`. */
  compiler?: RuledCompiler;
}

export function planUnit(request: UnitSpawn, snapshot: Snapshot): Planned {
  const { project, macros } = snapshot;
  const identified = identifyUnit(request, snapshot);
  const assessed = shield(assessTaint(identified, snapshot), snapshot);
  const { claims, words } = settleSharedNames(assessed, snapshot);
  const { caching, bypass, ...found } = planCaching(
    openRunFiles(findMacros(assessed, snapshot), project),
    snapshot,
  );
  const { role, identity, assessment, ruled, library, macroNames } = found;

  const policy = project.evaluator().forUnit(found.unit);
  const loaderPath = withoutSharedLibraries(found, policy, project.invocation);
  const command = { words, variables: { ...loaderPath, ...assessment?.variables, ...found.macroVariables } };
  const evaluated = { ...found, policy, command, emptied: assessed.emptied, isCompanion: false };
  const compiler = ruled && { ...evaluated, ruled };
  const isolation = compiler && isolationOf(compiler, snapshot);
  const { plan, secrets, given } = decideLaunch({ ...evaluated, isolation, caching }, snapshot);

  const effects = claims.map((claim): Effect => ({ kind: 'claim', claim }));
  if (library) effects.push({ kind: 'add-library', library });
  const paths = identity.package ? project.invocation.cachedSources().around(identity.package.dir) : [];
  if (paths.length > 0) effects.push({ kind: 'add-fetched', paths });
  for (const file of gitExcerpts(found.unit, project)) effects.push({ kind: 'write-file', ...file });
  const record = lazy(() => recordOf(found, snapshot));
  const isConfined = plan.mode === 'confine';
  const left = bypass ?? (caching && !isConfined ? OBSERVED : undefined);
  if (left && plan.mode !== 'exec') effects.push({ kind: 'note-bypass', bypass: left });
  const facts = { project, macros, role, identity, policy, record, macroNames, isConfined, secrets, given };
  return {
    plan,
    facts: { ...facts, isComparing: snapshot.isComparing, caching: isConfined ? caching : undefined },
    effects,
    assessment,
    compiler,
  };
}

/** Lets a unit read what it needs in the session's directory: its macros' temporary files, and git's excerpt. */
function openRunFiles(found: WithMacros, project: Project): WithMacros {
  const { unit, ruled, runDir } = found;
  const programs = [
    ...(unit.places?.programs ?? []),
    ...(ruled ? [ruled.tmpdirs] : []),
    ...gitExcerpts(unit, project).map(({ name }) => `${runDir}/${name}`),
  ];
  return { ...found, unit: { ...unit, places: { ...unit.places, programs } } };
}

/** Plans an isolated macro, or the linker, of a compiler that is running. */
export function planCompanion(
  request: CompanionRequest & Slot,
  { compiler, facts: partOf }: { compiler: RuledCompiler; facts: UnitFacts },
  snapshot: Snapshot,
): Planned {
  const evaluated = evaluateCompanion(request, compiler, snapshot);
  const { policy } = evaluated;
  const { plan, secrets, given } = decideLaunch(evaluated, snapshot);
  const effects: Effect[] = [];
  if (!policy.part.linker) effects.push({ kind: 'make-directory', path: compiler.ruled.tmpdirs });
  const isConfined = plan.mode === 'confine';
  return { plan, facts: { ...partOf, policy, isConfined, secrets, given, partOf }, effects };
}

/** Whether `enforce` would let this program run freely. */
export function runsFreely(spawn: Spawn, role: UnitRole, snapshot: Snapshot): boolean {
  const { project, mode, asked, provenance } = snapshot;
  if (!asked && mode !== 'record') return false;
  const found = identify(spawn, role, project.invocation).package;
  const unit = { ...outlineOf(0, 'run', found, project), taint: provenance?.taintOfRun(found) };
  return (
    project.evaluator().forUnit({ ...unit, purpose: purposeOf(role, snapshot) }).byDefault.level === 'allow'
  );
}
