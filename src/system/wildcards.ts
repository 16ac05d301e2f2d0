/** Matches names, such as those of variables, against lists of patterns. */
import { memoized } from './lazy.ts';

/** Not a regular expression: compiling one for these lists takes a tenth of our start. */
function matches(name: string, parts: readonly string[]): boolean {
  const first = parts[0] ?? '';
  if (parts.length === 1 || !name.startsWith(first)) return name === first;
  let at = first.length;
  for (let index = 1; index < parts.length - 1; index++) {
    const part = parts[index] ?? '';
    const found = name.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  const last = parts[parts.length - 1] ?? '';
  return name.length - at >= last.length && name.endsWith(last);
}

/** `*` stands for any characters. Each unit has nearly the same variables, so the answers are kept. */
export const wildcards = memoized((patterns: readonly string[]): ((name: string) => boolean) => {
  const parts = patterns.map((pattern) => pattern.split('*'));
  return memoized((name: string) => parts.some((pattern) => matches(name, pattern)));
});
