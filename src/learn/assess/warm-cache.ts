/** A cache that is already full hides what filling it takes. */
import { ownerKey } from '../owner.ts';
import type { Suggestion } from '../suggestion.ts';

const CACHE = /^~\/(?:.*\/)?\.?cache\//;
const WARM =
  'the cache was warm: to fill it, the package may need the network and `write`. Move it aside and learn again';

export function warnOfWarmCaches(suggestions: readonly Suggestion[]): Suggestion[] {
  const online = new Set(
    suggestions
      .filter(({ rule }) => rule.kind === 'connect' || rule.kind === 'network')
      .map(({ owner }) => ownerKey(owner)),
  );
  return suggestions.map((suggestion) => {
    const { owner, rule, meets, cautions } = suggestion;
    if (rule.kind !== 'path' || !CACHE.test(rule.path) || owner.section === 'global') return suggestion;
    const wasWarm =
      meets.some(({ place }) => place?.grant === 'read') &&
      meets.every(({ place }) => place?.breadth !== 'new');
    const isOnline =
      online.has(ownerKey(owner)) ||
      meets.some(({ site }) => site.needs.policy.networks.some(({ isOpen }) => isOpen));
    return wasWarm && !isOnline ? { ...suggestion, cautions: [...cautions, WARM] } : suggestion;
  });
}
