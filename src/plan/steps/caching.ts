/**
 * The step of planning that lets a unit use the user's sccache. The unit runs native/cache_client in sccache's place,
 * and the session keeps that program's results in sccache. docs/architecture.md follows one compilation.
 */
import { basename, dirname, join, resolve } from 'node:path';
import { findProgram } from '../../cargo/command/find-program.ts';
import type { CompilerArguments } from '../../cargo/spawns/compiler-arguments.ts';
import { offersLibraries } from '../../ledger/provenance/search-paths.ts';
import { namesIn, realPath, statOf, textOf, versionOf } from '../../system/files.ts';
import { CACHE_CLIENT } from '../../system/installation.ts';
import { lazy } from '../../system/lazy.ts';
import { isWithin } from '../../system/paths.ts';
import type { Project } from '../project/project.ts';
import type { Snapshot } from '../project/snapshot.ts';
import { type Sccache, wrappedVariables, wrappingDaemon } from '../project/daemons.ts';
import type { WithMacros } from './find-macros.ts';
import { steeringOf } from './steering.ts';

export interface Caching {
  readonly sccache: Sccache;
  /** The unit's cache client connects in this directory. */
  readonly directory: string;
  /** For a compiler: the command that runs it behind the cache client. */
  readonly words?: readonly string[];
  /**
   * INVARIANT(cache-own-keys): all that decides whose code runs in the unit, which is part of each of its keys.
   * The `facts` are taken before that code can change them. The `files` count by their contents.
   */
  readonly identity: { facts: unknown[]; files: string[] };
}

/** A daemon's wrapper that is left out, for a reason that the user is to be told. */
export interface Bypass {
  readonly wrapper: string;
  readonly because: string;
  /** Given where the reason holds for this package alone. */
  readonly package?: string;
}

export interface WithCaching extends WithMacros {
  readonly caching?: Caching;
  readonly bypass?: Bypass;
}

export const OBSERVED: Bypass = { wrapper: 'sccache', because: 'the compilations were being observed' };

export function planCaching(found: WithMacros, { project, reportsAll, isComparing }: Snapshot): WithCaching {
  const { spawn, role, identity, unit, runDir, id } = found;
  const wrapper =
    role.kind === 'compiler'
      ? wrappingDaemon(role, project.policy)
      : wrappedVariables(spawn.env, project.policy).at(-1)?.name;
  if (wrapper === undefined || !identity.package) return found;
  const bypassing = (because: string, name?: string): WithCaching => ({
    ...found,
    bypass: { wrapper, because, package: name },
  });
  if (wrapper !== 'sccache') return bypassing('its daemon would compile outside the sandbox');
  if (reportsAll || isComparing) return { ...found, bypass: OBSERVED };
  const sccache = project.sccache();
  if (!sccache) return bypassing('neither your PATH nor your own settings name it');

  const directory = `${runDir}/${id}.cache`;
  const places = { ...unit.places, programs: [...(unit.places?.programs ?? []), CACHE_CLIENT] };
  const caching = (part: Pick<Caching, 'words' | 'identity'>): WithCaching => ({
    ...found,
    unit: { ...unit, places },
    caching: { sccache, directory, ...part },
  });
  if (role.kind === 'build-script' && identity.outDir !== undefined)
    return caching({ identity: { facts: factsOf(found, project), files: [role.program] } });

  const [outDir] = identity.outputs;
  if (role.kind !== 'compiler' || outDir === undefined || !isCacheable(role.args)) return found;
  const { args } = role;
  const { name } = identity.package;
  if (found.ruled) return bypassing('a macro with a table can depend on what no key covers', name);
  if (spawn.env.OUT_DIR !== undefined && steeringOf(found, project).directives.length > 0)
    return bypassing('a build script can run code in the compiler that no key covers', name);
  const outputs = outputsOf(args).flatMap((file) => ['--output', join(outDir, file)]);
  const [, compiler = ''] = args.programs;
  const macros = [...new Set(found.everyMacro().flatMap(({ libraries }) => libraries))].sort();
  const program = realPath(findProgram(compiler, spawn.env) ?? resolve(spawn.cwd, compiler));
  const driver = driverOf(program);
  const options = [
    // No dep-info lists the files and variables that a macro reads by itself, but they show in what it makes.
    ...(macros.length > 0 ? ['--with-expansion'] : []),
    // The program is a wrapper or a proxy, so only its answer tells which compiler it starts.
    ...(driver.length === 0 ? ['--with-version'] : []),
  ];
  // Nobody edits a fetched package, so its first result mostly still holds. The client can tell without a compiler.
  if (options.length === 0 && project.invocation.packages().isFetched(identity.package.dir))
    options.push('--first-result');
  return caching({
    words: [CACHE_CLIENT, ...outputs, ...options, compiler, ...args.words],
    identity: {
      facts: [driver, ...compilersFacts(found, args, project)],
      files: [program, ...args.externs, ...macros, ...archivesOf(found, args, project)].map((path) =>
        resolve(spawn.cwd, path),
      ),
    },
  });
}

