/**
 * Refuses what a checkout's Cargo configuration would have Cargo itself do, outside every unit.
 * docs/threat-model.md goes through the keys, with the reason why each of the others is safe.
 */
import { dirname, join } from 'node:path';
import { walkPath } from '../../system/path-walk.ts';
import type { BadInput } from '../../system/failure.ts';
import { linkStatOf, linkTarget, passesProc, realPath, statOf } from '../../system/files.ts';
import { ancestry, isBelow, isWithin } from '../../system/paths.ts';
import { isOpenIn } from '../../system/protected-names.ts';
import { NETWORK_RISK, riskyNetworkSettings } from './network-keys.ts';
import { usersAliasIn, vetTokens } from './registry-tokens.ts';
import { unitAreaOf } from './unit-areas.ts';
import type { Alias } from '../settings/aliases.ts';
import { isBuiltIn, isLateBuiltIn } from '../command/commands.ts';
import type { Invocation } from '../invocation/invocation.ts';
import { COMPILER_KEYS, type CargoSetting, readingsOf, spellingsOf } from '../settings/settings.ts';
import { entriesAt, stringsOf, wordsOf } from '../toml-data.ts';
import { refusal, settingRefusal } from '../settings/refusal.ts';

const BUILT_IN_PROVIDER = /^cargo:(?:token|libsecret|wincred|macos-keychain|paseto)$/;

/** Commands that change nothing but the workspace and its build directory, and whose every spawn we confine. */
const ALIASABLE = new Set(
  'bench build check clippy doc fetch fix fmt metadata run rustc rustdoc test tree update version'.split(' '),
);
const UNALIASABLE_OPTION = /^(?:-[dnqrvw]*[CZm]|--(?:open|artifact-dir|out-dir|lockfile-path)\b)/;

const foreign = <T extends CargoSetting>(settings: (T | undefined)[]): T[] =>
  settings.filter((setting): setting is T => setting?.layer.checkout !== undefined);

function* vetAlias(alias: Alias, invocation: Invocation): Generator<BadInput> {
  const command = invocation.command ?? '';
  if (!ALIASABLE.has(command))
    yield settingRefusal(alias, `would run \`cargo ${command}\`, which acts outside the sandbox`);
  const manifest = invocation.option('--manifest-path');
  const paths = manifest?.key === alias.key ? readingsOf(manifest.layer, String(manifest.value)) : [];
  const path = paths.find((one) => !isBelow(one, alias.layer.checkout ?? '/'));
  if (path !== undefined)
    yield settingRefusal(alias, `would have Cargo work on ${path}, outside the checkout`);
  const { ownWords } = invocation.expansion.line;
  const buildsStd = (word: string, next = ''): boolean =>
    /^-Z=?build-std/.test(word === '-Z' ? word + next : word);
  // The Cargo that a subcommand starts would take a `--config` for the user's own.
  const isUnsafe = (word: string, next?: string): boolean =>
    (UNALIASABLE_OPTION.test(word) && !buildsStd(word, next)) ||
    (word.startsWith('--config') && !isBuiltIn(command));
  const option = alias.words.find(
    (word, index, words) => isUnsafe(word, words[index + 1]) && ownWords.includes(word),
  );
  if (option !== undefined)
    yield settingRefusal(alias, `passes \`${option}\`, which acts outside the sandbox`);
}

/** Refuses an alias that some Cargo could still find among the words that we give it. INVARIANT(checked-command) */
function* vetUnseenAliases({ expansion: { line }, aliasSettings }: Invocation): Generator<BadInput> {
  // Cargo takes `-` for a command, and any word after `--`, and `+NAME` where no rustup has removed it.
  // The command itself names an alias only in a loop, or to a Cargo that is too old to have it built in.
  const isUnseen = (name: string): boolean =>
    /^[-+]/.test(name) || (name === line.command && (isLateBuiltIn(name) || !isBuiltIn(name)));
  const names = aliasSettings.layers.flatMap(({ data }) => entriesAt(data, 'alias').map(([name]) => name));
  for (const alias of foreign(names.filter(isUnseen).flatMap((name) => aliasSettings.all('alias', name))))
    yield settingRefusal(alias, 'has a name under which Cargo could run a command that we have not checked');
}

