/**
 * Tells whether a build directory came with an untrusted checkout. Cargo, git and the tools that scripts start would
 * obey what lies in such a one, so it is left unused and never examined. INVARIANT(own-build-directory)
 */
import { basename, dirname, join } from 'node:path';
import type { BadInput } from '../../system/failure.ts';
import { linkStatOf, namesIn, realPath, versionOf } from '../../system/files.ts';
import { trackedAt } from '../../system/git/index-file.ts';
import { ancestry, child, isWithin } from '../../system/paths.ts';
import { hasProfileSign } from '../build-layout.ts';
import { mayBuild, writesProducts } from '../command/commands.ts';
import type { Invocation } from '../invocation/invocation.ts';
import { manifestFileOf } from '../packages/manifest.ts';
import { refusal } from '../settings/refusal.ts';
import { GIT_FENCE, PLACEHOLDERS, hasFalseFence } from './git-fence.ts';
import { luringLink } from './lures.ts';
import { isAmongProducts, possibleAreasOn } from './unit-areas.ts';
import { WritablePlaces } from './writable-places.ts';

/** Cargo writes at least one of these into a directory where it keeps its intermediate files. */
const SIGNS_OF_CARGO = ['CACHEDIR.TAG', '.rustc_info.json'];
const SLACK_MS = 2000;

const isRegular = (path: string): boolean => linkStatOf(path)?.isFile() === true;

/**
 * An archive restores the time of a file's last change, which then lies outside the file's life on this machine. Its
 * author can have that left out for a link or a directory.
 */
function isUnpacked(path: string): boolean {
  const { mtimeMs = 0, ctimeMs = 0, birthtimeMs = 0 } = versionOf(path) ?? {};
  return mtimeMs < (birthtimeMs || ctimeMs) - SLACK_MS || mtimeMs > ctimeMs + SLACK_MS;
}

/** git still tracks one that `clean` has removed. */
const isPlaceholder = (path: string, directory: string): boolean =>
  PLACEHOLDERS.some((name) => path === join(directory, name)) && linkStatOf(path)?.isFile() !== false;

interface Tracked {
  path: string;
  /** An index that cannot be read stands for whatever it may list. */
  kind: 'file' | 'submodule' | 'unreadable-index';
}

/** Gives what the checkout's repositories track there. It gives nothing without a repository. */
function trackedIn(directory: string, { checkout, isTrusted }: Invocation): Tracked[] | undefined {
  const tops = ancestry(directory)
    .slice(1)
    .filter((top) => (checkout.holds(directory) ? checkout.holds(top) : !isTrusted(top)))
    .filter((top) => linkStatOf(join(top, '.git')));
  const tracked = tops.flatMap(
    (top): Tracked[] =>
      trackedAt(top, directory.slice(child(top, '').length))?.map(({ name, isSubmodule }) => ({
        path: child(top, name),
        kind: isSubmodule ? 'submodule' : 'file',
      })) ?? [{ path: top, kind: 'unreadable-index' }],
  );
  return tops.length > 0
    ? tracked.filter(({ path, kind }) => kind !== 'file' || !isPlaceholder(path, directory))
    : undefined;
}

/** A repository that was here before the manifest has made that file, whatever time a CI job has given it since. */
function isCheckedOut(manifest: string): boolean {
  const git = ancestry(manifest)
    .slice(1)
    .map((top) => join(top, '.git'))
    .find(linkStatOf);
  if (git === undefined) return false;
  const head = isRegular(git) ? git : join(git, 'HEAD');
  const [repository = 0, file = 0] = [git, manifest].map((path) => versionOf(path)?.birthtimeMs);
  return isRegular(head) && !isUnpacked(head) && repository > 0 && repository <= file;
}

/** An empty volume has the first, and a `learn` that is running or was killed has the second. */
const NOBODYS_NAME = /^(?:lost\+found|\.csb\.\w{6})$/;

const signsIn = (directory: string): string[] =>
  SIGNS_OF_CARGO.map((name) => join(directory, name)).filter(isRegular);

/** Whether a directory was filled here by Cargo, or holds only such ones, as after `--target-dir target/ci/lint`. */
function isFilledHere(directory: string): boolean {
  if (basename(directory).startsWith('.') || !linkStatOf(directory)?.isDirectory()) return false;
  // Cargo links programs of any name into a profile's directory, so a sign there says nothing.
  if (hasProfileSign(directory)) return false;
  if (signsIn(directory).some((sign) => !isUnpacked(sign))) return true;
  const names = namesIn(directory);
  return names.length > 0 && names.every((name) => isFilledHere(join(directory, name)));
}

function cameWithCheckout(directory: string, invocation: Invocation): boolean {
  if (!invocation.checkout.mayHaveBrought(directory)) return false;
  const tracked = trackedIn(directory, invocation);
  if (tracked?.length || hasFalseFence(directory)) return true;
  const signs = signsIn(directory);
  if (signs.some((sign) => !isUnpacked(sign))) return false;
  const isNothing = (name: string): boolean =>
    NOBODYS_NAME.test(name) ||
    isPlaceholder(join(directory, name), directory) ||
    isFilledHere(join(directory, name));
  if (namesIn(directory).every(isNothing)) return false;
  if (!tracked && signs.length === 0) return true;
  // A cache that the user has restored was unpacked too, but not along with the sources.
  const { root } = invocation.workspace;
  const manifest = realPath(manifestFileOf(root));
  if (tracked && isCheckedOut(manifest)) return false;
  return [manifest, ...namesIn(root).map((name) => child(root, name))].some(
    (path) => !ancestry(directory).includes(path) && isUnpacked(path),
  );
}

