/** The record of a unit while it runs. */
import type { UnitDirs } from '../cargo/build-layout.ts';
import type { Identity } from '../cargo/spawns/identify.ts';
import { type Access, isLook } from '../model/access.ts';
import type { Unit } from '../model/unit.ts';
import type { RuleDigests } from '../policy/compile/rule-digest.ts';
import type { UnitPolicy } from '../policy/evaluate/unit-policy.ts';
import { lazy } from '../system/lazy.ts';
import { type Entry, type Product, randomToken } from './records/entries.ts';
import type { Mark } from './records/marks.ts';

/** A unit that was denied more than this runs again, since a part would not say the same. */
const MAX_ACCESSES = 10_000;

export interface StartedUnit {
  identity: Identity;
  policy: UnitPolicy;
  /** Gives the unit as the report has it, with every macro that it can load. */
  record: () => Unit;
  /** Gives the names of those macros alone, which costs less. */
  macroNames: () => string[];
  /** Given where the unit's code is, or goes into, code that a rule is for. */
  product?: Product;
  /** Adds the denials that show only in what Cargo has stored of the unit. */
  finish?: () => void;
}

export interface Halves {
  mark: Mark;
  entry: Entry;
}

export class UnitRecord {
  readonly startedAt = Date.now();
  /** A unit that the policy leaves free has no launcher to report its end, and stays `running` until it is stored. */
  state: 'running' | 'succeeded' | 'failed' | 'stored' = 'running';
  /** Whether the record holds something that is not on the disk yet. */
  isDirty = false;
  readonly token = lazy(randomToken);
  private readonly accesses: Access[] = [];
  /** Whether `accesses` are all that the same rules would deny the unit again. */
  private isRepeatable = true;
  private unexpected = false;

  /** `save` writes the record now, for a unit whose result Cargo is not about to store. */
  constructor(
    readonly unit: StartedUnit,
    private readonly save: () => void,
  ) {}

  get isDenied(): boolean {
    return this.accesses.length > 0 || !this.isRepeatable;
  }

  /** Takes an access that the policy did not allow, or one that explains such an access. */
  addDenial(access: Access, how: 'upheld' | 'unexpected'): void {
    const [wasDenied, wasUnexpected] = [this.isDenied, this.unexpected];
    const counts = access.verdict === 'deny' || (access.verdict === 'warn' && isLook(access));
    this.unexpected ||= counts && how === 'unexpected';
    // The same rules allow a program that was only too late for this run.
    if (this.accesses.length >= MAX_ACCESSES || (access.op as string) === 'late-exec')
      this.isRepeatable = false;
    if (this.accesses.length < MAX_ACCESSES) this.accesses.push(access);
    this.isDirty = true;
    // A script that is killed now must not find, next time, a note that it has left itself.
    const isNews = !wasDenied || wasUnexpected !== this.unexpected;
    if (isNews && (this.state === 'stored' || this.unit.identity.outDir !== undefined)) this.save();
  }

  addLoss(): void {
    this.isRepeatable = false;
    this.isDirty = true;
    if (this.state === 'stored') this.save();
  }

  end(outcome: 'succeeded' | 'failed'): void {
    this.state = outcome;
    if (outcome === 'failed' && (this.isDenied || this.unit.product)) this.save();
  }

  /** The policies of the unit, and of each macro in it that has a table. */
  get policies(): UnitPolicy[] {
    const { policy } = this.unit;
    const macros = policy.unit.loadable ?? [];
    return [policy, ...macros.map(({ name }) => policy.evaluator.forUnit(policy.unit, { macro: name }))];
  }

  /** Gives both halves of the record, as it stands. */
  halves(dirs: UnitDirs, digests: RuleDigests): Halves {
    const { policy, record, macroNames, product, identity } = this.unit;
    const { isDenied, unexpected, accesses, state } = this;
    const ruled = digests.of(policy, policy.unit.loadable?.map(({ name }) => name) ?? []);
    // A macro's first table can end a denial, or take a right away. Finding the macros that have none costs more.
    const digest = isDenied || ruled.grants.length > 0 ? digests.of(policy, macroNames()) : ruled;
    const isFree = this.policies.some(({ byDefault }) => byDefault.level !== 'deny');
    const token = isDenied ? this.token() : undefined;
    const rules = isDenied && this.isRepeatable ? digests.allOn(digest) : undefined;
    const unit = (): Unit => ({ ...record(), roots: policy.evaluator.machine.roots });
    // A script that has failed keeps what it left in its `OUT_DIR`, for its next run.
    const isMade = state === 'stored' || (state === 'failed' && identity.outDir !== undefined);
    return {
      mark: { ran: isFree ? 'free' : 'confined', denials: token, unexpected, ...digest },
      entry: {
        dirs,
        denials: token === undefined ? undefined : { token, rules, unexpected, unit: unit(), accesses },
        product: isMade ? product : undefined,
      },
    };
  }
}
