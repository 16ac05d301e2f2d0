/** Cargo's own configuration, with the origin of each value: the user's, or a checkout's. */
import { dirname, join, resolve } from 'node:path';
import { noteUnrepeatable } from '../../system/inputs.ts';
import { BadInput, errorMessage } from '../../system/failure.ts';
import { linkStatOf, passesProc, realPath, statOf, textOf } from '../../system/files.ts';
import { ancestry, isWithin } from '../../system/paths.ts';
import type { Environment, User } from '../../system/user.ts';
import { type TomlTable, entriesAt, listOf, parseToml, stringAt, valueAt } from '../toml-data.ts';

/** One file, one `--config` value, or one variable. */
export interface ConfigLayer {
  /** What a message calls the layer. */
  name: string;
  file?: string;
  data: TomlTable;
  /** What its relative paths count from. */
  base: string;
  /** For a checkout's file: the directory that holds its `.cargo`. Absent for the user's own. */
  checkout?: string;
}

export interface CargoSetting {
  key: string;
  value: unknown;
  layer: ConfigLayer;
}

/** Whose a directory's Cargo files are. */
export type IsTrusted = (directory: string) => boolean;

/** The home and what is above it are no checkout's, and neither is what the config's `trust` names. */
export function trustOf(user: User, trusted: readonly string[]): IsTrusted {
  return (directory) => isWithin(user.home, directory) || trusted.some((tree) => isWithin(directory, tree));
}

/** The keys of `build` that name a program which Cargo starts as a compiler, or in front of one. */
export const WRAPPER_KEYS = ['rustc-wrapper', 'rustc-workspace-wrapper'];
export const COMPILER_KEYS = ['rustc', 'rustdoc', ...WRAPPER_KEYS];

const MAX_INCLUDES = 256;

function parseLayer(text: string, name: string): TomlTable {
  try {
    return parseToml(text);
  } catch (error) {
    const [cause] = errorMessage(error).split('\n');
    throw new BadInput(
      `cannot read Cargo's configuration in ${name}: ${cause}`,
      'mend it, so that it can be checked',
    );
  }
}

/** To Cargo, a `.` in a path is no name. */
const baseOf = (file: string): string => dirname(dirname(file.replace(/\/\.(?=\/)/g, '')));

/** Since 1.97, Cargo drops each `..` in an included file's path with the name before it. */
export const spellingsOf = (file: string): string[] => [file, resolve(file)];

/** Whether a checkout's `include` names a file that is among the user's own layers. */
type IsUsers = (file: string) => boolean;

/** A file and those that it includes, strongest first. A missing one counts as empty: it may yet appear. */
export function fileLayers(
  file: string,
  checkout: string | undefined,
  isUsers?: IsUsers,
  seen = new Set<string>(),
): ConfigLayer[] {
  // Cargo tells files apart by their spelling, and refuses one that it meets twice.
  if (seen.has(file) || seen.size > MAX_INCLUDES)
    throw new BadInput(`${file} is included more than once`, 'mend the `include` lists');
  seen.add(file);
  if (statOf(file)?.isFile() === false) throw new BadInput(`${file} is not a regular file`, 'remove it');
  const text = textOf(file);
  // Cargo would pass over a `config` that it cannot open, and obey the `config.toml` beside it.
  if (text === undefined && statOf(file))
    throw new BadInput(`${file} cannot be read, so it cannot be checked`, 'remove it, or make it readable');
  const data = parseLayer(text ?? '', file);
  return withIncludes({ name: file, file, data, base: baseOf(file), checkout }, dirname(file), isUsers, seen);
}

function withIncludes(
  layer: ConfigLayer,
  directory: string,
  isUsers?: IsUsers,
  seen = new Set<string>(),
): ConfigLayer[] {
  const includes = listOf(layer.data.include).flatMap((item) =>
    typeof item === 'string' ? item : (stringAt(item, 'path') ?? []),
  );
  // `resolve` would drop a `..` that follows a symlink.
  const paths = includes.reverse().map((path) => (path.startsWith('/') ? path : `${directory}/${path}`));
  // An older Cargo ignores `include`, so the user's values must not hide those of a checkout's weaker file from us.
  const others = paths.filter((path) => !isUsers?.(path));
  return [layer, ...others.flatMap((path) => fileLayers(path, layer.checkout, isUsers, seen))];
}

/**
 * The layers of one `--config` argument. `from` is given where an alias supplied it. A checkout's file stays the
 * checkout's, whoever names it: Cargo takes even `KEY=VALUE` for a file's name where there is such a file.
 */
export function argumentLayers(
  argument: string,
  cwd: string,
  from: ConfigLayer | undefined,
  checkoutWith: (file: string) => string | undefined,
): ConfigLayer[] {
  const file = argument.startsWith('/') ? argument : `${cwd}/${argument}`;
  if (statOf(file) ?? passesProc(file)) return fileLayers(file, from?.checkout ?? checkoutWith(file));
  // The argument may hold a token, and a kept check would have it as a path.
  noteUnrepeatable();
  const name = from?.name ?? `\`--config ${argument}\``;
  return withIncludes({ name, data: parseLayer(argument, name), base: cwd, checkout: from?.checkout }, cwd);
}

