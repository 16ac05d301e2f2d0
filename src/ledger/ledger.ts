/**
 * Cargo reuses a unit's result until its sources change, and knows nothing of the rules that the unit ran under. So
 * the ledger keeps a record of each unit. Cargo tells it before it first reads a unit's fingerprint, when the ledger
 * may make it forget the result, and before it writes one, when the ledger writes the record. Cargo holds its lock at
 * both times, so no other build can see a result without its record. docs/architecture.md follows a record's life.
 */
import { join, relative } from 'node:path';
import { type UnitDirs, unitAt } from '../cargo/build-layout.ts';
import type { Invocation } from '../cargo/invocation/invocation.ts';
import { unknownCargo } from '../cargo/newer-cargo.ts';
import type { Lockfile } from '../cargo/packages/lockfile.ts';
import { inRealTree } from '../cargo/spawns/identify.ts';
import { listOf, stringAt } from '../cargo/toml-data.ts';
import { RuleDigests } from '../policy/compile/rule-digest.ts';
import type { Policy } from '../policy/policy.ts';
import { addon } from '../system/addon.ts';
import { BadInput } from '../system/failure.ts';
import { readJson, realPath } from '../system/files.ts';
import { lazy } from '../system/lazy.ts';
import { hashOf } from '../system/path-names.ts';
import { isBelow, isWithin } from '../system/paths.ts';
import type { Provenance } from './provenance/provenance.ts';
import { Vouching } from './provenance/vouching.ts';
import type { Entries, PastDenials } from './records/entries.ts';
import {
  type Mark,
  emptyOutDir,
  forgetResult,
  isMarkCurrent,
  readMark,
  resultIn,
  startedAt,
  writeMark,
} from './records/marks.ts';
import { standingDenials } from './survey.ts';
import { type Halves, type StartedUnit, UnitRecord } from './unit-record.ts';

export interface Reuse {
  /** Whether results that were built without us are made again. */
  rebuilds: boolean;
  /** Whether that also goes for those whose calls of `stat` were not watched. */
  isStrict: boolean;
  /** Whether every result that is reused must be known, so that Cargo has to ask about each. */
  isListed: boolean;
  /** Who hears of results that were built without us. Every build names them until a terminal has shown that. */
  audience: 'terminal' | 'log' | 'nobody';
}

/** The results that Cargo has reused, and of which there is something to say. */
export interface Reused {
  denials: PastDenials[];
  /** `isReplaced` is for a build script whose result has given way to a confined run's. */
  unconfined: { packageName: string; isScript: boolean; isReplaced: boolean }[];
}

/** The ledger of a build directory, for as long as one Cargo works there. */
export class Ledger {
  /** The packages of the results that Cargo has asked about and kept, by their fingerprints. */
  readonly reused = new Map<string, string>();
  private readonly digests: RuleDigests;
  /** Given only where an untrusted checkout could have a hand in code that a rule is for. */
  private readonly vouching: Vouching | undefined;
  private readonly records: UnitRecord[] = [];
  /** The fingerprints that Cargo has asked about. */
  private readonly judged = new Set<string>();
  private readonly reusedDenials = new Map<string, PastDenials>();
  private readonly reusedUnconfined = new Map<string, Reused['unconfined'][number]>();
  private readonly stored = new Map<UnitRecord, UnitDirs[]>();
  /** The fingerprint directories whose record stands for several units. */
  private readonly shared = new Set<string>();
  private hasStored = false;
  /** How many of the records there were at the last commit. */
  private committed = 0;

  constructor(
    private readonly invocation: Invocation,
    policy: Policy,
    private readonly entries: Entries,
    private readonly provenance: Provenance | undefined,
    private readonly reuse: Reuse,
  ) {
    this.digests = new RuleDigests(policy, invocation.registries);
    if (provenance && !provenance.ruled.isEmpty)
      this.vouching = new Vouching(invocation, entries, provenance);
  }

  /** Call it before Cargo starts. Gives the seals of the results that Cargo may reuse without asking. */
  open(): string[] {
    this.vouching?.clearUnseenAnswers();
    const seal = this.sealFor(() => this.invocation.readLockfile());
    if (this.reuse.rebuilds || this.reuse.isListed || seal === undefined) return [];
    return this.reuse.audience === 'nobody' ? [seal, quietSeal(seal)] : [seal];
  }

