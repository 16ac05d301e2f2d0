/** The `.env*` files that a checkout's repositories track. Whoever may read the history has their content anyway. */
import { basename, join } from 'node:path';
import { linkStatOf, realPath } from '../../system/files.ts';
import { repositoryAt, watchedAmong } from '../../system/git/index-file.ts';
import { memoized } from '../../system/lazy.ts';
import { child, isWithin, parentOf } from '../../system/paths.ts';
import type { Places } from '../../model/machine.ts';

/** `secrets` are the closed files that were found, and `trees` the checkout's. */
export function trackedSecrets(
  secrets: readonly string[],
  trees: readonly string[],
): Pick<Places, 'tracked' | 'histories'> {
  const repositoryOf = memoized((directory: string | undefined): string | undefined => {
    if (directory === undefined || !trees.some((tree) => isWithin(directory, tree))) return undefined;
    return linkStatOf(join(directory, '.git')) ? directory : repositoryOf(parentOf(directory));
  });
  const byRepository = new Map<string, string[]>();
  for (const file of secrets.filter((path) => basename(path).toLowerCase().startsWith('.env'))) {
    const top = repositoryOf(parentOf(file));
    if (top === undefined) continue;
    const name = file.slice(child(top, '').length);
    if (!byRepository.get(top)?.push(name)) byRepository.set(top, [name]);
  }
  const tracked: string[][] = [];
  const histories: string[] = [];
  for (const [top, names] of byRepository) {
    const { ofTree, common, hash, index } = repositoryAt(top);
    // Without an index the files stay closed, and a denial names them.
    const found = (index ? watchedAmong(names, index, hash, ofTree) : [])
      .map((name) => child(top, name))
      .filter((path) => linkStatOf(path)?.isFile());
    tracked.push(found);
    // A checkout can keep its objects in an open directory, but only a rule opens `.git` itself.
    if (found.length > 0) histories.push(join(top, '.git'), realPath(join(common, 'objects')));
  }
  return histories.length > 0 ? { tracked: tracked.flat(), histories } : {};
}
