/** Where a run's records go: into its trace, and those that the policy did not allow into the report too. */
import { Denials } from '../../report/denials.ts';
import { withheldRuleNote } from '../../report/withheld-rules.ts';
import { Failure } from '../../system/failure.ts';
import { isWithin } from '../../system/paths.ts';
import type { User } from '../../system/user.ts';
import {
  type Access,
  type Header,
  type Process,
  TRACE_VERSION,
  type TraceRecord,
} from '../../trace/records.ts';
import { keepTrace, newTracePath } from '../../trace/store.ts';
import { TraceWriter } from '../../trace/write.ts';
import type { Project } from '../project/project.ts';
import type { UnitFacts } from '../unit/unit-facts.ts';

export interface JournalOptions {
  user: User;
  workspace: string;
  header: Pick<Header, 'mode' | 'backend' | 'command'> & { coverage: 'all' | 'refusals' };
  /** `--trace FILE`. */
  file: string | undefined;
}

const MAX_FAILED_MKDIRS = 32;

export class Journal {
  readonly denials = new Denials();
  /** The units that were refused something. */
  readonly refused = new Map<UnitFacts, 'policy' | 'timing'>();
  lost = 0;
  /** Why the trace could not be written. The build goes on, and this is reported at its end. */
  failure: Failure | undefined;
  private trace: { path: string; writer: TraceWriter } | undefined;
  private first: Project | undefined;
  /** Kept until a `mkdir` is refused, when they tell `suggest` which directory the unit was on its way to. */
  private readonly failedMkdirs = new WeakMap<UnitFacts, Access[]>();
  /** The units of which the report says that a rule was withheld. */
  private readonly explained = new WeakSet<UnitFacts>();
  private readonly declared = new WeakSet<UnitFacts>();

  constructor(private readonly options: JournalOptions) {
    // Where the trace is the point of the run, a path that cannot be written stops it before it starts.
    if (this.holdsAll) this.open();
  }

  get holdsAll(): boolean {
    return this.options.header.coverage === 'all';
  }

  addUnit(unit: UnitFacts): void {
    if (this.declared.has(unit)) return;
    this.declared.add(unit);
    const { project, record } = unit;
    this.begin(project);
    const { roots, places } = project.machine();
    // A second Cargo may have directories and a tool chain of its own.
    this.write(
      project === this.first ? record() : { ...record(), roots, places: { ...places, ...record().places } },
    );
  }

  addAccess(unit: UnitFacts, access: Access): void {
    if (!access.verdict && !this.holdsAll) return this.holdBack(unit, access);
    this.addUnit(unit);
    if (access.action === 'mkdir')
      for (const failed of this.failedMkdirs.get(unit)?.splice(0) ?? []) this.write(failed);
    this.write(access);
    if (!access.verdict) return;
    this.denials.add(unit.record(), access);
    const note = this.explained.has(unit)
      ? undefined
      : (withheldRuleNote(unit.policy, access) ?? otherProjectNote(unit, access));
    if (note !== undefined) {
      this.explained.add(unit);
      this.denials.addNote(note);
    }
    if (access.verdict === 'deny' && this.refused.get(unit) !== 'timing') {
      this.refused.set(unit, (access.op as string) === 'late-exec' ? 'timing' : 'policy');
    }
  }

  addProcess(unit: UnitFacts, process: Omit<Process, 'type' | 'unit'>): void {
    if (this.holdsAll) this.write({ type: 'process', unit: unit.policy.unit.id, ...process });
  }

  addDirective(unit: UnitFacts, name: string, value: string): void {
    this.write({ type: 'directive', unit: unit.policy.unit.id, name, value });
  }

  addLoss(unit: UnitFacts | undefined, reason: string, count = 1): void {
    this.lost += count;
    this.denials.addLoss(unit?.record(), reason);
  }

  /** Gives the trace's path. Where nothing was refused, `orEmpty` says whether that too is worth a trace. */
  close(project: Project, status: number, orEmpty: 'keep' | 'skip'): string | undefined {
    if (!this.trace && this.lost === 0 && orEmpty === 'skip') return undefined;
    this.begin(project);
    this.write({ type: 'end', status, lost: this.lost });
    return this.attempt(() => {
      const { path, writer } = this.open();
      writer.close();
      return this.options.file ?? keepTrace(path);
    });
  }

  private holdBack(unit: UnitFacts, access: Access): void {
    if (access.action !== 'mkdir') return;
    this.failedMkdirs.set(unit, [...(this.failedMkdirs.get(unit) ?? []), access].slice(-MAX_FAILED_MKDIRS));
  }

  private open(): { path: string; writer: TraceWriter } {
    const { user, workspace, file } = this.options;
    if (this.trace) return this.trace;
    const path = file ?? newTracePath(user, workspace);
    return (this.trace = { path, writer: new TraceWriter(path) });
  }

  private begin(project: Project): void {
    if (this.first) return;
    this.first = project;
    this.write({
      type: 'header',
      version: TRACE_VERSION,
      ...this.options.header,
      directives: this.holdsAll || undefined,
      ...project.machine(),
    });
  }

  private write(record: TraceRecord): void {
    this.attempt(() => this.open().writer.write(record));
  }

  private attempt<T>(step: () => T): T | undefined {
    if (this.failure) return undefined;
    try {
      return step();
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      this.failure = error;
      return undefined;
    }
  }
}

function otherProjectNote(
  { project: { invocation }, identity }: UnitFacts,
  { target, op }: Access,
): string | undefined {
  if (
    identity.package
      ? op !== 'read' || identity.package.source !== 'workspace'
      : op !== 'read' && op !== 'write'
  )
    return undefined;
  if (!invocation.hasProject || invocation.checkout.isTrusted) return undefined;
  const packages = invocation.packages();
  const other = packages.outsiders().find((dir) => isWithin(target, dir) && !packages.isOpenToCheckout(dir));
  return (
    other &&
    `${other} lies outside this checkout, which does not get to read or format it by naming it; if you have read this checkout, run \`cargo-sandbox trust\``
  );
}
