/** A change to the config, as a unified diff. */
import { structuredPatch } from 'diff';
import { type Output, type Style, escaped, printable } from '../terminal.ts';

const STYLES: Partial<Record<string, Style>> = { '+': 'green', '-': 'red' };

function range(start: number, lines: number): string {
  return `${lines === 0 ? start - 1 : start},${lines}`;
}

/** Tabs and the file's own line ends and byte-order mark are not worth an escape, and `patch` needs them. */
function printableLine(line: string): string {
  const [, start = '', text = '', end = ''] = /^(.?\uFEFF?)(.*?)(\r?)$/s.exec(line) ?? [];
  return start + text.split('\t').map(escaped).join('\t') + end;
}

export function printDiff(out: Output, file: string, before: string, after: string): void {
  if (before === after) return;
  const lines = [`--- ${printable(file)}`, `+++ ${printable(file)}`].map((line) => out.paint('bold', line));
  for (const hunk of structuredPatch(file, file, before, after, '', '', { context: 3 }).hunks) {
    lines.push(
      out.paint(
        'cyan',
        `@@ -${range(hunk.oldStart, hunk.oldLines)} +${range(hunk.newStart, hunk.newLines)} @@`,
      ),
    );
    for (const line of hunk.lines) {
      const style = STYLES[line.charAt(0)];
      lines.push(style ? out.paint(style, printableLine(line)) : printableLine(line));
    }
  }
  out.line(lines.join('\n'));
}
