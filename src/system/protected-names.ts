/**
 * The names that other tools give a meaning: a checkout's secrets, history and settings, and what the loader looks for.
 */
import { isAsListed } from './listed-path.ts';
import { isBelow } from './paths.ts';
import { patternSource } from './wildcards.ts';

/** No unit reads these without a rule. They are patterns for one name, in step with policies/baseline. */
export const CLOSED_NAMES = ['.env*', '.git'];

/** Nor is Cargo made to write these. */
export const PROTECTED_NAMES = [...CLOSED_NAMES, '.cargo'];

/** Case is ignored, since on some file systems a new `.ENVRC` is the `.envrc` that direnv looks for. */
function hasAnyName(patterns: readonly string[]): (path: string) => boolean {
  const pattern = new RegExp(
    `(?:^|/)(?:${patterns.map((name) => patternSource(name)).join('|')})(?:/|$)`,
    'i',
  );
  return (path) => pattern.test(path);
}

/** Whether any name in the path is a closed one. */
export const hasClosedName = hasAnyName(CLOSED_NAMES);

/** A fingerprint holds the values of variables. */
export const FINGERPRINT = /\/(?:\.|[0-9a-f]{16}\/)fingerprint\//i;

/** Whether a path lies below this tree, and in none of its closed parts. Another spelling could hide one. */
export function isOpenBelow(tree: string, path: string): boolean {
  return (
    isBelow(path, tree) &&
    !hasClosedName(path.slice(tree.length)) &&
    !FINGERPRINT.test(path) &&
    isAsListed(path, tree)
  );
}

/** Whether whoever may read these trees may read this file. A package manager's store is open to all. */
export function isOpenIn(trees: readonly string[], path: string): boolean {
  return [...trees, '/nix/store', '/gnu/store'].some((tree) => isOpenBelow(tree, path));
}

/** Whether any name in the path is a protected one. */
export const hasProtectedName = hasAnyName(PROTECTED_NAMES);

/** Whether a file is one such as `.env.example`, which is made to be published, and so is not closed. */
export function isEnvTemplate(path: string): boolean {
  return /\/\.env[^/]*[._-](?:example|sample|template|dist)$/i.test(path);
}

/** Whether a file is a `.env` or the like, and no template. */
export const isEnvFile = (path: string): boolean => /\/\.env[^/]*$/i.test(path) && !isEnvTemplate(path);

/** glibc's loader searches these below each entry of `LD_LIBRARY_PATH`. */
const LOADER_SUBDIRECTORIES =
  /^(?:glibc-hwcaps|tls|x86_64|haswell|xeon_phi|avx512_1|sse2|i[3-6]86|aarch64|atomics)$/;

/** Whether a name in a directory of `LD_LIBRARY_PATH` is a versioned library's, or leads the loader further. */
export function isSearchedByLoader(name: string): boolean {
  return /\.so\.\d/.test(name) || LOADER_SUBDIRECTORIES.test(name);
}
