/** Finds the word that a user meant. */
import { MAX_WORD_LENGTH, editDistance } from '../../system/nearest.ts';

function nearestWord(word: string, valid: readonly string[]): string | undefined {
  const typed = word.slice(0, MAX_WORD_LENGTH).toLowerCase();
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
