/** The wrappers that would compile in a daemon, outside the sandbox. policies/baseline/tools.toml names them. */
import { basename } from 'node:path';
import { findProgram } from '../../cargo/command/find-program.ts';
import type { Invocation } from '../../cargo/invocation/invocation.ts';
import { pathIn } from '../../cargo/settings/settings.ts';
import type { UnitRole } from '../../cargo/spawns/spawn.ts';
import { stringAt } from '../../cargo/toml-data.ts';
import type { Policy } from '../../policy/policy.ts';
import type { Environment } from '../../system/user.ts';
import { wildcards } from '../../system/wildcards.ts';
import { usersLayers, usersVariables } from './machine.ts';

function daemonNamed(program: string | undefined, { baseline }: Policy): string | undefined {
  return baseline.tools.daemons.wrappers.find((name) => name === basename(program ?? ''));
}

/** Gives the name of the one that Cargo has put before a compiler. */
export function wrappingDaemon(role: UnitRole, policy: Policy): string | undefined {
  const isWrapped = role.kind === 'compiler' && role.args.programs.length > 1;
  return isWrapped ? daemonNamed(role.args.programs[0], policy) : undefined;
}

/** Gives the variables that name compilers and begin with one, each with the words that follow it. */
export function wrappedVariables(
  env: Environment,
  policy: Policy,
): { variable: string; name: string; program: string; rest: string[] }[] {
  return Object.keys(env)
    .filter(wildcards(policy.baseline.tools.daemons.variables))
    .flatMap((variable) => {
      const value = env[variable] ?? '';
      const [program = '', ...rest] = daemonNamed(value, policy) ? [value] : value.split(/\s+/);
      const name = daemonNamed(program, policy);
      return name === undefined ? [] : { variable, name, program, rest };
    });
}

export interface Sccache {
  program: string;
  env: Environment;
}

/** INVARIANT(cache-out-of-reach): sccache runs free, so no checkout and no script has a say in its path or its variables. */
export function usersSccache(invocation: Invocation, policy: Policy): Sccache | undefined {
  const { env } = invocation.user;
  const layers = usersLayers(invocation).filter(({ checkout }) => checkout === undefined);
  const configured = layers.flatMap((layer) => {
    const wrapper = stringAt(layer.data, 'build', 'rustc-wrapper') ?? '';
    return wrapper.includes('/') ? pathIn(layer, wrapper) : wrapper;
  });
  const program = [
    ...wrappedVariables(env, policy).map((wrapped) => wrapped.program),
    ...[env.CARGO_BUILD_RUSTC_WRAPPER ?? '', ...configured, 'sccache'],
  ]
    .flatMap((name) => (basename(name) === 'sccache' && findProgram(name, env)) || [])
    .find((path) => invocation.checkout.isUsersFile(path));
  return program === undefined ? undefined : { program, env: usersVariables(invocation) };
}