/** With one of these, rustc reads or writes a file that its dep-info does not name. */
const UNLISTED_FILES =
  /^@|^--sysroot|^(?:-[CZ])?(?:codegen-backend=.*\.|llvm-plugins|incremental|save-temps|profile-use|profile-sample-use|self-profile|split-debuginfo=(?!off))|\.json$/s;

/** Like sccache, we cache no compilation that links, or that is incremental. */
function isCacheable(args: CompilerArguments): boolean {
  const [types, emits] = [args.all('--crate-type'), args.all('--emit')];
  return (
    args.programs.length === 2 &&
    args.argumentFile === undefined &&
    /^r?lib$/.test(types.join()) &&
    /^dep-info(?:,metadata)?(?:,link)?$/.test(emits.join(' ')) &&
    !args.words.some((word) => UNLISTED_FILES.test(word))
  );
}

function outputsOf(args: CompilerArguments): string[] {
  const { artifact } = args;
  const files = {
    'dep-info': `${artifact}.d`,
    metadata: `lib${artifact}.rmeta`,
    link: `lib${artifact}.rlib`,
  };
  return Object.entries(files).flatMap(([kind, file]) => (args.first('--emit')?.includes(kind) ? file : []));
}

/** These differ from run to run, and change no result. */
const PASSING = /^(?:CARGO_MAKEFLAGS|NUM_JOBS)=|^--diagnostic-width=/;

/**
 * The user's own variables are left out, such as the number of a CI job, and so are the user's entries in a search
 * path that Cargo or rustup has extended. A variable that a crate reads is among its inputs.
 */
function factsOf({ spawn, unit }: WithMacros, { invocation }: Project): string[] {
  const { user, roots } = invocation;
  const variables = Object.entries(spawn.env).flatMap(([name, value = '']) => {
    if (value === user.env[name] && name !== 'RUSTC_BOOTSTRAP') return [];
    const users = name === 'PATH' || name === 'LD_LIBRARY_PATH' ? user.env[name]?.split(':') : undefined;
    return `${name}=${value
      .split(':')
      .filter((entry) => !users?.includes(entry))
      .join(':')}`;
  });
  return [
    JSON.stringify([unit.kind, unit.package, unit.version, unit.source, unit.taint?.by, spawn.cwd]),
    String(offersLibraries(spawn.env.LD_LIBRARY_PATH, roots().buildDir)),
    ...[...spawn.argv.slice(1), ...variables.sort()].filter((text) => !PASSING.test(text)),
  ];
}

/** Names the library that is the compiler itself. Cargo's hashes in the arguments are the same for all nightlies. */
function driverOf(program: string): unknown[] {
  const directory = join(dirname(program), '../lib');
  return namesIn(directory)
    .filter((name) => name.startsWith('librustc_driver-'))
    .map((name) => [name, versionOf(realPath(join(directory, name)))?.size]);
}

/** Gives the lines that say what `target-cpu=native` stands for on this machine. */
const processor = lazy(() => [
  ...new Set<string>(
    textOf('/proc/cpuinfo')?.match(/(?<=^|\n)(?:model name|flags|CPU part|Features)[^\n]*/g) ?? [],
  ),
]);

function compilersFacts(found: WithMacros, args: CompilerArguments, project: Project): unknown[] {
  const { buildDir } = project.invocation.roots();
  const planted = args.dependencyDirs
    .map((directory) => resolve(found.spawn.cwd, directory))
    .some((directory) => isWithin(realPath(directory), buildDir) && project.lookAlikes.firstIn(directory));
  return [
    planted,
    args.words.some((word) => word.endsWith('=native')) && processor(),
    // A crate's result is the same in any build directory.
    ...factsOf(found, project).map((text) => text.split(buildDir)),
  ];
}

/**
 * Gives the static libraries that rustc may copy into the crate: those that its command names, and any that a
 * `#[link]` attribute could name in the package or in the build directory.
 */
function archivesOf({ spawn, identity }: WithMacros, args: CompilerArguments, project: Project): string[] {
  const named = args.all('-l').flatMap((value) => {
    const [, name] = /^static[^=]*=([^:]+)/.exec(value) ?? [];
    return name === undefined ? [] : [`lib${name}.a`, `${name}.lib`, basename(name)];
  });
  const trees = [project.invocation.roots().buildDir, identity.package?.dir ?? []].flat();
  return args
    .all('-L')
    .filter((value) => !value.startsWith('dependency='))
    .map((value) => resolve(spawn.cwd, value.replace(/^\w+=/, '')))
    .flatMap((directory) => {
      const present = trees.some((tree) => isWithin(directory, tree)) ? namesIn(directory).sort() : [];
      const archives = present.filter((name) => /\.(?:a|r?lib)$/.test(name));
      return [...new Set([...named, ...archives])].map((name) => join(directory, name));
    })
    .filter((path) => statOf(path)?.isFile());
}
