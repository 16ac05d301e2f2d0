/** The checks before Cargo starts, and the choice of the directories in which it builds. */
import { findCargo } from '../cargo/command/find-program.ts';
import { Invocation } from '../cargo/invocation/invocation.ts';
import { claimSubstitute, clearAfterEarlierClone } from '../cargo/checkout/build-directory.ts';
import { Project } from '../plan/project/project.ts';
import { chooseDirectories, vetBuildDirectory, vetCheckout } from '../plan/project/trust.ts';
import { confinesAnything } from '../policy/config.ts';
import type { TempDirs } from '../sandbox/temp-dirs.ts';
import { noteUnrepeatable } from '../system/inputs.ts';
import { lazy } from '../system/lazy.ts';
import { requireDescriptors } from '../system/process/shortage.ts';
import type { Environment } from '../system/user.ts';
import type { SessionOptions } from './options.ts';
import { type Redirection, announceSharing, redirectionFor, redirectionTo } from './run/scratch.ts';

export interface Preflight {
  project: Project;
  /** The variables that the first Cargo starts with. */
  env: Environment;
  redirection: Redirection;
  /** Throws where units cannot be confined. */
  landlockAbi: () => number;
}

/** Throws where this machine lacks a protection, or the checkout is refused. */
export function preflight(invocation: Invocation, options: SessionOptions, tempDirs: TempDirs): Preflight {
  const { mode, user, policy, sandbox, targetDir } = options;
  requireDescriptors();
  const cargo = findCargo(user);
  const landlockAbi = lazy(() => sandbox.requireProtections(user, policy.config));
  if (mode === 'enforce' && confinesAnything(policy.config)) landlockAbi();
  const variables = vetCheckout(invocation, cargo, mode, policy);
  const chosen = targetDir ? {} : chooseDirectories(invocation, policy);
  // An editor's macro server only loads what its checks have built, and those say where.
  const sharing = options.entry ? { buildDir: chosen.buildDir } : chosen;
  // The fast start could not say this again.
  if (sharing.warning !== undefined) noteUnrepeatable();
  const redirection = targetDir
    ? redirectionTo(targetDir, invocation)
    : redirectionFor(invocation, mode, tempDirs, sharing);
  const env = { ...user.env, ...variables, ...redirection.variables };
  const isRedirected = Object.keys(redirection.variables).length > 0;
  const isRewritten = redirection.args.join('\0') !== invocation.typed.args.join('\0');
  const spelledOut = isRewritten ? invocation.expansion.foreign : [];
  const actual = isRedirected
    ? new Invocation({ args: redirection.args, cwd: user.cwd, env }, user, invocation.isTrusted, spelledOut)
    : invocation;
  if (!options.entry && !targetDir) vetBuildDirectory(actual, mode, policy);
  if (mode === 'enforce') {
    announceSharing(sharing, options.terminal);
    claimSubstitute(sharing, invocation);
    if (!targetDir) announceSharing({ note: clearAfterEarlierClone(sharing, invocation) }, options.terminal);
  }
  return { project: new Project(actual, cargo, policy, redirection.relocate), env, redirection, landlockAbi };
}
