/** One run of Cargo: the checks before it, the run, the writing of what is kept, and the report. */
import { askedToRun, isBuiltIn, mayBuild } from '../cargo/command/commands.ts';
import type { Invocation } from '../cargo/invocation/invocation.ts';
import { deniedRunsIn } from '../ledger/last-runs.ts';
import { diagnosticOf } from '../report/diagnostics.ts';
import { printable } from '../report/terminal.ts';
import { Failure, errorMessage } from '../system/failure.ts';
import { unrecorded } from '../system/inputs.ts';
import { lazy } from '../system/lazy.ts';
import { holdBackOptimizer } from '../system/process/optimizer.ts';
import { followNotices } from './fast-start/notices.ts';
import type { Reused } from '../ledger/ledger.ts';
import { Caches } from './cache/caches.ts';
import { Delegations } from './launchers/delegations.ts';
import { Dispatcher } from './launchers/dispatcher.ts';
import { type Exit, type LauncherLink, statusOf } from '../sandbox/sandbox.ts';
import { InnerBuilds } from './launchers/inner-builds.ts';
import { MessageRouter } from './launchers/message-router.ts';
import type { Outcome, SessionOptions } from './options.ts';
import { Units } from './launchers/units.ts';
import { WithheldVariables } from '../plan/project/withheld-variables.ts';
import { unconfinedNotes } from '../report/reuse.ts';
import { WaitingUnits } from '../report/waiting.ts';
import { Journal } from './run/journal.ts';
import { announceSharing } from './run/scratch.ts';
import { TempDirs } from '../sandbox/temp-dirs.ts';
import { vetTracePath } from '../trace/write.ts';
import { type Preflight, preflight } from './preflight.ts';

/** How long a launcher gets to end its unit and report, once Cargo has gone. */
const PATIENCE_MS = 3000;
/** The statuses of SIGHUP, SIGINT, SIGQUIT and SIGTERM. */
const INTERRUPTED = [129, 130, 131, 143];

export async function runSession(invocation: Invocation, options: SessionOptions): Promise<Outcome> {
  const tempDirs = new TempDirs(options.user, options.sandbox);
  let checked: Preflight | undefined;
  try {
    checked = preflight(invocation, options, tempDirs);
    const session = new Session(checked, options, tempDirs);
    return session.conclude(await session.run());
  } finally {
    tempDirs.close();
    checked?.redirection.cleanUp();
  }
}

class Session {
  private readonly journal: Journal;
  private readonly caches: Caches;
  private readonly units: Units;
  private readonly dispatcher: Dispatcher;
  private readonly router: MessageRouter;
  private readonly link: LauncherLink;
  /** The launchers that Node starts connect here. Those of the fast start's Cargo have another socket. */
  private readonly controlDir = lazy(() => (this.link.listen(this.tempDirs.dir), this.tempDirs.dir));
  private readonly innerBuilds: InnerBuilds | undefined;
  private lateFailure: NodeJS.Timeout | undefined;
  private readonly warnings = new Set<string>();
  /** The results that were built unconfined and have been reused, until the report has named them. */
  private readonly unconfined: Reused['unconfined'] = [];

