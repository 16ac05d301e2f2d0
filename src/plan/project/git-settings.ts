/** The excerpt of the user's git config that units get. policies/baseline/tools.toml says what is in it, and why. */
import { dirname, join, resolve } from 'node:path';
import type { KnownTools } from '../../policy/policy.ts';
import { realPath, statOf, textOf } from '../../system/files.ts';
import type { User } from '../../system/user.ts';

export interface GitSettings {
  /** The user's own config files. */
  configs: string[];
  excerpt: string;
  /** What the excerpt of a test or a program holds besides. */
  committing: string;
  /** The files that a config includes only for some repositories. No excerpt has anything of them. */
  conditional: string[];
  /** The lists of patterns that go with the excerpt. */
  lists: string[];
}

function entriesOf(text: string): { name: string; value: string }[] {
  let section = '';
  return text.split('\n').flatMap((line) => {
    const [, header, key, value = ''] = /^\s*(?:\[([^\]]*)\])?\s*(?:([\w-]+)\s*=\s*(.*))?/s.exec(line) ?? [];
    section = header ?? section;
    const bare = value.replace(/\s[#;].*/s, '').replaceAll('"', '');
    return key === undefined ? [] : { name: `${section}.${key}`.toLowerCase(), value: bare.trim() };
  });
}

const existing = (files: Iterable<string>): string[] =>
  [...files].map((file) => realPath(file)).filter((file) => statOf(file)?.isFile());

export function gitSettings({ home, env }: User, known: KnownTools['git']): GitSettings {
  const directory = resolve(env.XDG_CONFIG_HOME || join(home, '.config'), 'git');
  const named = env.GIT_CONFIG_GLOBAL;
  const configs = new Set(named ? [resolve(named)] : [join(directory, 'config'), join(home, '.gitconfig')]);
  const lists = [join(directory, 'ignore'), join(directory, 'attributes')];
  const conditional: string[] = [];
  let [excerpt, committing] = ['', ''];
  // Files that are added on the way are visited too.
  for (const config of configs) {
    for (const { name, value } of entriesOf(textOf(config) ?? '')) {
      const path = resolve(dirname(config), value.replace(/^~(?=\/)/, home));
      if (name === 'include.path') configs.add(path);
      if (/^includeif .*\.path$/s.test(name)) conditional.push(path);
      const namesList = known.lists.includes(name);
      if (namesList) lists.push(path);
      const entry = `[${name.replace('.', ']\n')} = ${JSON.stringify(namesList ? path : value)}\n`;
      if (namesList || known.settings.includes(name)) excerpt += entry;
      if (known.committing.includes(name)) committing += entry;
    }
  }
  return {
    configs: existing(configs),
    excerpt,
    committing,
    conditional: existing(conditional),
    lists: existing(lists),
  };
}