/** The files that Cargo finds from `start` upwards and in its home, strongest first. */
export function discoverLayers(start: string, user: User, isTrusted: IsTrusted): ConfigLayer[] {
  const layersIn = (directory: string, checkout?: string): ConfigLayer[] => {
    // Where there are both, Cargo reads the first alone. A link that leads us nowhere may yet lead Cargo to a file.
    const names = ['config', 'config.toml'].map((name) => join(directory, name));
    const dangling = names.filter((name) => !statOf(name) && (linkStatOf(name) ?? passesProc(name)));
    return [...dangling, names.find(statOf) ?? []]
      .flat()
      .flatMap((file) => fileLayers(file, checkout, checkout === undefined ? undefined : isUsers));
  };
  const own = layersIn(user.cargoHome);
  // Through a link, the relative paths in the user's file would count from a directory of the checkout's.
  const isUsers = (file: string): boolean =>
    !spellingsOf(file).some(passesProc) &&
    own.some((layer) =>
      spellingsOf(file).every(
        (one) =>
          realPath(layer.file ?? '/') === realPath(one) && realPath(layer.base) === realPath(baseOf(one)),
      ),
    );

  // Cargo shortens `start` as it is spelled, so from `a/b/..` it comes to `a/b`.
  const searched = ancestry(start).map((directory) =>
    directory.split('/').includes('..') ? realPath(directory) : resolve(directory),
  );
  const directories = [...new Set(searched)].filter((directory) => linkStatOf(join(directory, '.cargo')));
  const isHome = (directory: string): boolean =>
    isTrusted(directory)
      ? realPath(join(directory, '.cargo')) === user.cargoHome
      : join(directory, '.cargo') === user.cargoHome;
  const found = directories.flatMap((directory) =>
    isHome(directory)
      ? own
      : layersIn(join(directory, '.cargo'), isTrusted(directory) ? undefined : directory),
  );
  return directories.some(isHome) ? found : [...found, ...own];
}

/** Cargo looks a key up as a variable too, so two names with one variable are one name. */
export function asVariable(name: string): string {
  return name.toUpperCase().replace(/[-.]/g, '_');
}

export class Settings {
  /** Strongest first. */
  readonly layers: readonly ConfigLayer[];

  constructor(
    private readonly argumentLayers: readonly ConfigLayer[],
    private readonly fileLayers: readonly ConfigLayer[],
    private readonly env: Environment,
    private readonly cwd: string,
  ) {
    this.layers = [...argumentLayers, ...fileLayers];
  }

  /** Every value of a key, strongest first. */
  all(...keys: string[]): CargoSetting[] {
    const key = keys.join('.');
    const from = (layers: readonly ConfigLayer[]): CargoSetting[] =>
      layers
        .map((layer) => ({ key, value: valueAt(layer.data, ...keys), layer }))
        .filter(({ value }) => value !== undefined);
    const variable = this.variable(`CARGO_${asVariable(keys.join('_'))}`, key);
    return [...from(this.argumentLayers), ...(variable ? [variable] : []), ...from(this.fileLayers)];
  }

  get(...keys: string[]): CargoSetting | undefined {
    return this.all(...keys)[0];
  }

  /** A variable of Cargo's that beats every file, such as `RUSTC`. */
  variable(name: string, key = name): CargoSetting | undefined {
    const value = this.env[name];
    return value === undefined ? undefined : { key, value, layer: { name, data: {}, base: this.cwd } };
  }

  /** The values of `table.*.field`, from every layer and variable. */
  each(table: string, field: string): CargoSetting[] {
    const spelled = new RegExp(`^CARGO_${table}_.+_${field.replaceAll('-', '_')}$`, 'i');
    const variables = Object.keys(this.env).flatMap((name) =>
      spelled.test(name) ? (this.variable(name) ?? []) : [],
    );
    // Each dot in a name, as in `thumbv8m.main-none-eabi`, leads Cargo one table further down.
    const below = (data: unknown, above: string, layer: ConfigLayer): CargoSetting[] =>
      entriesAt(data).flatMap(([name, entry]) => [
        { key: `${above}.${name}.${field}`, value: valueAt(entry, field), layer },
        ...(table === 'target' || table === 'host' ? below(entry, `${above}.${name}`, layer) : []),
      ]);
    const inFiles = this.layers.flatMap((layer) => below(valueAt(layer.data, table), table, layer));
    return [...variables, ...inFiles.filter(({ value }) => value !== undefined)];
  }

  /** Every value of this field of a registry, each with the registry's name as its variables spell it. */
  registries(field: string): (CargoSetting & { registry: string })[] {
    return this.each('registries', field).map((setting) => ({
      ...setting,
      registry: asVariable(setting.key.slice(0, -field.length - 1)).replace(/^(?:CARGO_)?REGISTRIES_/, ''),
    }));
  }
}

/** A path that a layer gives, made absolute and otherwise as it is spelled. */
export function spelledIn(layer: ConfigLayer, path: string): string {
  return path.startsWith('/') ? path : `${layer.base}/${path}`;
}

/** The kernel follows a link before the `..` after it. For a package's path, and the layer's own, Cargo drops both first. */
export function readingsOf(layer: ConfigLayer, path: string): string[] {
  const bases = new Set([layer.base, ...(layer.file === undefined ? [] : [baseOf(resolve(layer.file))])]);
  return [...bases].flatMap((base) => [pathIn({ ...layer, base }, path), realPath(resolve(base, path))]);
}

/** Where a path that a layer gives really leads. */
export function pathIn(layer: ConfigLayer, path: string): string {
  return realPath(spelledIn(layer, path));
}

/** The user's own registries, by which a table's `source` may be a name. */
export function registriesOf(settings: Settings): Record<string, string> {
  const own = settings.each('registries', 'index').filter(({ layer }) => !layer.checkout);
  const nameOf = (key: string): string =>
    /^registries\.(.*)\.index$/s.exec(key)?.[1] ??
    key.slice('CARGO_REGISTRIES_'.length, -'_INDEX'.length).toLowerCase().replaceAll('_', '-');
  return Object.fromEntries(
    own.reverse().map(({ key, value }) => [nameOf(key), String(value).replace(/\/\/[^/@]*@/, '//')]),
  );
}
