/** Writing to the user, in Cargo's style. */
import { writeSync } from 'node:fs';
import { BadInput, errorCode, errorMessage } from '../system/failure.ts';
import { withTilde } from '../system/home.ts';
import { isTerminal } from '../system/process/is-terminal.ts';
import { withPolicyRepeated } from './next-command.ts';

export type ColorChoice = 'auto' | 'always' | 'never';

const STYLES = { bold: '1', red: '1;31', green: '1;32', yellow: '1;33', cyan: '1;36', dim: '2' } as const;
export type Style = keyof typeof STYLES;

const LABELS = { error: 'red', warning: 'yellow', note: 'cyan', help: 'cyan' } as const;

/**
 * Makes a name from a build safe to print: control characters, invisible ones and those that reorder text
 * become visible escapes. INVARIANT(names-are-text).
 */
export function escaped(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu,
    (found) => `\\u{${found.codePointAt(0)?.toString(16)}}`,
  );
}

/** Makes a message safe to print, with `~` for the home. */
export function printable(text: string): string {
  return escaped(withTilde(text));
}

/** `JSON.stringify` leaves DEL, the C1 controls and the marks that reorder text as they are. */
const UNPRINTABLE = /[\x7f-\x9f\p{Cf}\p{Zl}\p{Zp}]/gu;

/** Gives JSON that is also safe to print. INVARIANT(names-are-text). */
export function printableJson(value: unknown): string {
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return `${JSON.stringify(value, null, 2).replace(UNPRINTABLE, (found) => found.split('').map(escape).join(''))}\n`;
}

export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${count} ${count === 1 ? noun : plural}`;
}

/** Gives "a, b", or "a, b and 7 more". `total` counts items that the caller has not kept, too. */
export function firstNames(names: readonly string[], most: number, total = names.length): string {
  return names.slice(0, most).join(', ') + (total > most ? ` and ${total - most} more` : '');
}

/** Stdout or stderr. It writes to the descriptor, since Node's streams would make a pipe non-blocking for Cargo too. */
export class Output {
  private closed = false;

  constructor(
    private readonly fd: 1 | 2,
    private readonly color: ColorChoice,
  ) {}

  get isTerminal(): boolean {
    return isTerminal(this.fd);
  }

  paint(style: Style, text: string): string {
    const colored =
      this.color === 'auto' ? this.isTerminal && process.env.TERM !== 'dumb' : this.color === 'always';
    return colored ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
  }

  write(text: string): void {
    const bytes = Buffer.from(text);
    for (let done = 0; done < bytes.length && !this.closed;) {
      try {
        done += writeSync(this.fd, bytes, done);
      } catch (error) {
        const code = errorCode(error);
        if (code === 'EAGAIN') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
        // A reader that has left, such as `head`, wants no more; and a broken stderr has nowhere to be reported.
        else if (code === 'EPIPE' || this.fd === 2) this.closed = true;
        else
          throw new BadInput(
            `cannot write to stdout: ${errorMessage(error)}`,
            'send it to a file or pipe that can take it',
          );
      }
    }
  }

  line(text = ''): void {
    this.write(`${text}\n`);
  }

  /** `warning: text`, and the like. */
  labelled(label: keyof typeof LABELS, text: string): void {
    const whole = label === 'error' ? text : withPolicyRepeated(text, printable);
    this.line(`${this.paint(LABELS[label], label)}${this.paint('bold', ':')} ${withTilde(whole)}`);
  }

  /** As `labelled`, while another program has the terminal. Its line, with Cargo's bar, moves down and stays whole. */
  interject(label: keyof typeof LABELS, text: string): void {
    const { columns } = this.isTerminal && process.env.TERM !== 'dumb' ? process.stderr : { columns: 0 };
    if (!columns) return this.labelled(label, text);
    const rows = Math.ceil(`${label}: ${text}`.length / columns);
    // This scrolls if it must, comes back, saves the cursor, and inserts empty rows.
    this.write(`${'\x1bD'.repeat(rows)}\x1b[${rows}A\x1b7\x1b[${rows}L\r`);
    this.labelled(label, text);
    this.write(`\x1b8\x1b[${rows}B`);
  }
}

/** Keeps what is written to it. */
export class Transcript extends Output {
  text = '';

  constructor() {
    super(2, 'never');
  }

  override write(text: string): void {
    this.text += text;
  }
}

export class Terminal {
  readonly out: Output;
  readonly err: Output;

  constructor(
    color: ColorChoice,
    readonly quiet: boolean,
  ) {
    this.out = new Output(1, color);
    this.err = new Output(2, color);
  }

  /** A progress line like Cargo's `Compiling`. `-q` hides it. */
  status(verb: string, text: string): void {
    if (!this.quiet) this.err.line(`${this.err.paint('green', verb.padStart(12))} ${text}`);
  }

  /** `-q` hides notes, and never warnings or errors. */
  note(text: string): void {
    if (!this.quiet) this.err.labelled('note', text);
  }
}
