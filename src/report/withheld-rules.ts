/** Says which rule would have allowed a refused access, and why the unit did not get it. */
import { IF_CARGO_IS_NEWER } from '../cargo/newer-cargo.ts';
import { unconfirmedUrlIn } from '../cargo/packages/origins.ts';
import type { Part, Request } from '../model/access.ts';
import type { Taint, Unit } from '../model/unit.ts';
import type { Origin } from '../policy/config.ts';
import type { UnitPolicy } from '../policy/evaluate/unit-policy.ts';
import { readConfigText } from '../policy/file/config-file.ts';
import { taintOf, taintWords } from '../policy/risk/taint.ts';
import { placeOf } from '../policy/toml/document.ts';
import { spellKeys } from '../policy/toml/spell.ts';
import { canonicalName } from '../policy/values.ts';
import { isBelow } from '../system/paths.ts';

const FIRST_CURES: Partial<Record<Taint['by'], string>> = {
  unseen: 'build again, which rebuilds it; or, ',
  searched: 'run `cargo clean` if that file is not yours; or, ',
};

function cureOf({ by, keys }: Taint): string {
  const first =
    keys?.[0] === 'paths'
      ? '`paths` can replace any package, so name yours in `[patch]` instead, which costs only its users their rules; or, '
      : (FIRST_CURES[by] ?? '');
  return `${first}if you have read this checkout, run \`cargo-sandbox trust\``;
}

const ruleAt = (keys: Origin['keys'], origin: Origin): string =>
  `the rule of [${spellKeys(keys)}] at ${placeOf(readConfigText(origin.file), origin)}`;

function untouched(unit: Unit): Unit {
  const { code = [], sources = [] } = unit.places ?? {};
  return {
    ...unit,
    taint: undefined,
    loadable: unit.loadable?.map((loadable) => ({ ...loadable, taint: undefined })),
    places: { ...unit.places, sources: [...sources, ...code] },
  };
}

/** Gives a note where a macro's table opens what its compiler, or the linker, was refused. */
function macrosRuleNote({ unit, evaluator }: UnitPolicy, request: Request & Part): string | undefined {
  if (unit.steeredBy === undefined && !request.linker) return undefined;
  const { level, origin } = evaluator.forUnit({ ...unit, steeredBy: undefined }).decide(request);
  if (level === 'deny' || origin?.keys[0] !== 'proc-macros') return undefined;
  const rule = ruleAt(origin.keys.slice(0, 2), origin);
  if (unit.steeredBy === undefined) return `${rule} is for a macro, and a linker does not get it`;
  const directives = unit.steeredBy.map((directive) => `\`cargo::${directive}\``).join(', ');
  return `${rule} went to its macro alone, because a build script can run code in this compiler by ${directives}`;
}

/** The policy allows a name that can be claimed, so only another's claim can have refused it. */
function takenNameNote(policy: UnitPolicy, request: Request): string | undefined {
  const kind = policy.decide(request).output?.claim?.kind;
  if (kind === undefined) return undefined;
  return kind === 'named'
    ? 'another package writes a file of that name there; give one of the two libraries another `name`'
    : 'that name was there already, or belongs to another crate; remove it with `cargo clean`, or allow the write by a rule';
}

/** A package in Cargo's caches has its directory for a source where Cargo confirms none of the URLs that we know. */
function unknownSourceNote({ unit, evaluator }: UnitPolicy): string | undefined {
  const { cargoHome } = evaluator.machine.roots;
  const isFetched = ['registry', 'git'].some((cache) => isBelow(unit.source ?? '', `${cargoHome}/${cache}`));
  return isFetched
    ? `cannot tell which registry or repository \`${unit.package}\` came from, so no table with a \`source\` applies to it; ${IF_CARGO_IS_NEWER}`
    : undefined;
}

/** Gives a note where a table names a URL, and nothing bears out that the package came from there. */
function unconfirmedSourceNote({ unit, evaluator }: UnitPolicy, request: Request & Part): string | undefined {
  for (const { source = '' } of [unit, ...(unit.loadable ?? [])]) {
    const url = unconfirmedUrlIn(source);
    if (url === undefined) continue;
    const confirmed = <T extends { source?: string }>(one: T): T =>
      one.source === source ? { ...one, source: url } : one;
    const named = { ...confirmed(unit), loadable: unit.loadable?.map(confirmed) };
    const { level, origin } = evaluator.forUnit(named, request).decide(request);
    if (level !== 'deny' && origin)
      return `${ruleAt(origin.keys.slice(0, 2), origin)} does not apply, because this build spells ${url} with a password or a final \`//\`, by which another source can pass for it; spell it plainly; or, if you know that the package is from there, give that table \`source = ${JSON.stringify(source)}\``;
  }
  return undefined;
}

/** A Cargo that a unit starts fails on a config that it cannot read. */
function closedConfigNote({ evaluator }: UnitPolicy, { op, target }: Request): string | undefined {
  const isConfig = /\/config(?:\.toml)?$/.test(target) && evaluator.machine.places?.tokens?.includes(target);
  return op === 'read' && isConfig
    ? `${target} is closed because it holds a secret, perhaps in a comment; remove that, or keep a token in credentials.toml`
    : undefined;
}

export function withheldRuleNote(policy: UnitPolicy, request: Request & Part): string | undefined {
  return (
    macrosRuleNote(policy, request) ??
    taintNote(policy, request) ??
    takenNameNote(policy, request) ??
    unconfirmedSourceNote(policy, request) ??
    closedConfigNote(policy, request) ??
    unknownSourceNote(policy)
  );
}

/** Gives a note for any denial of code in which the checkout had a hand, whether or not a rule was withheld for that. */
export function whoseCodeNote(unit: Unit, { macro }: Part): string | undefined {
  const taint = taintOf(unit, macro);
  const name = macro ?? unit.package;
  return (
    taint && `what ran as \`${name}\` may not be its own code, because ${taintWords(taint)}; ${cureOf(taint)}`
  );
}

function taintNote({ unit, evaluator }: UnitPolicy, request: Request & Part): string | undefined {
  const owners = [{ name: unit.package, taint: unit.taint }, ...(unit.loadable ?? [])];
  if (!owners.some(({ taint }) => taint)) return undefined;
  const { tables } = evaluator.forUnit(unit, request);
  const free = evaluator.forUnit(untouched(unit), request);
  const { level, origin } = free.decide(request);
  const table = free.tables.find(
    (one) => !tables.includes(one) && one.origin.keys.every((key, index) => origin?.keys[index] === key),
  );
  const isOwner = ({ name }: { name: string | null }): boolean =>
    !table || canonicalName(name ?? '') === canonicalName(table.name);
  const taint = owners.find((owner) => owner.taint && isOwner(owner))?.taint;
  if (level === 'deny' || !taint) return undefined;
  const what =
    table && origin
      ? `${ruleAt(table.origin.keys, origin)} was withheld`
      : `\`${unit.package}\` lies outside this checkout, and could read only its Rust files`;
  return `${what}, because ${taintWords(taint)}; ${cureOf(taint)}`;
}
