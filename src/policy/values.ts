/** The types of a config's single values: levels, paths, addresses, names. */
import { didYouMean, likelyWord } from '../system/nearest.ts';
import { hasAnyPort, parseAddress } from './address.ts';
import { type Field, shown } from './field.ts';
import { parseRequirement } from './version-requirement.ts';

export interface ValueType<T> {
  /** Checks the value, and fails with the cause and the cure. */
  read(field: Field): T;
  /** As much of that check as JSON Schema can express. */
  schema: object;
  /** Returns the text that `read` takes for the value, where the two differ. */
  spell?(value: T): string;
  /** Returns the same for all the spellings of one value. */
  canonical?(value: T): string;
  /** Returns the path that the value names, if it names one. */
  pathIn?(value: T): string | undefined;
}

export const LEVELS = ['allow', 'warn', 'deny'] as const;
export type Level = (typeof LEVELS)[number];

/** The variables that a path in a user's config may begin with, besides `~` and `$OUT_DIR(package)`. */
export const VARIABLES = [
  'CARGO_HOME',
  'WORKSPACE',
  'TARGET_DIR',
  'BUILD_DIR',
  'PROFILE_DIR',
  'PACKAGE',
  'TMPDIR',
] as const;

const MAX_PATH_LENGTH = 4096;
const PATH_HEADS = [...VARIABLES.map((name) => `$${name}`), '$OUT_DIR(package)'];
const LOOKS_LIKE_GLOB = /(?:^|\/)\*|\*(?:\/|$)|\*\./;

const MEANS_DENY =
  /^(?:false|no|off|0|none|never|block|forbid|refuse|reject|strict|enforce|confine|denie|dis|not|un)/i;

/** Cargo's registries treat `-` and `_` in a package's name as the same character. */
export function canonicalName(name: string): string {
  return name.replaceAll('_', '-');
}

