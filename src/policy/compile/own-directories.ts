/** The directories in which a unit may run the programs that it makes, though no grant can say so. */
import type { UnitPolicy } from '../evaluate/unit-policy.ts';

export function ownDirectories(policy: UnitPolicy): string[] {
  const bases = [...policy.evaluator.sharedPaths.all, ...policy.ownPaths]
    .filter(({ levels, layer, pattern }) => levels.own && layer !== 'baseline' && !pattern)
    .map(({ base }) => base);
  return [...new Set(bases)].filter(
    (target) =>
      policy.decide({ op: 'exec', target }).level === 'deny' &&
      policy.decide({ op: 'exec', target, own: 'made' }).level !== 'deny',
  );
}
