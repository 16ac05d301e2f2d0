/**
 * A mark is the half of a unit's record that lies beside Cargo's fingerprint, and so goes wherever the result goes,
 * into a CI cache too. No unit can write there, but a checkout can bring marks along, so none grants anything.
 */
import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { MARK, type UnitDirs, scriptOutputFiles } from '../../cargo/build-layout.ts';
import { stringAt, stringsOf, valueAt } from '../../cargo/toml-data.ts';
import type { RuleDigest } from '../../policy/compile/rule-digest.ts';
import { addon, removeExactly } from '../../system/addon.ts';
import { withFileAdvice } from '../../system/failure.ts';
import { linkStatOf, namesIn, readJson, realPath, versionOf } from '../../system/files.ts';

/** Cargo writes this file just before it starts a unit. */
const STARTED = 'invoked.timestamp';
/** The time within which Cargo stores a result once we have marked it. */
const STORING_MS = 2000;

export interface Mark extends RuleDigest {
  /** Names the circumstances under which Cargo may reuse the result without asking. */
  seal?: string;
  /** The directory of the unit's package, or empty if that was unknown. One of the workspace's is given from its root. */
  dir?: string;
  /** `free` says that the policy left the unit unconfined, and `elsewhere` that it ran without us. */
  ran: 'confined' | 'free' | 'elsewhere';
  /** A build script ran without us before this run, and what it did then may be anywhere. */
  ranElsewhereBefore?: boolean;
  /** No terminal has shown yet that the unit ran without us. */
  isUntold?: boolean;
  /** Whether the unit's calls of `stat` were watched. */
  isStrict?: boolean;
  /** Names the checkout's setting that had a hand in the unit. */
  hand?: string;
  /** The token of the entry that says what the unit was denied. */
  denials?: string;
  /** Whether any of those denials went beyond what a `deny` of the user's refuses. */
  unexpected?: boolean;
}

export function readMark({ fingerprint }: UnitDirs): Mark | undefined {
  const data = readJson(join(fingerprint, MARK));
  const ran = stringAt(data, 'ran');
  if (ran !== 'confined' && ran !== 'free' && ran !== 'elsewhere') return undefined;
  const list = (key: keyof Mark): string[] => stringsOf(valueAt(data, key));
  return {
    seal: stringAt(data, 'seal'),
    dir: stringAt(data, 'dir'),
    ran,
    ranElsewhereBefore: valueAt(data, 'ranElsewhereBefore') === true || undefined,
    isUntold: valueAt(data, 'isUntold') === true || undefined,
    isStrict: valueAt(data, 'isStrict') === true || undefined,
    hand: stringAt(data, 'hand'),
    denials: stringAt(data, 'denials'),
    unexpected: valueAt(data, 'unexpected') === true,
    tables: list('tables'),
    grants: list('grants'),
    limits: list('limits'),
  };
}

/** The seal comes first, where native/interceptor/fingerprints.cpp looks for it. */
export function writeMark({ fingerprint }: UnitDirs, { seal, ...rest }: Mark): void {
  const file = join(fingerprint, MARK);
  // A cache or an archive may have brought a link of that name, which must not be followed.
  addon().removeTree(file);
  withFileAdvice(`write ${file}`, 'pass another `--target-dir`', () =>
    writeFileSync(file, JSON.stringify({ seal, ...rest }), { flag: 'wx' }),
  );
}

/** Gives the time at which any Cargo last started this unit, or 0. */
export function startedAt({ fingerprint, out }: UnitDirs): number {
  const timeOf = (path: string): number | undefined => versionOf(path)?.mtimeMs;
  const noted = [fingerprint, ...scriptOutputFiles(out).map(dirname)]
    .map((directory) => timeOf(join(directory, STARTED)))
    .find(Boolean);
  // An older Cargo notes no start for rustdoc.
  const cargos = (): string[] => namesIn(fingerprint).filter((name) => name !== MARK);
  return noted ?? Math.max(0, ...cargos().map((name) => (timeOf(join(fingerprint, name)) ?? 0) - STORING_MS));
}

/** Whether the mark is of the unit's latest run. An archive may have cut both times to seconds. */
export function isMarkCurrent(unit: UnitDirs): boolean {
  return (versionOf(join(unit.fingerprint, MARK))?.mtimeMs ?? -1) >= startedAt(unit);
}

/** Says what Cargo would reuse. Cargo keeps a unit's fingerprint empty until the unit has succeeded. */
export function resultIn({ fingerprint, out }: UnitDirs): 'script' | 'compiled' | undefined {
  const name = namesIn(fingerprint).find(
    (file) => file.endsWith('.json') && versionOf(join(fingerprint, file.slice(0, -'.json'.length)))?.size,
  );
  if (name === undefined) return undefined;
  if (!name.startsWith('run-')) return 'compiled';
  // Where a config overrides a script, Cargo stores a fingerprint although nothing has run.
  return scriptOutputFiles(out).some(linkStatOf) ? 'script' : undefined;
}

/**
 * Makes Cargo run a unit again. Unless a script's stored output goes too, the crates that depend on it still count as
 * fresh in that build.
 */
export function forgetResult({ fingerprint, out }: UnitDirs): void {
  const names = namesIn(fingerprint).filter((name) => name !== MARK && name !== STARTED);
  for (const path of [...names.map((name) => join(fingerprint, name)), ...scriptOutputFiles(out)])
    if (realPath(dirname(path)) === dirname(path)) addon().removeTree(path);
}

export function emptyOutDir(outDir: string): void {
  if (realPath(outDir) === outDir) for (const name of namesIn(outDir)) removeExactly(join(outDir, name), []);
}
