/** A file system that ignores case, such as WSL's `/mnt/c` or a Mac's folder in a container, has many names for a file. */
import { linkStatOf, namesIn } from './files.ts';
import { ancestry, child, isWithin } from './paths.ts';

export interface Names {
  exists(path: string): boolean;
  namesIn(directory: string): readonly string[];
}

const ON_DISK: Names = { exists: (path) => linkStatOf(path) !== undefined, namesIn };

const flipped = (letter: string): string =>
  letter === letter.toLowerCase() ? letter.toUpperCase() : letter.toLowerCase();
/** File systems agree on the letters of ASCII, so others are changed only in a name without those. */
const inOtherCase = (name: string): string =>
  name.replace(/[a-z]/i.test(name) ? /[a-z]/gi : /\p{L}/gu, flipped);
const folded = (name: string): string => name.normalize().toLowerCase();

function listedName(directory: string, name: string, disk: Names): string | undefined {
  // This spares almost every other file system the listing.
  const other = inOtherCase(name);
  if (other === name || !disk.exists(child(directory, other))) return name;
  const names = disk.namesIn(directory);
  if (names.includes(name) || !disk.exists(child(directory, name))) return name;
  return names.find((listed) => folded(listed) === folded(name));
}

/**
 * Spells each name below `top` as its directory lists it. Gives nothing for a name that leads to a file in another way
 * than by case, as Windows's `ENV~1` does.
 */
export function listedPath(path: string, top: string, disk = ON_DISK): string | undefined {
  let listed = top;
  for (const name of path.slice(top.length).split('/').filter(Boolean)) {
    const found = listedName(listed, name, disk);
    if (found === undefined) return undefined;
    listed = child(listed, found);
  }
  return listed;
}

/** Whether a path is spelled as it is listed, from where it parts from the `known` ones. Paths are compared as text. */
export function isAsListed(path: string, ...known: string[]): boolean {
  const top = ancestry(path).find((above) => known.some((one) => isWithin(one, above)));
  return listedPath(path, top ?? '/') === path;
}
