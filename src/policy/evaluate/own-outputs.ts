/** Which names in a directory that all compilers share are one compiler's. INVARIANT(own-outputs) */
import { isWithin } from '../../system/paths.ts';
import type { Unit } from '../../trace/records.ts';

/**
 * Whose a name is cannot always be told from the name. Then it is the first unit's that makes it.
 * - `new`: any number of names, which must not be there yet.
 * - `named`: one of an output with no hash, which an earlier build may have left, and any unit could guess.
 * - `one`: a single name. rustc opens its incremental state before it runs any macro, so the first is the right one.
 */
export interface Claim {
  kind: 'new' | 'named' | 'one';
  path: string;
}

export interface Ownership {
  claim?: Claim;
  /** Every path that begins so is the unit's as well. */
  prefix?: string;
}

const HASH = /-[0-9a-f]{16}$/;
/** The loader looks for these names, and in these directories, wherever Cargo has put `LD_LIBRARY_PATH`. */
const LOADERS =
  /\.so\.\d|^(?:glibc-hwcaps|tls|x86_64|haswell|xeon_phi|avx512_1|sse2|i[3-6]86|aarch64|atomics)$/;
const LIBRARY_ENDING = /^(?:rlib|rmeta|so|a|dylib|dll\.a)(?:\.|$)/;
/** What rustc, Cargo or a program's `dlopen` may take for some unit's output. */
const LIKE_AN_OUTPUT = /^lib|-[0-9a-f]{16}|\.(?:d|rlib|rmeta|so|a|dylib|dll|exe|efi|wasm|js|dwp|pdb)$/;
/** The crates' documents are in directories of their names. All else in `doc` is written by every rustdoc in turn. */
const SHARED_DOCS = /^(?:implementors|[^/]*\.[^/]*)(?:\/|$)|^src$/;

function inDeps(directory: string, name: string, artifact: string): Ownership | undefined {
  if (LOADERS.test(name)) return undefined;
  const library = name.startsWith(`lib${artifact}.`) ? name.slice(`lib${artifact}.`.length) : undefined;
  const isNamedForIt = name === artifact || name.startsWith(`${artifact}.`);
  if (HASH.test(artifact) && name.startsWith(`${artifact}.`)) return { prefix: `${directory}/${artifact}.` };
  // With no hash to tell them apart, the library of `z` and the other files of `libz` begin alike.
  const isOwn = HASH.test(artifact)
    ? isNamedForIt || library !== undefined
    : library !== undefined
      ? LIBRARY_ENDING.test(library)
      : isNamedForIt && !LIBRARY_ENDING.test(name.slice(artifact.length + 1));
  const path = `${directory}/${name}`;
  if (isOwn) return HASH.test(artifact) ? {} : { claim: { kind: 'named', path } };
  return LIKE_AN_OUTPUT.test(name) ? undefined : { claim: { kind: 'new', path }, prefix: `${path}/` };
}

/** Nothing where the path is not the unit's to change. */
export function ownershipOf(path: string, { places, artifact }: Unit): Ownership | undefined {
  const directory = places?.shared_outputs?.find((shared) => isWithin(path, shared));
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
  if (!directory.endsWith('/doc')) return inDeps(directory, name, artifact);
  const own = [crate, `src/${crate}`].find((tree) => isWithin(`/${below}`, `/${tree}`));
  return own !== undefined ? { prefix: `${directory}/${own}/` } : SHARED_DOCS.test(below) ? {} : undefined;
}