  /** Cargo is about to look at the fingerprint of a unit whose mark has no valid seal. */
  judge(fingerprint: string): void {
    const dirs = this.unitAt(fingerprint);
    if (!dirs && this.reuse.rebuilds)
      throw new BadInput(
        `\`--check\` cannot tell how the result in ${fingerprint} was built, since a symlink inside the build directory leads there`,
        'remove that link, or make the whole target directory a link',
      );
    if (!dirs || this.judged.has(dirs.fingerprint)) return;
    this.judged.add(dirs.fingerprint);
    const result = resultIn(dirs);
    const mark = readMark(dirs);
    const current = mark && isMarkCurrent(dirs) ? mark : undefined;
    const isUnseen = !current || current.ran === 'elsewhere' || (this.reuse.isStrict && !current.isStrict);
    // Cargo does not build again when a wrapper or a variable has gone, and its code would then pass for the package's.
    const hasLostHand =
      mark?.hand !== undefined && this.provenance?.reach.names().includes(mark.hand) === false;
    const hasLostRights = hasLostHand || (mark && this.digests.hasLostRights(mark));
    const hadMoreRights = hasLostRights || (isUnseen && this.reuse.rebuilds);
    // A script would find what it fetched with those rights, and not ask for them again. So would one that failed.
    if (hadMoreRights && result !== 'compiled') emptyOutDir(dirs.out);
    if (!result) return;
    const denials = this.entries.of(dirs)?.denials;
    const vouched = this.vouching?.verdictOn(dirs) ?? 'yes';
    // Where there is any doubt of a denial, its unit runs again. A cache in a new Cargo home has only the mark.
    const isInDoubt = (denials ?? mark?.denials) && !(current && this.isRepeated(denials, current));
    const isForgotten = Boolean(vouched === 'no' || isInDoubt || hadMoreRights);
    if (isForgotten) forgetResult(dirs);
    else this.reused.set(dirs.fingerprint, dirs.packageName);
    if (denials && !isForgotten) this.reusedDenials.set(dirs.fingerprint, denials);
    const isScript = result === 'script';
    if (isForgotten && !isScript) return;

    const isUntold = !current || current.isUntold === true;
    const staysUntold = isUntold && this.reuse.audience !== 'terminal';
    if (isUntold && this.reuse.audience !== 'nobody') {
      const isReplaced = isForgotten || current?.ranElsewhereBefore === true;
      this.reusedUnconfined.set(dirs.fingerprint, { packageName: dirs.packageName, isScript, isReplaced });
    }
    const plain = vouched === 'yes' && !isForgotten && !denials ? this.seal() : undefined;
    const seal = plain && staysUntold ? quietSeal(plain) : plain;
    if (current && current.seal === seal && isUntold === staysUntold) return;
    // The unit that has outdated the mark may be only one of several in this directory, so the mark's rules stay.
    const rules = { tables: [], grants: [], limits: [], ...mark };
    const elsewhere: Mark = { ...rules, ran: 'elsewhere', ranElsewhereBefore: undefined };
    writeMark(dirs, { ...(current ?? elsewhere), seal, isUntold: staysUntold || undefined });
  }

  /** A unit is about to start. Only a build script and a compiler of a package have records. */
  begin(unit: StartedUnit): UnitRecord | undefined {
    const { package: found, outDir } = unit.identity;
    if (unit.policy.unit.kind === 'run' || !found) return undefined;
    const record: UnitRecord = new UnitRecord(unit, () => this.save(record));
    this.records.push(record);
    if (outDir === undefined) return record;
    // A script that was denied something could leave itself a note, and behave when a red job is run again.
    // Nor may what it left under a checkout's setting pass for its own.
    const losesHand = (dirs: UnitDirs): boolean => !this.handIn(record) && readMark(dirs)?.hand !== undefined;
    if (this.dirsOf(record).some((dirs) => this.isSuspect(dirs) || losesHand(dirs))) emptyOutDir(outDir);
    // However the script ends, its `OUT_DIR` stays. From now on that is this run's, and the last one's record is untrue.
    this.save(record);
    return record;
  }

  /** Cargo is about to write a fingerprint: an empty one for a unit that is to run, or that of one which has run. */
  store(fingerprint: string): void {
    this.hasStored = true;
    const dirs = this.unitAt(fingerprint);
    if (!dirs) return;
    const candidates = this.recordsOf(dirs);
    // A unit that has run has no result yet. One that lies there is another's, which Cargo may be reusing.
    if (candidates.length > 0 && resultIn(dirs)) this.shared.add(dirs.fingerprint);
    else {
      this.shared.delete(dirs.fingerprint);
      this.reused.delete(dirs.fingerprint);
      this.reusedDenials.delete(dirs.fingerprint);
      const untold = this.reusedUnconfined.get(dirs.fingerprint);
      if (untold?.isScript) untold.isReplaced = true;
      else this.reusedUnconfined.delete(dirs.fingerprint);
    }
    // Where two units cannot be told apart, the record is of both.
    for (const [index, record] of candidates.entries()) {
      if (index > 0) this.shared.add(dirs.fingerprint);
      record.unit.finish?.();
      const { state } = record;
      record.state = 'stored';
      this.stored.set(record, [...(this.stored.get(record) ?? []), dirs]);
      this.write(record, dirs);
      if (candidates.length > 1) record.state = state;
    }
  }

