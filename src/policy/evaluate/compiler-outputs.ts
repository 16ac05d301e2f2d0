/** Which names in a directory that all compilers share are one compiler's. INVARIANT(own-outputs) */
import { isSearchedByLoader } from '../../system/protected-names.ts';
import { isWithin } from '../../system/paths.ts';
import type { Action } from '../../model/access.ts';
import type { Unit } from '../../model/unit.ts';
import type { OutputName } from '../policy.ts';

const HASH = /-[0-9a-f]{16}$/;
const LIBRARY_ENDING = /^(?:rlib|rmeta|so|a|dylib|dll\.a)(?:\.|$)/;
/** What rustc, Cargo or a program's `dlopen` may take for some unit's output, also where case is ignored. */
const LIKE_AN_OUTPUT =
  /^lib|-[0-9a-f]{16}|\.rcgu\.|\.(?:d|rlib|rmeta|so|a|dylib|dll|lib|exe|efi|wasm|js|map|dwp|pdb|dSYM)$/i;
/** Cargo links each example under its bare name, which has no dot. These are rustc's temporary directories. */
const NO_EXAMPLE = /\.|^(?:rustc|rmeta)[A-Za-z0-9]{6}$/;
/** The crates' documents are in directories of their names. All else in `doc` is written by every rustdoc in turn. */
const SHARED_DOCS = /^(?:implementors|[^/]*\.[^/]*)(?:\/|$)|^src$/;

function isOutputOf(artifact: string, name: string): boolean {
  const library = name.startsWith(`lib${artifact}.`) ? name.slice(`lib${artifact}.`.length) : undefined;
  const isNamedForIt = name === artifact || name.startsWith(`${artifact}.`);
  if (HASH.test(artifact)) return isNamedForIt || library !== undefined;
  // With no hash to tell them apart, the library of `z` and the other files of `libz` begin alike.
  return library !== undefined
    ? LIBRARY_ENDING.test(library)
    : isNamedForIt && !(name.startsWith('lib') && LIBRARY_ENDING.test(name.slice(artifact.length + 1)));
}

/** Returns the prefixes with which no other unit's file begins, nor one that the loader asks for. */
function hashedPrefixes(directory: string, artifact: string): string[] {
  const names = HASH.test(artifact) ? [`${artifact}.`, `lib${artifact}.rmeta`, `lib${artifact}.rlib`] : [];
  return names.map((name) => `${directory}/${name}`);
}

function inDeps(directory: string, name: string, artifact: string, owner: string): OutputName | undefined {
  const path = `${directory}/${name}`;
  const temporary: OutputName = { claim: { kind: 'new', path }, prefix: `${path}/` };
  const named: OutputName = { claim: { kind: 'named', path, owner } };
  // Nobody looks for a hidden name, and mold writes under its output's with a dot before it.
  if (name.startsWith('.')) return temporary;
  const prefix = hashedPrefixes(directory, artifact).find((start) => path.startsWith(start));
  if (prefix !== undefined) return { prefix };
  // Cargo puts this directory in `LD_LIBRARY_PATH`.
  if (isSearchedByLoader(name.toLowerCase())) return undefined;
  if (isOutputOf(artifact, name)) return HASH.test(artifact) ? {} : named;
  if (LIKE_AN_OUTPUT.test(name) || (directory.endsWith('/examples') && !NO_EXAMPLE.test(name)))
    return undefined;
  // A wrapper such as cargo-auditable writes a file for the crate in each build, and leaves it.
  return name.startsWith(`${artifact.replace(HASH, '')}_`) ? named : temporary;
}

/** Returns how a path is one of the compiler's outputs, or nothing where it is not the compiler's to change. */
export function outputNameOf(
  path: string,
  { places, artifact, dir = '' }: Unit,
  action?: Action,
): OutputName | undefined {
  const directory = places?.sharedOutputs?.find((shared) => isWithin(path, shared));
  if (directory === undefined || artifact === undefined || path === directory) return undefined;
  const below = path.slice(directory.length + 1);
  const [name = ''] = below.split('/', 1);
  const crate = artifact.replace(HASH, '');
  if (directory.endsWith('/incremental')) {
    const isForCrate = name.startsWith(`${crate}-`);
    return isForCrate
      ? { claim: { kind: 'one', path: `${directory}/${name}` }, prefix: `${directory}/${name}/` }
      : undefined;
  }
  if (!directory.endsWith('/doc')) return inDeps(directory, name, artifact, dir);
  const documents = [crate, `src/${crate}`].find((tree) => isWithin(`/${below}`, `/${tree}`));
  if (documents !== undefined) return { prefix: `${directory}/${documents}/` };
  // Moving a shared name would take others' files along, and what is moved to one could hold links.
  return SHARED_DOCS.test(below) && action !== 'rename-from' && action !== 'rename-to' ? {} : undefined;
}

/** Returns how the paths begin that are a compiler's by their names alone, with no claim. */
export function outputPrefixesOf({ places, artifact = '' }: Unit): string[] {
  const deps = places?.sharedOutputs?.filter((directory) => directory.endsWith('/deps')) ?? [];
  return deps.flatMap((directory) => hashedPrefixes(directory, artifact));
}
