// Words the rounds of a work as a Markdown table.
import type { Timing } from './measure.ts';

/** The median of `figure` over the rounds, and in brackets its quartiles. */
export function spread<Round>(rounds: Round[], figure: (round: Round) => number, digits = 2): string {
  const values = rounds.map(figure).sort((a, b) => a - b);
  const at = (share: number) => {
    const index = (values.length - 1) * share;
    const [below = NaN, above = NaN] = [values[Math.floor(index)], values[Math.ceil(index)]];
    return (below * (1 - (index % 1)) + above * (index % 1)).toFixed(digits);
  };
  return `${at(0.5)} (${at(0.25)} to ${at(0.75)})`;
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
