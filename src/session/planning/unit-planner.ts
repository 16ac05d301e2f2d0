/** Turns a spawn that runs someone's code into a unit, with its policy and its launcher's plan. */
import { isBuiltIn } from '../../cargo/command/aliases.ts';
import { EVERY_NAME, type Interest, type Reachable } from '../../cargo/packages/macro-graph.ts';
import { hintsIn, requireReadableManifests } from '../../cargo/packages/manifest.ts';
import { type Identity, identify } from '../../cargo/spawns/identify.ts';
import type { Spawn, UnitRole } from '../../cargo/spawns/spawn.ts';
import { canonicalName } from '../../policy/config.ts';
import type { UnitPolicy } from '../../policy/evaluate/unit-policy.ts';
import type { Policy } from '../../policy/policy.ts';
import { lazy, memoized } from '../../system/lazy.ts';
import type { Environment } from '../../system/user.ts';
import type { Loadable, Unit } from '../../trace/records.ts';
import type { Backend } from '../backends/backend.ts';
import type { LaunchPlan, VariableChanges } from '../launchers/launch-plan.ts';
import type { Project } from '../project/project.ts';
import type { Assessment } from '../provenance/provenance.ts';
import type { Journal } from '../run/journal.ts';
import type { Redirection } from '../run/scratch.ts';
import type { TempDirs } from '../run/temp-dirs.ts';
import type { UnitFacts } from '../unit/unit-facts.ts';
import { UnitRun } from '../unit/unit-run.ts';
import { confinementOf } from './confinement.ts';
import { bypassDaemons } from './daemons.ts';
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

/** A unit that is being planned. Each step reads what the earlier ones have put here. */
interface Draft {
  spawn: Spawn;
  role: UnitRole;
  project: Project;
  identity: Identity;
  tmpdir: string;
  unit: Unit;
  variables: VariableChanges;
  skippedWords: number;
  words?: string[];
  onExit?: Assessment['onExit'];
}

export class UnitPlanner {
  readonly runs: UnitRun[] = [];
  /** The daemon wrapper that was left out, if any. */
  bypassed: string | undefined;
  /** For the units that no launcher waits for. */
  private readonly unwatchedExits: NonNullable<Assessment['onExit']>[] = [];
  private readonly projects = new Set<Project>();
  private lastId = 0;
  /** Absent where no macro has a table. */
  private readonly hasTable: Interest | undefined;

  constructor(private readonly options: PlannerOptions) {
    const tables = options.policy.config.tables.filter(({ section }) => section === 'proc-macros');
    const names = new Set(tables.map(({ name }) => canonicalName(name)));
    this.hasTable = names.size > 0 ? (name) => names.has(canonicalName(name)) : undefined;
  }

  plan(spawn: Spawn, role: UnitRole, project: Project): Launch {
    const draft = this.identifyUnit(spawn, role, project);
    this.traceProvenance(draft);
    const record = this.findMacros(draft);
    this.announceProgram(draft);
    this.openGitExcerpt(draft);
    const policy = project.evaluator().forUnit(draft.unit); // From here on, the unit's record is settled.
    this.restoreUsersVariables(draft);
    if (policy.byDefault.level === 'allow' && this.options.mode === 'enforce') return this.leaveFree(draft);
    const run = this.startRun(draft, policy, record);
    this.leaveOutDaemons(draft);
    this.useOwnTmpdir(draft);
    this.useGitExcerpt(draft, policy);
    this.withholdSecrets(draft, run.facts); // Last among the variables, so that no step puts one back.
    return { run, plan: this.chooseBackend(draft, run) };
  }

  /** Records what was built. Call it only while no unit builds. */
  settle(): void {
    // A compiler that failed has left no fingerprint, so Cargo runs it again whatever we record.
    for (const onExit of this.unwatchedExits.splice(0)) onExit('ok');
    for (const project of this.projects) project.provenance()?.settle();
  }

  private identifyUnit(spawn: Spawn, role: UnitRole, project: Project): Draft {
    const id = ++this.lastId;
    this.projects.add(project);
    const identity = identify(spawn, role, project.invocation);
    const tmpdir = this.options.tempDirs.takeTmpdir(id);
    const unit = project.describe(id, spawn, role, identity, tmpdir);
    // Cargo probes the compiler before it has read every manifest, and builds only afterwards.
    if (identity.profileDir !== undefined && this.options.mode === 'enforce') requireReadableManifests();
    if (unit.kind === 'run' && !this.options.runsPrograms) unit.unasked = true;
    return { spawn, role, project, identity, tmpdir, unit, variables: {}, skippedWords: 0 };
  }

  private traceProvenance(draft: Draft): void {
    const { spawn, role, identity, project, unit } = draft;
    const provenance = project.provenance();
    if (!provenance) return;
    const { interference, variables, words, onExit } = provenance.assess(spawn, role, identity);
    Object.assign(draft, { words, onExit, variables });
    unit.interference = interference;
    // INVARIANT(no-other-project): the checkout's code may run in this unit.
    if (interference?.by === 'setting' && identity.package && provenance.isOtherProject(identity.package))
      unit.places = { ...unit.places, sources: [], code: unit.places?.sources };
  }

