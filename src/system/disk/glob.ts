import { namesIn, statOf } from '../files.ts';
import { memoized } from '../lazy.ts';
import { child } from '../paths.ts';

const namePattern = memoized((part: string): RegExp => {
  const source = part
    .replace(/[.+^${}()|\\]/g, '\\$&')
    .replaceAll('[!', '[^')
    .replace(/\*+/g, '.*')
    .replaceAll('?', '.');
  try {
    return new RegExp(`^${source}$`, 's');
  } catch {
    // A bracket that is never closed. Whoever wrote the pattern is told so by the tool that it is for.
    return /(?!)/;
  }
});

/** The paths below `base` that exist and match. `*`, `?` and `[…]` each stay within one name. */
export function expandGlob(base: string, glob: string): string[] {
  let paths = [base];
  for (const part of glob.split('/').filter((name) => name !== '')) {
    const pattern = /[*?[]/.test(part) ? namePattern(part) : undefined;
    const names = (directory: string): string[] =>
      pattern ? namesIn(directory).filter((name) => pattern.test(name)) : [part];
    paths = paths.flatMap((directory) => names(directory).map((name) => child(directory, name)));
  }
  return paths.filter((path) => statOf(path));
}
