/** Has each unit of a session planned, carries out the plan's effects, and keeps the units that it has started. */
import { mkdirSync } from 'node:fs';
import { basename } from 'node:path';
import { hideFromGit, makeBuildDirectory } from '../../cargo/checkout/git-fence.ts';
import { isBuiltIn, mayBuild } from '../../cargo/command/commands.ts';
import { MacroGraph } from '../../cargo/spawns/macro-graph.ts';
import { SHELLS } from '../../cargo/spawns/relays.ts';
import type { Spawn, UnitRole } from '../../cargo/spawns/spawn.ts';
import { LastRun, keepLastRuns } from '../../ledger/last-runs.ts';
import { Ledger, type Reuse, type Reused } from '../../ledger/ledger.ts';
import { Entries } from '../../ledger/records/entries.ts';
import type { Unit } from '../../model/unit.ts';
import { provenanceOf } from '../../plan/describe.ts';
import {
  type Effect,
  type Planned,
  type UnitFacts,
  planCompanion,
  planUnit,
  runsFreely,
} from '../../plan/plan-unit.ts';
import type { Project } from '../../plan/project/project.ts';
import type { SessionFacts } from '../../plan/project/snapshot.ts';
import type { Caching } from '../../plan/steps/caching.ts';
import type { CompanionRequest } from '../../plan/steps/companions.ts';
import type { Slot } from '../../plan/steps/identify.ts';
import type { Exceeded } from '../../report/overruns.ts';
import type { LaunchPlan } from '../../sandbox/launch-plan.ts';
import type { Backend } from '../../sandbox/sandbox.ts';
import type { TempDirs } from '../../sandbox/temp-dirs.ts';
import { memoized } from '../../system/lazy.ts';
import { groupedBy } from '../../system/order.ts';
import type { Caches } from '../cache/caches.ts';
import type { Journal } from '../run/journal.ts';
import { Claims } from '../unit/claims.ts';
import { refuseTestsSource } from '../unit/nested-cargo.ts';
import { Leftovers } from '../unit/leftovers.ts';
import { ScratchNames } from '../unit/scratch-names.ts';
import { lendCaches } from '../unit/test-caches.ts';
import { UnitRun } from '../unit/unit-run.ts';
import { requireReadableManifests } from '../../cargo/packages/manifest.ts';

export interface Launch {
  plan: LaunchPlan;
  /** Absent where the launcher only execs. */
  run?: UnitRun;
  /** Given for a confined unit. Call it once all its processes have ended. */
  removeScratch?: () => void;
  /** Given for a unit that uses sccache. Call it once the unit has ended, or its launcher has gone. */
  closeCache?: () => Promise<void>;
  /** Given for a credential provider. It throws unless the provider may answer this request. */
  vetRequest?: (json: string) => void;
}

export interface UnitsOptions {
  tempDirs: TempDirs;
  backend: Backend;
  journal: Journal;
  caches: Caches;
  reuse: Reuse;
  /** Called before a program of the project's starts, which may run for long. */
  beforeProgram: () => void;
}

export class Units {
  /** Without the compilers' companions, whose accesses count as their compilers'. */
  readonly runs: UnitRun[] = [];
  private readonly ledgers = new Map<Project, Ledger>();
  private readonly reportedOn = new Set<Project>();
  /** The tokens of the earlier builds' denials that the journal has. */
  private readonly replayed = new Set<string>();
  private readonly compilersByTag = new Map<number, Planned>();
  private readonly writtenFiles = new Set<string>();
  readonly leftovers: Leftovers;
  readonly scratch = new ScratchNames();
  private lastId = 0;

  constructor(
    private readonly session: SessionFacts,
    private readonly options: UnitsOptions,
  ) {
    this.leftovers = new Leftovers(options.journal.leftovers);
  }

  /** What one Cargo's units have in common. Planning gets it as a `Snapshot`, which hides whatever changes it. */
  private readonly stateOf = memoized((project: Project) => {
    const { invocation } = project;
    // Nobody reuses the results of `record`.
    const entries =
      this.session.mode === 'enforce' ? new Entries(invocation.user, invocation.roots().buildDir) : undefined;
    const provenance = provenanceOf(project, entries);
    return {
      ...this.session,
      project,
      macros: new MacroGraph(invocation),
      fetched: new Set<string>(),
      entries,
      provenance,
      claims: new Claims(),
    };
  });

