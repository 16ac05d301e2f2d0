/** The words for what an unconfined build has left to a confined one. */
import { firstNames } from './terminal.ts';

const MAX_NAMED = 8;

type Units = readonly { packageName: string; isScript: boolean; isReplaced: boolean }[];

const namesOf = (units: Units): string[] => [...new Set(units.map(({ packageName }) => packageName))].sort();

export function scriptsOf(packages: readonly string[], most = Infinity): string {
  const names = packages.map((name) => `\`${name}\``);
  return `the build ${packages.length === 1 ? 'script' : 'scripts'} of ${firstNames(names, most)}`;
}

function reuseNote(units: Units): string {
  const { length } = namesOf(units);
  const scripts = namesOf(units.filter(({ isScript }) => isScript));
  const ofScripts = scripts.length > 0 ? `, with ${scriptsOf(scripts, MAX_NAMED)}` : '';
  return `this build reuses ${length} ${length === 1 ? 'package that was' : 'packages that were'} built unconfined${ofScripts}; run \`cargo clean\` to have all built in the sandbox`;
}

export function unconfinedNotes(units: Units): string[] {
  const reused = units.filter(({ isReplaced }) => !isReplaced);
  const replaced = namesOf(units.filter(({ isReplaced }) => isReplaced));
  const ran = `${scriptsOf(replaced, MAX_NAMED)} ran unconfined in an earlier build; if you did not mean that, \`cargo-sandbox status\` says what is not covered`;
  return [...(reused.length > 0 ? [reuseNote(reused)] : []), ...(replaced.length > 0 ? [ran] : [])];
}
