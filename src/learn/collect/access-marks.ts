/** What one access of a trace means for learning. */
import { isUtf8 } from 'node:buffer';
import type { Access } from '../../trace/records.ts';
import { ACTION_MARKS, Mark, type Need, type Needs, has } from './needs.ts';
import { isShared } from '../generalize/portable.ts';

const OTHER_PROCESS = /^\/proc\/(\d+)(?=\/|$)/;

/** The nearest directory above a name that is not UTF-8. */
export function spellableAncestor(hex: string): string {
  let bytes = Buffer.from(hex, 'hex');
  while (!isUtf8(bytes)) bytes = bytes.subarray(0, Math.max(bytes.lastIndexOf('/'), 0));
  return bytes.toString() || '/';
}

export function marksOf({ op, action, verdict }: Access, need: Need): number {
  const marks = Mark.Real | (verdict === 'deny' ? Mark.Refused : 0) | (ACTION_MARKS.get(action) ?? 0);
  if (op === 'exec') return marks | Mark.Executed;
  if (op === 'read') return marks | (action === 'list' ? Mark.Listed : Mark.Opened);
  if (op !== 'write') return marks;
  const isGone = action === 'remove' || action === 'rename-from';
  return marks | (!isGone ? Mark.Fresh : has(need, Mark.Fresh) ? Mark.Transient : 0);
}

/** Failures that tell something later: where a refused `mkdir` was going, a file missed and then made, a port. */
export function failureMarks({ op, action, outcome }: Access): number | undefined {
  if (op === 'connect') return 0;
  if (outcome !== 'ENOENT') return undefined;
  if (op === 'read') return action === 'list' ? Mark.Listed : Mark.Opened;
  return action === 'mkdir' ? Mark.Mkdir : undefined;
}

/** Fills in what a trace may leave unsaid. */
export function understood(access: Access, { pids, policy }: Needs): Access {
  const { op, target, action } = access;
  const process = target.startsWith('/proc/') ? OTHER_PROCESS.exec(target) : null;
  if (process && pids.has(Number(process[1])))
    return { ...access, target: `/proc/self${target.slice(process[0].length)}` };
  // To write `~/.cache` itself is to make it.
  if (op === 'write' && action === undefined && isShared(target, policy.evaluator.machine.roots))
    return { ...access, action: 'mkdir' };
  return access;
}

export function needOp({ op }: Access): Need['op'] {
  return op === 'exec' ? 'read' : op;
}