  /** Call it before a real Cargo starts. A Cargo that builds nothing gets no ledger. */
  openLedger(project: Project): Ledger | undefined {
    const { invocation, policy } = project;
    const { entries, provenance } = this.stateOf(project);
    if (!entries || !mayBuild(invocation.expansion.line)) return undefined;
    // The new ledger would otherwise take what the compiler told an earlier Cargo for planted.
    if (!this.isBuilding()) this.commit();
    const ledger = new Ledger(invocation, policy, entries, provenance, this.options.reuse);
    this.ledgers.set(project, ledger);
    return ledger;
  }

  isBuilding(): boolean {
    return this.runs.some(
      ({ waitStatus, facts: { policy } }) =>
        waitStatus === undefined && policy.unit.kind !== 'run' && policy.unit.subcommand === undefined,
    );
  }

  /** Call it once these Cargos have ended and have been reported on. The next one repeats the denials that stand. */
  closeReport(projects: readonly Project[]): void {
    for (const project of projects) this.reportedOn.add(project);
    if (projects.length > 0) this.replayed.clear();
  }

  start(spawn: Spawn, role: UnitRole, project: Project): Launch {
    const { journal } = this.options;
    const slot = this.nextSlot();
    const planned = planUnit({ ...slot, spawn, role }, this.stateOf(project));
    const { facts, assessment } = planned;
    refuseTestsSource(spawn, facts);
    // Cargo probes the compiler before it has read every manifest, and builds only afterwards.
    if (facts.identity.profileDir !== undefined && this.session.mode === 'enforce') {
      requireReadableManifests();
      project.invocation.requireKnownRoot();
    }
    const outputs = [...facts.identity.outputs, ...(facts.identity.sideOutputs ?? [])];
    if (facts.isConfined && (facts.identity.profileDir !== undefined || outputs.length > 0))
      hideFromGit(project.invocation, outputs);
    if (facts.policy.unit.kind === 'run') this.announceProgram(project);
    // A subcommand's shell may have a program built and then run it, and Landlock needs the directory beforehand.
    if (planned.plan.mode === 'confine' && SHELLS.has(basename(spawn.file)) && project.invocation.hasProject)
      planned.plan.programTrees.forEach(makeBuildDirectory);
    if (assessment) this.stateOf(project).provenance?.begin(assessment);
    const launch = this.launch(planned, slot);
    const product = assessment?.isRecorded ? assessment.product : undefined;
    const record = this.ledgers
      .get(project)
      ?.begin({ ...facts, product, finish: () => launch.run?.finish() });
    if (!launch.run) return launch;
    launch.run.record = record;
    if (record) journal.follow(slot.id, record);
    if (facts.policy.unit.purpose && this.session.mode === 'enforce')
      journal.lastRuns.set(slot.id, new LastRun(facts.policy.unit, spawn, role));
    if (role.kind === 'macro-server') {
      const run = new LastRun(facts.record(), spawn, role);
      journal.lastRuns.set(slot.id, run);
      // The denials of the last server end here, since this one will be killed in its turn.
      keepLastRuns(project.invocation.user, project.invocation.workspace.root, [run]);
    }
    if (facts.caching) launch.closeCache = this.openCache(facts.caching, launch.run);
    this.runs.push(launch.run);
    if (journal.holdsAll) journal.addUnit(facts);
    if (planned.compiler) this.compilersByTag.set(slot.tag, planned);
    return launch;
  }

  /** Starts an isolated macro, or the linker, of a compiler that is running. */
  startCompanion(request: CompanionRequest): Launch {
    const { compiler, facts } = this.compilersByTag.get(request.compilersTag) ?? {};
    if (!compiler || !facts) throw new Error('a launcher names a compiler that has no companions');
    const slot = this.nextSlot();
    const planned = planCompanion({ ...request, ...slot }, { compiler, facts }, this.stateOf(facts.project));
    return this.launch(planned, slot);
  }

  /** Says whether this program runs freely, in which case it is about to. */
  releases(spawn: Spawn, role: UnitRole, project: Project): boolean {
    const isFree = runsFreely(spawn, role, this.stateOf(project));
    if (isFree) this.announceProgram(project);
    return isFree;
  }

  /** Call it only while no unit builds. */
  commit(): void {
    for (const run of this.runs) run.finish();
    for (const ledger of this.ledgers.values()) ledger.commit();
  }

  /** Keeps what tests, programs and a macro server were denied, for `status`. */
  keepLastRuns(): void {
    const ended = this.runs.flatMap(({ id, facts, waitStatus }) => {
      const run = this.options.journal.lastRuns.get(id);
      const isWhole = waitStatus !== undefined && (waitStatus & 0x7f) === 0;
      return run && (isWhole || run.accesses.length > 0) ? { run, invocation: facts.project.invocation } : [];
    });
    for (const group of groupedBy(ended, ({ invocation }) => invocation.workspace.root)) {
      const { user, workspace } = group[0].invocation;
      keepLastRuns(
        user,
        workspace.root,
        group.map(({ run }) => run),
      );
    }
  }

