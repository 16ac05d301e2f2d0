/**
 * Chooses where an untrusted checkout keeps its intermediate files. Cargo tells a package by its name and its place in
 * the workspace, and puts its libraries on every unit's search path. So whatever one workspace builds in a directory,
 * another's build there may load.
 * INVARIANT(nothing-left-to-load): an untrusted checkout gets a build directory of its own inside a shared one.
 */
import { dirname, join } from 'node:path';
import { WritablePlaces } from './writable-places.ts';
import { unfitnessOf } from './brought-directories.ts';
import { mayBuild } from '../command/commands.ts';
import type { Invocation } from '../invocation/invocation.ts';
import type { CargoSetting } from '../settings/settings.ts';
import { Shelf } from '../../system/disk/store.ts';
import { addon } from '../../system/addon.ts';
import { namesIn, statOf, textOf, versionOf } from '../../system/files.ts';
import { unrecorded } from '../../system/inputs.ts';
import { firstNameFor, hashOf, nameFor } from '../../system/path-names.ts';
import type { User } from '../../system/user.ts';

const FIRST_WORKSPACE = 'first-workspace';
const LAST_CLONE = 'last-clone';

export interface Sharing {
  /** The value for `CARGO_BUILD_BUILD_DIR`. */
  buildDir?: string;
  /** The target directory, if other workspaces have it too. */
  target?: string;
  note?: string;
  warning?: string;
}

/**
 * Takes a directory that was typed on the command line for this workspace, unless another has built there first, and
 * gives the first one, if that is known. Only a run of Cargo has such a directory, so describing a package writes nothing.
 */
function claim(directory: string, { user, workspace }: Invocation): string | undefined {
  const shelf = new Shelf(user, 'builds', directory);
  // An earlier release kept the name in a file of its own.
  const earlier = join(user.stateDir, 'target-dirs', firstNameFor(directory));
  const first = statOf(directory) && (shelf.read<string>(FIRST_WORKSPACE) ?? textOf(earlier));
  if (first !== undefined) return first;
  // Plain Cargo has been there, for whichever workspace.
  if (statOf(join(directory, '.rustc_info.json'))) return undefined;
  // Where this cannot be written, the next run takes the directory for a shared one.
  shelf.write(FIRST_WORKSPACE, workspace.root);
  return workspace.root;
}

/** Whether other workspaces may build in the directory that this setting gives, and one of the two is not trusted. */
function isShared(directory: string, setting: CargoSetting | undefined, invocation: Invocation): boolean {
  const { checkout, workspace } = invocation;
  if (!setting || checkout.holds(directory) || directory.endsWith(`/${nameFor(workspace.root)}`))
    return false;
  if (setting === invocation.buildDirSetting && String(setting.value).includes('{workspace-')) return false;
  // Where the checkout has chosen a directory, it is refused, and must not come back as ours.
  if (new WritablePlaces(invocation).rejected.length > 0) return false;
  const isTyped = setting.layer.name.replace('`', '').startsWith('--');
  const first = isTyped ? claim(directory, invocation) : undefined;
  if (first === workspace.root) return false;
  return !checkout.isTrusted || (first !== undefined && !invocation.isTrusted(first));
}

/** Cargo builds single-file packages in `build` too. */
const substitutesIn = ({ cargoHome }: User): string => join(cargoHome, 'build', 'cargo-sandbox');

/** Gives a directory outside the checkout, for the reason given. Where Cargo does not take it, the run is refused. */
function substituteFor(reason: string, { user, workspace, expansion }: Invocation): Sharing {
  const buildDir = join(substitutesIn(user), nameFor(workspace.root));
  if (statOf(buildDir) || !mayBuild(expansion.line)) return { buildDir };
  const note = `${reason}, so the intermediate files go to ${buildDir} until you run \`cargo-sandbox trust\``;
  return { buildDir, note };
}

/** Call it before the first build in a substitute. It removes those whose workspaces have gone. */
export function claimSubstitute({ buildDir, note }: Sharing, { user, workspace }: Invocation): void {
  const top = substitutesIn(user);
  if (note === undefined || buildDir === undefined || dirname(buildDir) !== top) return;
  for (const other of namesIn(top).map((name) => join(top, name))) {
    const owner = new Shelf(user, 'builds', other).read<string>(FIRST_WORKSPACE);
    if (owner !== undefined && !statOf(owner)) addon().removeTree(other);
  }
  new Shelf(user, 'builds', buildDir).write(FIRST_WORKSPACE, workspace.root);
}

