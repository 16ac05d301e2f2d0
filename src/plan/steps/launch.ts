/** The last step of planning: from a process's policy to its variables, and to what its launcher is to do. */
import { pathWithoutShims } from '../../cargo/command/find-program.ts';
import type { Identity } from '../../cargo/spawns/identify.ts';
import { jobserverFds } from '../../cargo/spawns/channels.ts';
import type { UnitRole } from '../../cargo/spawns/spawn.ts';
import { compileGrants, withoutSilentReads } from '../../policy/compile/grants.ts';
import { outputPrefixes, ownDirectories, programTrees } from '../../policy/compile/broker-hints.ts';
import { limitsOf, threadsFor } from '../../policy/evaluate/limits.ts';
import type { UnitPolicy } from '../../policy/evaluate/unit-policy.ts';
import type {
  Command,
  Confinement,
  Isolation,
  LaunchPlan,
  VariableChanges,
} from '../../sandbox/launch-plan.ts';
import { realPath } from '../../system/files.ts';
import { CACHE_CLIENT, CARGO_RELAY } from '../../system/installation.ts';
import { lazy } from '../../system/lazy.ts';
import type { Environment } from '../../system/user.ts';
import { wrappedVariables, wrappingDaemon } from '../project/daemons.ts';
import type { Project } from '../project/project.ts';
import type { Snapshot } from '../project/snapshot.ts';
import type { Caching } from './caching.ts';
import { gitSubstitutes, gitVariables } from './git-excerpt.ts';
import type { UnitSpawn } from './identify.ts';
import { watchingVariables } from './variable-watch.ts';

/** A unit, or a companion of one, whose policy is settled. */
export interface Evaluated extends UnitSpawn {
  readonly identity: Identity;
  readonly tmpdir: string;
  readonly policy: UnitPolicy;
  /** What the earlier steps have changed of the command. */
  readonly command: Command;
  /** Given for a compiler that starts companions. */
  readonly isolation?: Isolation;
  /** Given for a unit that may use the user's sccache, if it is confined. */
  readonly caching?: Caching;
  /** The files that the unit finds empty. */
  readonly emptied?: readonly string[];
  /** A companion has its compiler's role, and a command of its own. */
  readonly isCompanion: boolean;
}

export interface LaunchDecision {
  /** `trace` says that the process is observed, and leaves the way to the session's backend. */
  plan: Exclude<LaunchPlan, { mode: 'refuse' | 'done' | 'intercept' }>;
  /** Secrets that the process would get, or does get, against the policy. */
  secrets: string[];
  /** The variables that it starts with. They are kept only for a trace that rules are learned from. */
  given?: Environment;
}

export function isFree({ byDefault }: UnitPolicy, { mode }: Snapshot): boolean {
  return byDefault.level === 'allow' && mode === 'enforce';
}

export function decideLaunch(evaluated: Evaluated, snapshot: Snapshot): LaunchDecision {
  const { spawn, role, tag, tmpdir, policy, command, isolation, isCompanion } = evaluated;
  const { project, mode } = snapshot;
  const usual = { ...command.variables, ...usersVariables(spawn.env, snapshot) };
  if (isFree(policy, snapshot) && !isolation)
    return { plan: { mode: 'exec', ...command, variables: usual }, secrets: [] };

  const isConfined = policy.byDefault.level === 'deny' && mode === 'enforce';
  const secrets = snapshot.secrets
    .among(spawn.env, project.configuredSecrets())
    .filter((target) => !isConfined || policy.decide({ op: 'env', target }).level === 'deny');
  const caching = isConfined ? evaluated.caching : undefined;
  const loadsMacros = role.kind === 'compiler' ? role.args.externs.length > 0 : role.kind === 'macro-server';
  const delegates = (policy.part.purpose ?? policy.unit.subcommand) !== undefined;
  const supervision = {
    ...command,
    ...isolation,
    skippedWords: wrappingDaemon(role, project.policy) === undefined || isCompanion ? 0 : 1,
    ...(caching?.words && { program: CACHE_CLIENT, words: caching.words, skippedWords: 0 }),
    variables: {
      ...usual,
      ...withoutDaemons(spawn.env, project, caching),
      ...withoutShim(spawn.env, project),
      ...ownTmpdir(evaluated),
      ...gitVariables(evaluated, project),
      ...(snapshot.isComparing && watchingVariables(policy.unit, { ...spawn.env, ...usual })),
      // The secrets are removed last, so that no other change puts one back.
      ...removing(isConfined ? secrets : []),
    },
    tag,
    tmpdir,
    borrowsTmpdir: policy.part.linker,
    buildDir: project.invocation.roots().buildDir,
    // A companion's accesses are known by its process, so no stack is searched for a macro.
    loadsMacros: loadsMacros && !isCompanion,
    namesCallers: policy.unit.kind === 'run' && !isCompanion,
    delegation: delegates ? { cargo: realPath(project.cargo), relay: CARGO_RELAY } : undefined,
  };
  return {
    // A free compiler needs a launcher only to start its companions.
    plan: isConfined
      ? { mode: 'confine', ...supervision, ...confinementOf(evaluated, snapshot) }
      : { mode: isFree(policy, snapshot) ? 'watch' : 'trace', ...supervision },
    secrets,
    given: mode === 'record' ? { ...spawn.env, ...usual } : undefined,
  };
}

