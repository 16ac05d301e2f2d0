/**
 * Enough of the rules that a unit ran under to tell later whether its result still holds. It is only hashes, and
 * follows the `bearing` that each key declares. Build directories keep the hashes, so they must not change.
 */
import { type Rules, type Table, statementsIn, tableKey } from '../config.ts';
import { type Bearing, type Key, RULE_KEYS, SCOPE_KEYS, TABLE_KEYS, TOP_KEYS } from '../keys.ts';
import { canonicalSource } from '../evaluate/scope.ts';
import type { UnitPolicy } from '../evaluate/unit-policy.ts';
import type { Policy } from '../policy.ts';
import { lazy, memoized } from '../../system/lazy.ts';
import { checksumOf } from '../../system/path-names.ts';

/** The marks of released versions hold these sums. They are of rules that the user has written or approved. */
const sumOf = (text: string): string => checksumOf(Buffer.from(text));

export interface RuleDigest {
  /** The tables that the unit could have had, each as `section name`. */
  tables: string[];
  /** The rules that let the unit do something. */
  grants: string[];
  /** The rules that could have kept the unit from something. */
  limits: string[];
}

type Registries = () => Record<string, string>;

function withInner([name, key]: [string, Key]): [string, Key][] {
  const inner = 'table' in key ? key.table : 'entries' in key ? key.entries : {};
  return [[name, key], ...Object.entries(inner).flatMap(withInner)];
}

const DECLARED = [RULE_KEYS, SCOPE_KEYS, TABLE_KEYS, TOP_KEYS]
  .flatMap(Object.entries<Key>)
  .flatMap(withInner);
const bearsOnNothing = (key: Key): boolean =>
  'table' in key ? Object.values(key.table).every(bearsOnNothing) : key.bearing === 'none';
const IGNORED = new Set(['origin', ...DECLARED.flatMap(([name, key]) => (bearsOnNothing(key) ? name : []))]);
const INNER_TABLES = new Set(DECLARED.flatMap(([name, key]) => ('table' in key ? name : [])));

/** Where a rule stands changes nothing for a unit, nor does a key with no bearing, nor an inner table that is empty. */
function hashed(value: unknown): string {
  const counts = (name: string, inner: object): boolean =>
    !IGNORED.has(name) && !(INNER_TABLES.has(name) && Object.keys(inner).length === 0);
  return sumOf(JSON.stringify(value, (name, inner: object) => (counts(name, inner) ? inner : undefined)));
}

/** Returns whose a table's rules are, with one spelling for its source. */
function ownerOf(table: Table, registries: Registries): unknown[] {
  const { source } = table.scope;
  return [tableKey(table), { ...table.scope, source: source && canonicalSource(source, registries()) }];
}

function digestOfRules(rules: Rules | Table, registries: Registries): Pick<RuleDigest, 'grants' | 'limits'> {
  const owner = 'section' in rules ? ownerOf(rules, registries) : [];
  const each = statementsIn(RULE_KEYS, rules)
    .filter(({ key }) => key.bearing === 'rule')
    .map(({ name, item }) => ({ values: Object.values(item), hash: hashed([owner, name, item]) }));
  const onlyDenies = (values: unknown[]): boolean =>
    values.includes('deny') && !values.includes('allow') && !values.includes('warn');
  const grantsOf = (some: typeof each): string[] =>
    some.filter(({ values }) => !onlyDenies(values)).map(({ hash }) => hash);
  // A `deny` beats the entries before it, so moving it down takes rights away.
  const limits = each.flatMap(({ values, hash }, index) =>
    values.includes('deny') ? sumOf([hash, ...grantsOf(each.slice(0, index))].join()) : [],
  );
  const switches = Object.entries(TABLE_KEYS).flatMap(([name, { bearing }]) =>
    bearing === 'restriction' && rules[name as keyof Rules] ? hashed([owner, name]) : [],
  );
  return { grants: grantsOf(each), limits: [...limits, ...switches] };
}

export class RuleDigests {
  constructor(
    private readonly policy: Policy,
    private readonly registries: Registries,
  ) {}

  private readonly digestOf = memoized((rules: Rules | Table) => digestOfRules(rules, this.registries));

  /** The registries are hashed as pairs, since `hashed` leaves out some keys. */
  private readonly indexes = lazy(() => Object.entries(this.registries()));

  /** This hash changes with any rule, and with what a registry's name stands for. */
  readonly whole = lazy(() => hashed([{ ...this.policy.config, file: undefined }, this.indexes()]));

  private readonly topLevel = lazy(() => [
    ...this.digestOf(this.policy.config.global).grants,
    ...this.topSettings('grant').map(hashed),
  ]);

  private readonly inForce = lazy(
    () =>
      new Set([...this.topLevel(), ...this.policy.config.tables.flatMap((one) => this.digestOf(one).grants)]),
  );

  /** `macros` are the packages whose `[proc-macros]` tables the unit could get. */
  of({ unit, tables: applied, evaluator }: UnitPolicy, macros: readonly string[]): RuleDigest {
    const section = unit.kind === 'build-script' ? 'build-scripts' : 'crates';
    const tables = [
      tableKey({ section, name: unit.package ?? '' }),
      ...macros.map((name) => tableKey({ section: 'proc-macros', name })),
    ];
    const ofTables = [...applied, ...evaluator.macroTablesOf(unit)].flatMap(
      (one) => this.digestOf(one).grants,
    );
    const grants = [...new Set([...this.topLevel(), ...ofTables])];
    return { tables, grants, limits: this.limitsOn({ tables, grants }) };
  }

  /** Returns one digest for several units, none of which has lost a right. */
  joined(digests: readonly RuleDigest[]): RuleDigest {
    const tables = [...new Set(digests.flatMap((digest) => digest.tables))];
    const grants = [...new Set(digests.flatMap((digest) => digest.grants))];
    return { tables, grants, limits: this.limitsOn({ tables, grants }) };
  }

  /** Says whether the unit may have used a right that it would no longer get. */
  hasLostRights(digest: RuleDigest): boolean {
    return (
      digest.grants.some((grant) => !this.inForce().has(grant)) ||
      this.limitsOn(digest).some((limit) => !digest.limits.includes(limit))
    );
  }

  /** Returns a hash that changes with anything that could end a denial of the digest's unit. */
  allOn({ tables }: RuleDigest): string {
    const { global } = this.policy.config;
    return hashed([
      this.topSettings('grant'),
      global,
      this.topSettings('denials'),
      this.named(tables),
      this.indexes(),
    ]);
  }

  /** A new `deny` for every unit is no reason to build those again that had only the baseline. */
  private limitsOn({ tables, grants }: Omit<RuleDigest, 'limits'>): string[] {
    const topLevel = grants.length > 0 ? [this.policy.config.global] : [];
    return [...topLevel, ...this.named(tables)].flatMap((rules) => this.digestOf(rules).limits);
  }

  private topSettings(bearing: Bearing): unknown[] {
    return statementsIn(TOP_KEYS, this.policy.config).flatMap(({ key, item }) =>
      key.bearing === bearing ? [item] : [],
    );
  }

  private named(keys: readonly string[]): Table[] {
    return this.policy.config.tables.filter((table) => keys.includes(tableKey(table)));
  }
}
