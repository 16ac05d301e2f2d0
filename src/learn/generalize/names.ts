/** Tells the names that will be the same in the next build from those that will not. */

/** Cargo's hashes, digests, UUIDs, and the Nix store's prefixes. */
const HASH = /(?<![0-9a-z])(?:(?=[a-f]*\d)[0-9a-f]{12,}|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}|[0-9a-z]{32}-)/i;
/** A directory that is named for a version alone, so that its siblings are other versions of the same thing. */
const VERSION = /^v?\d+\.\d+/;
/** What `mkstemp`, `mktemp` and the tempfile libraries make. */
const TEMPORARY =
  /^\.tmp\w{6}|(?:^|[._-])te?mp(?!l|or)[._-]?(?=[a-z_]*[A-Z\d])\w{3,}(?:\.|$)|[._-](?=\w*[a-z][A-Z])(?=\w*\d)\w{6}$/;
/** Timestamps and counters. Curve 25519 is in the fixed name of many a file. */
const LONG_NUMBER = /(?<!\d)(?!25519(?!\d))\d{5,}/;
const SHORT_NUMBER = /\d{4}/;

/** Whether the name changes with the machine, the tool chain or the crate's version. */
export function isVersioned(name: string, kind: 'directory' | 'file', crateVersion?: string): boolean {
  return (
    HASH.test(name) ||
    (kind === 'directory' && VERSION.test(name)) ||
    (crateVersion !== undefined && crateVersion.includes('.') && name.includes(crateVersion))
  );
}

/** Whether a name that a unit wrote was made up for that run. `pids` is empty where the trace names no process. */
export function isMadeUp(name: string, pids: ReadonlySet<number>): boolean {
  if (TEMPORARY.test(name) || LONG_NUMBER.test(name)) return true;
  if (pids.size === 0) return SHORT_NUMBER.test(name);
  return name.match(/\d{3,}/g)?.some((digits) => pids.has(Number(digits))) ?? false;
}

/** A looser test than `isMadeUp`, for a name that is already known to have lasted only a moment. */
export function looksRandom(name: string): boolean {
  return /\d{3}|[a-z][A-Z]|(?=[a-z]*\d)[a-z\d]{6}/.test(name);
}

/** Whether the name is that of a file to be renamed once it is complete. */
export function isStaging(name: string): boolean {
  return /\.(?:te?mp|part|partial)$/.test(name);
}

export function lastName(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}

/** A program's name without its directory, or the hash that Cargo gave it. */
export function programName(program: string): string {
  const name = lastName(program).replace(/-[0-9a-f]{16}$/, '');
  return /^build[-_]script[-_]/.test(name) ? 'build script' : name;
}
