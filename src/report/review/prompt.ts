/** Questions on the terminal, a line at a time. */
import { setImmediate, setTimeout } from 'node:timers/promises';
import { ReadStream } from 'node:tty';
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

/** Ends a string that a build has left open, and undoes hidden text, other character sets and a narrowed screen. */
const PLAIN_AGAIN = '\x18\x1b\\\x0f\x1b(B\x1b[0m\x1b[?7h\x1b[?25h\x1b7\x1b[r\x1b8';
/** How long the terminal gets to send what a build has asked of it. */
const QUIET_MS = 150;

/** It reads keys itself, so that Ctrl-C also works on a terminal that is not the process's controlling one. */
export class TerminalPrompt implements Prompt {
  /** Not `process.stdin`, which cannot be opened again for the next review. */
  private readonly input = new ReadStream(0).setRawMode(true).setEncoding('utf8');
  private keys: string[] = [];
  private hasEnded = false;
  private wake = (): void => undefined;

  constructor(private readonly out: Output) {
    const end = (): void => {
      this.hasEnded = true;
      this.wake();
    };
    this.input.on('end', end).on('error', end);
    this.input.on('data', (chunk: string) => {
      for (const key of chunk.replace(ESCAPE_SEQUENCES, '').replaceAll('\r\n', '\n')) this.keys.push(key);
      this.wake();
    });
  }

  /**
   * For after a build, which shares the terminal. It can print a question of its own, so that the user types an
   * answer ahead, or have the terminal type one. Whatever has come in by now is therefore no answer of ours.
   */
  static async reclaim(out: Output): Promise<void> {
    const prompt = new TerminalPrompt(out);
    if (process.env.TERM !== 'dumb') out.write(PLAIN_AGAIN);
    try {
      do {
        if (prompt.keys.includes('\x03')) throw new Interrupted();
        prompt.keys = [];
        await setTimeout(QUIET_MS);
        // Timers run before input is read.
        await setImmediate();
      } while (prompt.keys.length > 0);
    } finally {
      prompt.close();
    }
  }

  async ask(question: string): Promise<string> {
    this.out.write(question);
    for (let answer = ''; ;) {
      const key = await this.nextKey();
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
    if (!this.input.destroyed) this.input.setRawMode(false).destroy();
  }

  private async nextKey(): Promise<string | undefined> {
    while (this.keys.length === 0 && !this.hasEnded) await new Promise<void>((wake) => (this.wake = wake));
    return this.keys.shift();
  }
}
