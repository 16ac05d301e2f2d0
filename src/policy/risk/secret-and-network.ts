/** Many builds read `.env`, and many download. One that may do both can send the project's passwords away. */
import type { Request } from '../../model/access.ts';
import type { Unit } from '../../model/unit.ts';
import { hasClosedName, isEnvTemplate } from '../../system/protected-names.ts';
import { isLoopback, isUnspecified, parseAddress } from '../address.ts';
import type { UnitPolicy } from '../evaluate/unit-policy.ts';

export type Half = 'secret' | 'network';

/** How risky an access, a suggestion or a written rule is. */
export interface Rating {
  /** Why it needs its own yes, as the end of a sentence that begins with "it". */
  risk?: string;
  /** Given where it reads a secret of the project's, or reaches off this machine. */
  half?: Half;
}

const SECRET_AND_NETWORK = "pairs the project's `.env` with an address off this machine";

/** Gives a risk to each item that holds one half and can meet an item that holds the other. */
export function paired<T extends Rating>(items: readonly T[], canMeet: (a: T, b: T) => boolean): T[] {
  const holding = (half: Half): T[] => items.filter((item) => item.half === half);
  const others = { secret: holding('network'), network: holding('secret') };
  return items.map((item) =>
    item.half && item.risk === undefined && others[item.half].some((other) => canMeet(item, other))
      ? { ...item, risk: SECRET_AND_NETWORK }
      : item,
  );
}

/** Is equal for units in which the halves meet. A compiler and its macros can hand each other what they have read. */
export function meetingKey({ kind, package: name, source }: Unit): string {
  return kind === 'run' || kind === 'other' ? kind : `${kind === 'build-script'} ${name} ${source}`;
}

export type Side = 'local' | 'external';

/** Gives the network key that decides a request where no entry names its address. Only IP has one. */
export function sideOf({ op, target }: Request): Side | undefined {
  if (op === 'lookup') return target === 'localhost' ? 'local' : 'external';
  const address = op === 'connect' || op === 'bind' ? parseAddress(target) : undefined;
  if (address?.kind === 'host') return address.host === 'localhost' ? 'local' : 'external';
  if (address?.kind !== 'ip') return undefined;
  return isLoopback(address.ip) || (op === 'connect' && isUnspecified(address.ip)) ? 'local' : 'external';
}

export function isProjectSecret(path: string, { evaluator }: UnitPolicy): boolean {
  if (/\/\.env[^/]*(?:\/|$)/i.test(path) && !isEnvTemplate(path)) return true;
  // A secret without a closed name is what a link of that name leads to.
  return evaluator.secretPaths
    .matching(path)
    .some(({ root }) => !hasClosedName(root) && !/\.git(?:\/|$)/.test(root));
}

export function halfOf(request: Request, policy: UnitPolicy): Half | undefined {
  const { op, target, action } = request;
  if (op === 'read') return action !== 'list' && isProjectSecret(target, policy) ? 'secret' : undefined;
  // Any datagram takes a port.
  if (op === 'bind' && action === 'datagram' && target.endsWith(':0')) return undefined;
  return sideOf(request) === 'external' ? 'network' : undefined;
}

/** Gives the halves that a unit's rules allow it already. */
export function allowedHalves(policy: UnitPolicy): Half[] {
  const { evaluator, tables, unit } = policy;
  const rules = [evaluator.policy.config.global, ...tables];
  const requests = rules.flatMap(({ paths, network }): Request[] => [
    ...paths
      .flatMap(({ path }) => evaluator.expander.expand(path, unit))
      .filter(({ base }) => isProjectSecret(base, policy) && policy.levelsAt(base).read !== 'deny')
      .map(({ base }) => ({ op: 'read' as const, target: base })),
    ...network.connect.map(({ value }) => ({ op: 'connect' as const, target: value })),
    ...network.listen.map(({ value }) => ({ op: 'bind' as const, target: value })),
  ]);
  const halves = new Set(requests.flatMap((request) => halfOf(request, policy) ?? []));
  if (policy.networks.some((network) => network.side('external').level !== 'deny')) halves.add('network');
  return [...halves];
}
