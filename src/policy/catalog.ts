/** What a build asks of a config's tables. It needs few of them, so a kept copy answers without reading the rest. */
import { lazy, memoized } from '../system/lazy.ts';
import { type Config, type Rules, type Section, type Table, canonicalName, levelsOf } from './config.ts';

/** What is true of the tables as a whole. */
export interface Summary {
  /** `tableKey` of each. */
  keys: string[];
  /** The variables that any may read. */
  variables: string[];
  /** The paths that any may write, as written. */
  writable: string[];
  /** Whether any names a source, and no checkout. */
  hasSourceAlone: boolean;
}

export const tableKey = ({ section, name }: Pick<Table, 'section' | 'name'>): string =>
  `${section} ${canonicalName(name)}`;

export const variablesOf = (rules: Rules): string[] => rules.env.map(({ value }) => value);

export const writableOf = (rules: Rules): string[] =>
  rules.paths.filter((entry) => (levelsOf(entry).write ?? 'deny') !== 'deny').map(({ path }) => path);

export const namesSourceAlone = ({ scope }: Table): boolean =>
  scope.source !== undefined && scope.workspace === undefined;

export class Catalog {
  private readonly places = new Map<string, number[]>();

  constructor(
    readonly summary: Summary,
    private readonly tableAt: (index: number) => Table | undefined,
  ) {
    summary.keys.forEach((key, index) => {
      if (!this.places.get(key)?.push(index)) this.places.set(key, [index]);
    });
  }

  /** In file order. */
  withKeys(keys: readonly string[]): Table[] {
    const places = new Set(keys.flatMap((key) => this.places.get(key) ?? []));
    return [...places].sort((a, b) => a - b).flatMap((index) => this.tableAt(index) ?? []);
  }

  named(section: Section, name: string): Table[] {
    return this.places.get(tableKey({ section, name }))?.flatMap((index) => this.tableAt(index) ?? []) ?? [];
  }

  hasSection(section: Section): boolean {
    return this.summary.keys.some((key) => key.startsWith(`${section} `));
  }
}

const catalogs = new WeakMap<Config, Catalog>();

export function catalogOf(config: Config): Catalog {
  const known = catalogs.get(config);
  if (known) return known;
  const { tables } = config;
  const summary = {
    keys: tables.map(tableKey),
    variables: tables.flatMap(variablesOf),
    writable: tables.flatMap(writableOf),
    hasSourceAlone: tables.some(namesSourceAlone),
  };
  const catalog = new Catalog(summary, (index) => tables[index]);
  catalogs.set(config, catalog);
  return catalog;
}

/** A config whose tables are each read when they are first asked for. */
export function withLateTables(
  top: Omit<Config, 'tables'>,
  summary: Summary,
  read: (index: number) => Table,
): Config {
  const tableAt = memoized(read);
  const all = lazy(() => summary.keys.map((_, index) => tableAt(index)));
  const config = {
    ...top,
    get tables() {
      return all();
    },
  };
  catalogs.set(config, new Catalog(summary, tableAt));
  return config;
}
