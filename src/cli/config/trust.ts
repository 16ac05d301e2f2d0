/** `cargo-sandbox trust`: takes a checkout's own Cargo files as the user's, after showing what they ask for. */
import { resolve } from 'node:path';
import { type Privilege, privilegesOf } from '../../cargo/checkout/privileges.ts';
import type { Edit } from '../../policy/edit/changes.ts';
import { policyOf } from '../../policy/file/load.ts';
import { placeOf } from '../../policy/toml/document.ts';
import type { Policy } from '../../policy/policy.ts';
import { spellKeys } from '../../policy/toml/spell.ts';
import { type Output, printable } from '../../report/terminal.ts';
import { invocationOf, trustedDirectory } from '../../plan/project/trust.ts';
import { BadInput } from '../../system/failure.ts';
import { realPath, statOf, textOf } from '../../system/files.ts';
import { inRepository, standsForOneIn } from '../../system/git/worktree.ts';
import { isBelow, isWithin, rebase } from '../../system/paths.ts';
import type { Context } from '../context/context.ts';
import { type EditFlags, offerEdits } from '../context/config-edit.ts';
import { editedConfig } from '../context/edited-config.ts';

const ALWAYS = [
  'Cargo follows its links, and a shared target directory is used as it is',
  'whatever lies in its build directory counts as built from the sources',
  'your Cargo subcommands may start your programs unconfined there',
];

function printPrivileges(
  out: Output,
  directories: readonly string[],
  privileges: readonly Privilege[],
): void {
  out.line(
    out.paint(
      'bold',
      printable(`Trusting ${directories.join(' and ')}, and all below, now and after every pull:`),
    ),
  );
  for (const { setting, effect } of privileges) {
    if (setting) {
      const value = JSON.stringify(setting.value, (_, item: unknown) =>
        typeof item === 'bigint' ? String(item) : item,
      );
      out.line(
        printable(`  ${placeOf(textOf(setting.file) ?? '', setting)}: ${spellKeys(setting.keys)} = ${value}`),
      );
    }
    out.line(printable(`  ${setting ? '  ' : ''}${effect}`));
  }
  for (const effect of ALWAYS) out.line(`  ${effect}`);
  out.line('Its build scripts and macros stay confined, and its dependencies gain nothing.\n');
}

function trusting({ user, terminal }: Context, policy: Policy, named: string | undefined): Edit[] {
  if (named !== undefined && !statOf(named)?.isDirectory())
    throw new BadInput(`${named} is not a directory`, 'name the checkout to trust');
  const invocation = invocationOf(['build'], { ...user, cwd: named ?? user.cwd }, policy);
  const { checkout, isTrusted, hasProject } = invocation;
  if (named === undefined && !hasProject && !isTrusted(user.cwd))
    throw new BadInput(
      `${user.cwd} is in no Cargo project`,
      'run it in the checkout, or name the directory to trust',
    );
  const directories = (named === undefined ? checkout.trees : [named]).filter(
    (directory) => !isTrusted(directory),
  );
  if (directories.length > 0) printPrivileges(terminal.out, directories, [...privilegesOf(invocation)]);
  else terminal.status('Finished', printable(`${named ?? checkout.trees[0] ?? user.cwd} is trusted already`));

  const above = invocation.settings.layers.find(
    (layer) => layer.checkout && !directories.some((tree) => isWithin(layer.checkout ?? '', tree)),
  );
  if (above)
    terminal.err.labelled(
      'warning',
      printable(
        `${above.name} lies above it, and stays untrusted; move those settings into ~/.cargo/config.toml, or trust ${above.checkout} with every checkout below it`,
      ),
    );
  return directories.map((directory) => ({
    kind: 'set',
    key: 'trust',
    value: user.home === '/' ? directory : rebase(directory, user.home, '~'),
  }));
}

function untrusting({ user, terminal }: Context, { config }: Policy, named: string | undefined): Edit[] {
  const directory = named ?? user.cwd;
  const entries = config.trust.map((entry) => ({ ...entry, path: trustedDirectory(entry.value, user) }));
  // Without a name it is whatever makes the current directory trusted.
  const meant = entries.filter(({ path }) =>
    named === undefined ? isWithin(directory, path) : path === directory,
  );
  const above = entries.find((entry) => !meant.includes(entry) && isBelow(directory, entry.path));
  const repository = inRepository(directory);
  if (above)
    terminal.err.labelled('warning', printable(`${directory} stays trusted as a part of ${above.path}`));
  else if (repository && entries.some(({ path }) => standsForOneIn(path, directory)))
    terminal.err.labelled('warning', printable(`${directory} stays trusted as a worktree of ${repository}`));
  else if (meant.length === 0)
    terminal.status('Finished', printable(`no entry of \`trust\` names ${directory}`));
  return meant.map(({ origin }) => ({ kind: 'remove', origin }));
}

export async function trust(
  context: Context,
  flags: EditFlags & { undo?: boolean },
  directory: string | undefined,
): Promise<void> {
  const config = editedConfig(context);
  const named = directory === undefined ? undefined : realPath(resolve(context.user.cwd, directory));
  const edits = (flags.undo ? untrusting : trusting)(context, policyOf(config.text, config.file), named);
  if (edits.length > 0) await offerEdits(context.terminal, config, edits, flags);
}
