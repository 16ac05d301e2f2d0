/**
 * Cargo keeps a credential under a registry's name or a provider's alias, and a checkout can give either any index.
 * So we remember the indexes that each has had. INVARIANT(token-for-its-index)
 */
import { dirname, join } from 'node:path';
import { makeDirectories } from '../../system/disk/directories.ts';
import { replaceFile } from '../../system/disk/replace-file.ts';
import { BadInput, withFileAdvice } from '../../system/failure.ts';
import { textOf } from '../../system/files.ts';
import { nameFor } from '../../system/path-names.ts';
import type { Invocation } from '../invocation/invocation.ts';
import { canonicalIndex } from '../packages/origins.ts';
import { refusal, settingRefusal } from '../settings/refusal.ts';
import { type CargoSetting, type Settings, asVariable, fileLayers } from '../settings/settings.ts';
import { entriesAt, keysOf, stringsOf, valueAt, wordsOf } from '../toml-data.ts';

const CRATES_IO = ['https://github.com/rust-lang/crates.io-index', 'sparse+https://index.crates.io/'];
const CREDENTIAL_KEYS = ['token', 'secret-key', 'credential-provider'];

/** A setting by which a credential would go to an index. */
interface Use {
  /** Such as `registry CORP` or `alias CORP`. */
  credential: string;
  index: string;
  setting: CargoSetting;
  /** Whether the user has such a credential. */
  isHeld: boolean;
  /**
   * Whether the user may have one: in a file of credentials that only Cargo can read, or in a config above the checkout,
   * which may as well have come in the same archive.
   */
  mayBeHeld?: boolean;
  /** Whether the user is about to give one. */
  isLogin?: boolean;
}

/** `bound` may have the credential. `seen` had its name in an untrusted checkout while there was none. */
type Indexes = Record<'bound' | 'seen', string[]>;

/**
 * Gives the values of `--token` or `--index`. No alias of a checkout's may stand for one of these commands. Any other has
 * no such option, but we would have remembered what it said by the time that Cargo rejects it.
 */
function typedFor(option: string, { command = '', expansion }: Invocation): string[] {
  return /^(?:info|install|login|owner|package|publish|search|yank)$/.test(command)
    ? expansion.line.values(option)
    : [];
}

const isUsers = ({ layer }: CargoSetting): boolean => layer.checkout === undefined;

/** Gives the name of the user's alias that a provider's setting stands for. With arguments, Cargo takes it for a program. */
export function usersAliasIn(provider: unknown, settings: Settings): string | undefined {
  const name = wordsOf(provider).join(' ');
  return !name.includes(' ') && settings.all('credential-alias', name).some(isUsers) ? name : undefined;
}

const credentialsIn = (settings: Settings): ReturnType<Settings['registries']> =>
  CREDENTIAL_KEYS.flatMap((key) => settings.registries(key));

/** Gives the registries that have a stored credential, or nothing where we cannot read that file or one that it includes. */
function storedFor({ user }: Invocation): string[] | undefined {
  try {
    return ['credentials', 'credentials.toml']
      .flatMap((name) => fileLayers(join(user.cargoHome, name), undefined))
      .flatMap(({ data }) => entriesAt(data, 'registries'))
      .flatMap(([name, table]) => (keysOf(table).length > 0 ? asVariable(name) : []));
  } catch {
    return undefined;
  }
}

function usesIn(invocation: Invocation): Use[] {
  const { settings, command, expansion, checkout } = invocation;
  const indexes = settings.registries('index');
  if (indexes.length === 0) return [];
  const stored = storedFor(invocation);
  const set = credentialsIn(settings).filter(isUsers);
  const held = new Set([...(stored ?? []), ...set.map(({ registry }) => registry)]);
  const above = credentialsIn(settings).filter(({ layer }) => !checkout.holds(layer.checkout ?? '/'));
  const named = expansion.line.value('--registry') ?? settings.get('registry', 'default')?.value;
  const isNamed = (registry: string): boolean => asVariable(String(named)) === registry;
  const isTyped = typedFor('--token', invocation).length > 0;
  const byName = indexes.map((setting) => ({
    credential: `registry ${setting.registry}`,
    index: String(setting.value),
    setting,
    isHeld: held.has(setting.registry) || (isTyped && isNamed(setting.registry)),
    mayBeHeld: !stored || above.some(({ registry }) => registry === setting.registry),
    isLogin: command === 'login' && isNamed(setting.registry),
  }));
  const globals = settings
    .all('registry', 'global-credential-providers')
    .flatMap((setting) => [setting.value].flat().map((value) => ({ ...setting, value })));
  const providers: (CargoSetting & { registry?: string })[] = [
    ...settings.registries('credential-provider'),
    ...settings.all('registry', 'credential-provider'),
    ...globals,
  ];
  const byAlias = providers.flatMap((setting) => {
    const alias = usersAliasIn(setting.value, settings);
    if (alias === undefined) return [];
    const own = indexes
      .filter(({ registry }) => registry === setting.registry)
      .map(({ value }) => String(value));
    // An alias that the user has given a purpose is taken, even where this run does not know that index.
    return (own.length > 0 ? own : ['']).map((index) => ({
      credential: `alias ${asVariable(alias)}`,
      index,
      setting,
      isHeld: true,
    }));
  });
  return [...byName, ...byAlias];
}

