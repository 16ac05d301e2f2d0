/**
 * Whether we were started to outlive the terminal. Node puts every signal back to its default before any code of
 * ours runs, so all that is left of an ignored SIGHUP is the traces of whoever ignored it.
 */
import { basename } from 'node:path';
import { linkStatOf, linkTarget, textOf } from '../../system/files.ts';
import type { Environment } from '../../system/user.ts';

const OWNER_READS = 0o400;

function ignoresHangup(env: Environment): boolean {
  const parents = /^SigIgn:\s*\w*(\w)$/m.exec(textOf(`/proc/${process.ppid}/status`) ?? '')?.[1] ?? '0';
  const isInherited = parseInt(parents, 16) % 2 === 1;
  // bash and zsh put the program that they started there.
  const isNamed = basename(env._ ?? '') === 'nohup';
  // What nohup puts in the place of a terminal: an input that cannot be read, and its own file.
  const hasItsInput =
    linkTarget('/proc/self/fd/0') === '/dev/null' &&
    !((linkStatOf('/proc/self/fd/0')?.mode ?? 0) & OWNER_READS);
  const hasItsOutput = basename(linkTarget('/proc/self/fd/1') ?? '') === 'nohup.out';
  return isInherited || isNamed || hasItsInput || hasItsOutput;
}

/** Before the signals are relayed, which hands this on to a program that has a handler of its own. */
export function surviveHangup(env: Environment): void {
  if (ignoresHangup(env)) process.on('SIGHUP', () => undefined);
}

/** Has the interceptor ignore it again, for Cargo and all that it starts. */
export function hangupVariables(env: Environment): Record<string, string> {
  return ignoresHangup(env) ? { CARGO_SANDBOX_IGNORE_HANGUP: '1' } : {};
}