/**
 * A new clone from the same origin, as each job of a CI runner makes, is no more another one than a pull makes it. The
 * login in that URL can be the job's token.
 */
function nameOfClone({ workspace, checkout }: Invocation): string {
  const git = join(checkout.repositoryOf(workspace.root), '.git');
  const origin = /\[remote "origin"\]\s+url = ([^\n]+)/.exec(textOf(join(git, 'config')) ?? '')?.[1];
  if (origin !== undefined) return hashOf(origin.replace(/\/\/[^/]*@/, '//'));
  const made = [workspace.root, git].map((path) => versionOf(path));
  return made.map((one) => `${one?.ino} ${one?.birthtimeMs}`).join();
}

/**
 * A build directory that we have named for a path outlives the clone at that path, and the next clone there would take its
 * results. So this removes one in which an earlier, untrusted clone has built, and gives a note that says so.
 */
export function clearAfterEarlierClone({ buildDir }: Sharing, invocation: Invocation): string | undefined {
  const { user, checkout } = invocation;
  if (buildDir === undefined) return undefined;
  // The files behind the name change at every commit. The fast start tells another clone by its manifest.
  const clone = unrecorded(() => nameOfClone(invocation));
  const shelf = new Shelf(user, 'builds', buildDir);
  const last = shelf.read<string>(LAST_CLONE);
  const isLeftOver = last !== undefined && last !== clone && statOf(buildDir) !== undefined;
  if (isLeftOver) addon().removeTree(buildDir);
  if (checkout.isTrusted) shelf.remove(LAST_CLONE);
  else if (last !== clone) shelf.write(LAST_CLONE, clone);
  return isLeftOver
    ? `an earlier clone at this path was not trusted, so ${buildDir} starts afresh`
    : undefined;
}

export function sharingOf(invocation: Invocation, hasRuledScripts: boolean): Sharing {
  const { hasProject, workspace, targetDirSetting, buildDirSetting, expansion, command = '' } = invocation;
  if (!hasProject) return {};
  const { buildDir: shared, targetDir } = invocation.roots();
  const usesResults = mayBuild(expansion.line) || ['clean', 'metadata'].includes(command);
  const target = usesResults && isShared(targetDir, targetDirSetting, invocation) ? targetDir : undefined;
  // Even `tree` or `fetch` would leave a sign there that the directory was filled on this machine.
  const unfit = unfitnessOf(invocation, hasRuledScripts);
  if (unfit) return { ...substituteFor(`${unfit.path} ${unfit.fault}`, invocation), target };
  if (!usesResults) return {};
  if (shared !== target && !isShared(shared, buildDirSetting, invocation)) return { target };
  const buildDir = join(shared, 'cargo-sandbox', nameFor(workspace.root));
  const { isTrusted } = invocation.checkout;
  const taken = `a checkout that is not trusted has built in ${shared}`;
  const answer = invocation.askCargo({ CARGO_BUILD_BUILD_DIR: buildDir });
  // Where Cargo has no answer, it is about to say why.
  if ('root' in answer && answer.buildDir !== buildDir) {
    const cause =
      answer.buildDir === undefined ? 'this Cargo has no `build.build-dir`' : '`--config` fixes it';
    const danger = isTrusted
      ? `${taken}, and this build may load what it left`
      : `this checkout is not trusted, and what it builds in ${shared} may be loaded by other workspaces' builds there`;
    return { warning: `${danger}; ${cause}, so it cannot be kept apart` };
  }
  const kept = `this one keeps its intermediate files in ${buildDir}`;
  const note = isTrusted
    ? `${taken}, so ${kept}`
    : `other workspaces may build in ${shared}, so ${kept} until you run \`cargo-sandbox trust\``;
  return {
    buildDir,
    target: isTrusted ? undefined : target,
    note: statOf(buildDir) || !mayBuild(expansion.line) ? undefined : note,
  };
}
