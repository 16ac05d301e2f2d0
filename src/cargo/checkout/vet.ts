/**
 * The checks before Cargo starts: what the write guard cannot stop when it happens, and places that are refused
 * anyway.
 */
import { join, resolve } from 'node:path';
import type { BadInput } from '../../system/failure.ts';
import { passesProc, realPath } from '../../system/files.ts';
import { isAsListed } from '../../system/listed-path.ts';
import { isOpenIn } from '../../system/protected-names.ts';
import type { Invocation } from '../invocation/invocation.ts';
import { manifestIn, requireReadableManifests } from '../packages/manifest.ts';
import { refusal } from '../settings/refusal.ts';
import { stringAt } from '../toml-data.ts';
import { vetConfigKeys } from './config-keys.ts';
import { WritablePlaces } from './writable-places.ts';

export function* refusalsOf(invocation: Invocation): Generator<BadInput> {
  yield* vetConfigKeys(invocation);
  yield* vetPackagedFiles(invocation);
  // Our own records go into the build directory too, and a compiler that Cargo probes may read it.
  if (invocation.checkout.isTrusted) return;
  const writable = new WritablePlaces(invocation);
  yield* writable.rejected.map(({ error }) => error);
  yield* vetSpellings(invocation, writable);
}

/** The kernel opens a directory under all its names, so where case is ignored `SECRETS` would get past a `deny` of `secrets`. */
function* vetSpellings(invocation: Invocation, { places }: WritablePlaces): Generator<BadInput> {
  const { checkout, cwd, hasProject, typedDirectory, workspace } = invocation;
  const moved = places.filter(({ isMoved }) => isMoved).map(({ path }) => path);
  for (const path of [...moved, ...(hasProject ? [workspace.root, ...workspace.members()] : [])])
    if ((checkout.holds(path) || checkout.mayHaveBrought(path)) && !isAsListed(path, cwd, typedDirectory))
      yield refusal(
        `the path ${path}`,
        'is spelled otherwise than on the disk, so your rules would not recognise it',
        checkout.toTrust,
        'correct its letters in the manifest, config or link that names it',
      );
}

/** `package` copies two files that a manifest names, from wherever they are, to where its build script reads them. */
function* vetPackagedFiles({ command, checkout, workspace }: Invocation): Generator<BadInput> {
  if (checkout.hasTrustedTrees || (command !== 'package' && command !== 'publish')) return;
  const tables = [
    { directory: workspace.root, keys: ['workspace', 'package'] },
    ...[...workspace.members()].flatMap((directory) =>
      ['package', 'project'].map((key) => ({ directory, keys: [key] })),
    ),
  ];
  for (const { directory, keys } of tables) {
    for (const key of ['readme', 'license-file', 'license_file']) {
      const named = stringAt(manifestIn(directory), ...keys, key);
      if (named === undefined) continue;
      // Cargo drops a `..` with the name before it, and the kernel follows that name first.
      const paths = [resolve(directory, named), named.startsWith('/') ? named : `${directory}/${named}`].map(
        (path) => checkout.asListed(realPath(path)),
      );
      const outside = paths.find(
        (path) => passesProc(resolve(directory, named)) || !isOpenIn(checkout.trees, path),
      );
      if (outside === undefined) continue;
      const subject = `\`${[...keys, key].join('.')}\` in ${join(directory, 'Cargo.toml')}`;
      yield refusal(subject, `would have Cargo copy ${outside} into the package`, checkout.toTrust);
    }
  }
  // With `--no-verify` no unit starts, so this is the last moment.
  requireReadableManifests();
}
