/**
 * Says whose unit a spawn is, and where it may write.
 * INVARIANT(identity-from-cargo): a package sets its own compiler's environment, so a variable is at most a
 * claim. What counts is the working directory, Cargo's own arguments and the directories that Cargo has made.
 */
import { basename, dirname, join, resolve } from 'node:path';
import { BadInput } from '../../system/failure.ts';
import { linkStatOf, realPath, statOf } from '../../system/files.ts';
import { isBelow, isWithin } from '../../system/paths.ts';
import {
  type OutputDir,
  asOutputDir,
  fingerprintOf,
  hasProfileSign,
  isInProfile,
  isMistakable,
  profilesIn,
  scriptOutputFiles,
  unitsIn,
} from '../build-layout.ts';
import { possibleAreasOn } from '../checkout/unit-areas.ts';
import { mayBuild, writesProducts } from '../command/commands.ts';
import type { Invocation } from '../invocation/invocation.ts';
import { unknownCargo } from '../newer-cargo.ts';
import { isScriptPackage, packageNameIn, targetsIn } from '../packages/manifest.ts';
import type { Package } from '../packages/packages.ts';
import { nearestManifestDir } from '../packages/workspace.ts';
import { leavesOf } from '../toml-data.ts';
import { refusal } from '../settings/refusal.ts';
import type { CompilerArguments } from './compiler-arguments.ts';
import { fixServers } from './channels.ts';
import { maySet } from './directives.ts';
import type { Spawn, UnitRole } from './spawn.ts';

export interface Identity {
  package?: Package;
  outputs: string[];
  /** With a nightly Cargo: what rustdoc writes beside its pages, and a single-file package under `fix`. */
  sideOutputs?: string[];
  /** A build script's `OUT_DIR`. */
  outDir?: string;
  profileDir?: string;
  /** Cargo's hash of this unit, where it shows. */
  hash?: string;
}

/** Resolves the links of a path only down to `tree`. A path with a link further down then matches no access. */
export function inRealTree(path: string, tree: string): string {
  const normal = resolve(path);
  if (isBelow(normal, tree)) return normal;
  for (let top = dirname(normal); top !== '/'; top = dirname(top)) {
    if (realPath(top) === tree) return tree + normal.slice(top.length);
  }
  return normal;
}

function outputDir(path: string | undefined, cwd: string, { roots }: Invocation): OutputDir | undefined {
  const { buildDir } = roots();
  return path === undefined ? undefined : asOutputDir(inRealTree(resolve(cwd, path), buildDir), buildDir);
}

/** The names of a target and a profile are part of the path, and a target's can have slashes. */
function requireApart({ profileDir }: OutputDir, { checkout, roots }: Invocation): void {
  if (checkout.isTrusted) return;
  const { buildDir, targetDir } = roots();
  // The checks before the run miss this where the profile's directory did not exist yet.
  if (isWithin(targetDir, profileDir))
    throw refusal(
      `the target directory ${targetDir},`,
      "where build code may write, would lie among Cargo's fingerprints, which can hold secrets",
      checkout.toTrust,
      'use another target directory',
    );
  const area = possibleAreasOn(profileDir).find((one) => isBelow(one, buildDir));
  if (area !== undefined)
    throw refusal(
      "the name of a target or a profile would put Cargo's fingerprints,",
      `which can hold secrets, in ${area}, where build code may write`,
      checkout.toTrust,
      'use another name',
    );
}

/** Nothing is closed below `node_modules`, so a checkout may have no fingerprints put there. */
function requireSearchable({ profileDir }: OutputDir, invocation: Invocation): void {
  const tree = /^.*\/node_modules(?=\/|$)/s.exec(profileDir)?.[0];
  if (tree === undefined || isWithin(invocation.typedDirectory, tree)) return;
  const reason = `can hold secrets, and cannot be kept from units in ${tree}`;
  if (isBelow(tree, invocation.roots().buildDir))
    throw new BadInput(
      `refusing this build: Cargo's fingerprints ${reason}`,
      'use a profile with another name',
    );
  if (invocation.checkout.mayHaveBrought(tree))
    throw refusal(
      "Cargo's fingerprints",
      reason,
      invocation.checkout.toTrust,
      'use another target directory',
    );
}