/**
 * Gives a directory around the build directory in which another build's units could write. Tracked files in it are no
 * defence, since a later commit can remove them. One at the checkout's top is safe: that is never a build directory.
 */
function areaAround(buildDir: string, invocation: Invocation): string | undefined {
  const { checkout, workspace, typedDirectory } = invocation;
  return possibleAreasOn(buildDir)
    .filter((area) => checkout.mayHaveBrought(dirname(area)) && !isWithin(typedDirectory, area))
    .find(
      (area) => isWithin(workspace.root, area) || new WritablePlaces(invocation).placeOf(buildDir)?.isMoved,
    );
}

/**
 * Gives the build directory's path, if the checkout has chosen a name in it that is not plain. Scripts put their `OUT_DIR`
 * into commands, makefiles and directives, where such a name can be code. INVARIANT(rule-for-named-code)
 */
function oddlyNamed(invocation: Invocation): string | undefined {
  const { checkout, cwd, directories, roots, typedDirectory, targetDirSetting, buildDirSetting } = invocation;
  if (!checkout.mayHaveBrought(roots().buildDir)) return undefined;
  const given = [targetDirSetting, buildDirSetting].flatMap((one) =>
    one && !one.layer.checkout ? String(one.value) : [],
  );
  const users = [cwd, typedDirectory, ...given].flatMap((path) => path.split('/'));
  const isOdd = (name: string): boolean =>
    /[^\w.+\P{ASCII}-]|\p{White_Space}/u.test(name) && !users.includes(name);
  return [directories().build, roots().buildDir].find((path) => path.split('/').some(isOdd));
}

/**
 * Says what makes the checkout's build directory unfit. `hasRuledScripts` says whether any script has a
 * rule for its own code, whose tools must find nothing of the checkout's above their `OUT_DIR`.
 */
export function unfitnessOf(
  invocation: Invocation,
  hasRuledScripts: boolean,
): { path: string; fault: string } | undefined {
  const brought = broughtAlong(invocation, hasRuledScripts);
  if (brought !== undefined) return { path: brought, fault: 'came with this checkout' };
  const odd = oddlyNamed(invocation);
  if (odd !== undefined) return { path: odd, fault: 'has a name that a shell could take for code' };
  const area = areaAround(invocation.roots().buildDir, invocation);
  return area === undefined
    ? undefined
    : { path: area, fault: 'has a name under which other builds let their code write' };
}

function broughtAlong(invocation: Invocation, hasRuledScripts: boolean): string | undefined {
  const { buildDir, targetDir } = invocation.roots();
  if (cameWithCheckout(buildDir, invocation)) return buildDir;
  if (!hasRuledScripts || !invocation.checkout.mayHaveBrought(buildDir)) return undefined;
  // Every unit reads the target directory, whichever one the checkout calls that.
  return targetDir !== buildDir && cameWithCheckout(targetDir, invocation)
    ? targetDir
    : luringLink(invocation);
}

/** Describes what would show git the trees that rustdoc and tests leave in a target directory. */
function entranceTo(targetDir: string, invocation: Invocation): string | undefined {
  if (hasFalseFence(targetDir)) return `${join(targetDir, GIT_FENCE)}, which does not ignore everything,`;
  // `git add` makes a submodule of a repository that has taken a tracked file's place, whatever is ignored.
  const entered = trackedIn(targetDir, invocation)?.find(
    ({ path, kind }) => kind !== 'file' || isAmongProducts(path.toLowerCase(), targetDir.toLowerCase()),
  );
  return entered?.kind === 'unreadable-index'
    ? `the git index of ${entered.path}, which cannot be read,`
    : entered && `${entered.path}, which git tracks,`;
}

/** Refuses a Cargo that would use such a directory after all, or whose units could leave a repository for git to enter. */
export function broughtDirectoryRefusal(
  invocation: Invocation,
  hasRuledScripts: boolean,
): BadInput | undefined {
  const { hasProject, expansion, checkout, command } = invocation;
  if (!hasProject || checkout.isTrusted || !mayBuild(expansion.line)) return undefined;
  const { buildDir, targetDir } = invocation.roots();
  const cure = 'give this checkout another target directory, as in `CARGO_TARGET_DIR=~/.cache/target`';
  const unfit = unfitnessOf(invocation, hasRuledScripts);
  if (unfit)
    return refusal(
      unfit.path === buildDir ? `the build directory ${buildDir}` : unfit.path,
      `${unfit.fault}, and this Cargo cannot be given another directory for its intermediate files`,
      checkout.toTrust,
      cure,
    );
  if (!writesProducts(command) || !checkout.mayHaveBrought(targetDir)) return undefined;
  const entrance = entranceTo(targetDir, invocation);
  return entrance === undefined
    ? undefined
    : refusal(entrance, 'could lead git into a repository that the build has made', checkout.toTrust, cure);
}
