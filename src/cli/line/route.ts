/** Decides which of our commands is meant, and where our options end and Cargo's words begin. */
import type { Command } from 'commander';

/** What Cargo itself takes before its command. */
const CARGO_FLAG =
  /^(?:--(?:verbose|version|list|locked|offline|frozen)|--(?:config|explain)=.*|-q?[vV][vVq]*|-[CZ].+)$/s;
const CARGO_VALUE_OPTION = /^(?:--config|--explain|-C|-Z)$/;
const ABOUT_US = /^(?:-h|--help|-V|--version)$/;

interface Split {
  ours: string[];
  cargos: string[];
  /** From the first word that is no option. */
  rest: string[];
}

export function runsCargo(command: Command): boolean {
  return command.registeredArguments[0]?.name() === 'cargo';
}

/** An option that nobody knows counts as ours, so that it is refused and never run as something else. */
function splitOptions(program: Command, args: readonly string[]): Split {
  const takesValue = (word: string): boolean =>
    program.commands.some(({ options }) => options.some(({ long, required }) => required && long === word));
  const split: Split = { ours: [], cargos: [], rest: [...args] };
  for (let [word] = split.rest; word?.startsWith('-') && word !== '--'; [word] = split.rest) {
    const owner = CARGO_FLAG.test(word) || CARGO_VALUE_OPTION.test(word) ? split.cargos : split.ours;
    owner.push(...split.rest.splice(0, takesValue(word) || CARGO_VALUE_OPTION.test(word) ? 2 : 1));
  }
  return split;
}

function withCargoWordsApart(program: Command, args: readonly string[]): string[] {
  const { ours, cargos, rest } = splitOptions(program, args);
  if (rest[0] === '--') rest.shift();
  // rustup takes a toolchain only as the very first word.
  const toolchain = rest[0]?.startsWith('+') ? rest.splice(0, 1) : [];
  const cargoWords = [...toolchain, ...cargos, ...rest];
  return cargoWords.length > 0 ? [...ours, '--', ...cargoWords] : ours;
}

/** Gives the words for commander to parse: our command first, and Cargo's words after a `--`. */
export function route(
  program: Command,
  args: readonly string[],
  yieldsToCargo: (word: string) => boolean,
): string[] {
  const find = (name: string | undefined): Command | undefined =>
    program.commands.find((command) => command.name() === name);
  const { rest } = splitOptions(program, args);
  const options = args.slice(0, args.length - rest.length);
  const [first, second] = rest;

  const command = find(first);
  if (command && (options.includes('--own') || !yieldsToCargo(command.name()))) {
    const words = [...options.filter((word) => word !== '--own'), ...rest.slice(1)];
    return [command.name(), ...(runsCargo(command) ? withCargoWordsApart(program, words) : words)];
  }
  if (first === 'help' && (second === undefined || find(second))) return [...rest.slice(1, 2), '--help'];
  const question = options.find((word) => ABOUT_US.test(word));
  return question === undefined ? ['enforce', ...withCargoWordsApart(program, args)] : [question];
}
