/** The policy that a workspace brings along. It is the checkout's, and so opens nothing until it is approved. */
import { dirname, join } from 'node:path';
import { BadInput } from '../../system/failure.ts';
import { linkStatOf } from '../../system/files.ts';
import type { Config, Table } from '../config.ts';
import { readConfigText } from '../file/config-file.ts';
import { policyOf } from '../file/load.ts';
import { placeOf } from '../toml/document.ts';
import { GLOBAL_KEYS, type Keys, TOP_KEYS, bySpelling } from '../keys.ts';
import { checkConfig } from '../parse.ts';
import type { Policy } from '../policy.ts';
import { parseToml } from '../toml/data.ts';

export function projectFile(root: string): string {
  return join(root, '.cargo/cargo-sandbox.toml');
}

/**
 * Returns nothing where the workspace has no policy. A link could have us show, approve or overwrite any file of the
 * user's.
 */
export function readProjectText(root: string): string | undefined {
  const file = projectFile(root);
  const link = [dirname(file), file].find((path) => linkStatOf(path)?.isSymbolicLink());
  if (link !== undefined)
    throw new BadInput(
      `${link} is a symbolic link, and a project's policy is not reached through one`,
      'put the file or directory itself there',
    );
  return linkStatOf(file) && readConfigText(file);
}

export function parseProject(text: string, file: string): Policy {
  const data = parseToml(text, file);
  const [key] =
    Object.entries(bySpelling(GLOBAL_KEYS, TOP_KEYS)).find(
      ([name, { isUsersOnly }]) => isUsersOnly && name in data,
    ) ?? [];
  if (key === undefined) return policyOf(text, file);
  throw new BadInput(
    `${placeOf(text, { file, keys: [key] })}: a project's policy cannot hold \`${key}\``,
    'remove it; each user sets it in their own config',
  );
}

/** Lists are joined, and the project's single settings stand in for the user's. */
function joined<T extends object>(keys: Keys, users: T, theirs: T): T {
  const entries = Object.entries(theirs).flatMap(([name, value]: [string, object | undefined]) => {
    const key = keys[name];
    const before = users[name as keyof T] as object;
    if (!key || !value) return [];
    return [
      [
        name,
        'one' in key ? value : 'table' in key ? joined(key.table, before, value) : [before, value].flat(),
      ],
    ];
  });
  return { ...users, ...(Object.fromEntries(entries) as Partial<T>) };
}

/** Returns the user's policy, and after it the project's, as if that stood at the end of the same file. */
export function withProject(usersPolicy: Policy, root: string, text: string, file: string): Policy {
  const { config: theirs, presets } = parseProject(text, file);
  // The project's tables are meant for this checkout, even where it taints a package's code.
  const tables = theirs.tables.map((table): Table => ({
    ...table,
    scope: { workspace: '$WORKSPACE', ...table.scope },
  }));
  const config: Config = {
    ...joined(TOP_KEYS, usersPolicy.config, theirs),
    global: joined(GLOBAL_KEYS, usersPolicy.config.global, theirs.global),
    tables: [...usersPolicy.config.tables, ...tables],
  };
  return {
    ...usersPolicy,
    presets: [...usersPolicy.presets, ...presets],
    config,
    project: { root, config: theirs, usersPolicy },
  };
}

/** Adds the `confine` of a project's policy that is not approved. A text that may have one must be TOML, to tell. */
export function withConfineOf(policy: Policy, root: string, text: string): Policy {
  if (!/(?:^|\n)\s*["']?confine\b/.test(text)) return policy;
  const file = projectFile(root);
  const { confine } = parseToml(text, file);
  const theirs = confine === undefined ? [] : checkConfig({ confine }, text, file).confine;
  const config = { ...policy.config, confine: [...policy.config.confine, ...theirs] };
  return { ...policy, config, unapproved: theirs };
}

/** A run may start Cargo in another workspace too. */
export function forWorkspace(policy: Policy, root: string | undefined): Policy {
  const { project, defaultLimits } = policy;
  return project && project.root !== root ? { ...project.usersPolicy, defaultLimits } : policy;
}
