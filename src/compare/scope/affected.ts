/** Says which packages a change has touched, and in whose builds that can show. */
import { basename } from 'node:path';
import type { Settings } from '../../cargo/settings/settings.ts';
import { realPath } from '../../system/files.ts';
import { contentsOf, walk } from '../trees/copy.ts';
import { type Built, type Inventory, closure } from './inventory.ts';

/** Each set holds names of packages. */
export interface Scope {
  /** Those whose files differ. */
  edited: ReadonlySet<string>;
  /** Those too, and all that are built otherwise than in the base. */
  changed: ReadonlySet<string>;
  /** Those in whose units the changed code can act. */
  affected: ReadonlySet<string>;
}

/** These files bear on how every package is built. */
const SETTINGS = /\/(?:\.cargo(?:\/(?!cargo-sandbox\.toml$).+)?|rust-toolchain(?:\.toml)?)$/s;

/**
 * By a macro, by assembly or by naming a native library, a crate can have its users' compilers read a file. The word
 * `wasm` and a phrase of the Apache licence, which most crates have, are none of those.
 */
const REACHES_USERS = /macro_export|(?<!w)asm\b|\blink\s*\((?!or bind by name\))/;

/** By a link or an `include`, a config can lie anywhere. */
export function changedSettings(differing: readonly string[], { layers }: Settings): string[] {
  const configs = layers.flatMap(({ file }) => (file === undefined ? [] : realPath(file)));
  return differing.filter((file) => SETTINGS.test(file) || configs.includes(file));
}

/** Gives the packages whose own files differ. A member may read any file of its workspace. */
function editedPackages(differing: readonly string[], updated: Inventory): Set<Built> {
  const members = updated.all.filter(({ source }) => source === 'workspace');
  return new Set(
    differing.flatMap((file) => {
      const owner = updated.around(file);
      // What a workspace's manifests change shows in the crates that Cargo asks for.
      const isManifest = /^Cargo\.(?:toml|lock)$/.test(basename(file)) && (!owner || members.includes(owner));
      return isManifest ? [] : (owner ?? members);
    }),
  );
}

/** Gives the packages that the base lacks, or builds from other files, with other features or with other libraries. */
function changedPackages(base: Inventory, updated: Inventory, edited: ReadonlySet<Built>): Built[] {
  const outline = (one?: Built): string =>
    JSON.stringify(one && [one.name, one.version, [...one.crates].sort()]);
  return updated.all.filter((one) => edited.has(one) || outline(one) !== outline(base.at(one.originalDir)));
}

/** Whether nothing of this package can act while its users are compiled. A macro that it uses could write anything. */
function isContained({ hasScript, isMacro, uses, dir }: Built): boolean {
  const libraries = closure(uses.crates, (one) => one.uses.crates);
  if (hasScript || isMacro || [...libraries].some((one) => one.isMacro)) return false;
  for (const entry of walk(dir)) {
    if (entry.status.isSymbolicLink()) return false;
    if (entry.status.isFile() && REACHES_USERS.test(contentsOf(entry).toString('latin1'))) return false;
  }
  return true;
}

/**
 * Where the command only builds, a plain library acts in its own compiler, and in the scripts and macros that it is
 * linked into. Any other change reaches all that depends on it. INVARIANT(affected-is-built)
 */
export function scopeOf(facts: {
  base: Inventory;
  updated: Inventory;
  differing: readonly string[];
  /** Packages that have changed, although both sides have the same files of them. */
  moved: readonly Built[];
  hasOtherSettings: boolean;
  onlyBuilds: boolean;
}): Scope {
  const { base, updated, differing, moved, hasOtherSettings, onlyBuilds } = facts;
  const edited = new Set([...editedPackages(differing, updated), ...moved]);
  const changed = changedPackages(base, updated, edited);
  const spreading = changed.flatMap((one) =>
    onlyBuilds && updated.usersOf(one).length > 0 && isContained(one)
      ? updated.hostsOf(one).map(({ host }) => host)
      : one,
  );
  const reached = hasOtherSettings ? updated.all : closure(spreading, (one) => updated.usersOf(one));
  const namesOf = (some: Iterable<Built>): Set<string> => new Set([...some].map(({ name }) => name));
  return { edited: namesOf(edited), changed: namesOf(changed), affected: namesOf([...changed, ...reached]) };
}