/**
 * A fingerprint holds secrets, and is closed only where we know to look for it. So no unit starts in a build directory
 * that is laid out in another way. `path` is the directory that Cargo has made for the unit's outputs.
 */
function knownOutputDir(
  path: string | undefined,
  cwd: string,
  invocation: Invocation,
): OutputDir | undefined {
  const { buildDir } = invocation.roots();
  const real = path === undefined ? undefined : inRealTree(resolve(cwd, path), buildDir);
  if (real === undefined || !isBelow(real, buildDir)) return undefined;
  const out = asOutputDir(real, buildDir);
  if (out && isMistakable(out))
    throw new BadInput(
      `refusing this build: the name of the package \`${out.packageName}\` ends like one of Cargo's hashes, so its units cannot be told from others`,
      'rename it, or do without it',
    );
  if (out) requireSearchable(out, invocation);
  if (out) requireApart(out, invocation);
  const fingerprint = out && fingerprintOf(out);
  if (out && (fingerprint === undefined || statOf(fingerprint))) return out;
  throw unknownCargo(
    `lays out its build directory in a way that cargo-sandbox does not know, so it cannot keep units apart: ${
      out ? `there is no ${fingerprint}` : `a unit is to write in ${real}`
    }`,
  );
}

function identifyScript(spawn: Spawn, program: string, invocation: Invocation): Identity {
  // Cargo writes a fingerprint also for a script that we cannot place.
  const out = knownOutputDir(spawn.env.OUT_DIR, spawn.cwd, invocation);
  const found = invocation.packages().inDirectory(spawn.cwd);
  if (!found || outputDir(dirname(program), spawn.cwd, invocation)?.packageName !== found.name)
    return { outputs: [] };
  if (out?.packageName !== found.name || basename(out.path) !== 'out') return { package: found, outputs: [] };
  return {
    package: found,
    outputs: [out.path],
    outDir: out.path,
    profileDir: out.profileDir,
    hash: out.hash,
  };
}

/** Cargo spells a package's directory with its links. A namesake could have its source file behind that link too. */
function packageBehind(spelled: string, { packages, workspace }: Invocation): Package | undefined {
  const real = realPath(spelled);
  const found = packages().inDirectory(real);
  if (real === spelled || !found) return found;
  const namesakes = [...workspace.localPackages()].filter((dir) => packageNameIn(dir) === found.name);
  const locked = packages()
    .lockfile()
    .named(found.name)
    .filter(({ source }) => source === undefined);
  return namesakes.join() === real && locked.length <= 1 ? found : undefined;
}

const CLAIM = 'CARGO_MANIFEST_DIR';

/**
 * Without Cargo's hash only the source tells of the package, and another can reach that file by a link, or have some
 * other word taken for its source. So Cargo's variable must agree, and no other package may have set that.
 */
function isUncontested(found: Package, { env }: Spawn, invocation: Invocation): boolean {
  const { call, roots, settings } = invocation;
  const claimed = env[CLAIM];
  if (claimed === undefined) return true;
  const overrides = settings.layers.flatMap(({ data }) => leavesOf(data));
  if (overrides.some(({ keys }) => keys.at(-2) === 'rustc-env' && keys.at(-1)?.startsWith(CLAIM)))
    return false;
  const setters = profilesIn(roots().buildDir)
    .flatMap(unitsIn)
    .filter(({ out }) => maySet(out, CLAIM, claimed));
  if (setters.length > 0) return setters.every(({ packageName }) => packageName === found.name);
  // A subcommand that calls the compiler by itself leaves the variable as it was.
  return realPath(claimed) === realPath(found.dir) || claimed === call.env[CLAIM];
}

