/** INVARIANT(deny-beats-project): what the user's own config denies, a project's policy does not open. */
import { type Config, type Rules, isLooser, levelsOf } from '../config.ts';
import type { Decision, Question } from '../policy.ts';
import type { PathRule } from './path-rules.ts';

/** One unit's policy as it would be without the project's. */
export interface OwnPolicy {
  byDefault: Decision;
  tables: readonly Rules[];
  ownPaths: PathRule[];
  evaluator: { policy: { config: Config }; sharedPaths: { all: readonly PathRule[] } };
  decide(request: Question): Decision;
}

function deniesAccess({ paths, network: { all, local, external } }: Rules): boolean {
  return (
    paths.some((entry) => Object.values(levelsOf(entry)).includes('deny')) ||
    [all, local, external].some((setting) => setting?.value === 'deny')
  );
}

export function deniesAnything({ global, tables }: Config): boolean {
  return [global, ...tables].some(deniesAccess) || tables.some((table) => table.default?.value === 'deny');
}

export function heldTo(own: OwnPolicy, request: Question, decision: Decision): Decision {
  const users = own.decide(request);
  const isSpelledOut = users.origin && (users.final || (users.level === 'deny' && users.layer === 'global'));
  return isSpelledOut && isLooser(decision.level, users.level) ? { ...users, final: true } : decision;
}

/** An unconfined unit would get past every `deny`. */
export function heldDefault({ byDefault, tables, evaluator }: OwnPolicy, wanted: Decision): Decision {
  const isBinding =
    byDefault.layer === 'package' || [evaluator.policy.config.global, ...tables].some(deniesAccess);
  return byDefault.level === 'deny' && isBinding && wanted.level !== 'deny' ? byDefault : wanted;
}

/** The places at which the user's levels change. A project's write rule can alter where their links are taken to lead. */
export function placesOf({ ownPaths, evaluator }: OwnPolicy): PathRule[] {
  return [...ownPaths, ...evaluator.sharedPaths.all].filter(
    ({ layer }) => layer === 'global' || layer === 'package',
  );
}