  /** The evaluator gets only the macros that have tables. Gives the record for the trace, which has them all. */
  private findMacros({ spawn, unit, role, project, identity, variables }: Draft): () => Unit {
    const found = identity.package;
    const reachable = project.macros.note(spawn, role, identity);
    const loadableOf = (reached: Reachable): Loadable => {
      const { name, source, dir } = reached.package;
      const assessment = project.provenance()?.assessMacro(spawn, role, found, reached);
      Object.assign(variables, assessment?.variables);
      return { name, source, hints: hintsIn(dir, 'proc-macro'), interference: assessment?.interference };
    };
    if (this.hasTable) unit.loadable = reachable(this.hasTable).map(loadableOf);
    return lazy(() => ({
      ...unit,
      loadable:
        role.kind === 'compiler'
          ? reachable(EVERY_NAME).map((reached) => ({
              ...loadableOf(reached),
              linked: reached.isMacro ? project.linkedInto('library')(reached.package) : undefined,
            }))
          : undefined,
      linked: found && role.kind === 'build-script' ? project.linkedInto('build-script')(found) : undefined,
      hints: found && role.kind === 'build-script' ? hintsIn(found.dir, 'build-script') : undefined,
    }));
  }

  private leaveFree({ variables, words, onExit }: Draft): Launch {
    if (onExit) this.unwatchedExits.push(onExit);
    return { plan: { mode: 'exec', variables, words } };
  }

  private announceProgram({ unit, project }: Draft): void {
    // An external subcommand may be showing a progress bar of its own by now.
    if (unit.kind === 'run' && isBuiltIn(project.invocation.command ?? '')) this.options.beforeProgram();
  }

  private readonly gitExcerptFile = memoized((text: string) =>
    this.options.tempDirs.write('gitconfig', text),
  );

  private openGitExcerpt({ unit, project }: Draft): void {
    const { configs, excerpt } = project.git();
    if (configs.length > 0) unit.places?.programs?.push(this.gitExcerptFile(excerpt));
  }

  private useGitExcerpt({ project, variables }: Draft, policy: UnitPolicy): void {
    const { configs, excerpt } = project.git();
    if (configs.some((target) => policy.decide({ op: 'read', target }).level !== 'allow'))
      variables.GIT_CONFIG_GLOBAL = this.gitExcerptFile(excerpt);
  }

  private restoreUsersVariables({ spawn, variables }: Draft): void {
    const { redirection, userEnv, secrets } = this.options;
    // A nested Cargo that built in the directory which we gave the outer one would wait for its lock for ever.
    for (const name of Object.keys(redirection.variables))
      if (userEnv[name] === undefined) variables[name] = undefined;
    Object.assign(variables, secrets.restored(spawn.env));
  }

  private startRun(
    { spawn, role, project, identity, onExit }: Draft,
    policy: UnitPolicy,
    record: () => Unit,
  ): UnitRun {
    const { mode, journal, redirection } = this.options;
    const isConfined = policy.byDefault.level === 'deny' && mode === 'enforce';
    const secrets = isConfined
      ? this.options.secrets.withheldFrom(policy, spawn.env)
      : this.options.secrets.names;
    const run = new UnitRun(
      { project, role, identity, policy, record, isConfined, secrets },
      journal,
      redirection.relocate,
      onExit,
    );
    this.runs.push(run);
    if (journal.holdsAll) journal.addUnit(run.facts);
    return run;
  }

  private leaveOutDaemons(draft: Draft): void {
    const bypass = bypassDaemons(draft.role, draft.spawn.env, this.options.policy.baseline.tools.daemons);
    this.bypassed ??= bypass.name;
    draft.skippedWords = bypass.skippedWords;
    Object.assign(draft.variables, bypass.variables);
  }

  private useOwnTmpdir({ spawn, variables, tmpdir }: Draft): void {
    variables.TMPDIR = tmpdir;
    for (const name of ['TMP', 'TEMP']) if (spawn.env[name] !== undefined) variables[name] = tmpdir;
  }

  private withholdSecrets({ variables }: Draft, { isConfined, secrets }: UnitFacts): void {
    if (isConfined) for (const name of secrets) variables[name] = undefined;
  }

  private chooseBackend(
    { spawn, role, project, tmpdir, variables, skippedWords, words }: Draft,
    run: UnitRun,
  ): LaunchPlan {
    const { backend, journal, landlockAbi, tempDirs } = this.options;
    const supervision = {
      skippedWords,
      words,
      variables,
      tag: tempDirs.tagOf(run.id),
      tmpdir,
      buildDir: project.invocation.roots().build_dir,
      loadsMacros: role.kind === 'compiler' ? role.args.externs.length > 0 : role.kind === 'macro-server',
    };
    if (!run.facts.isConfined) return { mode: backend.observe(spawn.pid, run, supervision), ...supervision };
    const ofRun = { landlockAbi: landlockAbi(), reportsAll: journal.holdsAll };
    return { mode: 'confine', ...supervision, ...confinementOf(spawn, run.facts, ofRun) };
  }
}
