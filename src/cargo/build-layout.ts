/**
 * The two layouts of Cargo's build directory, below a profile directory such as `target/debug`:
 *
 *     shared:   deps/  examples/  build/NAME-HASH/{out,output}  .fingerprint/NAME-HASH/
 *     per unit: build/NAME/HASH/{out,run/stdout,fingerprint}
 */
import { basename, dirname, join } from 'node:path';
import { namesIn, statOf } from '../system/files.ts';
import { ancestry, isBelow, isWithin } from '../system/paths.ts';

const PER_UNIT = /^(.*)\/build\/([^/]+)\/([0-9a-f]{16})\/(?:out|deps|build-script)$/s;
/** With `-Zbindeps`, a program or a C library that another package depends on. */
const ARTIFACT =
  /^(.*)\/(?:deps\/artifact\/([^/]+)-|build\/([^/]+)\/)([0-9a-f]{16})\/(?:artifact\/)?(?:bin|cdylib|staticlib)$/s;
const SHARED_BUILD = /^(.*)\/build\/([^/]+)-([0-9a-f]{16})(?:\/out)?$/s;
const SHARED = /^(.*)\/(?:deps|examples)$/s;

const UNIT_DIR = '/build/[^/]+[-/][0-9a-f]{16}';
/** These match a unit's own directory, and what lies in its `OUT_DIR`, in either layout and in any build. */
export const OF_ONE_UNIT = new RegExp(`${UNIT_DIR}$`, 'i');
export const IN_OUT_DIR = new RegExp(`${UNIT_DIR}/out/`);

/** A directory that a unit writes into. */
export interface OutputDir {
  path: string;
  profileDir: string;
  /** The package and the hash are given where the directory's own path names them. */
  packageName?: string;
  hash?: string;
}

/** Gives `undefined` unless `path` has the shape of an output directory, and lies inside the build directory. */
export function asOutputDir(path: string, buildDir: string): OutputDir | undefined {
  const [, profileDir, packageName, hash] =
    PER_UNIT.exec(path) ??
    SHARED_BUILD.exec(path) ??
    SHARED.exec(path) ??
    ARTIFACT.exec(path)?.filter(Boolean) ??
    [];
  return profileDir !== undefined && isBelow(profileDir, buildDir)
    ? { path, profileDir, packageName, hash }
    : undefined;
}

/** Gives the fingerprint directory of the unit that has this directory to itself. */
export function fingerprintOf({ path, profileDir, packageName, hash }: OutputDir): string | undefined {
  if (PER_UNIT.test(path)) return join(dirname(path), 'fingerprint');
  return SHARED_BUILD.test(path) ? `${profileDir}/.fingerprint/${packageName}-${hash}` : undefined;
}

export function isBuildScript(program: string, buildDir: string): boolean {
  const output = asOutputDir(dirname(program), buildDir);
  if (output?.packageName === undefined || ARTIFACT.test(output.path)) return false;
  return !PER_UNIT.test(output.path) || /^(?:build[-_]script|metabuild)[-_]/.test(basename(program));
}

/** Cargo keeps at least one of these in the directory of a profile that has fingerprints. */
export const PROFILE_SIGNS = ['.fingerprint', '.cargo-lock', '.cargo-build-lock'];

/** The names in a profile's directory that hold fingerprints, in either layout. */
export const FINGERPRINT_HOLDERS = ['.fingerprint', 'build'];

export const hasProfileSign = (directory: string): boolean =>
  PROFILE_SIGNS.some((name) => statOf(join(directory, name)));

/** Whether a path is or lies in a profile's directory below `top`. Fingerprints are known by their place in such a one. */
export function isInProfile(path: string, top: string): boolean {
  return ancestry(path).some((directory) => isBelow(directory, top) && hasProfileSign(directory));
}

const hasHash = (name: string): boolean => /-[0-9a-f]{16}$/.test(name);

/** Says whether a package's directory in the layout by unit would pass for one unit's in the shared layout. */
export function isMistakable({ path, packageName = '' }: OutputDir): boolean {
  return PER_UNIT.test(path) && hasHash(packageName);
}

