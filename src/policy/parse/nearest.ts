/** Finds the word that a user meant. */

/** Longer words are cut, so that a huge key costs no time. */
const MAX_LENGTH = 64;

function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (const [i, letter] of [...from].entries()) {
    const next = [i + 1];
    for (let j = 0; j < to.length; j++) {
      const replaced = (row[j] ?? 0) + (letter === to[j] ? 0 : 1);
      next.push(Math.min(replaced, (row[j + 1] ?? 0) + 1, (next[j] ?? 0) + 1));
    }
    row = next;
  }
  return row[to.length] ?? 0;
}

function nearestWord(word: string, valid: readonly string[]): string | undefined {
  const typed = word.slice(0, MAX_LENGTH).toLowerCase();
  const extend = (short: string, long: string): boolean => short.length > 2 && long.startsWith(short);
  const cost = (candidate: string): number => {
    const distance = editDistance(typed, candidate) / Math.max(typed.length, candidate.length);
    return extend(typed, candidate) || extend(candidate, typed) ? distance / 2 : distance;
  };
  return valid.toSorted((a, b) => cost(a.toLowerCase()) - cost(b.toLowerCase()))[0];
}

/** The help for a word that is not one of `valid`. */
export function didYouMean(word: string, valid: readonly string[], meant = nearestWord(word, valid)): string {
  if (meant === undefined) return 'remove it';
  const others = valid.filter((other) => other !== meant).map((other) => `\`${other}\``);
  return `did you mean \`${meant}\`?${others.length > 0 ? ` Also valid here: ${others.join(', ')}` : ''}`;
}
