/** All that the planning of a unit may look at. It reads the disk when it is first asked, and changes nothing. */
import type { MacroGraph } from '../../cargo/spawns/macro-graph.ts';
import type { Provenance } from '../../ledger/provenance/provenance.ts';
import type { Purpose } from '../../model/unit.ts';
import type { Project } from './project.ts';
import type { WithheldVariables } from './withheld-variables.ts';

/** What holds for every Cargo of a session. */
export interface SessionFacts {
  readonly mode: 'record' | 'enforce';
  /** Given where the user typed a command that runs tests or programs. */
  readonly asked: Purpose | undefined;
  readonly secrets: WithheldVariables;
  /** The variables by which we have moved Cargo's directories, and which the user had not set. */
  readonly addedVariables: readonly string[];
  readonly landlockAbi: () => number;
  /** Whether the trace takes every access, and not only the refused ones. */
  readonly reportsAll: boolean;
  /** Whether a `stat` counts as a look. */
  readonly watchesStat: boolean;
  /** Whether this is a build of `compare`, which must see all that each unit attempts. */
  readonly isComparing: boolean;
}

export interface Snapshot extends SessionFacts {
  readonly project: Project;
  /** The libraries that this Cargo has compiled so far, and those of earlier builds. */
  readonly macros: Omit<MacroGraph, 'add'>;
  /** The parts of Cargo's caches around the packages that it has built so far. `install` has no lock file to name them. */
  readonly fetched: ReadonlySet<string>;
  /** Absent where no stranger's checkout can have a hand in the build. */
  readonly provenance?: Pick<
    Provenance,
    'assess' | 'assessMacro' | 'isOtherProject' | 'hasRuledScript' | 'taintOfRun' | 'reach'
  >;
}