/** This is no part of the store, where a record may go missing. */
const fileOf = (credential: string, { user }: Invocation): string =>
  join(user.stateDir, 'registries', nameFor(credential));

function indexesOf(credential: string, invocation: Invocation): Indexes {
  const text = textOf(fileOf(credential, invocation));
  try {
    const data: unknown = JSON.parse(text ?? '{}');
    return { bound: stringsOf(valueAt(data, 'bound')), seen: stringsOf(valueAt(data, 'seen')) };
  } catch {
    throw new BadInput(
      `${fileOf(credential, invocation)} is damaged`,
      'remove it, and then build your own project first',
    );
  }
}

export function* vetTokens(invocation: Invocation): Generator<BadInput> {
  const uses = usesIn(invocation);
  for (const { credential, index, setting, isHeld, mayBeHeld, isLogin } of uses.filter(
    (use) => !isUsers(use.setting),
  )) {
    const own = uses
      .filter((use) => use.credential === credential && isUsers(use.setting))
      .map((use) => use.index);
    if (own.length === 0 && !isHeld && !mayBeHeld && !isLogin) continue;
    const { bound, seen } = indexesOf(credential, invocation);
    const known = [own, bound].find((list) => list.length > 0);
    const other = known?.includes(index)
      ? undefined
      : (known ?? (isLogin ? [] : seen)).find((one) => one !== index);
    if (other !== undefined)
      yield settingRefusal(
        setting,
        `would send ${canonicalIndex(index)} your token for ${canonicalIndex(other) || 'another registry'}`,
      );
  }
  // The checkout must not choose where a token goes that the user types.
  const {
    settings,
    command,
    expansion: { line },
  } = invocation;
  if (line.value('--registry') !== undefined || line.value('--index') !== undefined) return;
  const choosers = [
    ...(command === 'login' || line.value('--token') !== undefined
      ? settings.all('registry', 'default').slice(0, 1)
      : []),
    // A manifest's `publish` picks among these.
    ...(command === 'publish' && line.value('--token') !== undefined ? settings.registries('index') : []),
  ];
  for (const { key, layer } of choosers)
    if (layer.checkout !== undefined)
      yield refusal(
        `\`${key}\` in ${layer.name}`,
        'could choose the registry that gets this token',
        layer.checkout,
        'name the registry by `--registry`',
      );
}

/** Call it once the checkout has been accepted. */
export function rememberIndexes(invocation: Invocation): void {
  for (const { credential, index, setting, isHeld, isLogin } of usesIn(invocation)) {
    const mark = isUsers(setting) || isHeld || isLogin ? 'bound' : 'seen';
    const known = indexesOf(credential, invocation);
    if (index === '' || known[mark].includes(index)) continue;
    const file = fileOf(credential, invocation);
    try {
      withFileAdvice(
        `remember the index of \`${setting.key}\` in ${file}`,
        'set it in your own ~/.cargo/config.toml',
        () => {
          makeDirectories(dirname(file), 0o700);
          replaceFile(file, JSON.stringify({ ...known, [mark]: [...known[mark], index] }), 0o600);
        },
      );
    } catch (error) {
      // Only a checkout that gets a credential depends on the record.
      if (mark === 'bound' && !isUsers(setting)) throw error;
    }
  }
}

/** A provider for all registries may answer for any index that it is asked about, and any manifest can name one. */
export function vetProviderRequest(index: string, invocation: Invocation): void {
  const { settings, checkout } = invocation;
  const urls = [
    ...CRATES_IO,
    ...typedFor('--index', invocation),
    ...settings
      .each('source', 'registry')
      .flatMap((setting) => (isUsers(setting) ? String(setting.value) : [])),
    ...usesIn(invocation)
      .filter(
        (use) => isUsers(use.setting) || indexesOf(use.credential, invocation).bound.includes(use.index),
      )
      .map((use) => use.index),
  ];
  // A lock file may spell an index with another ending.
  const bare = (url: string): string =>
    new URL(url).href.replace(/\/$/, '').replace(/(\/\/[^/]*\/.*)\.git$/s, '$1');
  if (URL.canParse(index) && urls.some((url) => URL.canParse(url) && bare(url) === bare(index))) return;
  const cure = 'if that registry is yours, put it under `[registries]` in your own ~/.cargo/config.toml';
  const reason = `would have your credential provider answer for ${canonicalIndex(index)}`;
  const setting = settings.registries('index').find(({ value }) => value === index);
  throw setting
    ? refusal(
        `\`${setting.key}\` in ${setting.layer.name}`,
        reason,
        setting.layer.checkout ?? checkout.toTrust,
        cure,
      )
    : new BadInput(`refusing this build: a manifest or a replaced source ${reason}`, cure);
}
