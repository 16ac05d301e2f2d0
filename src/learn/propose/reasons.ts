/** The one line that says why a rule is in the config. It has no counts, so that another build gives the same. */
import { programsOf } from '../assess/evidence.ts';
import { Mark, has } from '../collect/needs.ts';
import type { Breadth } from '../generalize/anchors.ts';
import type { Suggestion } from '../suggestion.ts';

const MAX_NAMED_PROGRAMS = 3;

const BREADTHS: Record<Breadth, string> = {
  new: 'the build made this directory',
  'names-vary': 'the names in it vary',
  versioned: 'the names in it hold a version or a hash',
  repository: "git's files differ with every commit",
  link: 'making a symlink takes `write` on its directory',
  'much-used': 'much of this tree is used',
  unspellable: 'a name in it is not UTF-8',
  cache: 'a cache holds other files in each build',
  chosen: 'chosen in review',
};

/** Why the rule is for a whole directory, if it is. */
export function breadthOf({ meets, rule }: Suggestion): string | undefined {
  if (rule.kind === 'path' && rule.levels.own)
    return 'the names vary, and `own` opens only those that it makes';
  const breadth = meets.find(({ place }) => place?.breadth)?.place?.breadth;
  return breadth && BREADTHS[breadth];
}

function deedsOf({ meets }: Suggestion): string {
  const deeds = new Set<string>();
  for (const { needs } of meets) {
    for (const need of needs) {
      if (need.op === 'read' && need.count > 0)
        deeds.add(has(need, Mark.Executed) ? 'run' : has(need, Mark.Opened) ? 'read' : 'listed');
      else if (need.op !== 'read' && need.op !== 'syscall' && need.op !== 'signal') deeds.add(DEEDS[need.op]);
    }
  }
  if (deeds.has('read')) deeds.delete('listed');
  return [...deeds].sort().join(' and ') || 'read';
}

const DEEDS = {
  write: 'written',
  connect: 'reached',
  bind: 'listened on',
  lookup: 'looked up',
  env: 'declared',
};

export function reasonOf(suggestion: Suggestion): string {
  const programs = programsOf(suggestion).map((name) =>
    name === 'build script' ? 'the build script' : name,
  );
  const more = programs.length > MAX_NAMED_PROGRAMS ? ' and others' : '';
  const by =
    programs.length > 0
      ? ` by ${programs.slice(0, MAX_NAMED_PROGRAMS).join(', ')}${more}`
      : ' during the build';
  const risk = suggestion.risk && `RISKY: it ${suggestion.risk}`;
  return [deedsOf(suggestion) + by, breadthOf(suggestion), risk].filter(Boolean).join('; ');
}
