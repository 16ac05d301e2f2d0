/** The side of the network, `local` or `external`, that a need is on. */
import { isLoopback, isUnspecified, parseAddress } from '../../policy/address.ts';
import type { Need } from '../collect/needs.ts';

export type Side = 'local' | 'external';

/** The network key that decides a need where no `connect` entry does. Unix sockets have none. */
export function sideOf({ op, target }: Need): Side | undefined {
  if (op === 'lookup') return 'external';
  const address = op === 'env' ? undefined : parseAddress(target);
  if (address?.kind === 'host') return address.host === 'localhost' ? 'local' : 'external';
  if (address?.kind !== 'ip') return undefined;
  return isLoopback(address.ip) || (op === 'connect' && isUnspecified(address.ip)) ? 'local' : 'external';
}

export function commonSide(needs: readonly Need[]): Side | undefined {
  const sides = new Set(needs.map(sideOf));
  return sides.size === 1 ? [...sides][0] : undefined;
}

/** The key that would meet these needs with no `connect` entry. `local` lets no name but `localhost` be looked up. */
export function sideInPlaceOf(needs: readonly Need[]): Side | undefined {
  const side = commonSide(needs);
  return side === 'local' && needs.some(({ host = 'localhost' }) => host !== 'localhost') ? undefined : side;
}
