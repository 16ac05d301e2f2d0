/**
 * The entry point. An everyday build has no option of ours to parse, and starts here without loading the
 * parser or any other command: those are a second bundle.
 */
import { basename } from 'node:path';
import { startArguments } from '../system/process/startup.ts';
import { enforce } from './build/build.ts';
import { conclude } from './conclude.ts';
import { cargoArguments, contextOf } from './context.ts';

const EVERYDAY = /^(?:\+.+|b|build|bench|c|check|clippy|d|doc|fmt|metadata|nextest|r|run|t|test)$/;

const given = startArguments();
// By the `cargo` that `setup` writes, or by a link of that name.
const isCargo = given[0] === '--as-cargo' || basename(process.argv[1] ?? '') === 'cargo';
const typed = given.slice(given[0] === '--as-cargo' ? 1 : 0);
// `cargo sandbox ARGS` arrives as `cargo-sandbox sandbox ARGS`.
const words = typed.slice(typed[0] === 'sandbox' ? 1 : 0);
const cargoWords = words[0] === 'enforce' ? words.slice(1) : words;

if (isCargo && typed[0] !== 'sandbox') {
  // Every word is then Cargo's, and none is added.
  conclude(async () => enforce(contextOf({}, typed), {}, typed));
} else if (EVERYDAY.test(cargoWords[0] ?? 'build')) {
  conclude(async () => enforce(contextOf({}, cargoWords), {}, cargoArguments({}, cargoWords)));
} else {
  void import('./commands.ts').then(({ runCommand }) => runCommand(words));
}
