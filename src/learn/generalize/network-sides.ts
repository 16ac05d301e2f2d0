/** The side of the network, `local` or `external`, that a need is on. */
import { isLoopback, isUnspecified, parseAddress } from '../../policy/address.ts';
import type { Need } from '../collect/needs.ts';

export type Zone = 'local' | 'external';

/** The network key that decides a need where no `connect` entry does. Unix sockets have none. */
export function zoneOf({ op, target }: Need): Zone | undefined {
  if (op === 'lookup') return 'external';
  const address = op === 'env' ? undefined : parseAddress(target);
  if (address?.kind === 'host') return address.host === 'localhost' ? 'local' : 'external';
  if (address?.kind !== 'ip') return undefined;
  return isLoopback(address.ip) || (op === 'connect' && isUnspecified(address.ip)) ? 'local' : 'external';
}

export function commonZone(needs: readonly Need[]): Zone | undefined {
  const zones = new Set(needs.map(zoneOf));
  return zones.size === 1 ? [...zones][0] : undefined;
}

/** The key that would meet these needs with no `connect` entry. `local` lets no name but `localhost` be looked up. */
export function zoneInPlaceOf(needs: readonly Need[]): Zone | undefined {
  const zone = commonZone(needs);
  return zone === 'local' && needs.some(({ host = 'localhost' }) => host !== 'localhost') ? undefined : zone;
}
