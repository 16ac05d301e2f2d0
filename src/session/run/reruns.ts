/**
 * A unit that was refused something may have carried on with a poorer result, which Cargo would reuse for ever.
 * A ledger in the build directory names those units, and each runs again once its part of the policy changes.
 */
import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { listOf, stringAt, stringsOf, valueAt } from '../../cargo/toml-data.ts';
import { canonicalName } from '../../policy/config.ts';
import type { Policy } from '../../policy/policy.ts';
import { withFileAdvice } from '../../system/file-failure.ts';
import { statOf, textOf } from '../../system/files.ts';
import type { UnitFacts } from '../unit/unit-facts.ts';
import { forgetUnit } from './forget-unit.ts';

const LEDGER = '.cargo-sandbox-refused.json';
/** A checkout can bring a ledger of its own, and what it names gets removed. */
const FINGERPRINT =
  /^(?:\/(?!\.\.?\/)[^/]+){1,2}\/(?:\.fingerprint\/[^/]+-[0-9a-f]{16}|build\/[\w-]+\/[0-9a-f]{16}\/fingerprint)$/;

interface Entry {
  /** From the build directory. */
  fingerprint: string;
  /** The packages whose tables can apply to it. */
  names: string[];
  /** Those tables and the top level, as they were. */
  rules: string;
}

function rulesFor({ config }: Policy, names: readonly string[]): string {
  const tables = config.tables.filter((table) => names.includes(canonicalName(table.name)));
  return JSON.stringify([config.include, config.global, tables, ...config.trust], (key, value: unknown) =>
    key === 'origin' ? undefined : value,
  );
}

function readLedger(buildDir: string): Entry[] {
  let data: unknown;
  try {
    data = JSON.parse(textOf(join(buildDir, LEDGER)) ?? '[]');
  } catch {
    // It is replaced by a rename, so this one is not of our writing.
    return [];
  }
  return listOf(data)
    .map((entry) => ({
      fingerprint: stringAt(entry, 'fingerprint') ?? '',
      names: stringsOf(valueAt(entry, 'names')),
      rules: stringAt(entry, 'rules') ?? '',
    }))
    .filter(({ fingerprint }) => FINGERPRINT.test(fingerprint));
}

function writeLedger(buildDir: string, entries: readonly Entry[]): void {
  const path = join(buildDir, LEDGER);
  withFileAdvice(`write ${path}`, 'run `cargo clean` after changing the policy', () => {
    if (entries.length === 0) return rmSync(path, { force: true });
    const draft = `${path}.${process.pid}`;
    rmSync(draft, { force: true });
    writeFileSync(draft, JSON.stringify(entries), { flag: 'wx' });
    renameSync(draft, path);
  });
}

/** Makes Cargo forget the refused units whose rules have changed. Their artifacts stay. */
export function forgetOutdated(buildDir: string, policy: Policy): void {
  const entries = readLedger(buildDir);
  const outdated = entries.filter(({ names, rules }) => rules !== rulesFor(policy, names));
  if (outdated.length === 0) return;
  for (const { fingerprint } of outdated) forgetUnit(buildDir + fingerprint);
  writeLedger(
    buildDir,
    entries.filter((entry) => !outdated.includes(entry)),
  );
}

function fingerprintsOf({ project, identity }: UnitFacts): string[] {
  const { package: found, profileDir, hash } = identity;
  if (!found || profileDir === undefined || !statOf(profileDir)) return [];
  const own = project.invocation
    .unitsIn(profileDir)
    .filter((unit) => unit.packageName === found.name && (hash ?? unit.hash) === unit.hash);
  return own.map(({ fingerprint }) => fingerprint.slice(project.invocation.roots().build_dir.length));
}

/**
 * Brings the ledger up to date with the units that ran, and says whether any refusal still stands.
 * A refusal for `timing` is one that the same policy will not repeat.
 */
export function noteRefusals(
  buildDir: string,
  policy: Policy,
  runs: readonly UnitFacts[],
  refused: ReadonlyMap<UnitFacts, 'policy' | 'timing'>,
): boolean {
  const before = readLedger(buildDir);
  if (before.length === 0 && refused.size === 0) return false;
  const entries = new Map(before.map((entry) => [entry.fingerprint, entry]));
  for (const run of runs.filter(({ identity }) => identity.hash))
    fingerprintsOf(run).forEach((fingerprint) => entries.delete(fingerprint));
  for (const run of runs.filter((candidate) => refused.has(candidate) && candidate.role.kind !== 'program')) {
    const unit = run.record();
    const names = [unit.package ?? '', ...(unit.loadable ?? []).map(({ name }) => name)].map(canonicalName);
    const rules = refused.get(run) === 'timing' ? '' : rulesFor(policy, names);
    for (const fingerprint of fingerprintsOf(run)) entries.set(fingerprint, { fingerprint, names, rules });
  }
  if (statOf(buildDir)) writeLedger(buildDir, [...entries.values()]);
  return entries.size > 0;
}
