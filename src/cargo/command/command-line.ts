/** As much of Cargo's command line as decides where it builds and what it runs. */

/** Options before the command that take a value. */
const GLOBAL_VALUE_OPTIONS = new Set(['--config', '--color', '--explain', '-C', '-Z']);

export class CommandLine {
  /** Without its `+`. */
  readonly toolchain: string | undefined;
  /** Every word but the tool chain. */
  readonly words: readonly string[];
  /** Where the command stands in `words`; their length if there is none. */
  readonly commandIndex: number;

  constructor(args: readonly string[]) {
    this.toolchain = args[0]?.startsWith('+') ? args[0].slice(1) : undefined;
    this.words = this.toolchain === undefined ? args : args.slice(1);
    let index = 0;
    while (this.words[index]?.startsWith('-'))
      index += GLOBAL_VALUE_OPTIONS.has(this.words[index] ?? '') ? 2 : 1;
    this.commandIndex = Math.min(index, this.words.length);
  }

  get command(): string | undefined {
    return this.words[this.commandIndex];
  }

  /** The words that are Cargo's, up to any `--`. */
  get ownWords(): readonly string[] {
    const end = this.words.indexOf('--');
    return end < 0 ? this.words : this.words.slice(0, end);
  }

  has(...flags: string[]): boolean {
    return this.ownWords.some((word) => flags.includes(word));
  }

  /** Every value of an option, in order: `--name value` and `--name=value` alike. */
  values(option: string): string[] {
    const joined = option.startsWith('--') ? `${option}=` : option;
    return this.ownWords.flatMap((word, index, words) => {
      if (word === option) return words[index + 1] ?? [];
      return word.startsWith(joined) ? word.slice(joined.length) : [];
    });
  }

  value(option: string): string | undefined {
    return this.values(option).at(-1);
  }

  /** The values of `--config` that count: any after the command replace those before it. */
  get configs(): string[] {
    const after = new CommandLine(this.words.slice(this.commandIndex)).values('--config');
    return after.length > 0 ? after : this.values('--config');
  }

  /** The words after the command that are neither an option nor the value of one of `valueOptions`. */
  operands(valueOptions: readonly string[]): string[] {
    const takesValue = (word = ''): boolean => GLOBAL_VALUE_OPTIONS.has(word) || valueOptions.includes(word);
    const own = this.ownWords.slice(this.commandIndex + 1);
    return [
      ...own.filter((word, index) => !word.startsWith('-') && !takesValue(own[index - 1])),
      ...this.words.slice(this.ownWords.length + 1),
    ];
  }

  /** With an alias's words in place of the command. */
  expanded(words: readonly string[]): CommandLine {
    return this.withWords([
      ...this.words.slice(0, this.commandIndex),
      ...words,
      ...this.words.slice(this.commandIndex + 1),
    ]);
  }

  withWords(words: readonly string[]): CommandLine {
    return new CommandLine(this.toolchain === undefined ? words : [`+${this.toolchain}`, ...words]);
  }

  get args(): string[] {
    return this.toolchain === undefined ? [...this.words] : [`+${this.toolchain}`, ...this.words];
  }
}
