/** Which of a compiler's own outputs its broker need not ask about. INVARIANT(own-outputs) */
import { ownPrefixesOf, stateStartOf } from '../evaluate/own-outputs.ts';
import type { UnitPolicy } from '../evaluate/unit-policy.ts';

/** Whether a rule may decide otherwise for some path that begins so. */
export function isRuledWithin({ evaluator, ownPaths }: UnitPolicy, prefix: string): boolean {
  return [evaluator.sharedPaths.all, ownPaths].some((rules) =>
    rules.some(
      ({ base, pattern, layer }) =>
        (layer === 'global' || layer === 'package') && (pattern !== undefined || base.startsWith(prefix)),
    ),
  );
}

/** The unit may write every path that begins with one of these, but for making a symlink. */
export function ownPrefixes(policy: UnitPolicy): string[] {
  return ownPrefixesOf(policy.unit).filter((prefix) => {
    const { level, ownership } = policy.decide({ op: 'write', action: 'create', target: prefix });
    return level === 'allow' && ownership?.prefix === prefix && !isRuledWithin(policy, prefix);
  });
}

/**
 * The first name that the unit writes with this start is its own, whatever other units do, so its broker can settle that.
 * It cannot settle a temporary name, which another unit may hold a claim on.
 */
export function singleClaimStart(policy: UnitPolicy): string | undefined {
  const start = stateStartOf(policy.unit);
  if (start === undefined || isRuledWithin(policy, start)) return undefined;
  const { level, ownership } = policy.decide({ op: 'write', action: 'mkdir', target: start });
  return level === 'allow' && ownership?.claim?.kind === 'one' ? start : undefined;
}
