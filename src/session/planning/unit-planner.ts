/** Turns a spawn that runs someone's code into a unit, with its policy and its launcher's plan. */
import { isBuiltIn } from '../../cargo/command/aliases.ts';
import { EVERY_NAME, type Interest } from '../../cargo/packages/macro-graph.ts';
import { hintsIn } from '../../cargo/packages/manifest.ts';
import { type Identity, identify } from '../../cargo/spawns/identify.ts';
import { jobserverFds } from '../../cargo/spawns/jobserver.ts';
import type { Spawn, UnitRole } from '../../cargo/spawns/spawn.ts';
import { compileGrants } from '../../policy/compile/grants.ts';
import { canonicalName } from '../../policy/config.ts';
import type { UnitPolicy } from '../../policy/evaluate/unit-policy.ts';
import type { Policy } from '../../policy/policy.ts';
import { lazy, memoized } from '../../system/lazy.ts';
import type { Environment, User } from '../../system/user.ts';
import type { Unit } from '../../trace/records.ts';
import type { Backend } from '../backends/backend.ts';
import type { Confinement, LaunchPlan, VariableChanges } from '../launchers/launch-plan.ts';
import type { Project } from '../project/project.ts';
import type { Journal } from '../run/journal.ts';
import type { Redirection } from '../run/scratch.ts';
import type { TempDirs } from '../run/temp-dirs.ts';
import { UnitRun } from '../unit/unit-run.ts';
import { daemonIn, withoutDaemons } from './daemons.ts';
import { gitSettings } from './git-settings.ts';
import type { WithheldVariables } from './withheld-variables.ts';

export interface Launch {
  plan: LaunchPlan;
  /** Absent where the launcher only execs. */
  run?: UnitRun;
}

export interface PlannerOptions {
  mode: 'record' | 'enforce';
  policy: Policy;
  userEnv: Environment;
  /** Whether the user typed a command that runs programs. */
  runsPrograms: boolean;
  landlockAbi: () => number;
  backend: Backend;
  secrets: WithheldVariables;
  journal: Journal;
  tempDirs: TempDirs;
  redirection: Redirection;
  /** Called before a program of the project's starts, which may run for long. */
  beforeProgram: () => void;
}

export class UnitPlanner {
  readonly runs: UnitRun[] = [];
  /** The daemon wrapper that was left out, if any. */
  bypassed: string | undefined;
  private lastId = 0;
  /** Absent where no macro has a table. */
  private readonly hasTable: Interest | undefined;

  constructor(private readonly options: PlannerOptions) {
    const tables = options.policy.config.tables.filter(({ section }) => section === 'proc-macros');
    const names = new Set(tables.map(({ name }) => canonicalName(name)));
    this.hasTable = names.size > 0 ? (name) => names.has(canonicalName(name)) : undefined;
  }

