/** The channels that units are given: make's jobserver, Cargo's own ports on loopback under `fix`, and cargo-insta's files. */
import { basename, join } from 'node:path';
import type { Invocation } from '../invocation/invocation.ts';
import { linkTarget, namesIn, realPath, statOf, textOf } from '../../system/files.ts';
import type { Environment } from '../../system/user.ts';
import type { Spawn } from './spawn.ts';

/** The jobserver is named as a pair of descriptors, or as a FIFO. */
function authOf(env: Environment): string {
  const flags = env.CARGO_MAKEFLAGS ?? env.MAKEFLAGS ?? env.MFLAGS ?? '';
  return [...flags.matchAll(/--jobserver-(?:auth|fds)=(\S+)/g)].at(-1)?.[1] ?? '';
}

export function jobserverFds(env: Environment): number[] {
  return (/^(\d{1,6}),(\d{1,6})$/.exec(authOf(env)) ?? []).slice(1).map(Number);
}

export function jobserverFifo(env: Environment): string[] {
  const path = /^fifo:(\/.*)/s.exec(authOf(env))?.[1];
  return path !== undefined && statOf(path)?.isFIFO() ? [realPath(path)] : [];
}

const LISTENING = '0A';

/** A package can set the variables that name `fix`'s addresses, so only those count that Cargo itself listens on. */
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

const INSTA_FILES = ['INSTA_SNAPSHOT_REFERENCES_FILE', 'INSTA_WARNINGS_FILE'];
const INSTA_NAME = /^(?:insta-warnings-)?[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

/**
 * The files by which tests report to cargo-insta, which deletes each snapshot that is not listed there. A build script
 * can set a test's variables, so these are Cargo's own, and they count only for a random name in the temporary directory.
 */
export function instaFiles({ call, user }: Invocation): string[] {
  const temporary = user.env.TMPDIR || '/tmp';
  return INSTA_FILES.map((name) => call.env[name] ?? '')
    .filter((path) => INSTA_NAME.test(basename(path)) && path === join(temporary, basename(path)))
    .map((path) => join(realPath(temporary), basename(path)));
}
