/** Keeps other packages' libraries from a unit that has a table. */
import { basename, dirname } from 'node:path';
import { hasProfileSign } from '../../cargo/build-layout.ts';
import type { Invocation } from '../../cargo/invocation/invocation.ts';
import type { UnitPolicy } from '../../policy/evaluate/unit-policy.ts';
import type { VariableChanges } from '../../sandbox/launch-plan.ts';
import { realPath, startOf } from '../../system/files.ts';
import { isWithin } from '../../system/paths.ts';
import type { WithMacros } from './find-macros.ts';

/** The names of the libraries that a program needs lie near its start. */
const START_BYTES = 256 * 1024;

/** Whatever is linked against a Rust `dylib` needs the standard library as one too. */
const linksDylib = (file: string): boolean =>
  /\0libstd-[0-9a-f]{16}\.so\0/.test(startOf(file, START_BYTES) ?? '');

/** The user may name another project's products. An outer Cargo's entries are told by the `deps` among them. */
function isShared(directory: string, { user, roots, checkout }: Invocation): boolean {
  if (basename(directory) === 'deps') return hasProfileSign(dirname(directory));
  if (!hasProfileSign(directory)) return false;
  const entries = user.env.LD_LIBRARY_PATH?.split(':') ?? [];
  const isOurs = [roots().targetDir, roots().buildDir, ...checkout.trees].some((top) =>
    isWithin(realPath(directory), top),
  );
  return isOurs || !entries.includes(directory) || entries.includes(`${directory}/deps`);
}

/**
 * Cargo has the loader search a profile's directory and its `deps`, where any package can leave a library under a name
 * such as `libclang.so`. Only what is linked against a Rust `dylib` needs those two.
 */
export function withoutSharedLibraries(
  { spawn, role, unit, everyMacro }: WithMacros,
  { tables }: UnitPolicy,
  invocation: Invocation,
): VariableChanges {
  const given = spawn.env.LD_LIBRARY_PATH;
  if (given === undefined || tables.length === 0 || unit.kind === 'run' || unit.package === null) return {};
  const code = role.kind === 'build-script' ? [role.program] : everyMacro().flatMap((one) => one.libraries);
  if ([...new Set(code)].some(linksDylib)) return {};
  const kept = given.split(':').filter((directory) => !isShared(directory, invocation));
  return { LD_LIBRARY_PATH: kept.join(':') || undefined };
}
