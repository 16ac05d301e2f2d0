/** How a command changes a file: it shows the diff, asks on a terminal, and takes `--yes` and `--dry-run`. */
import type { Edit } from '../../policy/edit/changes.ts';
import { applyEdits } from '../../policy/edit/edit.ts';
import { printDiff } from '../../report/review/diff.ts';
import { Interrupted, TerminalPrompt } from '../../report/review/prompt.ts';
import type { Terminal } from '../../report/terminal.ts';
import { isTerminal } from '../../system/process/is-terminal.ts';
import type { EditedConfig } from './edited-config.ts';

export const INTERRUPTED = 130;

export interface EditFlags {
  yes?: boolean;
  dryRun?: boolean;
}

type Answer = 'yes' | 'no' | 'interrupted';

export function canAsk({ out }: Terminal): boolean {
  return isTerminal(0) && out.isTerminal;
}

async function ask({ out }: Terminal, question: string): Promise<Answer> {
  const prompt = new TerminalPrompt(out);
  try {
    return /^y(?:es)?$/.test(await prompt.ask(`${question} [y/N] `)) ? 'yes' : 'no';
  } catch (error) {
    if (!(error instanceof Interrupted)) throw error;
    out.line();
    return 'interrupted';
  } finally {
    prompt.close();
  }
}

/** Says so where nothing is to be written. */
export async function confirm(
  terminal: Terminal,
  question: string,
  { yes, dryRun }: EditFlags,
): Promise<Answer> {
  const asks = !dryRun && canAsk(terminal);
  const answer = yes ? 'yes' : asks ? await ask(terminal, question) : 'no';
  if (answer !== 'yes')
    terminal.note(`nothing was written${asks || dryRun ? '' : '; run it on a terminal, or pass `--yes`'}`);
  return answer;
}

export function showEdits({ out }: Terminal, { file, text }: EditedConfig, edits: readonly Edit[]): void {
  printDiff(out, file, text, applyEdits(text, file, edits));
}

/** Gives the exit status. */
export async function offerEdits(
  terminal: Terminal,
  config: EditedConfig,
  edits: readonly Edit[],
  flags: EditFlags,
): Promise<number> {
  showEdits(terminal, config, edits);
  const answer = await confirm(terminal, 'Write this change?', flags);
  if (answer === 'yes') config.write(edits);
  return answer === 'interrupted' ? INTERRUPTED : 0;
}
