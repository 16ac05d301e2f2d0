/** `cargo-sandbox learn`: `record`, then `suggest` on that trace. */
import type { Exit } from '../../session/run/cargo-process.ts';
import { type SuggestOptions, suggest } from '../config/suggest.ts';
import type { Context } from '../context.ts';
import { type RecordOptions, record } from './build.ts';

export async function learn(
  context: Context,
  options: Omit<RecordOptions, 'purpose'> & { review: SuggestOptions },
  args: readonly string[],
): Promise<Exit> {
  const { exit, trace } = await record(context, { ...options, purpose: 'learn' }, args);
  if (exit.kind === 'signal' || trace === undefined) return exit;
  const status = await suggest(context, options.review, [trace]);
  return exit.status === 0 ? { kind: 'status', status } : exit;
}
