/** V8 would spend more on optimizing the code that plans a unit than all of that takes to run. It pays in a flood. */
import { addon } from '../addon.ts';

const MESSAGES_OF_A_FLOOD = 10_000;

let remaining = 0;

/** Call it once Cargo has started: Node's own modules load more slowly afterwards. */
export function holdBackOptimizer(): void {
  remaining = MESSAGES_OF_A_FLOOD;
  addon().setOptimizing(false);
}

export function countMessage(): void {
  if (remaining > 0 && --remaining === 0) addon().setOptimizing(true);
}
