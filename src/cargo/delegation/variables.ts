/**
 * The variables of a delegated Cargo. INVARIANT(delegated-as-typed): they are those of the Cargo that started its
 * caller, since a build script may obey any variable, and what it makes outlasts the test.
 */
import { join } from 'node:path';
import { bytesOf, namesIn } from '../../system/files.ts';
import type { Environment } from '../../system/user.ts';
import type { UnitDirs } from '../build-layout.ts';
import { areHarmlessFlags } from '../checkout/compiler-flags.ts';
import { jobserverFds } from '../spawns/channels.ts';
import { NotDelegated } from './words.ts';

/** These say only how Cargo prints, and how it goes about the same build. */
const HARMLESS = /^(?:CARGO_TERM_\w+|CARGO_INCREMENTAL|CARGO_BUILD_JOBS|NO_COLOR|CLICOLOR(?:_FORCE)?|TERM)$/;
const FLAGS = /^(?:CARGO_ENCODED_)?RUST(?:DOC)?FLAGS$/;
/** Without one of these, Cargo would not do what its caller has asked for. */
const CONFIGURING =
  /^(?:CARGO_(?:HOME$|(?:BUILD|TARGET|HOST|PROFILE|UNSTABLE|ALIAS|SOURCE|RESOLVER)_)|RUSTC(?:_|$)|RUSTDOC$)/;
/** Shells and rustup change these on the way. The target directory is judged by where it leads. */
const IGNORED = /^(?:PATH|LD_LIBRARY_PATH|PWD|CARGO_TARGET_DIR)$/;

export function changedNames(before: Environment, after: Environment): string[] {
  return Object.keys({ ...before, ...after }).filter((name) => before[name] !== after[name]);
}

/** Gives the first of these variables that Cargo's fingerprints say a build script or a compiler has asked for. */
function firstDeclared(names: readonly string[], units: readonly UnitDirs[]): string | undefined {
  // A compiler's list has each name after its length.
  const spellings = (name: string): Buffer[] => [
    Buffer.from(`"var":${JSON.stringify(name)}`),
    Buffer.concat([Buffer.of(Buffer.byteLength(name), 0, 0, 0), Buffer.from(name)]),
  ];
  for (const { fingerprint } of names.length > 0 ? units : []) {
    for (const file of namesIn(fingerprint).filter((name) => /^dep-|^run-.*\.json$/s.test(name))) {
      const bytes = bytesOf(join(fingerprint, file));
      const found = names.find((name) => spellings(name).some((spelling) => bytes?.includes(spelling)));
      if (found !== undefined) return found;
    }
  }
  return undefined;
}

/**
 * Gives `outer` with the harmless changes that the unit has made since it `started`. Throws for a change that the build
 * is known to depend on. The others reach only the programs that Cargo runs.
 */
export function vettedVariables(
  { outer, started, asked }: Record<'outer' | 'started' | 'asked', Environment>,
  units: () => readonly UnitDirs[],
): Environment {
  const changed = changedNames(started, asked).filter((name) => !IGNORED.test(name));
  const isHarmless = (name: string): boolean =>
    HARMLESS.test(name) ||
    (FLAGS.test(name) &&
      areHarmlessFlags((asked[name] ?? '').split(name.startsWith('CARGO') ? '\x1f' : ' ').filter(Boolean)));
  // A variable that the caller has only taken away from its own is not one of the outer Cargo's.
  const others = changed.filter((name) => !isHarmless(name) && asked[name] !== outer[name]);
  const needed =
    others.find(
      (name) => FLAGS.test(name) || (CONFIGURING.test(name) && (name !== 'CARGO_HOME' || asked[name])),
    ) ?? firstDeclared(others, others.length > 0 ? units() : []);
  if (needed !== undefined)
    throw new NotDelegated(`${needed} was changed for it, on which the build depends`);
  // The jobserver's descriptors stay behind.
  const jobserver = jobserverFds(outer).length > 0 ? ['CARGO_MAKEFLAGS', 'MAKEFLAGS', 'MFLAGS'] : [];
  return {
    ...outer,
    ...Object.fromEntries(jobserver.map((name) => [name, undefined])),
    ...Object.fromEntries(changed.filter(isHarmless).map((name) => [name, asked[name]])),
  };
}
