/** The directories that one tool fills as it pleases. A warm one shows only the few files that one build used. */
import { isBelow } from '../../system/paths.ts';

export interface ToolDirectory {
  root: string;
  /** The program that writes there sooner or later, even if this build found all that it wanted. */
  writer?: string;
}

const KNOWN: { pattern: RegExp; writer?: string }[] = [
  { pattern: /^.*?\/\.?cache\/go-build(?=\/|$)/, writer: 'go' },
  { pattern: /^.*?\/go\/telemetry(?=\/|$)/, writer: 'go' },
  { pattern: /^.*?\/go\/pkg\/(?:mod|sumdb)(?=\/|$)/ },
  { pattern: /^.*?\/\.npm(?=\/|$)/ },
];

export function toolDirectoryOf(path: string): ToolDirectory | undefined {
  if (!path.includes('/go') && !path.includes('/.npm')) return undefined;
  for (const { pattern, writer } of KNOWN) {
    const root = pattern.exec(path)?.[0];
    if (root !== undefined) return { root, writer };
  }
  return undefined;
}

/** Each entry of `~/.cache` is one program's. */
export function cacheAbove(path: string, home: string): string | undefined {
  const caches = `${home}/.cache`;
  if (!isBelow(path, caches)) return undefined;
  const end = path.indexOf('/', caches.length + 1);
  return end < 0 ? path : path.slice(0, end);
}