  /** Gives what there is to say of the results that Cargo has reused, each thing once. It writes nothing. */
  takeReused(): Reused {
    const reused = {
      denials: [...this.reusedDenials.values()],
      unconfined: [...this.reusedUnconfined.values()],
    };
    this.reusedDenials.clear();
    this.reusedUnconfined.clear();
    return reused;
  }

  /** Whether one of this Cargo's own units met those denials. */
  hasMet({ token }: PastDenials): boolean {
    return this.records.some((record) => record.isDenied && record.token() === token);
  }

  /** Whether the workspace has denials that the present rules would repeat. */
  hasStandingDenials(): boolean {
    return (
      standingDenials(this.invocation, (denials, mark) => !denials.rules || this.isRepeated(denials, mark))
        .length > 0
    );
  }

  /** Call it once Cargo builds no more. Nothing that is written here is needed for a record to be true. */
  commit(): void {
    const made = this.records.filter(({ state }) => state === 'succeeded');
    if (!this.hasStored && made.some((record) => this.dirsOf(record).some(resultIn)))
      throw unknownCargo(
        'stores its results in a way that cargo-sandbox cannot follow, so it cannot tell which may be reused',
      );
    for (const record of this.records) if (record.isDirty) this.save(record);
    const hasBuilt = this.committed < this.records.length;
    this.committed = this.records.length;
    this.vouching?.commit(hasBuilt);
    if (hasBuilt) this.entries.prune();
  }

  /** A seal changes with whatever could change a verdict, other than the unit's own files. */
  private sealFor(lockfile: () => Lockfile): string | undefined {
    const secret = this.entries.secret();
    const stake = this.vouching?.stake(lockfile());
    // With no secret, a checkout could bring a seal for code that a rule is for.
    if (stake !== undefined && secret === undefined) return undefined;
    const settings = this.invocation.settings.layers.flatMap(({ checkout, name, data }) =>
      checkout === undefined ? [] : [name, data],
    );
    return hashOf(JSON.stringify([secret, this.digests.whole(), stake, ...settings]));
  }

  /** The seal to write, now that Cargo has brought the lock file up to date. */
  private readonly seal = lazy(() => this.sealFor(this.invocation.packages().lockfile));

  /** Gives nothing for a path that a link leads out of the build directory, where no write of ours may follow. */
  private unitAt(spelled: string): UnitDirs | undefined {
    const { buildDir } = this.invocation.roots();
    const fingerprint = inRealTree(spelled, buildDir);
    const dirs =
      isBelow(fingerprint, buildDir) && realPath(fingerprint) === fingerprint
        ? unitAt(fingerprint)
        : undefined;
    if (!dirs) return undefined;
    this.forgetListed();
    this.vouching?.forgetUnvouchedScripts(dirs.profileDir, this.isSealed);
    return dirs;
  }

  private readonly isSealed = (dirs: UnitDirs): boolean =>
    this.seal() !== undefined && readMark(dirs)?.seal === this.seal() && isMarkCurrent(dirs);

  /** The first release listed its denied units in this file, without what they were denied. */
  private readonly forgetListed = lazy(() => {
    const { buildDir } = this.invocation.roots();
    const list = join(buildDir, '.cargo-sandbox-refused.json');
    for (const listed of listOf(readJson(list))) {
      const dirs = unitAt(join(buildDir, stringAt(listed, 'fingerprint') ?? ''));
      if (dirs && isBelow(dirs.fingerprint, buildDir)) forgetResult(dirs);
    }
    addon().removeTree(list);
  });

  private handIn({ unit }: UnitRecord): string | undefined {
    const { taint } = unit.policy.unit;
    return taint && this.provenance?.reach.nameOf(taint);
  }

  /** Whether the denials are those of the marked run, and the present rules would deny the same. */
  private isRepeated(denials: PastDenials | undefined, mark: Mark): boolean {
    return (
      denials !== undefined && denials.token === mark.denials && denials.rules === this.digests.allOn(mark)
    );
  }

