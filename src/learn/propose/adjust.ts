/** What a reviewer can make of a suggestion: narrower ones, a wider one, or a deny. Each may be impossible, and says why. */
import type { NewRule } from '../../policy/edit/edit.ts';
import type { Decision } from '../../policy/policy.ts';
import { child, isWithin, parentOf } from '../../system/paths.ts';
import type { Cover } from '../generalize/cover.ts';
import { mergeSuggestions } from './merge.ts';
import { Mark, has } from '../collect/needs.ts';
import { networkSuggestion } from './network-suggestions.ts';
import { groupedBy } from '../order.ts';
import { pathSuggestion } from './path-suggestions.ts';
import type { Ground, Suggestion } from '../suggestion.ts';
import { type Zone, commonZone, zoneInPlaceOf } from '../generalize/network-sides.ts';

export type Adjusted<T> = { done: T } | { impossible: string };

/** One rule for each name in the directory that was touched. */
export function narrowed({ grounds }: Suggestion): Adjusted<Suggestion[]> {
  if (!grounds.some(({ place }) => place?.breadth))
    return { impossible: 'this rule is as narrow as it can be' };
  if (grounds.some(({ needs }) => needs.some((need) => has(need, Mark.Unspellable | Mark.Crowd))))
    return { impossible: 'the names in this directory are too many, or not UTF-8' };
  return { done: mergeSuggestions(grounds.flatMap(partsOf)) };
}

function partsOf({ site, needs, place }: Ground): Suggestion[] {
  if (!place) return [];
  const { root, grant, ceiling } = place;
  const stepTo = (target: string): string =>
    target === root ? root : child(root, target.slice(root.length).split('/').find(Boolean) ?? '');
  const groups = groupedBy(
    needs.filter((need) => !has(need, Mark.Whole)),
    ({ target }) => stepTo(target),
  );
  return groups.flatMap((below) => {
    const part: Cover = { root: stepTo(below[0].target), ceiling, needs: below };
    if (below.some(({ target }) => target !== part.root)) part.breadth = 'chosen';
    if (part.root !== root) return [pathSuggestion(part, grant, site)];
    // The directory itself is made on the way to any part, and listing it takes no `read`.
    if (groups.length > 1 && below.every((need) => has(need, Mark.Mkdir))) return [];
    const isListing = grant === 'read' && !below.some((need) => has(need, Mark.Opened | Mark.Executed));
    return [pathSuggestion(part, isListing ? 'list' : grant, site)];
  });
}

/** The directory above, or all of the address's side of the network. */
export function widened(suggestion: Suggestion): Adjusted<Suggestion[]> {
  return suggestion.rule.kind === 'connect' ? widenedToZone(suggestion) : widenedToParent(suggestion);
}

function widenedToZone({ grounds, risk }: Suggestion): Adjusted<Suggestion[]> {
  const key = zoneInPlaceOf(grounds.flatMap(({ needs }) => needs));
  if (!key) return { impossible: 'only a `connect` entry reaches this' };
  if (zoneDecisions(grounds, key).some(({ final }) => final))
    return { impossible: `the config denies \`${key}\` to this package` };
  const rule: NewRule = { kind: 'network', key, level: 'allow' };
  // The risk of one address is still there among all the others.
  return {
    done: mergeSuggestions(
      grounds.map(({ site, needs }) => ({ ...networkSuggestion(rule, needs, site), risk })),
    ),
  };
}

function widenedToParent({ grounds }: Suggestion): Adjusted<Suggestion[]> {
  const parts: Suggestion[] = [];
  for (const { site, needs, place } of grounds) {
    const root = place && parentOf(place.root);
    if (!place || root === undefined) return { impossible: 'there is no wider rule of this kind' };
    const { terrain } = site;
    if (place.ceiling !== undefined && !isWithin(root, place.ceiling))
      return { impossible: `only a rule at or below ${terrain.spell(place.ceiling)} opens it` };
    if (
      terrain.headOf(place.root).directory === place.root ||
      !terrain.mayWiden(root, place.grant, 'made-up')
    )
      return { impossible: `${terrain.spell(root)} holds too much to open` };
    parts.push(pathSuggestion({ ...place, root, breadth: 'chosen', needs: [...needs] }, place.grant, site));
  }
  return { done: mergeSuggestions(parts) };
}

function zoneDecisions(grounds: readonly Ground[], zone: Zone): Decision[] {
  return grounds.flatMap(({ site }) => site.needs.policy.networks.map((network) => network.zone(zone)));
}

/** The entry that keeps this from being suggested again. */
export function denial({ owner, rule, grounds }: Suggestion): Adjusted<NewRule> {
  if (rule.kind === 'path') {
    const places = grounds.flatMap(({ site, place }) => (place ? [{ ...place, terrain: site.terrain }] : []));
    if (places.some(({ terrain, root, grant }) => terrain.allowsAnyBelow(root, grant)))
      return { impossible: 'a deny here would also close what the build is allowed below it' };
    return { done: { ...rule, levels: Object.fromEntries(places.map(({ grant }) => [grant, 'deny'])) } };
  }
  const key = rule.kind === 'network' ? rule.key : commonZone(grounds.flatMap(({ needs }) => needs));
  if (!key || rule.kind === 'include' || owner.section === 'global')
    return { impossible: 'a config cannot say "never" to this; it stays refused unless you accept it' };
  if (zoneDecisions(grounds, key).some(({ level }) => level === 'allow'))
    return { impossible: `a deny would take away the \`${key}\` that this package has` };
  return { done: { kind: 'network', key, level: 'deny' } };
}
