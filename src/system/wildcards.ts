/** Matches names, such as those of variables, against lists of patterns. */
import { memoized } from './lazy.ts';

/** Not a regular expression: compiling one for these lists takes a tenth of our start. */
function matches(name: string, [first = '', ...rest]: readonly string[]): boolean {
  const last = rest.at(-1);
  if (last === undefined) return name === first;
  if (!name.startsWith(first)) return false;
  let at = first.length;
  for (const part of rest.slice(0, -1)) {
    const found = name.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return name.slice(at).endsWith(last);
}

/** `*` stands for any characters. Each unit has nearly the same variables, so the answers are kept. */
export const wildcards = memoized((patterns: readonly string[]): ((name: string) => boolean) => {
  const parts = patterns.map((pattern) => pattern.split('*'));
  return memoized((name: string) => parts.some((pattern) => matches(name, pattern)));
});
