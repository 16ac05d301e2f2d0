/** In a build of ordinary size, V8 would spend more on optimizing our code than all of that takes to run. */
import { addon } from '../addon.ts';

/** Messages and lines of a trace. */
const WORTH_OPTIMIZING = 50_000;

let remaining = 0;

/** Call it once Cargo has started: Node's own modules load more slowly afterwards. */
export function holdBackOptimizer(): void {
  remaining = WORTH_OPTIMIZING;
  addon().setOptimizing(false);
}

export function countWork(): void {
  if (remaining > 0 && --remaining === 0) addon().setOptimizing(true);
}
