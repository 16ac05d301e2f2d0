/** The names in a checkout that hold its secrets, its history and its settings. In step with policies/baseline. */

/** No unit reads these without a rule. They are shell patterns for one name. */
export const CLOSED_NAMES = ['.env*', '.git'];

/** Nor is Cargo made to write these. */
export const PROTECTED_NAMES = [...CLOSED_NAMES, '.cargo'];

const anyOf = (patterns: readonly string[]): RegExp =>
  new RegExp(`(?:^|/)(?:${patterns.join('|').replaceAll('.', '\\.').replaceAll('*', '[^/]*')})(?:/|$)`);

const CLOSED = anyOf(CLOSED_NAMES);
const PROTECTED = anyOf(PROTECTED_NAMES);

/** Whether any name in the path is a closed one. */
export function hasClosedName(path: string): boolean {
  return CLOSED.test(path);
}

/** Whether any name in the path is a protected one. */
export function hasProtectedName(path: string): boolean {
  return PROTECTED.test(path);
}

/** Whether a file is one such as `.env.example`, which is made to be published, and so is not closed. */
export function isEnvTemplate(path: string): boolean {
  return /\/\.env[^/]*[._-](?:example|sample|template|dist)$/.test(path);
}
