/** Keeps other packages' libraries from a unit that has a table. */
import { basename, dirname } from 'node:path';
import { hasProfileSign } from '../../cargo/build-layout.ts';
import type { UnitPolicy } from '../../policy/evaluate/unit-policy.ts';
import type { VariableChanges } from '../../sandbox/launch-plan.ts';
import { startOf } from '../../system/files.ts';
import type { WithMacros } from './find-macros.ts';

/** The names of the libraries that a program needs lie near its start. */
const START_BYTES = 256 * 1024;

/** Whatever is linked against a Rust `dylib` needs the standard library as one too. */
const linksDylib = (file: string): boolean =>
  /\0libstd-[0-9a-f]{16}\.so\0/.test(startOf(file, START_BYTES) ?? '');

const isShared = (directory: string): boolean =>
  hasProfileSign(basename(directory) === 'deps' ? dirname(directory) : directory);

/**
 * Cargo has the loader search a profile's directory and its `deps`, where any package can leave a library under a name
 * such as `libclang.so`. Only what is linked against a Rust `dylib` needs those two.
 */
export function withoutSharedLibraries(
  { spawn, role, unit, everyMacro }: WithMacros,
  { tables }: UnitPolicy,
): VariableChanges {
  const given = spawn.env.LD_LIBRARY_PATH;
  if (given === undefined || tables.length === 0 || unit.kind === 'run' || unit.package === null) return {};
  const code = role.kind === 'build-script' ? [role.program] : everyMacro().flatMap((one) => one.libraries);
  if ([...new Set(code)].some(linksDylib)) return {};
  const kept = given.split(':').filter((directory) => !isShared(directory));
  return { LD_LIBRARY_PATH: kept.join(':') || undefined };
}
