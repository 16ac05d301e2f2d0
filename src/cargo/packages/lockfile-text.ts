/** The packages in the text of a `Cargo.lock`. A build after an edit waits for this. */
import { listOf, parseToml, stringAt, stringsOf, valueAt } from '../toml-data.ts';

export interface Locked {
  name: string;
  version: string;
  /** As the file spells it. A path package has none. */
  source: string | undefined;
  dependencies: string[];
}

/** Printable ASCII with no quote or backslash, which TOML takes as it stands. */
const PLAIN = '[ !#-[\\]-~]*';
/** A longer text could hold a list that overflows the stack of `PACKAGE`. */
const MAX_LENGTH = 2 ** 22;
const HEAD = /^(?:#[ -~]*\n)*version = \d\n/;
const PACKAGE = new RegExp(
  `\n\\[\\[package]]\nname = "(${PLAIN})"\nversion = "(${PLAIN})"\n(?:source = "(${PLAIN})"\n)?` +
    `(?:checksum = "${PLAIN}"\n)?(?:dependencies = \\[\n "((?:${PLAIN}",\n ")*${PLAIN})",\n]\n)?`,
  'y',
);

/** Nothing unless every byte is laid out as Cargo writes it. */
export function readAsWritten(text: string): Locked[] | undefined {
  const head = HEAD.exec(text);
  if (!head || text.length > MAX_LENGTH) return undefined;
  const packages: Locked[] = [];
  for (PACKAGE.lastIndex = head[0].length; PACKAGE.lastIndex < text.length;) {
    const match = PACKAGE.exec(text);
    if (!match) return undefined;
    const [, name = '', version = '', source, dependencies] = match;
    packages.push({ name, version, source, dependencies: dependencies?.split('",\n "') ?? [] });
  }
  return packages;
}

/** With no readable lock file no dependency is known, and so no macro's rules apply. */
export function readAsToml(text: string): Locked[] {
  try {
    return listOf(parseToml(text).package).map((entry) => ({
      name: stringAt(entry, 'name') ?? '',
      version: stringAt(entry, 'version') ?? '',
      source: stringAt(entry, 'source'),
      dependencies: stringsOf(valueAt(entry, 'dependencies')),
    }));
  } catch {
    return [];
  }
}
