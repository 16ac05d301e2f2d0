/**
 * Finds a link by which a tool that searches upwards from an `OUT_DIR` would reach a file of a stranger's making. Closing
 * the checkout to a script does not close what its links lead to. INVARIANT(rule-for-named-code)
 */
import { basename, join } from 'node:path';
import { entriesIn, linkTarget, passesProc, realPath } from '../../system/files.ts';
import { linksAndSubmodulesOf } from '../../system/git/index-file.ts';
import { isAsListed } from '../../system/listed-path.ts';
import { child, isWithin } from '../../system/paths.ts';
import type { Invocation } from '../invocation/invocation.ts';

/** The files of a checkout's that every unit may read have such names. */
const OPEN_TO_ALL = /(?:\.toml|config|\/Cargo\.lock|\/rust-toolchain)$/;
const CARGO_CONFIG = /\/\.cargo\/config(?:\.toml)?$/;

/** A repository's index says which links came with it, and so spares us a search. */
function linksIn(directory: string, skipped: readonly string[]): string[] {
  if (skipped.includes(directory)) return [];
  const names =
    linksAndSubmodulesOf(directory) ??
    (entriesIn(directory) ?? [])
      .filter((entry) => entry.name !== '.git' && (entry.isSymbolicLink() || entry.isDirectory()))
      .map(({ name }) => name);
  return names
    .map((name) => child(directory, name))
    .filter((path) => join(path) === path)
    .flatMap((path) => (linkTarget(path) === undefined ? linksIn(path, skipped) : path));
}

export function luringLink({ checkout, roots }: Invocation): string | undefined {
  const { targetDir, buildDir, cargoHome } = roots();
  const open = [targetDir, buildDir, cargoHome];
  const lures = (link: string): boolean => {
    const end = realPath(link);
    if (passesProc(link) || !checkout.holds(end) || open.some((tree) => isWithin(end, tree))) return true;
    if (!isAsListed(end, link)) return true;
    // Members often share one `rustfmt.toml`, and Cargo's config may have both its names.
    const keepsPurpose = CARGO_CONFIG.test(end) ? CARGO_CONFIG.test(link) : basename(link) === basename(end);
    return OPEN_TO_ALL.test(end) && !keepsPurpose;
  };
  return checkout.trees.flatMap((tree) => linksIn(tree, open)).find(lures);
}