  plan(spawn: Spawn, role: UnitRole, project: Project): Launch {
    const { mode, secrets, journal, tempDirs, redirection, backend } = this.options;
    const id = ++this.lastId;
    const identity = identify(spawn, role, project.invocation);
    const tmpdir = tempDirs.takeTmpdir(id);
    const { unit, record } = this.complete(
      project.describe(id, spawn, role, identity, tmpdir),
      role,
      identity,
      project,
    );
    // An external subcommand may be showing a progress bar of its own by now.
    if (unit.kind === 'run' && isBuiltIn(project.invocation.command ?? '')) this.options.beforeProgram();
    const git = this.gitExcerpt(project.invocation.user);
    if (git) unit.places?.programs?.push(git.file);
    const policy = project.evaluator().forUnit(unit);
    const variables = { ...this.usersDirectories(), ...secrets.restored(spawn.env) };
    const level = policy.byDefault.level;
    if (level === 'allow' && mode === 'enforce') return { plan: { mode: 'exec', variables } };

    const isConfined = level === 'deny' && mode === 'enforce';
    const unwanted = isConfined ? secrets.withheldFrom(policy, spawn.env) : secrets.names;
    const run = new UnitRun(
      { project, role, identity, policy, record, isConfined, secrets: unwanted },
      journal,
      redirection.relocate,
    );
    this.runs.push(run);
    if (journal.holdsAll) journal.addUnit(run.facts);
    const daemon = daemonIn(role);
    this.bypassed ??= daemon;
    const isClosed = (target: string): boolean => policy.decide({ op: 'read', target }).level !== 'allow';
    Object.assign(
      variables,
      withoutDaemons(spawn.env, (name) => (this.bypassed = name)),
      temporaryVariables(spawn.env, tmpdir),
    );
    if (git?.configs.some(isClosed)) variables.GIT_CONFIG_GLOBAL = git.file;
    const supervision = {
      skippedWords: daemon === undefined ? 0 : 1,
      variables,
      tag: tempDirs.tagOf(id),
      tmpdir,
      buildDir: project.invocation.roots().build_dir,
      loadsMacros:
        role.kind === 'compiler' ? role.args.externArtifacts.length > 0 : role.kind === 'macro-server',
    };
    if (!isConfined)
      return { run, plan: { mode: backend.observe(spawn.pid, run, supervision), ...supervision } };
    for (const name of unwanted) variables[name] = undefined;
    return {
      run,
      plan: { mode: 'confine', ...supervision, ...this.confinement(spawn, policy, project, identity) },
    };
  }

  private complete(
    unit: Unit,
    role: UnitRole,
    identity: Identity,
    project: Project,
  ): { unit: Unit; record: () => Unit } {
    if (unit.kind === 'run' && !this.options.runsPrograms) unit.unasked = true;
    const found = identity.package;
    const reachable = project.macros.note(role, found);
    if (this.hasTable) unit.loadable = reachable(this.hasTable).map(({ name, source }) => ({ name, source }));
    const record = lazy(() => ({
      ...unit,
      loadable: role.kind === 'compiler' ? project.loadable(reachable(EVERY_NAME)) : undefined,
      hints: found && role.kind === 'build-script' ? hintsIn(found.dir, 'build-script') : undefined,
    }));
    return { unit, record };
  }

  private confinement(
    spawn: Spawn,
    policy: UnitPolicy,
    project: Project,
    { package: found }: Identity,
  ): Confinement {
    const dependencies = lazy(() => (found ? project.macros.namesBelow(found) : undefined));
    return {
      landlockAbi: this.options.landlockAbi(),
      grants: compileGrants(policy, project.closedFiles().layoutFor(policy.unit, dependencies)),
      jobserverFds: jobserverFds(spawn.env),
      keepsTerminalInput: policy.unit.kind === 'run',
      // An editor's server runs for hours, and is then killed.
      reportsAtOnce: policy.unit.members !== undefined,
      holdsOutput: policy.unit.kind === 'rustc' && found === undefined && policy.unit.members === undefined,
      overridesPermissions: project.isAnotherUsers(),
      reportsAll: this.options.journal.holdsAll,
    };
  }

  private readonly gitExcerpt = memoized((user: User) => {
    const { configs, excerpt } = gitSettings(user);
    return configs.length > 0
      ? { configs, file: this.options.tempDirs.write('gitconfig', excerpt) }
      : undefined;
  });

  /** A nested Cargo that built in the directory which we gave the outer one would wait for its lock for ever. */
  private usersDirectories(): VariableChanges {
    const ours = Object.keys(this.options.redirection.variables).filter(
      (name) => this.options.userEnv[name] === undefined,
    );
    return Object.fromEntries(ours.map((name) => [name, undefined]));
  }
}

function temporaryVariables(env: Environment, tmpdir: string): VariableChanges {
  return Object.fromEntries(
    ['TMPDIR', ...['TMP', 'TEMP'].filter((name) => env[name] !== undefined)].map((name) => [name, tmpdir]),
  );
}
