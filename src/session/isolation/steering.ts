/** How a build script's directives can have other code run in a compiler. docs/threat-model.md goes through them. */
import { basename, join, resolve } from 'node:path';
import { asOutputDir, scriptOutputFiles } from '../../cargo/build-layout.ts';
import type { Invocation } from '../../cargo/invocation.ts';
import type { CompilerArguments } from '../../cargo/spawns/compiler-arguments.ts';
import { directivesOf } from '../../cargo/spawns/directives.ts';
import { linkStatOf, namesIn, realPath } from '../../system/files.ts';
import { ancestry, isBelow, isWithin } from '../../system/paths.ts';

/** rustc takes a dependency's dependency from the first file whose name begins like the right one. */
const LIKE_A_CRATE = /^lib.*-[0-9a-f]{16}.*\.(?:rlib|rmeta|so)$/s;
/** Debian keeps Rust's own libraries among the system's. */
const SYSTEMS = ['/usr', '/lib', '/lib64'];

/** The names that `cargo::rustc-env` has set for a package, in any run of its script: `OUT_DIR` may be among them. */
export function scriptsVariables(
  name: string,
  profileDir: string,
  { unitsIn }: Pick<Invocation, 'unitsIn'>,
): string[] {
  const directives = unitsIn(profileDir)
    .filter(({ packageName }) => packageName === name)
    .flatMap(({ out }) => directivesOf(out));
  return [
    ...new Set(directives.filter((directive) => directive.name === 'rustc-env').map(({ value }) => value)),
  ];
}

/** The files on a script's search paths that rustc may take for one of Cargo's libraries, or for a macro. */
export function plantedCrates(args: CompilerArguments, cwd: string, buildDir: string): string[] {
  const isCargos = (directory: string): boolean => {
    const output = asOutputDir(directory, buildDir);
    // A script can make a `deps` of its own, and has all of its OUT_DIR.
    const isInScripts = ancestry(directory).some(
      (above) =>
        isBelow(above, buildDir) && basename(above) === 'out' && scriptOutputFiles(above).some(linkStatOf),
    );
    return output !== undefined && !isInScripts;
  };
  return args
    .all('-L')
    .filter((value) => !/^(?:native|framework)=/.test(value))
    .map((value) => realPath(resolve(cwd, value.replace(/^(?:dependency|crate|all)=/, ''))))
    .filter((directory) => !isCargos(directory) && !SYSTEMS.some((tree) => isWithin(directory, tree)))
    .flatMap((directory) =>
      namesIn(directory).flatMap((name) => (LIKE_A_CRATE.test(name) ? join(directory, name) : [])),
    );
}