  /** Gives the journal the denials behind the results that Cargo has reused, and returns those built unconfined. */
  replayReused(): Reused['unconfined'] {
    const ledgers = [...this.ledgers].flatMap(([project, one]) => (this.reportedOn.has(project) ? [] : one));
    return [...this.ledgers].flatMap(([project, ledger]) => {
      const { denials, unconfined } = ledger.takeReused();
      for (const past of denials) {
        if (this.replayed.has(past.token) || ledgers.some((one) => one.hasMet(past))) continue;
        this.replayed.add(past.token);
        this.options.journal.replay(project, past);
      }
      return unconfined;
    });
  }

  failed(): { unit: Unit; exceeded?: Exceeded }[] {
    return this.runs
      .filter(({ waitStatus }) => waitStatus !== 0)
      .map((run) => ({ unit: run.facts.record(), exceeded: run.exceeded }));
  }

  reusedPackages(): string[] {
    return [...new Set([...this.ledgers.values()].flatMap((ledger) => [...ledger.reused.values()]))].sort();
  }

  /** Whether the workspace has denials that this run had no part in. */
  leaveDenials(): boolean {
    return [...this.ledgers.values()].some((ledger) => ledger.hasStandingDenials());
  }

  private nextSlot(): Slot {
    const { tempDirs } = this.options;
    const id = ++this.lastId;
    return { id, tag: tempDirs.tagOf(id), runDir: tempDirs.dir };
  }

  private announceProgram({ invocation }: Project): void {
    // An external subcommand may be showing a progress bar of its own by now.
    if (isBuiltIn(invocation.command ?? '')) this.options.beforeProgram();
  }

  private launch({ plan, facts, effects }: Planned, { id }: Slot): Launch {
    const { journal, backend } = this.options;
    for (const effect of effects) this.carryOut(effect, id, facts.project);
    if (plan.mode === 'exec') return { plan };
    if (plan.mode === 'confine' && plan.limits?.memory)
      plan.limits.cgroup = this.options.tempDirs.cgroupOf(id);
    const run = new UnitRun(id, facts, journal, this.stateOf(facts.project).claims, this.scratch);
    // The eBPF backend observes from outside, so its launchers need not trace.
    return {
      run,
      removeScratch: plan.mode === 'confine' ? this.prepareScratch(plan.scratchList, id, facts) : undefined,
      plan: plan.mode === 'trace' && backend.name === 'ebpf' ? { ...plan, mode: 'watch' } : plan,
    };
  }

  /** INVARIANT(cache-hides-no-denial): a unit's results are stored only once all its accesses are known. */
  private openCache(caching: Caching, run: UnitRun): () => Promise<void> {
    const { caches } = this.options;
    const cache = caches.open(caching, run.facts);
    return () => {
      const { record, waitStatus, facts } = run;
      if (record?.isDenied && cache.hasOffers) {
        const because = 'nothing that was made with a denial is stored';
        caches.note({ wrapper: 'sccache', because, package: facts.identity.package?.name });
      }
      return cache.close(waitStatus === 0 && record?.isDenied === false);
    };
  }

  /** Gives the function that clears up after the test. */
  private prepareScratch(list: string, id: number, facts: UnitFacts): () => void {
    const { tempDirs } = this.options;
    const { caches } = facts.policy.unit.places ?? {};
    const workspace = facts.project.invocation.workspace.root;
    const putAway =
      caches && lendCaches(caches, workspace, `${tempDirs.dir}/${id}.caches.scratch`, this.scratch);
    const sweep = this.leftovers.expect(list, facts);
    return () => (sweep(), putAway?.());
  }

  private carryOut(effect: Effect, unitId: number, project: Project): void {
    const { macros, claims, fetched } = this.stateOf(project);
    switch (effect.kind) {
      case 'add-library':
        return macros.add(effect.library);
      case 'add-fetched':
        return effect.paths.forEach((path) => fetched.add(path));
      case 'claim':
        return void claims.take(effect.claim, unitId);
      case 'write-file':
        if (!this.writtenFiles.has(effect.name)) this.options.tempDirs.write(effect.name, effect.text);
        return void this.writtenFiles.add(effect.name);
      case 'make-directory':
        return void mkdirSync(effect.path, { recursive: true, mode: 0o700 });
      case 'note-bypass':
        this.options.caches.note(effect.bypass);
    }
  }
}
