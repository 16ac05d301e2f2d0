/** The names in a checkout that hold its secrets, its history and its settings. In step with policies/baseline. */

/** No unit reads these without a rule. They are shell patterns for one name. */
export const CLOSED_NAMES = ['.env*', '.git'];

const anyOf = (patterns: readonly string[]): RegExp =>
  new RegExp(`(?:^|/)(?:${patterns.join('|').replaceAll('.', '\\.').replaceAll('*', '[^/]*')})(?:/|$)`);

const CLOSED = anyOf(CLOSED_NAMES);
const PROTECTED = anyOf([...CLOSED_NAMES, '.cargo']);

/** Whether any name in the path is a closed one. */
export function hasClosedName(path: string): boolean {
  return CLOSED.test(path);
}

/** Whether the path leads through a closed name or `.cargo`: Cargo must not be made to write there. */
export function hasProtectedName(path: string): boolean {
  return PROTECTED.test(path);
}
