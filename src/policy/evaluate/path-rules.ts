/** Ordered path rules, indexed by where they begin, and the level that they give a path. */
import { isWithin, parentOf } from '../../system/paths.ts';
import type { Levels, Origin, Right } from '../config.ts';
import { type Decision, type Layer, REFUSED } from '../policy.ts';
import type { Place } from './variables.ts';

export interface PathRule extends Place {
  levels: Levels;
  layer: Layer;
  origin: Origin;
  /** A rule with a higher number beats one with a lower. */
  order: number;
}

/** A rule that covers some path, and the tree by which it does. */
export interface Match {
  rule: PathRule;
  root: string;
}

export class PathRules {
  private readonly byBase = new Map<string, PathRule[]>();

  constructor(readonly all: readonly PathRule[]) {
    for (const rule of all) {
      const here = this.byBase.get(rule.base);
      if (here) here.push(rule);
      else this.byBase.set(rule.base, [rule]);
    }
  }

  matching(path: string): Match[] {
    const matches: Match[] = [];
    if (this.all.length === 0) return matches;
    for (let base: string | undefined = path; base !== undefined; base = parentOf(base)) {
      const rules = this.byBase.get(base);
      if (!rules) continue;
      for (const rule of rules) {
        const prefix = base === '/' ? '' : base;
        const tail = rule.pattern?.exec(path.slice(prefix.length))?.[0];
        if (!rule.pattern) matches.push({ rule, root: base });
        else if (tail !== undefined) matches.push({ rule, root: prefix + tail });
      }
    }
    return matches;
  }
}

/** The last rule that sets `right` decides. */
export function decideRight(matches: readonly Match[], right: Right): Decision {
  let closed: Match | undefined;
  for (const match of matches) {
    if (match.rule.layer !== 'closed' || !match.rule.levels[right]) continue;
    if (!closed || match.root.length > closed.root.length) closed = match;
  }
  let winner = closed?.rule;
  for (const { rule, root } of matches) {
    const level = rule.levels[right];
    if (!level || rule.layer === 'closed' || (winner && rule.order < winner.order)) continue;
    // INVARIANT(closed-stays-closed): only a rule at or below a closed path opens it.
    if (closed && level !== 'deny' && !isWithin(root, closed.root)) continue;
    winner = rule;
  }
  if (!winner) return REFUSED;
  const { layer, origin } = winner;
  const level = winner.levels[right] ?? 'deny';
  return { level, layer, origin, final: level === 'deny' && (layer === 'global' || layer === 'package') };
}
