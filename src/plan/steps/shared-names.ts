/** The step of planning that settles names before a compiler can claim them. INVARIANT(own-outputs) */
import { basename, join } from 'node:path';
import type { CompilerArguments } from '../../cargo/spawns/compiler-arguments.ts';
import type { Claim } from '../../policy/policy.ts';
import type { Snapshot } from '../project/snapshot.ts';
import type { Assessed } from './identify.ts';
import { runsScriptsCodeFirst } from './steering.ts';

const INCREMENTAL = 'incremental=';

export interface SharedNames {
  claims: Claim[];
  /** The compiler's command line, where that is not the one that Cargo gave it. */
  words: readonly string[] | undefined;
}

export function settleSharedNames(assessed: Assessed, snapshot: Snapshot): SharedNames {
  const { spawn, role, assessment } = assessed;
  const words = assessment?.words;
  if (role.kind !== 'compiler' || snapshot.mode !== 'enforce') return { claims: [], words };
  const claims = namesakesClaims(role.args, assessed, snapshot);
  const path = nestedStateOf(role.args, assessed, snapshot);
  if (path === undefined) return { claims, words };
  return {
    claims: [...claims, { kind: 'one', path }],
    words: words ?? [...spawn.argv, '-C', INCREMENTAL + path],
  };
}

/** A library with no hash stays its package's while another depends on that, also in a build that finds it fresh. */
function namesakesClaims(
  args: CompilerArguments,
  { identity, unit }: Assessed,
  { macros }: Snapshot,
): Claim[] {
  const [directory] = identity.outputs;
  const isDynamic = args.all('--crate-type').some((type) => type.endsWith('dylib'));
  if (!isDynamic || args.codegen('extra-filename') !== undefined || !directory) return [];
  const stem = join(directory, `lib${args.artifact}`);
  const owner = macros.linkedWritersOf(`${stem}.rlib`).find(({ dir }) => dir !== unit.dir)?.dir;
  if (owner === undefined) return [];
  return ['rlib', 'rmeta', 'so'].map((ending) => ({ kind: 'named', path: `${stem}.${ending}`, owner }));
}

/**
 * Where a script's code can run before the compiler's, the first incremental directory that is opened may be that of
 * another crate with this name. Such a compiler keeps its state one level down, under Cargo's hash of the unit.
 * So does one in which a checkout has a hand, under a name that no later compiler without that hand uses.
 */
function nestedStateOf(
  args: CompilerArguments,
  assessed: Assessed,
  { project, provenance }: Snapshot,
): string | undefined {
  const { spawn, role, identity, unit } = assessed;
  const shared = identity.outputs.find((directory) => basename(directory) === 'incremental');
  const hand = unit.taint ?? (identity.package && provenance?.reach.settingIn(spawn, role, identity.package));
  if (shared === undefined || !(hand || runsScriptsCodeFirst(args, assessed, project))) return undefined;
  // A unit whose provenance is recorded has such a directory already.
  const earlier = assessed.assessment?.words?.at(-1);
  const name = earlier?.startsWith(INCREMENTAL)
    ? basename(earlier)
    : `${args.first('--crate-name')}-${args.codegen('metadata')}${hand ? '-checkout' : ''}`;
  return join(shared, name);
}
