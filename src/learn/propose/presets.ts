/** Offers a preset in place of the toolchain's rules, where one covers them. */
import type { Config } from '../../policy/config.ts';
import type { Policy } from '../../policy/policy.ts';
import { PolicyTrial } from '../assess/policy-trial.ts';
import { EVERY_UNIT } from '../owner.ts';
import type { Suggestion } from '../suggestion.ts';

export function preferPresets(
  suggestions: Suggestion[],
  policy: Policy,
  available: () => ReadonlyMap<string, Config>,
): Suggestion[] {
  const isToolchains = ({ owner, risk }: Suggestion): boolean => owner.section === 'global' && !risk;
  if (!suggestions.some(isToolchains)) return suggestions;
  const includes: Suggestion[] = [];
  let rest = suggestions;
  for (const [name, preset] of available()) {
    if (policy.config.include.some(({ value }) => value === name)) continue;
    const trial = new PolicyTrial({ ...policy, presets: [...policy.presets, preset] });
    const isMet = (suggestion: Suggestion): boolean => !suggestion.risk && trial.meetsAll(suggestion);
    if (!rest.some((suggestion) => isToolchains(suggestion) && isMet(suggestion))) continue;
    const met = new Set(rest.filter(isMet));
    rest = rest.filter((suggestion) => !met.has(suggestion));
    includes.push({
      owner: EVERY_UNIT,
      rule: { kind: 'include', preset: name },
      guards: [],
      cautions: [`every package gets all of ${preset.file}`],
      meets: [...met].flatMap(({ meets }) => meets.map(({ site, needs }) => ({ site, needs }))),
    });
  }
  return [...includes, ...rest];
}
