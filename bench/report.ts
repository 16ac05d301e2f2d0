// Words the rounds of a work as a Markdown table.
import type { Timing } from './measure.ts';

/**
 * The median of `figure` over the rounds, and in brackets the range that holds the true one with 95% confidence.
 * That is a sign test, which assumes nothing of the noise. With under six rounds it is the whole range, and less sure.
 */
export function spread<Round>(rounds: Round[], figure: (round: Round) => number, digits = 2): string {
  const values = rounds.map(figure).sort((a, b) => a - b);
  const count = values.length;
  const at = (index: number) => values[index] ?? NaN;
  let outside = 0;
  // The chance that no more than `outside + 1` rounds fall below the true median.
  for (let term = count / 2 ** count, chance = term + 2 ** -count; chance <= 0.025; chance += term)
    term *= (count - ++outside) / (outside + 1);
  const median = (at(Math.floor((count - 1) / 2)) + at(Math.floor(count / 2))) / 2;
  return `${median.toFixed(digits)} (${at(outside).toFixed(digits)} to ${at(count - 1 - outside).toFixed(digits)})`;
}

export function printTable(title: string, head: string[], rows: (string | number)[][]): void {
  const lines = [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`);
  console.log(`\n${title}\n\n${lines.join('\n')}`);
}

/** One row a contender, with a figure in wall time and in CPU time. */
export function report<Name extends string>(
  title: string,
  unit: string,
  rounds: (Record<Name, Timing> & { cargo: Timing })[],
  names: NoInfer<Name>[],
  figure: (time: (name: Name) => number, name: Name) => number,
  digits?: number,
): void {
  const plain = spread(rounds, (round) => round.cargo.wall, 3);
  const rows = names.map((name) => [
    name,
    ...(['wall', 'cpu'] as const).map((clock) =>
      spread(rounds, (round) => figure((other) => round[other][clock], name), digits),
    ),
  ]);
  printTable(
    `${title}: ${rounds.length} rounds; plain Cargo takes ${plain} s`,
    ['', `wall, ${unit}`, `CPU, ${unit}`],
    rows,
  );
}
