/** As much of Cargo's command line as decides where it builds and what it runs. */

/** Options before the command that take a value. */
const GLOBAL_VALUE_OPTION = /^(?:--(?:config|color|explain)|-[qv]*[CZ])$/;

/** After these commands' first operand, every word is the program's or the compiler's. */
const PASSES_WORDS_ON = new Set(['run', 'rustc', 'rustdoc']);

/** The options of those commands that take no value. Any other is thought to, so that no option of Cargo's is missed. */
const FLAGS = new Set(
  `all-features all-targets benches bins examples frozen future-incompat-report ignore-rust-version keep-going lib
   locked no-default-features offline open quiet release tests timings unit-graph verbose`.split(/\s+/),
);

function takesNextWord(word: string): boolean {
  if (word.startsWith('--')) return !word.includes('=') && !FLAGS.has(word.slice(2));
  // A negative number is the value of `--jobs`.
  return /^-[qvr]*[^qvr\d]$/.test(word);
}

export class CommandLine {
  /** The toolchain's name, without its `+`. */
  readonly toolchain: string | undefined;
  /** Every word but the toolchain. */
  readonly words: readonly string[];
  /** Where the command stands in `words`; their length if there is none. */
  readonly commandIndex: number;

  /** Only the first word that rustup gets can name a toolchain, and never an alias's. */
  constructor(args: readonly string[], hasToolchain = args[0]?.startsWith('+')) {
    this.toolchain = hasToolchain ? args[0]?.slice(1) : undefined;
    this.words = this.toolchain === undefined ? args : args.slice(1);
    let index = 0;
    while (this.words[index]?.startsWith('-'))
      index += GLOBAL_VALUE_OPTION.test(this.words[index] ?? '') ? 2 : 1;
    this.commandIndex = Math.min(index, this.words.length);
  }

  get command(): string | undefined {
    return this.words[this.commandIndex];
  }

  /** The words that are Cargo's: up to any `--`, or to the first that it passes on. */
  get ownWords(): readonly string[] {
    const passesOn = PASSES_WORDS_ON.has(this.command ?? '');
    const isOperand = (word: string, before = ''): boolean => !/^-./s.test(word) && !takesNextWord(before);
    // A `--` before an alias or a subcommand ends nothing, and `--jobs` takes any word for its value.
    const ends = (word: string, before = ''): boolean =>
      word === '--' ? !/^(?:--jobs|-[qvr]*j)$/.test(before) : passesOn && isOperand(word, before);
    const end = this.words.findIndex(
      (word, index, words) => index > this.commandIndex && ends(word, words[index - 1]),
    );
    return end < 0 ? this.words : this.words.slice(0, end);
  }

  /** The words that Cargo passes on, less the `--`. */
  get passedWords(): readonly string[] {
    const rest = this.words.slice(this.ownWords.length);
    return rest[0] === '--' ? rest.slice(1) : rest;
  }

  has(...flags: string[]): boolean {
    const apart = (word: string): string[] =>
      /^-[qvr]+$/.test(word) ? Array.from(word.slice(1), (letter) => `-${letter}`) : [word];
    return this.ownWords.flatMap(apart).some((word) => flags.includes(word));
  }

  /** Every value of an option, in order: `--name value` and `--name=value` alike, or `-n value`, `-qnvalue`. */
  values(option: string): string[] {
    const spelled = new RegExp(
      option.startsWith('--') ? `^${option}(?:=(.*))?$` : `^-[dnqrvw]*${option.slice(1)}=?(.+)?$`,
      's',
    );
    return this.ownWords.flatMap((word, index, words) => {
      const match = spelled.exec(word);
      return match ? (match[1] ?? words[index + 1] ?? []) : [];
    });
  }

  value(option: string): string | undefined {
    return this.values(option).at(-1);
  }

  /** The words after the command that are neither an option nor the value of one of `valueOptions`. */
  operands(valueOptions: readonly string[]): string[] {
    const takesValue = (word = ''): boolean =>
      GLOBAL_VALUE_OPTION.test(word) || valueOptions.includes(word.replace(/^-[fnqv]+(?=.$)/s, '-'));
    const own = this.ownWords.slice(this.commandIndex + 1);
    return [
      ...own.filter((word, index) => !word.startsWith('-') && !takesValue(own[index - 1])),
      ...this.passedWords,
    ];
  }

  /** The same line with an alias's words in place of the command. */
  expanded(words: readonly string[]): CommandLine {
    return this.withWords([
      ...this.words.slice(0, this.commandIndex),
      ...words,
      ...this.words.slice(this.commandIndex + 1),
    ]);
  }

  withWords(words: readonly string[]): CommandLine {
    return this.toolchain === undefined
      ? new CommandLine(words, false)
      : new CommandLine([`+${this.toolchain}`, ...words]);
  }

  get args(): string[] {
    return this.toolchain === undefined ? [...this.words] : [`+${this.toolchain}`, ...this.words];
  }
}
