/** The words for the parts of a suggestion. The table and the review share them. All are still to be made printable. */
import { type Evidence, breadthOf, evidenceOf } from '../../learn/propose/evidence.ts';
import type { Suggestion } from '../../learn/propose/suggestion.ts';
import type { UnusedRule } from '../../learn/verify/table-use.ts';
import type { Owner } from '../../model/unit.ts';
import { canonicalName } from '../../policy/values.ts';
import { counted, firstNames } from '../terminal.ts';

export function ownerWords({ section, name, source, onlyIn }: Owner): string {
  const from = source === undefined ? '' : ` (${source})`;
  switch (section) {
    case 'global':
      return 'every package';
    case 'run':
      return 'the programs that you run';
    case 'tests':
    case 'programs':
      return `the ${section} of \`${name}\``;
    case 'build-scripts':
      return `the build script of \`${name}\`${from}`;
    case 'crates':
      return `the compiler of \`${name}\`${from}`;
    case 'proc-macros':
      return `the macro \`${name}\`${from}${onlyIn ? ` in ${onlyIn.map((user) => `\`${user}\``).join(', ')}` : ''}`;
  }
}

export function grantWords(rule: UnusedRule['rule']): string {
  switch (rule.kind) {
    case 'path': {
      const granted = Object.entries(rule.levels).filter(([, level]) => level === 'allow');
      return `${granted.map(([right]) => (right === 'default' ? 'all of' : right)).join(', ')} ${rule.path}`;
    }
    case 'connect':
    case 'listen':
      return `${rule.kind} ${rule.address}`;
    case 'network':
      return { local: 'local network (loopback)', external: 'external network', all: 'all network' }[
        rule.key
      ];
    case 'env':
      return `env ${rule.name}`;
    case 'default':
      return 'an exemption from the sandbox';
    case 'include':
      return `preset ${rule.preset}`;
    case 'gone':
      return `all of it, since its checkout ${rule.workspace} is gone`;
  }
}

function exposureWords({ used, isFlood, exposed }: Evidence, grantsRead: boolean): string | undefined {
  if (exposed === undefined) return undefined;
  const usedFiles = `${isFlood ? 'over ' : ''}${counted(used, 'file')} used`;
  if (exposed === 'unknown' || isFlood) return `${usedFiles}; exposes all else below it`;
  const more = Math.max(exposed.files - used, 0);
  const what = grantsRead ? counted(more, 'more file') : `the names of ${counted(more, 'more file')}`;
  return `${usedFiles}; exposes ${exposed.complete ? '' : 'at least '}${what} of the ${exposed.files} there now`;
}

export function evidenceWords(suggestion: Suggestion): string[] {
  const { rule } = suggestion;
  const evidence = evidenceOf(suggestion);
  const { programs, accesses, examples } = evidence;
  const grant = grantWords(rule);
  const news = examples.filter((example) => !grant.endsWith(` ${example}`));
  const isNamesOnly = rule.kind === 'path' && !rule.levels.read && !rule.levels.write;
  return [
    `${counted(accesses, 'access', 'accesses')}${programs.length > 0 ? ` by ${programs.join(', ')}` : ''}`,
    ...news.map((example, index) => `${index === 0 ? 'e.g.' : '    '} ${example}`),
    breadthOf(suggestion),
    exposureWords(evidence, !isNamesOnly),
  ].filter((line) => line !== undefined);
}

export function riskWords({ risk, cautions }: Suggestion): string[] {
  return [risk === undefined ? 'low' : `RISKY: it ${risk}`, ...cautions];
}

const MAX_HINT_LENGTH = 300;

/** The reason that the manifest gives for this kind of rule. */
export function hintWords({ owner, rule }: Suggestion): string | undefined {
  const isNetwork = rule.kind === 'connect' || rule.kind === 'listen' || rule.kind === 'network';
  const hints = Object.entries(owner.hints ?? {}).filter(([key]) => key.includes('network') === isNetwork);
  if (hints.length === 0) return undefined;
  const quoted = hints.map(
    ([, why]) => `"${why.length > MAX_HINT_LENGTH ? `${why.slice(0, MAX_HINT_LENGTH)}…` : why}"`,
  );
  return `its author says: ${quoted.join(', ')}`;
}

/** The reasons that the user has given for the rules which this code has already. */
export function reasonWords({ owner, meets }: Suggestion): string[] {
  const tables = meets
    .flatMap(({ site }) => site.policy.tables)
    .filter(
      ({ section, name }) => section === owner.section && canonicalName(name) === canonicalName(owner.name),
    );
  const reasons = tables.flatMap((table) => [table, ...table.paths].flatMap(({ reason }) => reason ?? []));
  return [...new Set(reasons)].map((reason) => `it has a rule already, for: "${reason}"`);
}

const MAX_LINKED = 8;

/** Who else can use the owner's rules. */
export function sharingWords({ owner: { linked, name, section } }: Suggestion): string | undefined {
  if (!linked?.length) return undefined;
  const rest = linked.length > MAX_LINKED ? `, which \`cargo-sandbox explain ${name}\` lists` : '';
  const whose = section === 'build-scripts' ? 'its build dependencies' : 'its dependencies';
  return `${whose} run inside it, and get the same: ${firstNames(linked, MAX_LINKED)}${rest}`;
}