/** Cargo compiles a package that lies in the workspace from the workspace's root, and any other from its own. */
function compiledPackage(
  spawn: Spawn,
  args: CompilerArguments,
  nameByHash: string | undefined,
  invocation: Invocation,
): Package | undefined {
  const packages = invocation.packages();
  const crateName = args.first('--crate-name');
  if (args.source === undefined || crateName === undefined) return undefined;
  const source = resolve(spawn.cwd, args.source);
  const { root } = invocation.workspace;
  // A dependency can name a single-file package's file as its own source.
  const script = isScriptPackage(root) && realPath(source) === root ? packages.inDirectory(root) : undefined;
  if (script && (nameByHash ?? script.name) === script.name && !packages.isFetched(spawn.cwd)) return script;
  if (args.source.startsWith('/')) return packages.inDirectory(spawn.cwd);
  const nearest = packageBehind(nearestManifestDir(dirname(source)) ?? spawn.cwd, invocation);
  if (nearest && nearest.name === nameByHash) return nearest;

  // A target's file may lie in another package's directory, and that package's rules are not its own.
  const borrowers = [...invocation.workspace.localPackages()]
    .filter(
      (dir) =>
        dir !== nearest?.dir &&
        targetsIn(dir).some(({ name, path }) => name === crateName && path === source),
    )
    .flatMap((dir) => packages.inDirectory(dir) ?? []);
  if (nameByHash !== undefined) return borrowers.find(({ name }) => name === nameByHash);
  return borrowers.length > 1 ? undefined : (borrowers[0] ?? nearest);
}

/**
 * Flags can name outputs too, such as another package's build script. Cargo's own `--out-dir` is the only one that
 * rustc accepts, and a probe has none. Cargo names the files between that and its `-C metadata`, where no flag can stand.
 */
function outDirOf(args: CompilerArguments): string | undefined {
  const { words } = args;
  const [at, again] = words.flatMap((word, index) => (/^--out-dir(?:=|$)/.test(word) ? index : []));
  const before = words.slice(0, at);
  const own = before.slice(before.findLastIndex((word) => word.startsWith('metadata=')) + 1);
  const suffix = own.find((word) => word.startsWith('extra-filename='))?.slice('extra-filename='.length);
  const isCargos =
    words[0] === '--crate-name' &&
    at !== undefined &&
    again === undefined &&
    suffix === args.codegen('extra-filename');
  return isCargos ? args.first('--out-dir') : undefined;
}

const SIDE_OUTPUT = /^(?:--parts-out-dir|--write-doc-meta-dir|--emit=(?:[\w-]+,)*dep-info)=(.+)$/s;

/**
 * A manifest chooses the source's name and the values of some options, so neither counts. A doctest has no such option
 * of Cargo's. The file for scraped examples comes among the flags, so its name must be one that nothing else reads,
 * in a directory of units' outputs. Elsewhere it could be a directory with fingerprints.
 */
function sideOutputsOf(args: CompilerArguments, cwd: string, buildDir: string): string[] {
  if (args.first('--test') !== undefined) return [];
  const scraped = inRealTree(resolve(cwd, args.first('--scrape-examples-output-path') ?? '.'), buildDir);
  const out = scraped.endsWith('.examples') ? asOutputDir(dirname(scraped), buildDir) : undefined;
  return args.leading
    .flatMap((pair) => SIDE_OUTPUT.exec(pair.join('='))?.[1] ?? [])
    .concat(out && hasProfileSign(out.profileDir) ? scraped : [])
    .map((path) => inRealTree(resolve(cwd, path), buildDir))
    .filter((path) => isBelow(path, buildDir));
}

