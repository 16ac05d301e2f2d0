/** Answers a broker's questions about the accesses that no grant covers. */
import { parseAddress } from '../../policy/address.ts';
import { isRuledWithin } from '../../policy/compile/broker-hints.ts';
import { isLooser } from '../../policy/config.ts';
import type { UnitPolicy } from '../../policy/evaluate/unit-policy.ts';
import { type Decision, REFUSED } from '../../policy/policy.ts';
import { unrecorded } from '../../system/inputs.ts';
import { listedPath } from '../../system/listed-path.ts';
import type { Request } from '../../model/access.ts';
import type { Claims } from './claims.ts';
import type { ReplyTo } from '../../sandbox/protocol.ts';
import type { HostNames } from './host-names.ts';

type Ruling = ReplyTo<'ask'>;

function verdictOf({ level, quiet }: Decision): Ruling['verdict'] {
  if (!quiet) return level;
  return level === 'deny' ? 'quiet' : 'allow';
}

/** Gives the decision under whichever of an address's names does best. */
export function decideByName(
  policy: UnitPolicy,
  request: Request,
  names: HostNames,
): { decision: Decision; host?: string } {
  const address = request.op === 'connect' ? parseAddress(request.target) : undefined;
  const hosts = address?.kind === 'ip' ? names.namesOf(address.ip) : [];
  if (hosts.length === 0) return { decision: policy.decide(request) };
  return hosts
    .map((host) => ({ decision: policy.decide({ ...request, host }), host }))
    .reduce((best, next) => (isLooser(next.decision.level, best.decision.level) ? next : best));
}

/** INVARIANT(closed-by-kind): where a file system ignores case, `.ENV` is judged as `.env` too. */
function decideAsListed(policy: UnitPolicy, request: Request): Decision {
  const decision = policy.decide(request);
  if (decision.level === 'deny') return decision;
  const target = unrecorded(() => listedPath(request.target, policy.namedAbove(request.target)));
  if (target === request.target) return decision;
  const asListed = target === undefined ? REFUSED : policy.decide({ ...request, target });
  return isLooser(asListed.level, decision.level) ? decision : asListed;
}

export function answerFile(policy: UnitPolicy, request: Request, claims: Claims): Ruling {
  const decision = decideAsListed(policy, request);
  const { claim, prefix } = decision.output ?? {};
  if (claim && !claims.take(claim, policy.unit.id)) return { verdict: 'deny' };
  return {
    verdict: verdictOf(decision),
    ownPrefix: prefix === undefined || isRuledWithin(policy, prefix) ? undefined : prefix,
    isScratch: decision.isScratch,
  };
}

export async function answerSocket(policy: UnitPolicy, request: Request, names: HostNames): Promise<Ruling> {
  const address = request.op === 'connect' ? parseAddress(request.target) : undefined;
  let answer = decideByName(policy, request, names);
  if (address?.kind === 'ip' && answer.decision.level !== 'allow') {
    if (policy.networks.some((network) => network.isResolver(address))) return { verdict: 'resolver' };
    // The unit may have the address from /etc/hosts or from a cache, so see where the allowed names lead now.
    const named = policy.networks.flatMap((network) => network.addresses);
    const hosts = named.flatMap((rule) =>
      rule.kind === 'host' && rule.port === address.port ? rule.host : [],
    );
    await Promise.all(hosts.map((host) => names.resolve(host)));
    answer = decideByName(policy, request, names);
  }
  return { verdict: verdictOf(answer.decision), host: answer.host, isScratch: answer.decision.isScratch };
}

export async function answerQuery(
  policy: UnitPolicy,
  hex: string,
  names: HostNames,
): Promise<ReplyTo<'dns-query'>> {
  const decide = (name: string): Decision => policy.decide({ op: 'lookup', target: name });
  const query = names.parseQuery(hex, (name) => decide(name).level === 'allow');
  if (!query) return { verdict: 'quiet', name: '', packetHex: '' };
  // Our own lookup of the bare name goes through the search domains.
  if (query.isSearch) return { verdict: 'quiet', name: '', packetHex: await names.reply(query, 'refuse') };
  const { level } = decide(query.name);
  const packetHex = await names.reply(query, level === 'deny' ? 'refuse' : 'resolve');
  return { verdict: level, name: query.name, packetHex };
}
