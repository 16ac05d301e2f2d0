/** Answers a guarded Cargo's questions, and explains a refusal by the link or the line that led to it. */
import { basename, join } from 'node:path';
import type { GuardedCall, WriteGuard } from './write-guard.ts';
import type { Objection } from './detours.ts';
import { refusal } from '../settings/refusal.ts';
import type { Invocation } from '../invocation/invocation.ts';
import { IF_CARGO_IS_NEWER } from '../newer-cargo.ts';
import { manifestIn, requireReadableManifests } from '../packages/manifest.ts';
import { leavesOf } from '../toml-data.ts';
import { BadInput } from '../../system/failure.ts';
import { realPath } from '../../system/files.ts';
import { isWithin } from '../../system/paths.ts';

const VERBS: Partial<Record<GuardedCall['action'], string>> = {
  read: 'read',
  remove: 'remove',
  metadata: 'change',
};

/** The longest value among the manifests and the checkout's settings that looks like a path, and is part of this one. */
function lineBehind(spelled: string, { settings, workspace, packages }: Invocation): string | undefined {
  const fetched = packages()
    .lockfile()
    .all()
    .flatMap((locked) => packages().locate(locked)?.dir ?? []);
  const files = [
    ...[workspace.root, ...workspace.localPackages(), ...fetched].map((dir) => ({
      name: join(dir, 'Cargo.toml'),
      data: manifestIn(dir),
    })),
    ...settings.layers.filter(({ checkout }) => checkout !== undefined),
  ];
  const alike = (text: string): string => text.replaceAll('-', '_');
  const [culprit] = files
    .flatMap(({ name, data }) => leavesOf(data).map((leaf) => ({ ...leaf, name })))
    .filter(
      ({ keys, value }) =>
        keys.at(-1) !== 'path' && /\/|^\.\.$/.test(value) && alike(spelled).includes(alike(value)),
    )
    .sort((a, b) => b.value.length - a.value.length);
  return culprit && `\`${culprit.keys.join('.')} = ${JSON.stringify(culprit.value)}\` in ${culprit.name}`;
}

function explained(
  { spelled, real, turn, area, isClosed }: Objection,
  call: GuardedCall,
  { invocation, writable, sharedTarget }: WriteGuard,
): BadInput {
  if (area !== undefined)
    return new BadInput(
      `refusing this build: Cargo would obey ${real}, and build scripts, macros or tests can write in ${area}`,
      'if you have read it, move it out of there; otherwise remove the dependency, member or source that leads to it',
    );
  if (isClosed)
    return refusal(
      'a manifest',
      `would have Cargo copy ${real}, which may hold your secrets`,
      invocation.checkout.toTrust,
      "leave that file out by the package's `include` or `exclude`",
    );
  const rejected = writable.rejected.find(({ path }) => isWithin(path, real) || real.startsWith(path));
  if (rejected) return rejected.error;
  const where =
    sharedTarget !== undefined && isWithin(real, sharedTarget)
      ? ", which other workspaces' builds would load"
      : '';
  const verb = VERBS[call.action] ?? 'write to';
  const reason = `would have Cargo ${verb} ${real}${where}`;
  const { checkout, command = '' } = invocation;
  const link = turn?.by === 'link' ? turn.at : undefined;
  if (link !== undefined && checkout.mayHaveBrought(link) && writable.isCheckoutsLink(link))
    return refusal(`the symlink ${link}`, reason, checkout.toTrust);
  const subject = link === undefined ? lineBehind(spelled, invocation) : `the symlink ${link}`;
  if (subject === undefined)
    return new BadInput(
      `refusing this build: \`cargo ${command}\` would ${verb} ${real}${spelled === real ? '' : ` by the path ${spelled}`}${where || ', which is none of its usual places'}`,
      `we found no line or link that leads there; look for that name in your options and variables, in the manifests, those of dependencies too, and in the build directory; ${IF_CARGO_IS_NEWER}`,
    );
  if (where !== '') return refusal(subject, reason, checkout.toTrust);
  // Nothing else is the checkout's own place, so `trust` is no cure.
  return new BadInput(
    `refusing this build: ${subject} ${reason}`,
    "remove it, or if it is a dependency's, do without that version",
  );
}

/** Cargo would hand a denied file's `[env]` to the checkout's code, and the guard is not asked about a plain read. */
export function vetIncludedConfigs(guard: WriteGuard): void {
  for (const { file, checkout } of guard.invocation.settings.layers) {
    if (file === undefined || checkout === undefined) continue;
    const real = realPath(file);
    if (real.replace(/\.toml$/, '') !== join(checkout, '.cargo/config') && guard.isDenied(real))
      throw refusal(
        `the Cargo config in ${checkout}`,
        `would have Cargo read ${real}, which your rules deny`,
        checkout,
      );
  }
}

/** Throws the refusal. Gives a warning for a library that other workspaces' builds will find. */
export function judgeCargoCall(call: GuardedCall, guard: WriteGuard): string | undefined {
  const objection = guard.objectionTo(call);
  if (objection) {
    // Where we could not read a manifest, the writable places themselves may be wrong.
    requireReadableManifests();
    throw explained(objection, call, guard);
  }
  const isShared = guard.sharedTarget !== undefined && isWithin(call.real, guard.sharedTarget);
  const isLeft = call.action === 'link' && !isWithin(call.real, guard.invocation.roots().buildDir);
  return isShared && isLeft && basename(call.real).endsWith('.so')
    ? `${call.real} comes from a checkout that is not trusted, and other builds in that directory look for libraries there`
    : undefined;
}
