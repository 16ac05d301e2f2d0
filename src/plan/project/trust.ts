/** Which checkouts the config's `trust` covers, and the checks that any other must pass before Cargo starts. */
import { broughtDirectoryRefusal } from '../../cargo/checkout/brought-directories.ts';
import { type Sharing, sharingOf } from '../../cargo/checkout/build-directory.ts';
import { vetConfigReading } from '../../cargo/checkout/config-keys.ts';
import { rememberIndexes } from '../../cargo/checkout/registry-tokens.ts';
import { refusalsOf } from '../../cargo/checkout/vet.ts';
import { onlyPrints } from '../../cargo/command/commands.ts';
import { isWrapper } from '../../cargo/command/find-program.ts';
import { Invocation } from '../../cargo/invocation/invocation.ts';
import { type IsTrusted, trustOf } from '../../cargo/settings/settings.ts';
import { vetToolchainFile } from '../../cargo/settings/toolchain-file.ts';
import { namesSourceAlone } from '../../policy/config.ts';
import type { Policy } from '../../policy/policy.ts';
import type { VariableChanges } from '../../sandbox/launch-plan.ts';
import { realPath } from '../../system/files.ts';
import { standsForOneIn } from '../../system/git/worktree.ts';
import { memoized } from '../../system/lazy.ts';
import type { User } from '../../system/user.ts';

/** Where an entry of the config's `trust` leads. */
export function trustedDirectory(entry: string, user: User): string {
  return realPath(entry.replace(/^~|^\$CARGO_HOME/, (head) => (head === '~' ? user.home : user.cargoHome)));
}

/** A git worktree has the trust of its repository. */
export function trustFor(user: User, { config }: Policy): IsTrusted {
  const trees = config.trust.map(({ value }) => trustedDirectory(value, user));
  const isTrusted = trustOf(user, trees);
  if (trees.length === 0) return isTrusted;
  return memoized(
    (directory) => isTrusted(directory) || trees.some((tree) => standsForOneIn(tree, directory)),
  );
}

export function invocationOf(args: readonly string[], user: User, policy: Policy): Invocation {
  return new Invocation({ args, cwd: user.cwd, env: user.env }, user, trustFor(user, policy));
}

/** Whether this run keeps a checkout's own files in bounds. */
export function guardsCheckout(mode: 'record' | 'enforce', { config }: Policy): boolean {
  return mode === 'enforce' && (config.global.default?.value ?? 'deny') === 'deny';
}

/** Refuses a checkout whose own files would act outside the sandbox. Gives what else it takes to keep it so. */
export function vetCheckout(
  invocation: Invocation,
  cargo: string,
  mode: 'record' | 'enforce',
  policy: Policy,
): VariableChanges {
  const isGuarded = guardsCheckout(mode, policy);
  const hasToolchainFile = isGuarded && vetToolchainFile(invocation, cargo);
  // A wrapper may start a unit for any command.
  const isIdle = onlyPrints(invocation.expansion.line) && !isWrapper(cargo);
  if (isGuarded) for (const refusal of (isIdle ? vetConfigReading : refusalsOf)(invocation)) throw refusal;
  // INVARIANT(token-for-its-index): an index that has not been vetted is not remembered.
  if (!isIdle) rememberIndexes(invocation);
  // The file may also list components and targets.
  return hasToolchainFile ? { RUSTUP_AUTO_INSTALL: '0' } : {};
}

/** `help` was spared most checks. Call this before it starts anything but a pager, since units get the checkout's places. */
export function vetBehindHelp(invocation: Invocation, mode: 'record' | 'enforce', policy: Policy): void {
  if (invocation.command === 'help' && guardsCheckout(mode, policy))
    for (const refusal of refusalsOf(invocation)) throw refusal;
}

const hasRuledScripts = ({ config, isNamed }: Policy): boolean =>
  !isNamed && config.tables.some((table) => table.section === 'build-scripts' && namesSourceAlone(table));

/** Gives the directories that `enforce` would have this Cargo build in. */
export function chooseDirectories(invocation: Invocation, policy: Policy): Sharing {
  return guardsCheckout('enforce', policy) ? sharingOf(invocation, hasRuledScripts(policy)) : {};
}

/** Call it once a Cargo's directories are settled. */
export function vetBuildDirectory(invocation: Invocation, mode: 'record' | 'enforce', policy: Policy): void {
  const refusal =
    guardsCheckout(mode, policy) && broughtDirectoryRefusal(invocation, hasRuledScripts(policy));
  if (refusal) throw refusal;
}
