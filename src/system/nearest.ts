/** How far a typed word is from one that was meant. */

/** Longer words are cut, so that a huge key costs no time. */
export const MAX_WORD_LENGTH = 64;

export function editDistance(from: string, to: string): number {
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

/** The word that differs only by case, by two letters that changed places, or by a slip or two. */
export function likelyWord(word: string, valid: readonly string[]): string | undefined {
  const typed = word.slice(0, MAX_WORD_LENGTH).trim().toLowerCase();
  const sorted = (text: string): string => [...text].sort().join('');
  const distanceTo = (candidate: string): number => {
    const distance = editDistance(typed, candidate.toLowerCase());
    return distance === 2 && sorted(typed) === sorted(candidate) ? 1 : distance;
  };
  return valid
    .filter((candidate) => distanceTo(candidate) <= (candidate.length > 6 ? 2 : 1))
    .sort((a, b) => distanceTo(a) - distanceTo(b))[0];
}
