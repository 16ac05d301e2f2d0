/** One suggestion as labelled lines. */
import type { Suggestion } from '../../learn/suggestion.ts';
import { type Output, type Style, printable } from '../terminal.ts';
import { outputWidth, wrapped } from '../wrap.ts';
import {
  evidenceWords,
  grantWords,
  hintWords,
  ownerWords,
  reasonWords,
  riskWords,
  sharingWords,
} from './wording.ts';

const LABEL_WIDTH = 12;

export function printWrapped(out: Output, text: string, style?: Style): void {
  for (const line of wrapped(printable(text), outputWidth(out)))
    out.line(style ? out.paint(style, line) : line);
}

export function printField(out: Output, label: string, texts: readonly string[], style?: Style): void {
  const lines = texts.flatMap((text) => wrapped(printable(text), outputWidth(out) - LABEL_WIDTH));
  for (const [index, line] of lines.entries()) {
    const margin = `  ${index === 0 ? label : ''}`.padEnd(LABEL_WIDTH);
    out.line(margin + (style ? out.paint(style, line) : line));
  }
}

export function printCard(out: Output, suggestion: Suggestion, position: string): void {
  const hint = hintWords(suggestion);
  printWrapped(out, `[${position}] For ${ownerWords(suggestion.owner)}:`, 'bold');
  printField(out, 'grants', [grantWords(suggestion.rule)], 'green');
  printField(out, 'evidence', evidenceWords(suggestion));
  printField(out, 'risk', riskWords(suggestion), suggestion.risk === undefined ? undefined : 'red');
  const sharing = sharingWords(suggestion);
  if (sharing) printField(out, 'shared', [sharing]);
  printField(out, 'reason', reasonWords(suggestion));
  if (hint) printField(out, 'hint', [hint]);
}
