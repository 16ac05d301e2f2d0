/** Who touched what: the data behind every format of `show`. It is also the JSON format, as it stands. */
import type { Header } from '../../trace/records.ts';
import type { Culprit, Operation } from '../../model/access.ts';
import type { Purpose, UnitKind } from '../../model/unit.ts';
import { firstNames } from '../terminal.ts';

/**
 * How an access stands with the policy, gravest first. `denied`: it was refused in this build. `uncovered`: the
 * config does not allow it. `allowed`: a rule does. `probe`: it found nothing. `baseline`: it needs no rule.
 */
export const STANDINGS = ['denied', 'uncovered', 'allowed', 'probe', 'baseline'] as const;
export type Standing = (typeof STANDINGS)[number];

/** `build` is the project, its dependencies, its artifacts and the toolchain. */
export const AREAS = ['build', 'system', 'home', 'programs', 'network', 'variables', 'directives'] as const;
export type Area = (typeof AREAS)[number];

export type ActorRole = UnitKind | 'proc-macro';

/** All of one actor's accesses of one sort to one target. */
export interface Touch {
  /** A `directive` has `NAME=VALUE` as its target. */
  op: Operation | 'directive';
  target: string;
  host?: string;
  /** The target without what varies between builds and machines. */
  portable: string;
  area: Area;
  standing: Standing;
  /** Why it is more than a build ordinarily needs. Only for what lies beyond the baseline. */
  risk?: string;
  count: number;
  programs: string[];
  outcomes: string[];
  /** In a test or a program: whose code made the accesses. */
  culprits?: Culprit[];
}

export interface ProcessNode {
  pid: number;
  /** The index in the same list of the process that started it, or that became it by `exec`. */
  parent?: number;
  program: string;
}

/** A package in one role. */
export interface Actor {
  package: string | null;
  role: ActorRole;
  /** Given for the role `run`, where all its units had the same. */
  purpose?: Purpose;
  versions: string[];
  accesses: Touch[];
  /** A parent comes before its children. */
  processes: ProcessNode[];
}

export interface TraceFacts extends Pick<Header, 'mode' | 'backend' | 'command'> {
  path: string;
  workspace: string;
  coverage: 'all' | 'refusals';
  /** Cargo's exit status; `null` where the trace was cut short. */
  status: number | null;
  /** Why accesses may be missing, if any may. */
  incomplete?: string;
  /** What was passed over in reading it, if anything like a record of ours was. */
  skipped?: string;
  /** The packages of which Cargo reused a result, so that the trace lacks that unit. It is absent where none can say. */
  reused?: string[];
}

export interface Audit {
  version: 1;
  traces: TraceFacts[];
  /** Where this is given, `packages` holds only what that trace does not. */
  since?: TraceFacts;
  packages: Actor[];
}

const ROLE_NAMES: Record<ActorRole, string> = {
  'build-script': 'build script',
  'proc-macro': 'macro',
  rustc: 'compiler',
  rustdoc: 'rustdoc',
  run: 'program',
  other: 'tool',
};

export function roleName({ role, purpose }: Actor): string {
  return purpose === 'tests' ? 'tests' : ROLE_NAMES[role];
}

export function isBeyondBaseline({ standing }: Pick<Touch, 'standing'>): boolean {
  return standing !== 'baseline' && standing !== 'probe';
}

/** In a comparison a newly run program or newly read system file matters too, though it needs no rule. */
export function isNotable(touch: Touch, { since }: Audit): boolean {
  return (
    isBeyondBaseline(touch) || (since !== undefined && touch.standing !== 'probe' && touch.area !== 'build')
  );
}

/** `ring v0.17.8`. */
export function packageLabel(actor: Pick<Actor, 'package' | 'versions'>): string {
  return [actor.package ?? '(no package)', ...actor.versions.map((version) => `v${version}`)].join(' ');
}

/** The target, with the name by which it was reached. */
export function targetLabel({ target, host }: Touch): string {
  return host === undefined ? target : `${host}${target.slice(target.lastIndexOf(':'))} (${target})`;
}

const REUSED_NAMED = 5;

function reuseCaveat({ path, mode, coverage, reused }: TraceFacts, isCompared: boolean): string[] {
  const cure = 'run `cargo clean` before the traced build';
  if (!reused && isCompared && mode === 'enforce' && coverage === 'all')
    return [`${path} does not say whether Cargo reused results, which would be missing from it; ${cure}`];
  if (!reused?.length) return [];
  const names = reused.map((name) => `\`${name}\``);
  return [
    `${path} lacks what did not run, since Cargo reused results of ${firstNames(names, REUSED_NAMED)}; ${cure}`,
  ];
}

/** What a reader must know before trusting the audit to be whole. */
export function caveatsOf({ traces, since }: Audit, parts = 'build scripts and compilers'): string[] {
  return [...traces, ...(since ? [since] : [])].flatMap((trace) => {
    const { path, incomplete, skipped, coverage, status } = trace;
    return [
      ...(skipped ? [skipped] : []),
      ...(incomplete ? [`the trace ${path} is incomplete: ${incomplete}`] : []),
      ...(status
        ? [`the build of ${path} failed with status ${status}, so some ${parts} may not have run`]
        : []),
      ...(coverage === 'refusals'
        ? [`${path} holds only what the policy did not allow; \`cargo-sandbox record\` traces every access`]
        : []),
      ...reuseCaveat(trace, since !== undefined),
    ];
  });
}
