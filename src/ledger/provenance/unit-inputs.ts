/** What a unit makes, and which other units' results go into it. */
import { basename, dirname, join, resolve } from 'node:path';
import { scriptOutputFiles } from '../../cargo/build-layout.ts';
import type { Invocation } from '../../cargo/invocation/invocation.ts';
import { libraryKey } from '../../cargo/spawns/macro-graph.ts';
import { isSentBy, linksOf } from '../../cargo/packages/manifest.ts';
import type { CompilerArguments } from '../../cargo/spawns/compiler-arguments.ts';
import { type Identity, inRealTree } from '../../cargo/spawns/identify.ts';
import type { Spawn } from '../../cargo/spawns/spawn.ts';
import { entriesAt } from '../../cargo/toml-data.ts';
import { linkStatOf, readFile } from '../../system/files.ts';
import type { Product } from '../records/entries.ts';

export type Inputs = Pick<Product, 'key' | 'files' | 'uses' | 'links'>;

/** The `OUT_DIR` of each run of a package's build script that Cargo has a result of. */
function scriptRunsOf(name: string, { profileDir }: Identity, invocation: Invocation): string[] {
  return (profileDir === undefined ? [] : invocation.unitsIn(profileDir))
    .filter(({ packageName, out }) => packageName === name && scriptOutputFiles(out).some(linkStatOf))
    .map(({ out }) => out);
}

/** The keys of the programs and C libraries that `-Zbindeps` gives a unit. */
function artifactsOf({ env }: Spawn, { call, roots }: Invocation): string[] {
  return Object.entries(env)
    .filter(([name, file]) => /^CARGO_(?:BIN|CDYLIB|STATICLIB)_FILE_/.test(name) && file !== call.env[name])
    .map(([, file = '']) => inRealTree(file, roots().buildDir))
    .map((file) => join(dirname(file), /^lib(.+)\.(?:so|a)$/s.exec(basename(file))?.[1] ?? basename(file)));
}

export function compilerInputs(
  spawn: Spawn,
  args: CompilerArguments,
  identity: Identity,
  invocation: Invocation,
): Inputs {
  // Doctests leave no file.
  const [directory = invocation.roots().buildDir] = identity.outputs;
  // A crate's name is the checkout's to choose, and Cargo passes on one with slashes.
  const artifact = basename(args.artifact);
  const libraries = args.externs.map((file) =>
    libraryKey(inRealTree(resolve(spawn.cwd, file), invocation.roots().buildDir)),
  );
  if (artifact.startsWith('build_script_') && args.all('--crate-type').includes('bin'))
    return { key: directory, files: [join(directory, artifact)], uses: libraries };
  const names = /\/(?:bin|staticlib)$/.test(directory)
    ? [`lib${artifact}.a`, artifact]
    : ['rlib', 'rmeta', 'so'].map((extension) => `lib${artifact}.${extension}`);
  return {
    key: join(directory, artifact),
    files: names.map((name) => join(directory, name)),
    uses: [
      ...libraries,
      ...artifactsOf(spawn, invocation),
      ...scriptRunsOf(identity.package?.name ?? '', identity, invocation),
    ],
  };
}

/** `known` are the script runs that we have seen. A variable that none of them can have set stands for itself. */
export function scriptInputs(
  spawn: Spawn,
  program: string,
  identity: Identity,
  invocation: Invocation,
  known: () => Product[],
): Inputs | undefined {
  const { outDir, package: found, profileDir } = identity;
  if (outDir === undefined || profileDir === undefined) return undefined;
  const passed = Object.keys(spawn.env).filter(
    (name) => /^(?:CARGO_)?DEP_/.test(name) && invocation.call.env[name] === undefined,
  );
  const runs = passed.flatMap((name) => {
    // With `-Zany-build-script-metadata`, Cargo also names such a variable for the package.
    const senders = known().filter((one) => {
      const sender = name.startsWith('DEP_') ? one.links : one.package;
      return sender !== undefined && isSentBy(sender, name.replace(/^CARGO_/, ''));
    });
    // With no run, the value comes from an override in a config.
    return senders.length > 0
      ? senders.flatMap((sender) => scriptRunsOf(sender.package, identity, invocation))
      : isOverridden(name, invocation)
        ? []
        : join(profileDir, 'build', name);
  });
  return {
    key: outDir,
    files: [outDir, ...scriptOutputFiles(outDir)],
    uses: [dirname(program), ...artifactsOf(spawn, invocation), ...new Set(runs)],
    links: found && linksOf(found.dir),
  };
}

function isOverridden(variable: string, { settings }: Invocation): boolean {
  const targets = settings.layers.flatMap(({ data }) => entriesAt(data, 'target'));
  return targets.some(([, table]) => entriesAt(table).some(([links]) => isSentBy(links, variable)));
}

/** Cargo runs a script by a second name, which is a copy where the file system has no hard links. */
export function isSameProgram(program: string, compiled: string): boolean {
  const [first, second] = [linkStatOf(program), linkStatOf(compiled)];
  if (!first?.isFile() || !second?.isFile()) return false;
  return first.ino === second.ino || readFile(program).equals(readFile(compiled));
}
