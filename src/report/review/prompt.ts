/** Questions on the terminal, a line at a time. */
import type { Output } from '../terminal.ts';

/** Ctrl-C, Ctrl-D or the end of input. */
export class Interrupted extends Error {}

export interface Prompt {
  /** Gives the answer in lower case, without surrounding space. */
  ask(question: string): Promise<string>;
}

const ENDS_REVIEW = new Set(['\x03', '\x04']);
const ERASES = new Set(['\x7f', '\b']);
/** What arrow and function keys send. Their last letters would pass for answers. */
// eslint-disable-next-line no-control-regex -- an escape sequence begins with a control character.
const ESCAPE_SEQUENCES = /\x1b(?:\[[\d;]*[@-~]|O.)?/g;

async function* keysOf(input: NodeJS.ReadStream): AsyncGenerator<string, undefined> {
  for await (const chunk of input.setEncoding('utf8'))
    yield* String(chunk).replace(ESCAPE_SEQUENCES, '').replaceAll('\r\n', '\n');
}

/** It reads keys itself, so that Ctrl-C also works on a terminal that is not the process's controlling one. */
export class TerminalPrompt implements Prompt {
  private readonly keys = keysOf(process.stdin.setRawMode(true));

  constructor(private readonly out: Output) {}

  async ask(question: string): Promise<string> {
    this.out.write(question);
    for (let answer = ''; ;) {
      const { value: key } = await this.keys.next();
      if (key === undefined || ENDS_REVIEW.has(key)) throw new Interrupted();
      if (key === '\r' || key === '\n') {
        this.out.line();
        return answer.trim().toLowerCase();
      }
      if (ERASES.has(key) && answer !== '') {
        answer = answer.slice(0, -1);
        this.out.write('\b \b');
      } else if (/[ -~]/.test(key)) {
        answer += key;
        this.out.write(key);
      }
    }
  }

  close(): void {
    if (!process.stdin.destroyed) process.stdin.setRawMode(false).destroy();
  }
}