function identifyCompiler(
  spawn: Spawn,
  { tool, args }: UnitRole & { kind: 'compiler' },
  invocation: Invocation,
): Identity {
  const { buildDir, targetDir } = invocation.roots();
  // A subcommand may call rustc by itself, for any directory. Cargo always passes this option.
  const asOutput = args.codegen('metadata') === undefined ? outputDir : knownOutputDir;
  const out = asOutput(tool === 'rustc' ? outDirOf(args) : undefined, spawn.cwd, invocation);
  // A probe has no profile, whatever its flags say: a profile's units are listed once, and Cargo has made none yet.
  const searched = args.source === undefined ? undefined : args.dependencyDirs[0];
  const profileDir = (out ?? outputDir(searched, spawn.cwd, invocation))?.profileDir;
  const hash = out && (out.hash ?? args.codegen('extra-filename')?.slice(1));
  const nameByHash =
    out?.packageName ??
    (out && invocation.unitsIn(out.profileDir).find((unit) => unit.hash === hash)?.packageName);

  const outputs = out ? [out.path] : [];
  const named = tool === 'rustdoc' && writesProducts(invocation.command) ? args.first('-o') : undefined;
  const docs = named && inRealTree(resolve(spawn.cwd, named), targetDir);
  const isPages = docs && basename(docs) === 'doc' && isBelow(docs, targetDir);
  // A checkout's flags can give a doctest an `-o`, which must not lead among a profile's fingerprints and outputs.
  if (isPages && ![targetDir, buildDir].some((top) => isInProfile(docs, top))) outputs.push(docs);
  const incremental = args.codegen('incremental');
  const cache = incremental && inRealTree(resolve(spawn.cwd, incremental), buildDir);
  if (out && cache === join(out.profileDir, 'incremental')) outputs.push(cache);

  const likely = compiledPackage(spawn, args, nameByHash, invocation);
  const isKnown = nameByHash !== undefined || realPath(spawn.cwd) !== invocation.workspace.root;
  const found = likely && (isKnown || isUncontested(likely, spawn, invocation)) ? likely : undefined;
  const sideOutputs = tool === 'rustdoc' ? sideOutputsOf(args, spawn.cwd, buildDir) : [];
  // For JSON, Cargo gives rustdoc a directory of its own, and copies the file from there.
  const own = outputDir(named, spawn.cwd, invocation);
  if (
    found &&
    own?.packageName === found.name &&
    !scriptOutputFiles(own.path).some(linkStatOf) &&
    basename(own.path) === 'out'
  )
    sideOutputs.push(own.path);
  if (found && fixServers(spawn).length > 0 && isScriptPackage(found.dir)) sideOutputs.push(found.dir);
  return { package: found, outputs, sideOutputs, profileDir, hash };
}

function profileOfProgram(program: string, cwd: string, invocation: Invocation): string | undefined {
  // `cargo run` starts the copy in the profile directory itself.
  const beside = isBelow(dirname(program), invocation.roots().buildDir) ? dirname(program) : undefined;
  return outputDir(dirname(program), cwd, invocation)?.profileDir ?? beside;
}

function identifyProgram(spawn: Spawn, program: string | undefined, invocation: Invocation): Identity {
  const { workspace } = invocation;
  const claimed = realPath(resolve(spawn.env.CARGO_MANIFEST_DIR ?? workspace.root));
  const script = isScriptPackage(workspace.root) ? [workspace.root] : [];
  // `run` leaves a program in the user's directory, and sets the variable after any build script has.
  const candidates = invocation.command === 'run' ? [claimed] : [spawn.cwd, claimed];
  const dir = [...script, ...candidates].find((candidate) => workspace.localPackages().has(candidate));
  return {
    package: dir === undefined ? undefined : invocation.packages().inDirectory(dir),
    // Cargo offers tests this directory, as CARGO_TARGET_TMPDIR.
    outputs: [join(invocation.roots().buildDir, 'tmp')],
    profileDir: program && profileOfProgram(program, spawn.cwd, invocation),
  };
}

export function identify(spawn: Spawn, role: UnitRole, invocation: Invocation): Identity {
  const { line } = invocation.expansion;
  // These commands start only probes of the compiler, which get no outputs whatever a checkout has them pass for.
  if (!mayBuild(line) || (line.command === 'rustc' && line.value('--print') !== undefined))
    return { outputs: [] };
  switch (role.kind) {
    case 'build-script':
      return identifyScript(spawn, role.program, invocation);
    case 'compiler':
      return identifyCompiler(spawn, role, invocation);
    case 'program':
      return identifyProgram(spawn, role.program, invocation);
    default:
      return { outputs: [] };
  }
}
