/** Goes through the suggestions with the user, rule by rule. Nothing here writes. */
import type { UnusedRule } from '../../learn/assess/prune.ts';
import { type Adjusted, denial, narrowed, widened } from '../../learn/propose/adjust.ts';
import { type Verdict, accepted } from '../../learn/propose/edits.ts';
import { makesNeedless } from '../../learn/propose/merge.ts';
import type { Suggestion } from '../../learn/suggestion.ts';
import type { Output } from '../terminal.ts';
import { printCard, printField } from './card.ts';
import type { Prompt } from './prompt.ts';
import { unusedWords } from './suggestions.ts';

const CHOICES = ['accept', 'skip', 'deny', 'narrow', 'widen', 'back', 'quit'] as const;
type Choice = (typeof CHOICES)[number];

const QUESTION = '[a]ccept, [s]kip, [d]eny for good, [n]arrow, [w]iden, [b]ack, [q]uit? ';
const HELP = [
  'accept  add this rule',
  'skip    leave it out; it will be suggested again',
  'deny    add a deny entry, so that it is never suggested again',
  'narrow  ask about each name in this directory instead',
  'widen   take the directory above, or the whole local or external network',
  'back    take back the last answer',
  'quit    skip the rest, and go on to the answers so far; Ctrl-C writes nothing',
];

function choiceOf(answer: string): Choice | undefined {
  if (isYes(answer)) return 'accept';
  if (answer === 'no') return 'skip';
  return answer === '' ? undefined : CHOICES.find((choice) => choice.startsWith(answer));
}

function isYes(answer: string): boolean {
  return answer === 'y' || answer === 'yes';
}

export class Review {
  constructor(
    private readonly out: Output,
    private readonly prompt: Prompt,
  ) {}

  async verdictsOn(suggestions: readonly Suggestion[]): Promise<{ verdicts: Verdict[]; hasQuit: boolean }> {
    let verdicts: Verdict[] = [];
    let pending = [...suggestions];
    const earlier: { verdicts: Verdict[]; pending: Suggestion[]; answered: number }[] = [];
    for (let answered = 0, next = pending.shift(); next; next = pending.shift()) {
      this.out.line();
      printCard(this.out, next, `${answered + 1}/${answered + 1 + pending.length}`);
      const outcome = await this.askAbout(next);
      if (outcome === 'quit') return { verdicts, hasQuit: true };
      const now = { verdicts: [...verdicts], pending: [next, ...pending], answered };
      if (outcome === 'back') {
        if (earlier.length === 0) printField(this.out, 'cannot', ['this is the first question'], 'yellow');
        ({ verdicts, pending, answered } = earlier.pop() ?? now);
        continue;
      }
      earlier.push(now);
      if (Array.isArray(outcome)) {
        pending.unshift(...outcome.map((other) => ({ ...other, staysInCompiler: next.staysInCompiler })));
        continue;
      }
      answered++;
      if (outcome === 'skip') continue;
      if (outcome.kind === 'accept') {
        // A widened rule may take in others, but never one whose risk it does not own to.
        const isNeeded = (other: Suggestion): boolean =>
          other.risk !== undefined || !makesNeedless(outcome.suggestion, other);
        pending = pending.filter(isNeeded);
        verdicts = verdicts.filter(({ kind, suggestion }) => kind === 'deny' || isNeeded(suggestion));
      }
      verdicts.push(outcome);
    }
    return { verdicts, hasQuit: false };
  }

  async chooseToDrop(unused: readonly UnusedRule[]): Promise<UnusedRule[]> {
    const dropped: UnusedRule[] = [];
    for (const rule of unused) {
      this.out.line();
      printField(this.out, 'unused', [unusedWords(rule)]);
      if (await this.confirm('Drop this rule?')) dropped.push(rule);
    }
    return dropped;
  }

  async confirm(question: string): Promise<boolean> {
    return isYes(await this.prompt.ask(`${this.out.paint('bold', question)} [y/N] `));
  }

  /** A list is the suggestions to ask about in this one's place. */
  private async askAbout(suggestion: Suggestion): Promise<Verdict | Suggestion[] | 'skip' | 'back' | 'quit'> {
    for (;;) {
      const choice = choiceOf(await this.prompt.ask(this.out.paint('bold', QUESTION)));
      if (choice === 'skip' || choice === 'back' || choice === 'quit') return choice;
      if (choice === undefined) {
        for (const line of HELP) this.out.line(`  ${line}`);
      } else if (choice === 'accept') {
        if (
          suggestion.risk === undefined ||
          (await this.confirm('This rule is risky. Accept it all the same?'))
        )
          return accepted(suggestion);
        return 'skip';
      } else if (choice === 'deny') {
        const rule = this.ifPossible(denial(suggestion));
        if (rule) return { kind: 'deny', suggestion, rule };
      } else {
        const others = this.ifPossible(choice === 'narrow' ? narrowed(suggestion) : widened(suggestion));
        if (others) return others;
      }
    }
  }

  private ifPossible<T>(adjusted: Adjusted<T>): T | undefined {
    if ('done' in adjusted) return adjusted.done;
    printField(this.out, 'cannot', [adjusted.impossible], 'yellow');
    return undefined;
  }
}