  constructor(
    private readonly checked: Preflight,
    private readonly options: SessionOptions,
    private readonly tempDirs: TempDirs,
  ) {
    const { mode, user, policy, sandbox, backend, traceFile, terminal, entry, lastCheck, isStrict } = options;
    const { project, redirection, landlockAbi } = checked;
    const { workspace, command, expansion, checkout } = project.invocation;
    const journal = (this.journal = new Journal({
      user,
      workspace: workspace.root,
      coverage: mode === 'record' || traceFile !== undefined ? 'all' : 'refusals',
      header: () => ({
        mode,
        backend: mode === 'record' ? backend.name : 'seccomp',
        command,
        strict: isStrict,
      }),
      file: traceFile && mode === 'enforce' ? vetTracePath(traceFile, checkout) : traceFile,
      waiting: options.suggestCommand === undefined || entry ? undefined : new WaitingUnits(terminal),
    }));
    const secrets = new WithheldVariables(user.env, policy, mode);
    const addedVariables = Object.keys(redirection.variables).filter((name) => user.env[name] === undefined);
    const report = (): void => (this.commit(), this.report());
    this.caches = new Caches(tempDirs, (error) => this.router.fail(error));
    const units = (this.units = new Units(
      {
        mode,
        secrets,
        asked: askedToRun(expansion),
        addedVariables,
        landlockAbi,
        reportsAll: journal.holdsAll,
        watchesStat: isStrict === true,
        isComparing: options.isComparing === true,
      },
      {
        tempDirs,
        backend,
        journal,
        caches: this.caches,
        reuse: {
          rebuilds: isStrict === true || options.unseen === 'rebuild',
          isStrict: isStrict === true,
          isListed: journal.holdsAll,
          audience:
            terminal.quiet || options.isForEditor ? 'nobody' : terminal.err.isTerminal ? 'terminal' : 'log',
        },
        beforeProgram: report,
      },
    ));
    this.innerBuilds =
      options.repeatable &&
      new InnerBuilds({
        ...options.repeatable,
        addedVariables,
        isBuilding: () => units.isBuilding(),
        onEnd: (projects) => {
          this.commit();
          journal.keepSoFar();
          this.report();
          units.closeReport(projects);
        },
      });
    const dispatcher = (this.dispatcher = new Dispatcher(project, {
      mode,
      policy,
      sandbox,
      controlDir: this.controlDir,
      innerBuilds: this.innerBuilds,
      secrets,
      units,
      entry,
      admits: options.admits,
      sharedTarget: redirection.sharedTarget,
      warn: (warning) => this.warnings.add(warning),
    }));
    const delegations = new Delegations({
      mode,
      addedVariables,
      sandbox,
      tempDirs,
      dispatcher,
      controlDir: this.controlDir,
      scratch: units.scratch,
      onError: (error) => this.router.fail(error),
    });
    this.router = new MessageRouter({
      dispatcher,
      delegations,
      units,
      journal,
      tempDirs,
      sandbox,
      backend,
      lastCheck,
      report,
      onFailure: (error) => (this.lateFailure = setTimeout(() => this.announce(error), PATIENCE_MS)),
    });
    this.link = sandbox.openLink(
      () => this.router.converse(),
      (error) => this.router.fail(error),
    );
  }

  /** Runs Cargo to its end, and then ends whatever it has left running. */
  async run(): Promise<Exit> {
    const { link, journal } = this;
    const { backend } = this.options;
    try {
      const running = this.startCargo();
      backend.prepare?.();
      holdBackOptimizer();
      return await running;
    } finally {
      this.innerBuilds?.stop();
      clearTimeout(this.lateFailure);
      await link.close(PATIENCE_MS);
      this.tempDirs.killUnits();
      this.units.leftovers.sweepAll();
      const lost = backend.close();
      const reason = `eBPF could not keep up, and lost ${lost} events; \`--backend ptrace\` loses none`;
      if (lost > 0) journal.addLoss(undefined, reason, lost);
      this.dispatcher.hideWhatCleanLeft();
    }
  }

  /** Writes what is left to keep of the run, and reports on it. */
  conclude(exit: Exit): Outcome {
    const { journal, router } = this;
    const { mode, terminal, lastCheck } = this.options;
    const { hasProject, workspace } = this.checked.project.invocation;
    this.commit();
    this.units.keepLastRuns();
    if (this.options.isForEditor) this.diagnose();
    const reused = mode === 'enforce' && journal.holdsAll ? this.units.reusedPackages() : undefined;
    const trace = journal.close(this.dispatcher.first, { status: statusOf(exit), reused }, () =>
      this.isNews(),
    );
    if (!router.failure)
      lastCheck?.keep(hasProject ? [workspace.root] : [], statusOf(exit) !== 0 || journal.denials.hasAny);
    // Ctrl-C also ends the launchers that have yet to start their units.
    if (INTERRUPTED.includes(statusOf(exit))) journal.denials.dropLosses();
    this.report();
    if (router.failure) throw router.failure.error;
    if (journal.failure && journal.holdsAll) throw journal.failure;
    if (journal.failure && journal.denials.hasAny) {
      terminal.err.labelled('warning', `${journal.failure.message}; \`suggest\` will not see these denials`);
      terminal.err.labelled('help', journal.failure.help);
    }
    return {
      exit,
      trace,
      failed: this.units.failed(),
      unexpected: journal.denials.unexpected + journal.lost + journal.overruns.count,
      looks: journal.denials.looks,
    };
  }

