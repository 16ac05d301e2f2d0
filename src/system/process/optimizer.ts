/** V8 would spend more on optimizing our code than all that an ordinary build has it do. It pays in a flood. */
import { addon } from '../addon.ts';

const RECORDS_OF_A_FLOOD = 50_000;

let remaining = 0;

/** Call it once Cargo has started: Node's own modules load more slowly afterwards. */
export function holdBackOptimizer(): void {
  remaining = RECORDS_OF_A_FLOOD;
  addon().setOptimizing(false);
}

/** A launcher's message, or a line of a trace. */
export function countRecord(): void {
  if (remaining > 0 && --remaining === 0) addon().setOptimizing(true);
}
