/** What programs try in passing, and do as well without. policies/baseline/tools.toml lists it. */
import type { Action, Request } from '../../model/access.ts';
import type { KnownTools } from '../policy.ts';
import type { PathExpander } from './variables.ts';
import { globPattern } from '../../system/wildcards.ts';

/** What comes with opening a file. SQLite, as root, also sets the owner of its journal. */
const OPENING_ACTIONS = new Set<Action | undefined>([undefined, 'create', 'remove', 'metadata']);

const GIT_INDEX = /^(.*?\/\.git)(?:\/.+)?\/(?:index(\.lock)?|(sharedindex[._]\w+))$/s;

/**
 * The `.git` whose index this brings up to date. `git status` and `git describe --dirty` do so where they may: they
 * write a lock file, and rename it over the index. Where the index is split, they also renew its shared part.
 */
export function refreshedRepository({ op, action, target }: Request): string | undefined {
  const [, repository, lock, shared] = (op === 'write' && GIT_INDEX.exec(target)) || [];
  return (lock ?? shared) !== undefined || action === 'rename-to' ? repository : undefined;
}

export class Passing {
  private readonly opens: Set<string>;
  private readonly lists: Set<string>;
  private readonly trees: RegExp[];
  private readonly caches: string[];

  constructor({ opens, lists, trees, caches }: KnownTools['passing'], expander: PathExpander) {
    const expanded = (paths: string[]): Set<string> =>
      new Set(paths.flatMap((path) => expander.expand(path, undefined)).map(({ base }) => base));
    this.opens = expanded(opens);
    this.lists = expanded(lists);
    this.trees = trees.map(globPattern);
    this.caches = caches.map((name) => `/${name}/`);
  }

  has(request: Request): boolean {
    const { op, action, target } = request;
    if (op !== 'read' && op !== 'write') return false;
    if (this.trees.some((tree) => tree.test(target))) return true;
    if (op === 'write' && this.caches.some((name) => `${target}/`.includes(name))) return true;
    if (refreshedRepository(request) !== undefined) return true;
    if (action === 'list') return this.lists.has(target);
    return OPENING_ACTIONS.has(action) && this.opens.has(target);
  }
}
