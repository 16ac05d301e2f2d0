/** What a checkout's own files would be let do once it is trusted. */
import { BadInput } from '../../system/failure.ts';
import { findCargo } from '../command/find-program.ts';
import type { Invocation } from '../invocation/invocation.ts';
import { keysOf } from '../toml-data.ts';
import { NETWORK_RISK, isRiskyForNetwork } from './network-keys.ts';
import { taintingSettings } from './tainting-settings.ts';
import { standInsOf } from './stand-ins.ts';
import { vetToolchainFile } from '../settings/toolchain-file.ts';
import { WritablePlaces } from './writable-places.ts';

export interface Privilege {
  /** The line that asks for the privilege, where it is one line. */
  setting?: { file: string; keys: readonly string[]; value: unknown };
  effect: string;
}

/** The keys that only some commands obey, and that are otherwise refused when they do. */
const EFFECTS: readonly (readonly [RegExp, string])[] = [
  [/^alias\./, 'may stand for any command, and the programs that it runs are not confined'],
  [/^credential-alias\.|credential-providers?$/, 'names a program that gets your credentials'],
  [/^registries\..*\.index$/s, "says where that registry's token is sent"],
  [/^include$/, 'may bring in any file of yours as a config'],
  [/^doc\.browser$/, 'names a program that runs unconfined'],
  [
    /^(?:build\.(?:target|build|artifact|out)-dir|resolver\.lockfile-path|install\.root)$/,
    'chooses where Cargo writes',
  ],
];

function* keyed(file: string, data: unknown): Generator<Privilege> {
  for (const { keys, value } of keysOf(data)) {
    const effect = isRiskyForNetwork(keys, value)
      ? NETWORK_RISK
      : EFFECTS.find(([pattern]) => pattern.test(keys.join('.')))?.[1];
    if (effect !== undefined) yield { setting: { file, keys, value }, effect };
  }
}

function* refused(invocation: Invocation): Generator<BadInput> {
  try {
    vetToolchainFile(invocation, findCargo(invocation.user));
  } catch (error) {
    if (!(error instanceof BadInput)) throw error;
    yield error;
  }
  yield* new WritablePlaces(invocation).rejected
    .map(({ error }) => error)
    .filter(({ message }) => message.includes('symlink'));
}

export function* privilegesOf(invocation: Invocation): Generator<Privilege> {
  const { settings, hasProject, packages } = invocation;
  for (const { name, data, checkout } of settings.layers)
    if (checkout !== undefined) yield* keyed(name, data);
  for (const { message } of refused(invocation))
    yield { effect: message.replace(/^refusing this checkout: /, '') };
  for (const {
    cause: { file, keys = [] },
    value,
  } of taintingSettings(invocation))
    yield {
      setting: { file, keys, value },
      effect: "reaches into other packages' build scripts and macros, which keep their rules",
    };
  if (!hasProject) return;
  for (const {
    cause: { file, keys = [] },
    value,
  } of standInsOf(invocation))
    yield {
      setting: { file, keys, value },
      effect: "puts code of its choice among other packages' dependencies, which keep their rules",
    };
  for (const dir of packages()
    .outsiders()
    .filter((other) => !packages().isOpenToCheckout(other)))
    yield { effect: `its members read ${dir}, which it names as a dependency` };
}
