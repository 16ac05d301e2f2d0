/**
 * git stops at a config file that it cannot read, even outside a repository, and many build scripts run it for a
 * version stamp. The user's file names them and may hold tokens, so a unit gets an excerpt in its place.
 */
import { dirname, join, resolve } from 'node:path';
import { realPath, statOf, textOf } from '../../system/files.ts';
import type { User } from '../../system/user.ts';
import type { Access } from '../../trace/records.ts';

/** What changes git's answers about a work tree. */
const EXCERPTED = /^(?:safe\.directory|core\.(?:abbrev|autocrlf|eol|filemode|ignorecase|symlinks))$/;
/** These do too, by naming a list of patterns. */
const NAMES_LIST = /^core\.(?:excludesfile|attributesfile)$/;

export interface GitSettings {
  /** The user's own config files. */
  configs: string[];
  excerpt: string;
  /** The lists of patterns that go with the excerpt. */
  lists: string[];
}

function entriesOf(text: string): { name: string; value: string }[] {
  let section = '';
  return text.split('\n').flatMap((line) => {
    const [, header, key, value = ''] = /^\s*(?:\[([^\]]*)\])?\s*(?:([\w-]+)\s*=\s*(.*))?/.exec(line) ?? [];
    section = header ?? section;
    const bare = value.replace(/\s[#;].*/, '').replaceAll('"', '');
    return key === undefined ? [] : { name: `${section}.${key}`.toLowerCase(), value: bare.trim() };
  });
}

const existing = (files: Iterable<string>): string[] =>
  [...files].map((file) => realPath(file)).filter((file) => statOf(file)?.isFile());

/**
 * A nested Cargo's git library looks for a proxy in the user's config, excerpt or not, and does without.
 * That read is refused like any other, but neither reported nor recorded, so that no rule is learned for it.
 */
export function isCargosGlance({ op, target, program }: Access): boolean {
  return (
    op === 'read' &&
    program?.endsWith('/bin/cargo') === true &&
    /\/(?:\.gitconfig|\.config\/git\/config)$/.test(target)
  );
}

export function gitSettings({ home, env }: User): GitSettings {
  const directory = resolve(env.XDG_CONFIG_HOME || join(home, '.config'), 'git');
  const named = env.GIT_CONFIG_GLOBAL;
  const configs = new Set(named ? [resolve(named)] : [join(directory, 'config'), join(home, '.gitconfig')]);
  const lists = [join(directory, 'ignore'), join(directory, 'attributes')];
  let excerpt = '';
  // Files that are added on the way are visited too.
  for (const config of configs) {
    for (const { name, value } of entriesOf(textOf(config) ?? '')) {
      const path = resolve(dirname(config), value.replace(/^~(?=\/)/, home));
      if (name === 'include.path') configs.add(path);
      if (NAMES_LIST.test(name)) lists.push(path);
      if (!EXCERPTED.test(name) && !NAMES_LIST.test(name)) continue;
      excerpt += `[${name.replace('.', ']\n')} = ${JSON.stringify(NAMES_LIST.test(name) ? path : value)}\n`;
    }
  }
  return { configs: existing(configs), excerpt, lists: existing(lists) };
}