function* vetPrograms({ settings, expansion }: Invocation): Generator<BadInput> {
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
    // An alias that a checkout gives one registry is judged with that registry's index.
    const isUsersAlias =
      setting.key.startsWith('registries.') && usersAliasIn(setting.value, settings) !== undefined;
    if (!BUILT_IN_PROVIDER.test(wordsOf(setting.value).join(' ')) && !isUsersAlias)
      yield settingRefusal(setting, 'names a program that would get your credentials');
  }
  // After a wrapper, this is the first word of a command in which we tell Cargo's own options by their places.
  for (const key of COMPILER_KEYS)
    for (const setting of foreign(settings.all('build', key)))
      if (/^[-@][^/]*$/.test(String(setting.value)))
        yield settingRefusal(setting, "would pass for one of Cargo's own options to the compiler");
  if (!expansion.line.has('--open')) return;
  for (const setting of foreign(settings.all('doc', 'browser')))
    yield settingRefusal(setting, 'names a program that would run unconfined');
}

/** Cargo would take orders from a unit's output, and hand the `[env]` of a file of the user's to the checkout's code. */
function* vetFiles(invocation: Invocation): Generator<BadInput> {
  const { roots, settings, firstSettings } = invocation;
  for (const { file, checkout } of new Set([...settings.layers, ...firstSettings.layers])) {
    if (!file || !checkout) continue;
    const real = realPath(file);
    const subject = `the Cargo config ${file}`;
    // A second Cargo of the same run, under `clippy` for instance, would read what a unit had put there meanwhile.
    const links = spellingsOf(file)
      .flatMap((one) => walkPath(one, linkTarget).turns)
      .filter(({ by }) => by === 'link');
    const isBuilt = (path: string): boolean =>
      [roots().targetDir, roots().buildDir].some((tree) => isWithin(path, tree));
    const area = [real, ...links.map(({ at }) => at)].some(isBuilt)
      ? 'the build directory'
      : spellingsOf(file)
          .map((one) => unitAreaOf(one, invocation))
          .find(Boolean);
    const isStray = statOf(real) && !isOpenIn([checkout, ...invocation.checkout.trees], real);
    if (spellingsOf(file).some((one) => realPath(one) !== real || (!statOf(one) && statOf(real))))
      yield refusal(
        subject,
        'has a stray `..` or `/` on its way, so each version of Cargo may read another file',
        checkout,
      );
    else if (area !== undefined)
      yield refusal(subject, `lies in ${area}, where build scripts and compilers write`, checkout);
    else if (isStray || spellingsOf(file).some(passesProc) || !/(?:config|\.toml)$/.test(real))
      yield refusal(
        subject,
        `would have Cargo read ${real}, which is no config of the checkout's own`,
        checkout,
      );
  }
}

/**
 * A Cargo that a script starts in `OUT_DIR` may find configs above it that this one does not. A dependency cannot read
 * those of the workspace's own directory, unless they are links or lie among vendored sources. INVARIANT(rule-for-named-code)
 */
function* vetConfigsAboveOutputs(invocation: Invocation): Generator<BadInput> {
  const { roots, checkout, settings, packages } = invocation;
  const seen = settings.layers.flatMap(({ file }) => (file === undefined ? [] : dirname(file)));
  for (const above of ancestry(dirname(roots().buildDir))) {
    const directory = join(above, '.cargo');
    if (seen.includes(directory) || !checkout.mayHaveBrought(directory) || !linkStatOf(directory)) continue;
    const isClosed =
      isWithin(roots().workspace, above) &&
      !packages()
        .vendorDirs()
        .some((tree) => isWithin(directory, tree));
    const plain = isClosed ? [directory, ...seen].filter((one) => checkout.holds(one)) : [];
    const files = ['config', 'config.toml'].map((name) => join(directory, name));
    if (files.some((file) => passesProc(file) || !plain.includes(dirname(realPath(file)))))
      yield refusal(
        `${directory}, above the build directory,`,
        "could steer a Cargo that a dependency's script starts",
        checkout.toTrust,
      );
  }
}

/** These refusals hold for any command, since Cargo reads the config and expands the aliases first. */
export function* vetConfigReading(invocation: Invocation): Generator<BadInput> {
  for (const alias of invocation.expansion.foreign) yield* vetAlias(alias, invocation);
  yield* vetUnseenAliases(invocation);
  yield* vetFiles(invocation);
}

export function* vetConfigKeys(invocation: Invocation): Generator<BadInput> {
  yield* vetPrograms(invocation);
  const kept = riskyNetworkSettings(invocation.firstSettings).filter(({ key }) =>
    /^(?:http|net)\b/.test(key),
  );
  for (const setting of [...riskyNetworkSettings(invocation.settings), ...kept])
    yield settingRefusal(setting, NETWORK_RISK);
  yield* vetTokens(invocation);
  yield* vetConfigReading(invocation);
  if (invocation.hasProject) yield* vetConfigsAboveOutputs(invocation);
}
