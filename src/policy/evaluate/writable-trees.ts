/** The trees that some unit may write, where a symlink may therefore be a unit's doing. INVARIANT(no-borrowed-link) */
import { child } from '../../system/paths.ts';
import { catalogOf, writableOf } from '../catalog.ts';
import type { Policy } from '../policy.ts';
import { type Machine, PathExpander } from './variables.ts';

/** With this many names in one directory, listing it is quicker than looking at each. */
const MANY = 64;
/** No file system takes one of these for another name, but by its case. */
const PLAIN = /^\w[\w-]*$/;

export function writableTrees({ presets, config }: Policy, machine: Machine): Set<string> {
  const expander = new PathExpander(machine);
  const placesOf = (path: string): string[] => expander.expand(path, undefined).map(({ base }) => base);
  const topLevel = [...presets.map((preset) => preset.global), config.global].flatMap(writableOf);
  const trees = new Set<string>();
  for (const [written, names] of byDirectory([...topLevel, ...catalogOf(config).summary.writable])) {
    // Those that begin otherwise may stand for several places, or for a pattern.
    const [directory] = names.length >= MANY && /^~?\//.test(written) ? placesOf(written) : [];
    const listed = directory === undefined ? undefined : machine.list?.(directory);
    const present = listed && new Set(listed.map((name) => name.toLowerCase()));
    for (const name of names) {
      if (directory !== undefined && PLAIN.test(name) && present?.has(name.toLowerCase()) === false)
        trees.add(child(directory, name));
      else for (const base of placesOf(written + name)) trees.add(base);
    }
  }
  return trees;
}

/** Each directory keeps its last slash. */
function byDirectory(paths: readonly string[]): Map<string, string[]> {
  const groups = new Map<string, string[]>();
  for (const path of paths) {
    const end = path.lastIndexOf('/') + 1;
    const [directory, name] = [path.slice(0, end), path.slice(end)];
    if (!groups.get(directory)?.push(name)) groups.set(directory, [name]);
  }
  return groups;
}