/** Returns one spelling for a registry's or a repository's URL. */
export function canonicalUrl(url: string): string {
  return url
    .replace(/^(?:sparse|registry|git)\+/, '')
    .replace(/[?#].*$/s, '')
    .replace(/\/+$/, '')
    .replace(/\.git$/, '');
}

/** No hint is ever `allow`: whoever takes one must not get more than they meant. */
function readLevel(field: Field): Level {
  const level = LEVELS.find((candidate) => candidate === field.value);
  if (level !== undefined) return level;
  const typed = ['string', 'number', 'boolean'].includes(typeof field.value) ? String(field.value) : '';
  const meant = MEANS_DENY.test(typed)
    ? 'deny'
    : /^warn/i.test(typed)
      ? 'warn'
      : likelyWord(typed, ['deny', 'warn']);
  return field.unknown(
    meant === undefined
      ? 'a level is `deny` to refuse, `warn` to let through and report, or `allow` to let through'
      : `did you mean \`${meant}\`?`,
  );
}

/** What a shell would expand, and a config takes letter for letter. */
export const SHELL_FORMS: readonly (readonly [form: RegExp, cure: string])[] = [
  [/\{[^{}]*(?:,|\.\.)[^{}]*\}/, 'write one entry for each name'],
  [/(?<=.)\$(?:\{[^}]*\}|\(?[A-Za-z_]\w*\)?)/s, 'a variable can only begin a path'],
  [/(?<=\/)~(?=\/|$)/, '`~` can only begin a path'],
];
/** In brackets, each of these characters is part of a name. */
const BRACKETED = /\[([*${~])\]/g;

const hasShellForm = (path: string): boolean => SHELL_FORMS.some(([form]) => form.test(path));

/** Returns how a config spells a path that is meant letter for letter. */
function spellPath(path: string): string {
  const isAmbiguous = LOOKS_LIKE_GLOB.test(path) || hasShellForm(path) || path.search(BRACKETED) >= 0;
  return isAmbiguous ? path.replace(/[*{]|(?<=.)[$~]/gs, '[$&]') : path;
}

function checkHead(field: Field, path: string): void {
  const head = path.split('/', 1)[0] ?? '';
  if (/^\s/.test(head)) field.fail(`the path ${shown(path)} begins with a space`, 'remove the space');
  if (head.startsWith('~') && head !== '~') {
    field.fail(
      `${shown(head)} is not expanded`,
      "write `~/…` for your own home, or the directory's full path",
    );
  }
  if (/^\$OUT_DIR\([^()]+\)$/.test(head)) {
    if (/\/\.{0,2}(?:\/|$)/.test(path))
      field.fail(
        `${shown(path)} has \`.\`, \`..\` or an empty name`,
        'name a path below the OUT_DIR directly',
      );
  } else if (head.startsWith('$') && !PATH_HEADS.includes(head)) {
    const meant = /^\$\{?HOME\}?$/i.test(head) ? '~' : undefined;
    field.fail(`unknown variable ${shown(head)}`, didYouMean(head, PATH_HEADS, meant));
  }
}

function readPath(field: Field, written = field.string(), syntax = field.document.syntax): string {
  if (written.length > MAX_PATH_LENGTH)
    field.fail(`the path is longer than the limit of ${MAX_PATH_LENGTH} characters`, 'shorten it');
  const path = written.endsWith('/') ? written.replace(/\/+$/, '') || '/' : written;
  checkHead(field, path);
  if (syntax === 'glob') return path;
  if (LOOKS_LIKE_GLOB.test(path)) {
    field.fail(
      `${shown(path)} looks like a glob, and paths have no wildcards`,
      'name the directory, which covers all below it; write `[*]` for a star that is part of a name',
    );
  }
  const literal = path.replace(BRACKETED, '$1');
  if (hasShellForm(path.replace(BRACKETED, ' ')))
    field.document.shellLike.push({ value: literal, origin: field.origin });
  return literal;
}

/** Reads a directory that is the same in every build. */
function readDirectory(field: Field): string {
  const path = readPath(field, field.string(), 'literal');
  if (/^(?:\/|~|\$CARGO_HOME)/.test(path)) return path;
  return field.fail(
    `\`${field.key}\` needs a fixed directory, and ${shown(path)} depends on the build`,
    'begin it with `/` or `~/`',
  );
}

function readAddress(field: Field): string {
  const text = field.string();
  const address = parseAddress(text);
  if (address?.kind === 'unix') return `unix:${readPath(field, address.path)}`;
  if (address && !hasAnyPort(address)) return text;
  return field.fail(
    `${shown(text)} is not an address`,
    'write `host:port`, `127.0.0.1:port`, `[::1]:port`, `unix:/path` or `unix:@name`, with no scheme or wildcard',
  );
}

function readListenAddress(field: Field): string {
  const text = field.string();
  const address = parseAddress(text);
  if (address && (address.kind !== 'host' || address.host === 'localhost'))
    return hasAnyPort(address) ? text : readAddress(field);
  return field.fail(
    `${shown(text)} is not an address to listen on`,
    'write `localhost:port`, `0.0.0.0:port`, `[::1]:port` or `unix:/path`; port 0 is one that the kernel picks, and `*` is any',
  );
}

function readVariableName(field: Field): string {
  const name = field.string();
  if (!/[=*]|^\$/.test(name)) return name;
  // What follows an `=` may be the secret itself.
  return field.fail(
    `${shown(name.replace(/=.*/s, '=…'))} is not the name of a variable`,
    'give each name in full, with no `$`, value or wildcard',
  );
}

export function checkPackageName(field: Field, name: string): string {
  if (name !== '' && !/^[\w-]*(?:\*$|[@ ]v?\d)/.test(name)) return name;
  return field.fail(
    `${shown(name)} is not the name of a package`,
    'give the name alone, with no version or wildcard; rules for every package go at the top level',
  );
}

function readSource(field: Field): string {
  const source = field.string();
  if (/^[/~$]/.test(source)) return readPath(field, source, 'literal');
  if (/^\.{1,2}(?:\/|$)/.test(source))
    field.fail(`the source ${shown(source)} is a relative path`, 'begin it with `/`, `~/` or `$WORKSPACE/`');
  // Any other word may be a registry's name, but these would silently match nothing.
  return /^(?:crates?[-_. ]?io|work[-_ ]?space)$/i.test(source)
    ? field.word(['crates-io', 'workspace'])
    : source;
}

function readRequirement(field: Field): string {
  const text = field.string();
  if (parseRequirement(text)) return text;
  return field.fail(
    `${shown(text)} is not a version requirement`,
    'write it as in Cargo.toml: "=1.2.3" for that version alone, "1.2" for compatible ones, or ">=1.2, <1.5"',
  );
}

const matching = (pattern: string): object => ({ type: 'string', pattern });
const addresses = (host: string, port = '[0-9]{1,5}'): object =>
  matching(`^(?:unix:.+|(?:\\[[0-9A-Fa-f:.]+\\]|${host}):${port})$`);

export function oneOf<const T extends string>(...words: T[]): ValueType<T> {
  return { read: (field) => field.word(words), schema: { enum: words } };
}

export const TEXT: ValueType<string> = {
  read: (field) => field.string(),
  schema: { type: 'string', minLength: 1 },
};

export const SWITCH: ValueType<boolean> = { read: (field) => field.boolean(), schema: { type: 'boolean' } };

export const LEVEL: ValueType<Level> = { read: readLevel, schema: { enum: LEVELS } };

export const PATH: ValueType<string> = {
  read: readPath,
  spell: spellPath,
  pathIn: (path) => path,
  schema: {
    ...matching(`^(?:[^~$\\s]|(?:~|\\$(?:${VARIABLES.join('|')}|OUT_DIR\\([^()/]+\\)))(?:/|$))`),
    maxLength: MAX_PATH_LENGTH,
    not: { pattern: '(?:^|/)\\*|\\*(?:/|$)|\\*\\.' },
  },
};

export const DIRECTORY: ValueType<string> = {
  ...PATH,
  read: readDirectory,
  schema: { ...PATH.schema, pattern: '^(?:/|(?:~|\\$CARGO_HOME)(?:/|$))' },
};

export const ADDRESS: ValueType<string> = {
  read: readAddress,
  spell: (address) => address.replace(/(?<=^unix:)[^@].*/s, spellPath),
  canonical: (address) => JSON.stringify(parseAddress(address)),
  pathIn: (address) => /^unix:([^@].*)/s.exec(address)?.[1],
  schema: addresses('[A-Za-z0-9_.-]+'),
};

export const LISTEN_ADDRESS: ValueType<string> = {
  ...ADDRESS,
  read: readListenAddress,
  schema: addresses('[0-9.]+|[Ll][Oo][Cc][Aa][Ll][Hh][Oo][Ss][Tt]\\.?', '(?:[0-9]{1,5}|\\*)'),
};

export const VARIABLE_NAME: ValueType<string> = {
  read: readVariableName,
  schema: matching('^[^$=*][^=*]*$'),
};

export const PACKAGE_NAME: ValueType<string> = {
  ...TEXT,
  read: (field) => checkPackageName(field, field.string()),
  canonical: canonicalName,
};

export const SOURCE: ValueType<string> = {
  ...TEXT,
  read: readSource,
  spell: (source) => source.replace(/^[/~$].*/s, spellPath),
  canonical: (source) => (source.includes('://') ? canonicalUrl(source) : source),
};

export const REQUIREMENT: ValueType<string> = {
  read: readRequirement,
  schema: matching('^\\s*(?:[*xX]|[<>=~^\\s]*[0-9])'),
};
