/** What a denial and a review say of a package's code in which an untrusted checkout had a hand. */
import type { Loadable, Taint, Unit } from '../../model/unit.ts';
import { textOf } from '../../system/files.ts';
import { placeOf } from '../toml/document.ts';
import { spellKeys } from '../toml/spell.ts';

/** The risk of any right for such code. INVARIANT(whose-code) */
export const TAINT_RISK = "would go to code that may be this checkout's, and not the package's";

export function taintWords({ by, file, keys = [] }: Taint): string {
  if (by === 'unseen')
    return `${file} was in the build directory, and cargo-sandbox did not see it being built`;
  if (by === 'link') return `the symlink ${file} gives this checkout a hand in that code`;
  if (by === 'searched')
    return `${file} is found by a search of the build directory, where any package can put such a file`;
  return `\`${spellKeys(keys)}\` in ${placeOf(textOf(file) ?? '', { file, keys })} gives this checkout a hand in that code`;
}

/** Gives the taint of the code that made an access: a macro's, or else the unit's. */
export function taintOf(unit: Unit, macro: string | undefined): Taint | undefined {
  const isIt = ({ name, brings = [] }: Loadable): boolean => [name, ...brings].includes(macro ?? '');
  return unit.loadable?.find((one) => one.taint && isIt(one))?.taint ?? unit.taint;
}
