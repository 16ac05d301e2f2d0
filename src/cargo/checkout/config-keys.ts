/**
 * Refuses what a checkout's Cargo configuration would have Cargo itself do, outside every unit.
 * docs/threat-model.md goes through the keys, with the reason why each of the others is safe.
 */
import { realPath } from '../../system/files.ts';
import { isBelow, isWithin } from '../../system/paths.ts';
import { hasProtectedName } from '../../system/protected-names.ts';
import { type Alias, isBuiltIn } from '../command/aliases.ts';
import type { Invocation } from '../invocation.ts';
import { type CargoSetting, pathIn } from '../settings/settings.ts';
import { entriesAt, stringsOf, wordsOf } from '../toml-data.ts';
import { refusal, refuseSetting } from './refusal.ts';

const BUILT_IN_PROVIDER = /^cargo:(?:token|libsecret|wincred|macos-keychain|paseto)$/;

/** Commands that change nothing but the workspace and its build directory, and whose every spawn we confine. */
const ALIASABLE = new Set(
  'bench build check clippy doc fetch fix fmt metadata run rustc rustdoc test tree update version'.split(' '),
);
const UNALIASABLE_OPTION =
  /^(?:-[qv]*(?:[Cm]|Z(?!build-std))|--(?:open|artifact-dir|out-dir|lockfile-path)\b|\+)/;

const foreign = (settings: (CargoSetting | undefined)[]): CargoSetting[] =>
  settings.filter((setting): setting is CargoSetting => setting?.layer.checkout !== undefined);

function vetAlias(alias: Alias, invocation: Invocation): void {
  const command = invocation.command ?? '';
  if (!ALIASABLE.has(command))
    refuseSetting(alias, `would run \`cargo ${command}\`, which acts outside the sandbox`);
  const end = alias.words.indexOf('--');
  // The Cargo that a subcommand starts would take a `--config` for the user's own.
  const isUnsafe = (word: string): boolean =>
    UNALIASABLE_OPTION.test(word) || (word.startsWith('--config') && !isBuiltIn(command));
  const option = alias.words.slice(0, end < 0 ? undefined : end).find(isUnsafe);
  if (option !== undefined) refuseSetting(alias, `passes \`${option}\`, which acts outside the sandbox`);
}

function vetPrograms({ settings, expansion }: Invocation): void {
  const providers = [
    ...settings.all('registry', 'credential-provider'),
    ...settings.each('registries', 'credential-provider'),
  ];
  const aliases = settings.layers.flatMap((layer) =>
    entriesAt(layer.data, 'credential-alias').map(([name, value]) => ({
      key: `credential-alias.${name}`,
      value,
      layer,
    })),
  );
  const globals = settings
    .all('registry', 'global-credential-providers')
    .flatMap((setting) => stringsOf(setting.value).map((value) => ({ ...setting, value })));
  for (const setting of foreign([...providers, ...aliases, ...globals])) {
    const [program = ''] = wordsOf(setting.value);
    const isUsersAlias = aliases.some(
      ({ key, layer }) => key === `credential-alias.${program}` && !layer.checkout,
    );
    if (!BUILT_IN_PROVIDER.test(program) && !isUsersAlias)
      refuseSetting(setting, 'names a program that would get your credentials');
  }
  if (!expansion.line.has('--open')) return;
  for (const setting of foreign(settings.all('doc', 'browser')))
    refuseSetting(setting, 'names a program that would run unconfined');
}

function vetNetwork({ settings }: Invocation): void {
  for (const setting of foreign(
    ['proxy', 'cainfo', 'proxy-cainfo'].map((key) => settings.get('http', key)),
  )) {
    refuseSetting(setting, "would let another host see Cargo's tokens and fill its cache");
  }
  const indexes = settings.each('registries', 'index');
  for (const setting of foreign(indexes)) {
    const isMoved = indexes.some(
      ({ key, value, layer }) => key === setting.key && value !== setting.value && !layer.checkout,
    );
    if (isMoved) refuseSetting(setting, 'moves a registry of yours, and your token would follow it');
  }
}

function vetDirectories(invocation: Invocation): void {
  const { settings, workspace } = invocation;
  const staysInside = (setting: CargoSetting, path: string): void => {
    const trees = [setting.layer.checkout ?? workspace.root, workspace.root].filter(
      (tree) => !isWithin(invocation.user.home, tree),
    );
    const isInside = trees.some((tree) => isBelow(path, tree) && !hasProtectedName(path.slice(tree.length)));
    if (!isInside || isWithin(workspace.root, path))
      refuseSetting(setting, `would have Cargo write to ${path}`);
  };
  const written = [
    invocation.targetDirSetting,
    settings.get('build', 'artifact-dir'),
    settings.get('build', 'out-dir'),
    settings.get('resolver', 'lockfile-path'),
    invocation.option('--manifest-path'),
  ];
  for (const setting of foreign(written)) staysInside(setting, pathIn(setting.layer, String(setting.value)));
  for (const setting of foreign([invocation.buildDirSetting])) {
    if (/\}.*\.\./.test(String(setting.value))) refuseSetting(setting, 'climbs out of a templated directory');
    staysInside(setting, invocation.buildDirStem()?.path ?? '/');
  }
  if (invocation.command === 'install' || invocation.command === 'uninstall') {
    for (const setting of foreign([settings.get('install', 'root')]))
      refuseSetting(setting, 'chooses where programs are installed');
  }
}

/** Cargo names a directory after the target. */
function vetTargets(invocation: Invocation): void {
  const { settings } = invocation;
  for (const setting of foreign([...settings.all('build', 'target'), invocation.option('--target')])) {
    const isPath = (target: string): boolean =>
      !target.endsWith('.json') && (target.includes('/') || target === '..');
    if (stringsOf(setting.value).some(isPath))
      refuseSetting(setting, 'is a path, and Cargo would write there');
  }
}

/** A second Cargo of the same run, under `clippy` for instance, would read what a unit had put there meanwhile. */
function vetFiles(invocation: Invocation): void {
  const outputs = [invocation.targetDir(), invocation.buildDirStem()?.path ?? invocation.targetDir()];
  for (const { file, checkout } of invocation.settings.layers) {
    if (file && checkout && outputs.some((tree) => isWithin(realPath(file), tree))) {
      throw refusal(
        `${file}, which ${checkout}/.cargo/config.toml is or includes,`,
        'lies in the build directory, where units write',
        checkout,
      );
    }
  }
}

export function vetConfigKeys(invocation: Invocation): void {
  for (const alias of invocation.expansion.foreign) vetAlias(alias, invocation);
  vetPrograms(invocation);
  vetNetwork(invocation);
  vetDirectories(invocation);
  vetTargets(invocation);
  vetFiles(invocation);
}