  /** Whether the unit's last run was denied something unexpected, under rules that may be the same as now. */
  private isSuspect(dirs: UnitDirs): boolean {
    const [mark, denials] = [readMark(dirs), this.entries.of(dirs)?.denials];
    if (!denials) return mark?.unexpected ?? false;
    return (
      denials.unexpected &&
      (mark?.denials !== denials.token || !denials.rules || this.isRepeated(denials, mark))
    );
  }

  /** Some compilers do not show their unit's hash. Such a one is among those of its package that have just ended. */
  private recordsOf({ packageName, hash }: UnitDirs): UnitRecord[] {
    const ofPackage = this.records.filter(({ unit }) => unit.identity.package?.name === packageName);
    const exact = ofPackage.findLast(({ unit }) => unit.identity.hash === hash);
    if (exact) return [exact];
    const vague = (state: UnitRecord['state']): UnitRecord[] =>
      ofPackage.filter((record) => record.unit.identity.hash === undefined && record.state === state);
    return vague('succeeded').length > 0 ? vague('succeeded') : vague('running');
  }

  /** For a compiler with no hash that Cargo has not stored, these are all of its package's units that may be it. */
  private dirsOf(record: UnitRecord): UnitDirs[] {
    const { package: found, profileDir, hash } = record.unit.identity;
    const isOthers = (dirs: UnitDirs): boolean =>
      this.records.some(({ unit }) => unit.identity.hash === dirs.hash);
    return (
      this.stored.get(record) ??
      (profileDir === undefined ? [] : this.invocation.unitsIn(profileDir))
        .filter(({ packageName }) => packageName === found?.name)
        .filter((dirs) => (hash === undefined ? !isOthers(dirs) && !resultIn(dirs) : dirs.hash === hash))
        .filter(({ fingerprint }) => realPath(fingerprint) === fingerprint)
    );
  }

  /** Cargo may have let go of its lock by now, so a unit that another has started since is left to that one. */
  private save(record: UnitRecord): void {
    const isOurs = (dirs: UnitDirs): boolean =>
      record.state === 'running' || startedAt(dirs) <= record.startedAt + 1;
    for (const dirs of this.dirsOf(record).filter(isOurs)) this.write(record, dirs);
  }

  private write(record: UnitRecord, dirs: UnitDirs): void {
    const own = record.halves(dirs, this.digests);
    own.mark.isStrict = this.reuse.isStrict || undefined;
    own.mark.hand = this.handIn(record);
    const { mark, entry } = this.shared.has(dirs.fingerprint) ? this.joined(own) : own;
    const earlier = record.unit.identity.outDir === undefined ? undefined : readMark(dirs);
    if (earlier?.ran === 'elsewhere' || earlier?.ranElsewhereBefore)
      Object.assign(mark, { ranElsewhereBefore: true, isUntold: earlier.isUntold });
    this.entries.write(entry);
    // A unit that has an entry is sealed only by a later run, whose seal knows of that entry.
    const isOpen = entry.denials ?? entry.product ?? mark.denials ?? mark.isUntold;
    const [found, { root }] = [record.unit.identity.package, this.invocation.workspace];
    // Other workspaces may share a fetched package's result.
    const isLocal = found && isWithin(found.dir, root) && !this.invocation.packages().isFetched(found.dir);
    const dir = isLocal ? `./${relative(root, found.dir)}` : (found?.dir ?? '');
    writeMark(dirs, { ...mark, dir, seal: isOpen ? undefined : this.seal() });
    record.isDirty = false;
  }

  /**
   * A package's units with no hash, such as its `cdylib` and each of its rustdocs, have one fingerprint directory.
   * This adds one of them to the record of the rest. A denial may then be any one's, so it has them all run again.
   */
  private joined({ mark, entry }: Halves): Halves {
    const [others, kept] = [readMark(entry.dirs), this.entries.of(entry.dirs)];
    const denials = entry.denials ?? kept?.denials;
    return {
      mark: {
        ran: others?.ran === 'confined' ? mark.ran : (others?.ran ?? 'elsewhere'),
        isUntold: others?.isUntold,
        isStrict: others?.isStrict && mark.isStrict,
        hand: mark.hand ?? others?.hand,
        denials: mark.denials ?? others?.denials,
        ...this.digests.joined(others ? [mark, others] : [mark]),
      },
      entry: {
        ...(entry.product ? entry : (kept ?? entry)),
        denials: denials && { ...denials, rules: undefined },
      },
    };
  }
}

const quietSeal = (seal: string): string => hashOf(`${seal} quiet`);
