/** The entry point of the second bundle, which has its own copy of everything, the error classes included. */
import { conclude } from './conclude.ts';
import { runProgram } from './line/program.ts';

export function runCommand(words: readonly string[]): void {
  conclude(() => runProgram(words));
}
