/** make's jobserver, which Cargo passes on to every unit: a pair of descriptors, or a FIFO. */
import { realPath, statOf } from '../../system/files.ts';
import type { Environment } from '../../system/user.ts';

function authOf(env: Environment): string {
  const flags = env.CARGO_MAKEFLAGS ?? env.MAKEFLAGS ?? env.MFLAGS ?? '';
  return [...flags.matchAll(/--jobserver-(?:auth|fds)=(\S+)/g)].at(-1)?.[1] ?? '';
}

export function jobserverFds(env: Environment): number[] {
  return (/^(\d{1,6}),(\d{1,6})$/.exec(authOf(env)) ?? []).slice(1).map(Number);
}

export function jobserverFifo(env: Environment): string[] {
  const path = /^fifo:(\/.*)/.exec(authOf(env))?.[1];
  return path !== undefined && statOf(path)?.isFIFO() ? [realPath(path)] : [];
}
