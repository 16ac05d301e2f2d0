/**
 * The entry point. An everyday build has no option of ours to parse, and starts here without loading the
 * parser or any other command: those are a second bundle.
 */
import { startArguments } from '../system/startup.ts';
import { enforce } from './build/build.ts';
import { conclude } from './conclude.ts';
import { cargoArguments, contextOf } from './context.ts';

const EVERYDAY = /^(?:\+.+|b|build|bench|c|check|clippy|d|doc|fmt|metadata|nextest|r|run|t|test)$/;

// `cargo sandbox ARGS` arrives as `cargo-sandbox sandbox ARGS`.
const words = startArguments().slice(process.argv[2] === 'sandbox' ? 1 : 0);
const cargoWords = words[0] === 'enforce' ? words.slice(1) : words;

if (EVERYDAY.test(cargoWords[0] ?? 'build')) {
  conclude(async () => enforce(contextOf({}, cargoWords), {}, cargoArguments({}, cargoWords)));
} else {
  void import('./commands.ts').then(({ runCommand }) => runCommand(words));
}
