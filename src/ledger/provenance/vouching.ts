/**
 * Has Cargo rebuild the code that a rule is for, where we cannot vouch for what lies in the build directory. This only
 * spares the user a failed build: provenance.ts looks at each unit's inputs again when the unit starts.
 * INVARIANT(known-builds)
 */
import { join } from 'node:path';
import { type UnitDirs, scriptOutputFiles, unitsIn } from '../../cargo/build-layout.ts';
import type { Invocation } from '../../cargo/invocation/invocation.ts';
import type { Lockfile } from '../../cargo/packages/lockfile.ts';
import { addon } from '../../system/addon.ts';
import { linkStatOf, namesIn } from '../../system/files.ts';
import { lazy, memoized } from '../../system/lazy.ts';
import { type Entries, isIntact, stampOf } from '../records/entries.ts';
import { forgetResult, isMarkCurrent } from '../records/marks.ts';
import type { Provenance } from './provenance.ts';

/** The stamps of the files in which Cargo caches what the compiler told it. */
const ANSWERS = 'compiler-answers';
/** The hashes of the units that went into ruled code although the lock file did not foretell it. */
const UNFORESEEN = 'unforeseen';

export class Vouching {
  private readonly sweptProfiles = new Set<string>();

  constructor(
    private readonly invocation: Invocation,
    private readonly entries: Entries,
    private readonly provenance: Provenance,
  ) {}

  /** Cargo keeps the host, the sysroot and the names that libraries get in these files. */
  private get answerFiles(): string[] {
    const { buildDir, targetDir } = this.invocation.roots();
    return [...new Set([buildDir, targetDir])].map((top) => join(top, '.rustc_info.json'));
  }

  /** Call it before Cargo starts. */
  clearUnseenAnswers(): void {
    const seen = this.entries.shelf.read<string[]>(ANSWERS) ?? [];
    for (const file of this.answerFiles.filter(linkStatOf))
      if (!seen.includes(stampOf(file))) addon().removeTree(file);
  }

  private readonly unforeseen = lazy(() => this.entries.shelf.read<string[]>(UNFORESEEN) ?? []);

  private readonly intact = lazy(() =>
    this.entries
      .all()
      .filter(isIntact)
      .map(({ dirs }) => dirs.hash),
  );

  /** Gives all that a verdict on a result rests on, besides the rules, the checkout's config and that unit's own files. */
  stake(lockfile: Lockfile): unknown {
    return [lockfile.all(), this.intact(), this.unforeseen()];
  }

  /** `for-now` is for a result whose taint can go away with no change to the stake. */
  verdictOn(dirs: UnitDirs): 'yes' | 'for-now' | 'no' {
    const { ruled, history, reach } = this.provenance;
    if (!ruled.mayGoInto(dirs.packageName) && !this.unforeseen().includes(dirs.hash)) return 'yes';
    const key = this.entries.of(dirs)?.product?.key;
    const product = key === undefined ? undefined : history.productAt(key);
    if (!product) return this.holdsCode(dirs) ? 'no' : 'yes';
    // A stand-in passes its taint on to its users, so it is built again too once its setting has gone.
    const taint = product.taint ?? product.standsInBy;
    if (!taint) return 'yes';
    // Where building again would meet the same taint, the result stays.
    if (taint.by === 'setting') return reach.has(taint) ? 'yes' : 'no';
    return taint.by !== 'unseen' && linkStatOf(taint.file) ? 'for-now' : 'no';
  }

  /** Every run of a package's script counts as going into that package, also one that this build does not use. */
  forgetUnvouchedScripts(profileDir: string, isSealed: (dirs: UnitDirs) => boolean): void {
    if (this.sweptProfiles.has(profileDir)) return;
    this.sweptProfiles.add(profileDir);
    for (const dirs of unitsIn(profileDir)) {
      const isRun =
        this.provenance.ruled.mayGoInto(dirs.packageName) && scriptOutputFiles(dirs.out).some(linkStatOf);
      if (isRun && !isSealed(dirs) && this.verdictOn(dirs) === 'no') forgetResult(dirs);
    }
  }

  /** Call it once Cargo builds no more. Without what it writes, the next run only builds more. */
  commit(hasBuilt: boolean): void {
    const { shelf } = this.entries;
    const { history } = this.provenance;
    const answers = this.answerFiles.map((file) => stampOf(file));
    if (answers.join() !== shelf.read<string[]>(ANSWERS)?.join()) shelf.write(ANSWERS, answers);
    if (!hasBuilt) return;
    const unseen = [...history.unseen].filter((key) => !history.vouchesFor(key));
    const hashes = unseen.flatMap((key) => /([0-9a-f]{16})(?:\/out)?(?:\/[\w-]+)?$/.exec(key)?.[1] ?? []);
    if (hashes.length > 0) shelf.write(UNFORESEEN, hashes);
    // A macro or a script may have written into another script's `OUT_DIR`, as its rule lets it.
    for (const entry of this.entries.all()) {
      const { dirs, product, stamps = [] } = entry;
      // In the layout by unit, a compiled script has that directory for its key too.
      if (product?.files[0] !== dirs.out || !history.vouchesFor(product.key) || !isMarkCurrent(dirs))
        continue;
      const now = stampOf(dirs.out);
      if (now !== stamps[0]) this.entries.write({ ...entry, stamps: stamps.with(0, now) });
    }
  }

  private readonly namesIn = memoized(namesIn);

  /** What `check` makes of a library holds no code, and counts only below a compiler that has a table. */
  private holdsCode({ fingerprint, hash, out, packageName, profileDir }: UnitDirs): boolean {
    if (namesIn(fingerprint).some((name) => name.includes('build-script-'))) return true;
    if (scriptOutputFiles(out).some(linkStatOf)) return true;
    const endings = [
      'rlib',
      'so',
      ...(this.provenance.ruled.mayGoInto(packageName, 'compilers') ? ['rmeta'] : []),
    ];
    return [this.namesIn(join(profileDir, 'deps')), namesIn(out)].some((names) =>
      names.some(
        (name) => name.includes(hash) && endings.some((ending) => name.endsWith(`${hash}.${ending}`)),
      ),
    );
  }
}
