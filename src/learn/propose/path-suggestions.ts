/** Turns one owner's file needs into suggestions. */
import type { Right } from '../../policy/config.ts';
import type { NewRule } from '../../policy/edit/changes.ts';
import { type RuleRight, riskOfName } from '../../policy/risk/risks.ts';
import { isTemporaryDirectory } from '../../policy/risk/risky-places.ts';
import { isProjectSecret } from '../../policy/risk/secret-and-network.ts';
import type { Level } from '../../policy/values.ts';
import { sortedBy } from '../../system/order.ts';
import { ancestry, isWithin } from '../../system/paths.ts';
import { type FileView, RIGHTS_OF } from '../collect/file-view.ts';
import { Seen, type Need, has } from '../collect/needs.ts';
import { ownerKey } from '../collect/owners.ts';
import type { Site } from '../collect/site.ts';
import { isOneOff } from '../generalize/anchors.ts';
import { type Cover, coverNeeds } from '../generalize/cover.ts';
import { wantedReads, wantedWrites } from '../generalize/wanted.ts';
import { type Suggestion, ratingAt } from './suggestion.ts';

type Levels = Partial<Record<Right, Level>>;

/** Each suggestion gives one right, and `mergeSuggestions` joins those for the same path. */
export function pathSuggestions(site: Site): Suggestion[] {
  const writes = coverNeeds(wantedWrites(site), 'write', site);
  const wanted = wantedReads(site, writes);
  const reads = coverNeeds(wanted.filter(isOpened), 'read', site);
  // A listed directory that no read rule takes in gets a rule for its names alone.
  const listings = wanted.filter((need) => !isOpened(need));
  const lists = coverNeeds(absorb(reads, listings, site), 'list', site);
  return [
    ...writes.map((cover) => pathSuggestion(cover, 'write', site)),
    ...reads.map((cover) => pathSuggestion(cover, 'read', site)),
    ...lists.map((cover) => pathSuggestion(cover, 'list', site)),
  ];
}

function isOpened(need: Need): boolean {
  return has(need, Seen.Opened | Seen.Executed);
}

/** Gives each need to the cover that holds it, and returns those that none holds. */
function absorb(covers: readonly Cover[], needs: readonly Need[], { fileView }: Site): Need[] {
  const byRoot = new Map(covers.map((cover) => [cover.root, cover]));
  return needs.filter((need) => {
    const ceiling = (has(need, Seen.Ruled) && fileView.closedRootOf(need.target, 'list')) || '/';
    const root = ancestry(need.target).find((path) => byRoot.has(path) && isWithin(path, ceiling));
    byRoot.get(root ?? '')?.needs.push(need);
    return root === undefined;
  });
}

/** The suggestion that gives one right on exactly this cover. */
export function pathSuggestion(cover: Cover, given: RuleRight, site: Site): Suggestion {
  const { needs, ...rest } = cover;
  const { fileView } = site;
  const levels: Levels = { [given]: 'allow' };
  // `read` would bring back an `exec` or a `list` that the user has denied here.
  for (const right of RIGHTS_OF[given]) if (fileView.isDenied(cover.root, right)) levels[right] = 'deny';
  const readsSecret =
    given === 'read' &&
    needs.some((need) => has(need, Seen.Opened) && isProjectSecret(need.target, fileView.policy));
  return {
    owner: site.owner,
    rule: { kind: 'path', path: fileView.spell(cover.root), levels },
    guards: guardsOf(cover.root, given, fileView),
    ...ratingAt(site, { risk: riskOf(cover, given, fileView), half: readsSecret ? 'secret' : undefined }),
    cautions: cautionsOf(cover, given, site),
    meets: [{ site, needs, cover: { ...rest, given } }],
  };
}

/** INVARIANT(deny-is-final): a later entry beats an earlier one, so the user's denies inside a tree are said again. */
function guardsOf(root: string, given: RuleRight, fileView: FileView): NewRule[] {
  const paths = sortedBy(new Set(fileView.entriesBelow(root, given).map(({ base }) => base)), (base) => base);
  const denied: string[] = [];
  return paths.flatMap((path): NewRule[] => {
    const rights = RIGHTS_OF[given];
    if (rights.some((right) => fileView.isDenied(path, right))) denied.push(path);
    if (!denied.some((tree) => isWithin(path, tree))) return [];
    const levels: Levels = {};
    for (const right of rights) levels[right] = fileView.isDenied(path, right) ? 'deny' : 'allow';
    return [{ kind: 'path', path: fileView.spell(path), levels }];
  });
}

function riskOf({ root, breadth, needs }: Cover, given: RuleRight, fileView: FileView): string | undefined {
  const risk = fileView.risks.ofPath(root, given)?.reason;
  // What a unit keeps in a directory that it made is its own, whatever the names.
  if (risk !== undefined || breadth === undefined || breadth === 'new' || breadth === 'cache') return risk;
  const reasons = new Set<string>();
  for (const { target } of needs) reasons.add(riskOfName(target, given) ?? '');
  return [...reasons].sort().at(-1) || undefined;
}

function cautionsOf({ root, breadth, needs }: Cover, given: RuleRight, site: Site): string[] {
  const cautions: string[] = [];
  if (given !== 'write' && /\/\.env[^/]*$/.test(root)) cautions.push('`.env` files often hold passwords');
  if (isTemporaryDirectory(root, site.roots)) cautions.push('other programs keep their files here too');
  if (given !== 'write') return cautions;
  if (isOneOff(root, site))
    cautions.push('this name may be another in the next build, but its directory holds too much to open');
  if (breadth === undefined && needs.some((need) => has(need, Seen.Mkdir) && has(need, Seen.Refused)))
    cautions.push('it was stopped as it made this directory, and probably needs only something inside it');
  return cautions;
}

const CACHE = /^~\/(?:.*\/)?\.?cache\//;
const WARM =
  'the cache was warm: to fill it, the package may need the network and `write`. Move it aside and learn again';

const isMade = (written: Need | undefined): boolean => has(written, Seen.Real) && has(written, Seen.Mkdir);

/** A cache that is already full hides what filling it takes. */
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
      meets.some(({ cover }) => cover?.given === 'read') &&
      !meets.some(({ site, cover }) => isMade(site.writes.get(cover?.root ?? '')));
    const isOnline =
      online.has(ownerKey(owner)) ||
      meets.some(({ site }) => site.policy.networks.some(({ isOpen }) => isOpen));
    return wasWarm && !isOnline ? { ...suggestion, cautions: [...cautions, WARM] } : suggestion;
  });
}
