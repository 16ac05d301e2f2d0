/** Tells what a unit could have written, of this build or of another. INVARIANT(no-orders-from-units) */
import { basename, dirname, join } from 'node:path';
import { linkTarget, statOf } from '../../system/files.ts';
import { walkPath } from '../../system/path-walk.ts';
import { ancestry, isWithin } from '../../system/paths.ts';
import { OF_ONE_UNIT, hasProfileSign } from '../build-layout.ts';
import type { Invocation } from '../invocation/invocation.ts';
import { hasFence } from './git-fence.ts';

/** Cargo holds such a file in a profile's directory while it builds there. */
export const BUILD_LOCK = /^\.cargo-(?:\w+-)?lock$/;

/**
 * These follow policies/baseline, and the tests' caches wait in `.cargo-sandbox-tests`. The last two are a run's
 * temporary directory, and that of a probe of rustc's.
 */
export const IN_PROFILE = /^(?:build|deps|examples|incremental)$/;
const IN_TARGET = /^(?:criterion|doc|tests|tmp|ui|\.cargo-sandbox-tests)$/;
const ANYWHERE = /^(?:\.?csb\.\w{6}|rmeta.{6})$/s;

/**
 * Gives the directories on this path in which some build's units could write, by their names alone: that build may have
 * another config, and may come later. A unit reads the fingerprints in such a directory, or moves them to where it can.
 */
export function possibleAreasOn(path: string): string[] {
  const isNamed = (name: string): boolean =>
    IN_TARGET.test(name) || (IN_PROFILE.test(name) && name !== 'build');
  return ancestry(path).filter((one) => isNamed(basename(one).toLowerCase()) || OF_ONE_UNIT.test(one));
}

/** Whether a path lies where rustdoc or a test may leave a whole tree in this target directory. */
export function isAmongProducts(path: string, targetDir: string): boolean {
  if (!isWithin(path, targetDir)) return false;
  const names = path.slice(targetDir.length + 1).split('/');
  return IN_TARGET.test(names[0] ?? '') || names.includes('doc');
}

function isUnitArea(directory: string, { roots, checkout, user }: Invocation): boolean {
  const [above, name] = [dirname(directory), basename(directory).toLowerCase()];
  if (IN_PROFILE.test(name)) return hasProfileSign(above);
  if (!IN_TARGET.test(name)) return ANYWHERE.test(name);
  if ([roots().targetDir, roots().buildDir].includes(above) || statOf(join(above, 'CACHEDIR.TAG')))
    return true;
  // A target directory that a checkout brought has no tag, but it has our fence. In a home, such a file is the user's.
  return (name === 'doc' ? ancestry(above) : [above]).some(
    (top) =>
      ![user.home, user.cargoHome, ...checkout.trees].some((tree) => isWithin(tree, top)) && hasFence(top),
  );
}

/**
 * Gives the directory of units' outputs in which a file lies, or a link on the way to it. One does not count if the
 * user has started Cargo on a package inside it.
 */
export function unitAreaOf(file: string, invocation: Invocation): string | undefined {
  const { end = file, turns } = walkPath(file, linkTarget);
  return [end, ...turns.filter(({ by }) => by === 'link').map(({ at }) => at)]
    .flatMap((path) => ancestry(dirname(path)))
    .find(
      (directory) => !isWithin(invocation.typedDirectory, directory) && isUnitArea(directory, invocation),
    );
}
