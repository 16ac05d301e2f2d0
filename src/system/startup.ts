/** Our arguments and environment, byte for byte. Node puts U+FFFD in place of whatever is not UTF-8. */
import { readFileSync } from 'node:fs';
import { fromBytes } from './bytes.ts';

const isAltered = (text: string | undefined): boolean => text?.includes('\ufffd') ?? false;

function rawList(name: 'cmdline' | 'environ'): string[] {
  return fromBytes(readFileSync(`/proc/self/${name}`))
    .split('\0')
    .slice(0, -1);
}

export function startArguments(): string[] {
  const args = process.argv.slice(2);
  const fromEnd = (word: string, index: number): string =>
    isAltered(word) ? (rawList('cmdline').at(index - args.length) ?? word) : word;
  return args.map(fromEnd);
}

export function startEnvironment(): Record<string, string | undefined> {
  const env = { ...process.env };
  for (const name of Object.keys(env).filter((key) => isAltered(env[key]))) {
    env[name] = rawList('environ')
      .find((entry) => entry.startsWith(`${name}=`))
      ?.slice(name.length + 1);
  }
  // The first line of scripts/start.cjs has put it aside.
  // The `cargo` that `setup` writes has done the same with PATH.
  const { CARGO_SANDBOX_NODE_OPTIONS: NODE_OPTIONS, CARGO_SANDBOX_PATH: PATH, ...rest } = env;
  return { ...rest, ...(NODE_OPTIONS && { NODE_OPTIONS }), ...(PATH !== undefined && { PATH }) };
}
