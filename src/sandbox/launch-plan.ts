/** What a launcher is told to do with its spawn. It is the reply to `spawn` and `companion` in protocol.ts. */
import {
  type Type,
  type ValueOf,
  type ValuesOf,
  bits,
  choice,
  flag,
  int,
  list,
  long,
  optional,
  struct,
  text,
  union,
  variables,
} from './wire.ts';

const words: Type<readonly string[]> = list(text);

const COMMAND = {
  /** The program to run in place of the one that was asked for. */
  program: optional(text),
  /** The words to run it with, in place of the spawn's. */
  words: optional(words),
  /** How many wrappers to leave out. */
  skippedWords: optional(long),
  variables,
};

/** The places that Cargo may change without a question to Node. */
const CARGO_GRANTS = struct('GuardPlan', {
  /** Whether Node is asked about every read that goes through a link. Otherwise it is only where the file is a link in one of the `places`. */
  guardsReads: flag,
  /** Node is asked about these names even inside a `tree`. A name may end in `*`. */
  askedNames: words,
  places: list(
    struct('CargoPlace', {
      /** All below a `tree` may change, and all below a `cache` while Cargo has the `cache-lock` open. A `file` may only be opened, and a `foreign` tree only be read. */
      kind: choice('PlaceKind', ['tree', 'cache', 'file', 'cache-lock', 'foreign']),
      spelled: text,
      real: text,
    }),
  ),
});

const INTERCEPTION = {
  ...COMMAND,
  interceptor: text,
  /** Whether the launcher must first see that the program loads the interceptor. */
  needsInterception: flag,
  /** It is given for a Cargo whose own writes are guarded. */
  cargoGrants: optional(CARGO_GRANTS),
  /** It is given for a Cargo that builds. Node is asked about each result whose mark has none of the `seals`. */
  ledger: optional(struct('LedgerPlan', { seals: words })),
  diesWithParent: flag,
  /** Whether the run was started by `nohup`, whose effect Node has undone. */
  ignoresHangup: optional(flag),
};

/** What the launcher starts beside a compiler, when the compiler asks for it. */
const ISOLATION = {
  /** The library to preload into the compiler. */
  macroRelay: optional(text),
  /** The macros' libraries. */
  isolated: optional(list(text)),
  /** The program that takes the linker's place, where the linker is to run apart. */
  linkerRelay: optional(text),
};

const SUPERVISION = {
  ...COMMAND,
  ...ISOLATION,
  tag: long,
  tmpdir: text,
  /** Whether another unit's launcher removes `tmpdir`. */
  borrowsTmpdir: optional(flag),
  buildDir: text,
  loadsMacros: flag,
  /** Whether each access that is reported comes with its stack. */
  namesCallers: flag,
  /** Node is asked about each exec of this `cargo`, and may have the unit run the `relay` in its place. */
  delegation: optional(struct('Delegation', { cargo: text, relay: text })),
};

/** What a unit may use, with all its processes. An absent number sets no limit. */
const LIMITS = struct('Limits', {
  milliseconds: optional(long),
  memory: optional(long),
  processes: optional(long),
  threads: optional(long),
  disk: optional(long),
  /** A compiler's limits are for itself and its companions together, and a companion's for itself alone. */
  isCompanion: flag,
  /** The cgroup to make for its memory. */
  cgroup: optional(text),
});

const CONFINEMENT = {
  /** It is 0 where the user has waived Landlock. */
  landlockAbi: int,
  /** The rights that hold for a path and all below it. The broker asks about any other access. */
  grants: list(struct('Grant', { path: text, permitted: bits, silent: bits })),
  /**
   * The unit may run what is built in these trees, also later. To run a file the kernel must let it be read, so the
   * broker opens every file that such a unit reads.
   */
  programTrees: list(text),
  /** The unit may run the programs that it makes in these. */
  ownDirectories: list(text),
  /** The unit may write any path that begins with one of these, but for making a symlink. */
  ownPrefixes: list(text),
  /** The file in which the launcher lists the unit's scratch names. See native/common/scratch_list.h. */
  scratchList: text,
  jobserverFds: list(int),
  isCompiler: flag,
  keepsTerminalInput: flag,
  /** Whether its standard output goes where its standard error does. */
  divertsOutput: flag,
  /** Whether it may open the terminal that Cargo was started on. See native/launcher/broker/own/terminals.h. */
  opensTerminal: flag,
  /** Where the unit opens `path` to read, it gets the file `by`. */
  substitutes: list(struct('Substitution', { path: text, by: text })),
  /** File permissions do not bind root in another user's checkout, though the policy does. */
  overridesPermissions: flag,
  /** Whether allowed accesses are reported too. */
  reportsAll: flag,
  /** Whether `stat`, `access` and their like go through the broker, which watches them for a look for credentials. */
  watchesStat: flag,
  limits: optional(LIMITS),
};

export const PLAN = union('Plan', 'mode', {
  /** The launcher ends with a failure, and Node says why. */
  refuse: {},
  /** The fast start has no plan for this spawn, so the launcher connects anew and reaches Node. */
  again: {},
  /** The program has run elsewhere, and the launcher ends with its status. */
  done: { status: int },
  /**
   * `judgesRequests` is for a credential provider, each line of whose input is a `provider-request`. `judgesInput` is for
   * a credential helper of git's, whose whole input is one.
   */
  exec: { ...COMMAND, judgesRequests: optional(flag), judgesInput: optional(flag) },
  /** The program is Cargo or starts Cargo, and gets the interceptor. */
  intercept: INTERCEPTION,
  /** The launcher only starts and ends the unit, which the eBPF backend may observe from outside. */
  watch: SUPERVISION,
  trace: SUPERVISION,
  confine: { ...SUPERVISION, ...CONFINEMENT },
});

export type LaunchPlan = Exclude<ValueOf<typeof PLAN>, { mode: 'again' }>;
export type Command = ValuesOf<typeof COMMAND>;
export type Isolation = ValuesOf<typeof ISOLATION>;
export type Confinement = ValuesOf<typeof CONFINEMENT>;
export type CargoGrants = ValueOf<typeof CARGO_GRANTS>;
/** A value to set, or `undefined` to remove the variable. */
export type VariableChanges = ValueOf<typeof variables>;