  private startCargo(): Promise<Exit> {
    const { dispatcher, link } = this;
    const { project, redirection, env } = this.checked;
    const { sandbox, entry, descriptors, streams, lastCheck } = this.options;
    const started = lastCheck?.fastStart.started;
    if (started) {
      dispatcher.expect(started.cargoPid);
      return followNotices(started.notices, {
        onAnswered: (spawn) => void dispatcher.dispatch(spawn),
        onNeeded: () => link.listen({ fd: started.listener }),
      });
    }
    const argv = entry?.argv ?? [project.cargo, ...redirection.args];
    const command = [argv[0] ?? '', ...argv];
    lastCheck?.noteStart(command, env);
    return sandbox.runInOurPlace(
      sandbox.behindLauncher(unrecorded(this.controlDir), command),
      { cwd: project.invocation.call.cwd, env: { ...env, ...entry?.variables }, descriptors, streams },
      (pid) => dispatcher.expect(pid),
    );
  }

  /** Brings the journal and the ledgers up to date. Call it only while Cargo builds nothing. */
  private commit(): void {
    this.options.backend.catchUp();
    this.units.commit();
    this.unconfined.push(...this.units.replayReused());
  }

  /** Prints, and writes nothing. Cargo shows no progress bar before it runs a program, and after it has ended. */
  private report(): void {
    const { terminal, suggestCommand: suggest, learnCommand: learn, isReviewedNext } = this.options;
    for (const note of this.caches.takeNotes()) terminal.note(printable(note));
    for (const warning of this.warnings) announceSharing({ warning }, terminal);
    this.warnings.clear();
    for (const note of unconfinedNotes(this.unconfined.splice(0))) terminal.note(printable(note));
    this.journal.leftovers.print(terminal);
    // `learn` reviews the rest, and has no rule to offer for a look.
    if (suggest === undefined && this.options.mode === 'record') this.journal.denials.printLooks(terminal);
    this.journal.denials.print(
      terminal,
      suggest === undefined ? undefined : { suggest, learn, isReviewedNext },
    );
    if (!this.options.entry) this.journal.overruns.print(terminal);
  }

  /** Call it once Cargo has ended, so that no line of ours lands inside one of Cargo's. */
  private diagnose(): void {
    const { terminal, suggestCommand: suggest } = this.options;
    const project = this.dispatcher.first;
    const { invocation } = project;
    const isRead = invocation.expansion.line.value('--message-format')?.startsWith('json');
    if (!isRead || suggest === undefined || !mayBuild(invocation.expansion.line)) return;
    // A macro server has no way of its own to reach the editor.
    for (const run of deniedRunsIn(invocation.user, invocation.workspace.root))
      if (run.unit.members) this.journal.replayNew(project, run);
    for (const { unit, text } of this.journal.denials.apart({ suggest })) {
      const line = diagnosticOf(unit, text, invocation);
      if (line !== undefined) terminal.out.line(line);
    }
  }

  /** A subcommand that keeps running would otherwise fail each build from here on, with no word of why. */
  private announce(error: unknown): void {
    const { command = '' } = this.checked.project.invocation;
    const { err } = this.options.terminal;
    if (isBuiltIn(command)) return;
    err.labelled('error', printable(errorMessage(error)));
    if (error instanceof Failure) err.labelled('help', printable(error.help));
    err.labelled('note', printable(`nothing more is built until you start \`cargo ${command}\` again`));
  }

  /** Whether a trace without refusals is worth keeping: not if nothing ran, nor if earlier refusals still stand. */
  private isNews(): boolean {
    if (this.options.mode === 'record') return true;
    return this.units.runs.some(({ facts }) => facts.identity.package) && !this.units.leaveDenials();
  }
}
