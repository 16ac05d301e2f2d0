/** Under `cargo fix`, the compiler's proxy connects back to Cargo on loopback. */
import { linkTarget, namesIn, textOf } from '../../system/files.ts';
import type { Spawn } from './spawn.ts';

const LISTENING = '0A';

/** The addresses come from variables that a package can set, so each must be one that Cargo itself listens on. */
export function fixServers({ env, parentPid }: Spawn): string[] {
  const claimed = [env.__CARGO_FIX_PLZ, env.__CARGO_FIX_DIAGNOSTICS_SERVER].filter(
    (address) => address !== undefined,
  );
  if (claimed.length === 0) return [];
  const descriptors = `/proc/${parentPid}/fd`;
  const cargos = new Set(namesIn(descriptors).map((fd) => linkTarget(`${descriptors}/${fd}`)));
  const listenersIn = (table: string, host: string): string[] =>
    (textOf(`/proc/${parentPid}/net/${table}`) ?? '').split('\n').flatMap((line) => {
      const [, local = '', , state, , , , , , inode] = line.trim().split(/\s+/);
      return state === LISTENING && cargos.has(`socket:[${inode}]`)
        ? `${host}:${parseInt(local.slice(-4), 16)}`
        : [];
    });
  const listeners = [...listenersIn('tcp', '127.0.0.1'), ...listenersIn('tcp6', '[::1]')];
  return claimed.filter((address) => listeners.includes(address));
}
