/** What a unit may do because the thing is its own: the `own` entries, and the sockets that it has bound. */
import type { Roots } from '../../model/machine.ts';
import { isBelow, isWithin, parentOf } from '../../system/paths.ts';
import { hasProtectedName } from '../../system/protected-names.ts';
import { parseAddress } from '../address.ts';
import type { Right } from '../config.ts';
import { type Decision, type RuleLayer, type Question, REFUSED, loosest } from '../policy.ts';
import type { MergedNetwork } from './network-rules.ts';
import { type Match, type PathRule, decideRight } from './path-rules.ts';
import { isScratchName } from './scratch.ts';

/** The rules of one unit. */
export interface OwnContext {
  network: MergedNetwork;
  roots: Roots;
  keeps: (path: string) => boolean;
  matching(path: string): Match[];
  rulesBelow(directory: string): PathRule[];
  /** Returns the paths at or below this one that the policy names, for whichever unit. */
  namedBelow(path: string): string[];
}

const ITS_OWN: Decision = { level: 'allow', layer: 'baseline' };
/** Nothing listens yet where the unit may listen. The broker fails the connection as the kernel would. */
const NOT_THERE_YET: Decision = { level: 'deny', layer: 'baseline', quiet: true };

/** Cargo and rustup look for these in every directory above a project, as they do for the protected names. */
const OBEYED_FROM_ABOVE = /^(?:Cargo\.toml|rust-toolchain(?:\.toml)?)$/i;

type OwnTarget = Pick<Question, 'target' | 'own' | 'action'>;

const MAKES_NAME = new Set<Question['action']>(['create', 'mkdir', 'symlink', 'rename-to']);

const isUsers = (layer: RuleLayer): boolean => layer === 'global' || layer === 'package';

export function isNewNameRefused(name: string): boolean {
  return OBEYED_FROM_ABOVE.test(name) || hasProtectedName(name);
}

function reaches({ root, rule }: Match, { target, own }: OwnTarget, context: OwnContext): boolean {
  const { roots } = context;
  // A home or a workspace in /tmp is not part of that scratch place, whatever a trace shows that the unit made there.
  const isApart = (tree: string): boolean => isBelow(tree, root) && isWithin(target, tree);
  if (rule.scratch && (isApart(roots.home) || isApart(roots.workspace))) return false;
  if (own !== 'new') return true;
  // The directory itself stands for a file with no name in it.
  if (target === root) return true;
  if (isNewNameRefused(target.slice(target.lastIndexOf('/') + 1))) return false;
  return rule.scratch ? isScratchName(target, root, rule.scratch, context) : parentOf(target) === root;
}

/** A deny of the user's inside the directory holds whatever the order, since `own` says nothing of that place. */
function overrides(deny: Match, own: Match): boolean {
  // INVARIANT(closed-stays-closed)
  if (deny.rule.layer === 'closed') return !isWithin(own.root, deny.root);
  return isUsers(deny.rule.layer) && (deny.rule.order > own.rule.order || isBelow(deny.root, own.root));
}

function decideOwn(context: OwnContext, right: Right, request: OwnTarget): Decision {
  const matches = context.matching(request.target);
  let winner: Match | undefined;
  for (const match of matches) {
    const level = match.rule.levels.own;
    if (!level || (winner && match.rule.order < winner.rule.order)) continue;
    if (level === 'deny' || reaches(match, request, context)) winner = match;
  }
  if (!winner) return REFUSED;
  const own = winner;
  const rights: Right[] = right === 'exec' ? ['exec', 'read'] : [right];
  const isDenied = (match: Match): boolean => rights.some((one) => match.rule.levels[one] === 'deny');
  if (matches.some((match) => isDenied(match) && overrides(match, own))) return REFUSED;
  const { layer, origin, levels, scratch } = own.rule;
  const level = levels.own ?? 'deny';
  const decision = { level, layer, origin, final: level === 'deny' && isUsers(layer) };
  if (!scratch) return decision;
  if (request.own === 'new') return { ...decision, isScratch: true };
  // INVARIANT(scratch-goes): a directory that was made on the way to a rule's path stays, so it holds no name for free.
  const leadsToRule = (directory: string): boolean =>
    context
      .rulesBelow(directory)
      .some(({ levels }) => [levels.write, levels.own].some((one) => one && one !== 'deny'));
  // With another mode, it could keep us from removing the scratch in it.
  if (request.action === 'metadata' && leadsToRule(request.target)) return REFUSED;
  const isBesideRule = MAKES_NAME.has(request.action) && leadsToRule(parentOf(request.target) ?? '/');
  return isBesideRule ? decideOwn(context, right, { ...request, own: 'new' }) : decision;
}

/** Decides a request whose target is the unit's own, or a new name. */
export function decideOwnFile(context: OwnContext, right: Right, request: Question): Decision {
  const { target, action } = request;
  // INVARIANT(no-borrowed-link): such a link, or one in such a directory, would lead a rule elsewhere in the next build.
  const isLeading = (named: string): boolean => action === 'symlink' || named !== target;
  if ((action === 'symlink' || action === 'rename-to') && context.namedBelow(target).some(isLeading))
    return REFUSED;
  const here = decideOwn(context, right, request);
  if (action !== 'mkdir' || (here.level === 'allow' && !here.isScratch)) return here;
  // As a write rule does, an entry lets the missing directories above it be made.
  const below = context
    .rulesBelow(target)
    .filter(({ levels, layer }) => levels.own && layer !== 'baseline')
    .map(({ base }) => decideOwn(context, right, { target: base, own: 'new' }));
  return loosest([...below.filter(({ level }) => level !== 'deny'), here]);
}

/** A socket's file may be made wherever an `own` entry lets the unit make another. */
function decideSocketFile(context: OwnContext, path: string, own: Question['own']): Decision {
  const isWritable = decideRight(context.matching(path), 'write').level === 'allow';
  return isWritable || own
    ? decideOwn(context, 'write', {
        target: path,
        own: isWritable ? 'made' : own,
        action: isWritable ? undefined : 'create',
      })
    : REFUSED;
}

export function decideSocket(context: OwnContext, request: Question): Decision {
  const { op, own } = request;
  const byName = context.network.decide(request);
  const address = op === 'lookup' ? undefined : parseAddress(request.target);
  if (byName.level === 'allow' || byName.final || !address) return byName;
  if (op === 'bind')
    return address.kind === 'unix' ? loosest([byName, decideSocketFile(context, address.path, own)]) : byName;
  if (own !== 'new') return own === 'made' ? ITS_OWN : byName;
  const mayListen =
    address.kind === 'ip'
      ? context.network.listensOnPort(address.port)
      : decideSocket(context, { ...request, op: 'bind' }).level === 'allow';
  return mayListen && byName.level === 'deny' ? NOT_THERE_YET : byName;
}
