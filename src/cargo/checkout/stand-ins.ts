/** The packages that a checkout puts in the place of others' dependencies. INVARIANT(rule-for-named-code) */
import { join } from 'node:path';
import type { Taint } from '../../model/unit.ts';
import type { Invocation } from '../invocation/invocation.ts';
import { baseOf, manifestFileOf, manifestIn, packageNameIn } from '../packages/manifest.ts';
import { sourceOf } from '../packages/origins.ts';
import type { Package } from '../packages/packages.ts';
import { type ConfigLayer, asVariable, readingsOf } from '../settings/settings.ts';
import { entriesAt, stringAt } from '../toml-data.ts';

export interface StandIn {
  cause: Taint;
  value: unknown;
  isIt(found: Package): boolean;
}

function* overridesIn(layer: ConfigLayer, { settings }: Invocation): Generator<StandIn> {
  const entries = [
    ...entriesAt(layer.data, 'patch').flatMap(([source, table]) =>
      entriesAt(table).map(([key, value]) => ({
        keys: ['patch', source, key],
        value,
        name: stringAt(value, 'package') ?? key,
      })),
    ),
    // The key is `NAME:VERSION` or `NAME@VERSION`, perhaps after a URL. Any other form may mean any package.
    ...entriesAt(layer.data, 'replace').map(([key, value]) => ({
      keys: ['replace', key],
      value,
      name: /^(?:[^#]*#)?([\w-]+)[:@]\d[\w.+-]*$/.exec(key)?.[1],
    })),
  ];
  for (const { keys, value, name } of entries) {
    const path = stringAt(value, 'path');
    const isElsewhere =
      stringAt(value, 'git') !== undefined || (path !== undefined && stringAt(value, 'base') === undefined);
    // Another version of the package may still come from crates.io.
    // Cargo merges the configs key by key, so another may say which package this is.
    const names = [name, ...settings.all(...keys, 'package').map((setting) => setting.value)];
    const isIt = (found: Package): boolean =>
      (name === undefined || names.includes(found.name)) &&
      (found.source !== 'crates-io' || !isElsewhere || readingsOf(layer, path ?? '.').includes(found.dir));
    yield { cause: { by: 'setting', file: layer.name, keys }, value, isIt };
  }
}

function* sourcesIn(layer: ConfigLayer, { settings, packages }: Invocation): Generator<StandIn> {
  const causeAt = (...keys: string[]): Taint => ({ by: 'setting', file: layer.name, keys });
  const { paths } = layer.data;
  // Cargo takes every package that it finds from these directories, wherever that lies, and no lock file shows it.
  // One of crates.io's, in Cargo's cache, is a stand-in only to a user that has asked for another: see `overrideAmong`.
  const isOverride = ({ source }: Package): boolean => source !== 'crates-io';
  if (paths !== undefined) yield { cause: causeAt('paths'), value: paths, isIt: isOverride };

  // Whichever key of a source the checkout sets, the package then does not come from where the lock file says.
  const isReplaced = ({ name, version, source }: Package): boolean => {
    const locked = packages().lockfile().named(name, version);
    return locked.length === 0
      ? source !== 'crates-io'
      : locked.some((entry) => entry.source !== undefined && sourceOf(entry.source) !== source);
  };
  // The lock file that we read may be the checkout's invention, since Cargo does not always use it or rewrite it.
  const isSubstitute = (found: Package): boolean => isReplaced(found) || packages().mayBeSubstitute(found);
  for (const [name, value] of entriesAt(layer.data, 'source'))
    yield { cause: causeAt('source', name), value, isIt: isSubstitute };

  const own = settings.registries('index').filter((setting) => !setting.layer.checkout);
  for (const [name, table] of entriesAt(layer.data, 'registries')) {
    const index = stringAt(table, 'index');
    if (index === undefined || own.some(({ registry }) => registry === asVariable(name))) continue;
    yield {
      cause: causeAt('registries', name, 'index'),
      value: index,
      isIt: (found) => packages().mayBeFrom(found, index) || isReplaced(found),
    };
  }
}

/** To verify what it has packed, Cargo lays the members over the registry, for every package that asks for their names. */
function packedMembers({ command, checkout, workspace }: Invocation): StandIn[] {
  if (checkout.hasTrustedTrees || (command !== 'package' && command !== 'publish')) return [];
  return [...workspace.members()].map((member) => ({
    cause: { by: 'setting', file: manifestFileOf(member), keys: ['package', 'name'] },
    value: packageNameIn(member),
    isIt: ({ name, source }) => name === packageNameIn(member) && source !== 'crates-io',
  }));
}

export function standInsOf(invocation: Invocation): StandIn[] {
  const { settings, workspace, checkout } = invocation;
  const name = manifestFileOf(workspace.root);
  const manifest = checkout.brought(join(workspace.root, 'Cargo.toml'))
    ? [{ name, data: manifestIn(workspace.root) ?? {}, base: baseOf(workspace.root) }]
    : [];
  const layers = settings.layers.filter((layer) => layer.checkout);
  return [
    ...[...manifest, ...layers].flatMap((layer) => [...overridesIn(layer, invocation)]),
    ...layers.flatMap((layer) => [...sourcesIn(layer, invocation)]),
    ...packedMembers(invocation),
  ];
}
