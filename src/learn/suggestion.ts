/** A rule that traces show to be missing, with all that a person needs to judge it. */
import type { NewRule } from '../policy/edit/changes.ts';
import { rebase } from '../system/paths.ts';
import type { Grant } from './assess/risk.ts';
import type { Need, Needs } from './collect/needs.ts';
import type { Breadth } from './generalize/anchors.ts';
import type { FileView } from './generalize/file-view.ts';
import type { Owner } from './owner.ts';

/** Where an owner's needs arose. */
export interface Site {
  needs: Needs;
  fileView: FileView;
}

/** A rule at the top level is safe only where the user's own toolchain is known to need it. */
export function riskOfOwner({ needs }: Site): string | undefined {
  return needs.owner.section === 'global' && !needs.isToolchain
    ? 'opens this to every package, for a program that belongs to none'
    : undefined;
}

/** The needs that a suggestion meets at one site. */
export interface MetNeeds {
  site: Site;
  needs: readonly Need[];
  /** For a path rule: its real path there, and what it gives. */
  place?: { root: string; grant: Grant; breadth?: Breadth; ceiling?: string };
}

export interface Suggestion {
  owner: Owner;
  rule: NewRule;
  /** Entries that follow the rule, to say again what the user had said of places inside it. */
  guards: NewRule[];
  /** Why it needs its own yes. */
  risk?: string;
  /** What else a reviewer should know. */
  cautions: string[];
  meets: MetNeeds[];
  /** For a macro: the build would not hold with it isolated. */
  staysInCompiler?: boolean;
}

/** A need that no rule can meet. */
export interface Unmet {
  owner: Owner;
  need: Need;
  why: string;
}

/** The workspaces that its needs arose in, as a table's `workspace` spells them. A worktree's is its repository. */
export function checkoutsOf({ meets }: Suggestion): string[] {
  const checkouts = meets.map(({ site }) => {
    const { roots } = site.needs.policy.evaluator.machine;
    const { home, repository: workspace = roots.workspace } = roots;
    return home === '/' ? workspace : rebase(workspace, home, '~');
  });
  return [...new Set(checkouts)].sort();
}

const KIND_ORDER = ['include', 'path', 'network', 'connect', 'listen', 'env'];

/** What a rule is about: a path, an address, a key or a name. */
function subjectOf(rule: NewRule): string {
  switch (rule.kind) {
    case 'path':
      return rule.path;
    case 'connect':
    case 'listen':
      return rule.address;
    case 'network':
      return rule.key;
    case 'env':
      return rule.name;
    case 'include':
      return rule.preset;
  }
}

/** Equal for rules about the same thing. It sorts a directory before what is in it. */
export function subjectKey(rule: NewRule): string {
  return `${KIND_ORDER.indexOf(rule.kind)}\0${subjectOf(rule)}`;
}
