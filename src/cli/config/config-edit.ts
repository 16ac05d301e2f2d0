/** How a command changes the config: it shows the diff, asks on a terminal, and takes `--yes` and `--dry-run`. */
import { isatty } from 'node:tty';
import type { Edit } from '../../policy/edit/changes.ts';
import { applyEdits } from '../../policy/edit/edit.ts';
import { updateConfigFile } from '../../policy/file/config-file.ts';
import { printDiff } from '../../report/review/diff.ts';
import { Interrupted, TerminalPrompt } from '../../report/review/prompt.ts';
import { type Terminal, printable } from '../../report/terminal.ts';
import { BadInput } from '../../system/failure.ts';

export const INTERRUPTED = 130;

export interface EditFlags {
  yes?: boolean;
  dryRun?: boolean;
}

/** Additions suit a config that another run has just changed. Removals name their rules by position, and do not. */
export function writeEdits(
  file: string,
  text: string,
  edits: readonly Edit[],
): { before: string; after: string } {
  return updateConfigFile(file, (current) => {
    if (current !== text && edits.some(({ kind }) => kind === 'remove'))
      throw new BadInput(
        `${file} changed while it was being pruned`,
        'nothing was written; run the command again',
      );
    return applyEdits(current, file, edits);
  });
}

async function ask({ out }: Terminal, question: string): Promise<'yes' | 'no' | 'interrupted'> {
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

/** `text` is the config that `edits` were made for. Gives the exit status. */
export async function offerEdits(
  terminal: Terminal,
  { file, text }: { file: string; text: string },
  edits: readonly Edit[],
  { yes, dryRun }: EditFlags,
): Promise<number> {
  printDiff(terminal.out, file, text, applyEdits(text, file, edits));
  const canAsk = !dryRun && isatty(0) && terminal.out.isTerminal;
  const answer = yes ? 'yes' : canAsk ? await ask(terminal, 'Write this change?') : 'no';
  if (answer === 'yes') {
    writeEdits(file, text, edits);
    terminal.status('Updated', printable(file));
  } else
    terminal.note(`nothing was written${canAsk || dryRun ? '' : '; run it on a terminal, or pass `--yes`'}`);
  return answer === 'interrupted' ? INTERRUPTED : 0;
}