function confinementOf(
  { id, runDir, spawn, role, policy, identity, emptied = [] }: Evaluated,
  snapshot: Snapshot,
): Confinement {
  const { project, macros, landlockAbi, reportsAll, watchesStat } = snapshot;
  const { unit } = policy;
  const dependencies = lazy(() => identity.package && macros.namesBelow(identity.package));
  const grants = compileGrants(policy, project.closedFiles().layoutFor(unit, dependencies));
  return {
    landlockAbi: landlockAbi(),
    reportsAll,
    watchesStat,
    grants: project.caller ? withoutSilentReads(grants, project.caller.trees) : grants,
    programTrees: programTrees(policy),
    ownDirectories: ownDirectories(policy),
    ownPrefixes: outputPrefixes(policy),
    scratchList: `${runDir}/${id}.scratch`,
    // Cargo sets the variable last only for what builds a package. Elsewhere it can name any pipe that Cargo inherited.
    jobserverFds: jobserverFds(
      identity.package && unit.kind !== 'run' ? spawn.env : project.invocation.call.env,
    ),
    isCompiler: unit.kind === 'rustc' || unit.kind === 'rustdoc',
    keepsTerminalInput: unit.kind === 'run',
    divertsOutput: unit.kind !== 'run' && couldForgeMessages(role, project),
    opensTerminal: policy.part.purpose !== undefined,
    substitutes: [
      ...gitSubstitutes({ policy, runDir }, project),
      ...emptied.map((path) => ({ path, by: '/dev/null' })),
    ],
    overridesPermissions: project.isAnotherUsers(),
    limits: limitsFor(policy),
  };
}

/**
 * Cargo passes a compiler's output on among its own JSON, and the reader would run or copy the file that a macro's line
 * names. A probe's output is its answer, and so is what the user has asked a compiler to print.
 */
function couldForgeMessages(role: UnitRole, { invocation }: Project): boolean {
  if (role.kind !== 'compiler' || role.args.source === undefined) return false;
  const { line } = invocation.expansion;
  return (
    /json/i.test(line.values('--message-format').join()) &&
    !line.passedWords.some((word) => /^--print|unpretty=|=-(?:,|$)/.test(word))
  );
}

/** The session adds the cgroup. */
function limitsFor(policy: UnitPolicy): Confinement['limits'] {
  const limits = limitsOf(policy);
  const [milliseconds, memory, processes, disk] = [
    limits.time,
    limits.memory,
    limits.processes,
    limits.disk,
  ].map((limit) => (limit?.amount === Infinity ? undefined : limit?.amount));
  if ((milliseconds ?? memory ?? processes ?? disk) === undefined) return undefined;
  const isCompanion = policy.part.isIsolated || policy.part.linker === true;
  return { milliseconds, memory, processes, threads: processes && threadsFor(processes), disk, isCompanion };
}

function removing(names: readonly string[]): VariableChanges {
  return Object.fromEntries(names.map((name) => [name, undefined]));
}

/** A nested Cargo that built in the directory which we gave the outer one would wait for its lock for ever. */
function usersVariables(env: Environment, { addedVariables, secrets }: Snapshot): VariableChanges {
  return { ...removing(addedVariables), ...secrets.restored(env) };
}

/** Takes a daemon's wrapper out of the variables that name compilers. A script that caches gets our client in its place. */
function withoutDaemons(
  env: Environment,
  { policy }: Project,
  caching: Caching | undefined,
): VariableChanges {
  const changes = wrappedVariables(env, policy).map(({ variable, rest }) => {
    // Such a variable has no way to quote a path.
    const isReplaced = caching && !caching.words && (rest.length === 0 || !/\s/.test(CACHE_CLIENT));
    return [variable, [...(isReplaced ? [CACHE_CLIENT] : []), ...rest].join(' ') || undefined] as const;
  });
  return { ...Object.fromEntries(changes), ...(caching && { CARGO_SANDBOX_CACHE: caching.directory }) };
}

/** A unit that starts `cargo` is confined already, and gets the real one. */
function withoutShim(env: Environment, { invocation }: Project): VariableChanges {
  const PATH = pathWithoutShims(env, invocation.user);
  return PATH === env.PATH ? {} : { PATH };
}

function ownTmpdir({ spawn, tmpdir }: Evaluated): VariableChanges {
  const others = ['TMP', 'TEMP'].filter((name) => spawn.env[name] !== undefined);
  return Object.fromEntries(['TMPDIR', ...others].map((name) => [name, tmpdir]));
}