/** Says whether no fingerprint lies below `build`. After an upgrade of Cargo, a directory has both layouts. */
export function hasSharedLayoutAlone(profileDir: string): boolean {
  const hasShared = statOf(join(profileDir, '.fingerprint')) !== undefined;
  return hasShared && namesIn(join(profileDir, 'build')).every(hasHash);
}

/** One unit of a profile. Cargo makes all their fingerprint directories before it starts the first. */
export interface UnitDirs {
  profileDir: string;
  packageName: string;
  hash: string;
  fingerprint: string;
  /** `OUT_DIR`, if the unit runs a build script. */
  out: string;
}

/** Our own file in a unit's fingerprint directory, where no unit can write. */
export const MARK = 'cargo-sandbox';

const FINGERPRINT =
  /^(.*)\/(?:\.fingerprint\/([^/]+)-([0-9a-f]{16})|build\/([^/]+)\/([0-9a-f]{16})\/fingerprint)$/s;

/** Gives the unit that has this fingerprint directory, in either layout. */
export function unitAt(fingerprint: string): UnitDirs | undefined {
  const [, profileDir, packageName, hash] = FINGERPRINT.exec(fingerprint)?.filter(Boolean) ?? [];
  if (profileDir === undefined || packageName === undefined || hash === undefined) return undefined;
  const directory = fingerprint.endsWith(hash) ? `${packageName}-${hash}` : `${packageName}/${hash}`;
  return { profileDir, packageName, hash, fingerprint, out: `${profileDir}/build/${directory}/out` };
}

export function unitsIn(profileDir: string): UnitDirs[] {
  const build = join(profileDir, 'build');
  const shared = namesIn(join(profileDir, '.fingerprint')).map(
    (name) => `${profileDir}/.fingerprint/${name}`,
  );
  const perUnit = namesIn(build)
    .filter((name) => !hasHash(name))
    .flatMap((name) => namesIn(join(build, name)).map((hash) => `${build}/${name}/${hash}/fingerprint`));
  return [...shared, ...perUnit].flatMap((fingerprint) => unitAt(fingerprint) ?? []);
}

/** Whether a directory lies on the way from a profile's directory into a fingerprint, both ends included. */
export function isOnWayToFingerprint(directory: string): boolean {
  const holders = ancestry(directory).filter((one) => FINGERPRINT_HOLDERS.includes(basename(one)));
  return [directory, ...holders.map(dirname)]
    .flatMap(unitsIn)
    .some(({ fingerprint: one }) => (isWithin(one, directory) || isBelow(directory, one)) && statOf(one));
}

/** Gives the fingerprint directory of a package's test or benchmark, which has its hash in its name. */
export function fingerprintOfTest(program: string, packageName: string): string | undefined {
  const [, profileDir, hash] =
    /^(.*)\/(?:deps|examples)\/[^/]+-([0-9a-f]{16})(?:\.\w+)?$/s.exec(program) ?? [];
  if (PER_UNIT.test(dirname(program))) return join(program, '../../fingerprint');
  return profileDir && `${profileDir}/.fingerprint/${packageName}-${hash}`;
}

/** Where Cargo may have stored what the script with this `OUT_DIR` printed. */
export function scriptOutputFiles(outDir: string): string[] {
  return ['output', 'run/stdout'].map((name) => join(dirname(outDir), name));
}

/** With `--target`, build scripts and macros are in the host's profile directory, one level up. */
export function hostProfileOf(profileDir: string, buildDir: string): string {
  return join(buildDir, basename(profileDir));
}

const isProfile = (directory: string): boolean => statOf(join(directory, 'build')) !== undefined;

/** With `--target`, the profiles' directories are one level further down. */
export function profilesIn(buildDir: string): string[] {
  const below = (directory: string): string[] =>
    namesIn(directory)
      .filter((name) => !/^(?:\.|doc$|tmp$|package$|cargo-sandbox$)/.test(name))
      .map((name) => join(directory, name));
  // An editor or a test often has a target directory of its own inside this one.
  const isAnothers = (top: string): boolean => statOf(join(top, '.rustc_info.json')) !== undefined;
  return below(buildDir).flatMap((top) => {
    // A profile can have its target's name.
    if (isProfile(top)) return [top, join(top, basename(top))].filter(isProfile);
    return isAnothers(top) ? [] : below(top).filter(isProfile);
  });
}
