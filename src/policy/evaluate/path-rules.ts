/** Ordered path rules, indexed by where they begin, and the level that they give a path. */
import type { Action } from '../../model/access.ts';
import { lazy } from '../../system/lazy.ts';
import { ancestry, isBelow, isWithin } from '../../system/paths.ts';
import type { Levels, Origin, Right } from '../config.ts';
import { type BaselineEntry, type Decision, type RuleLayer, REFUSED } from '../policy.ts';
import type { Place } from './variables.ts';

export interface PathRule extends Place, Pick<BaselineEntry, 'scratch' | 'only'> {
  levels: Levels;
  layer: RuleLayer;
  origin: Origin;
  /** A rule with a higher number beats one with a lower. */
  order: number;
}

/** A rule that covers some path, and the tree by which it does. */
export interface Match {
  rule: PathRule;
  root: string;
}

/** What is asked of a path: an access's action, or the right to all of the tree there. */
export type Use = Action | undefined | 'tree';

const USES: Record<NonNullable<PathRule['only']>, Use[]> = {
  directory: ['mkdir', 'remove', 'list', undefined],
  file: ['create', 'remove', undefined],
  'existing-file': [undefined],
};

/** INVARIANT(nothing-left-to-obey): an entry with `only` lets nothing else take its name. */
export function serves({ rule, root }: Match, path: string, use: Use): boolean {
  return rule.only === undefined || (root === path && USES[rule.only].includes(use));
}

export class PathRules {
  private readonly byBase = new Map<string, PathRule[]>();
  /** Most of a path's ancestors have a length that no base has, and need not be cut out and looked up. */
  private readonly hasLength: boolean[] = [];

  constructor(readonly all: readonly PathRule[]) {
    for (const rule of all) {
      const here = this.byBase.get(rule.base);
      if (here) here.push(rule);
      else this.byBase.set(rule.base, [rule]);
      this.hasLength[rule.base.length] = true;
    }
  }

  beginsAt(path: string): boolean {
    return this.byBase.has(path);
  }

  /** Returns the rules that begin strictly below a directory. */
  below(directory: string): readonly PathRule[] {
    return this.byAncestor().get(directory) ?? [];
  }

  private readonly byAncestor = lazy(() => {
    const index = new Map<string, PathRule[]>();
    for (const rule of this.all)
      for (const above of ancestry(rule.base).slice(1))
        if (!index.get(above)?.push(rule)) index.set(above, [rule]);
    return index;
  });

  matching(path: string): Match[] {
    const matches: Match[] = [];
    // Each end is that of an ancestor, but for 0, which stands for the root.
    for (
      let end = path === '/' ? 0 : path.length;
      end >= 0;
      end = end > 0 ? path.lastIndexOf('/', end - 1) : -1
    ) {
      if (!this.hasLength[end || 1]) continue;
      const base = path.slice(0, end || 1);
      const rules = this.byBase.get(base);
      if (!rules) continue;
      for (const rule of rules) {
        const tail = rule.pattern?.exec(path.slice(end))?.[0];
        if (!rule.pattern) matches.push({ rule, root: base });
        else if (tail !== undefined) matches.push({ rule, root: path.slice(0, end) + tail });
      }
    }
    return matches;
  }
}

const isShutByBaseline = ({ layer, pattern, levels }: PathRule): boolean =>
  layer === 'baseline' && !pattern && levels.read === 'deny';

/** The last rule that sets `right` decides. */
export function decideRight(matches: readonly Match[], right: Right): Decision {
  let closed: Match | undefined;
  for (const match of matches) {
    if (match.rule.layer !== 'closed' || !match.rule.levels[right]) continue;
    if (!closed || match.root.length > closed.root.length) closed = match;
  }
  let winner = closed?.rule;
  const shut = matches.filter(({ rule }) => isShutByBaseline(rule));
  for (const { rule, root } of matches) {
    const level = rule.levels[right];
    if (!level || rule.layer === 'closed' || (winner && rule.order < winner.order)) continue;
    // INVARIANT(closed-stays-closed): only a rule at or below a closed path opens it.
    if (closed && level !== 'deny' && !isWithin(root, closed.root)) continue;
    // INVARIANT(closed-by-kind): a Cargo home is no part of the workspace or the target directory around it.
    if (rule.layer === 'baseline' && level !== 'deny' && shut.some((one) => isBelow(one.root, rule.base)))
      continue;
    winner = rule;
  }
  if (!winner) return REFUSED;
  const { layer, origin } = winner;
  const level = winner.levels[right] ?? 'deny';
  return { level, layer, origin, final: level === 'deny' && (layer === 'global' || layer === 'package') };
}
