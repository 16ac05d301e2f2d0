/** The records of trace format 1, as docs/trace-format.md describes them. Optional fields may be absent from any trace. */

export const TRACE_VERSION = 1;

export interface Roots {
  home: string;
  cargo_home: string;
  workspace: string;
  target_dir: string;
  build_dir: string;
  /** For a git worktree: the workspace's place in the repository that lists it. */
  repository?: string;
}

/** What the baseline's own variables stand for, on a machine or for one unit. See policies/baseline. */
export interface Places {
  /** The sysroot, rustup's home, and this tool with its Node. */
  toolchain?: string[];
  /** The usable entries of the user's `PATH`. */
  path?: string[];
  /** The `../lib` of those entries. */
  path_libs?: string[];
  /** Settings that Cargo's tools read, where they hold no secret. */
  settings?: string[];
  /** The config in force. */
  policy?: string[];
  /** A jobserver's FIFO. */
  jobserver?: string[];
  /** The unit's package, its local dependencies and, for a member, the workspace. */
  sources?: string[];
  /** In place of `sources`, for a project of the user's that the checkout interferes with: only its Rust files. */
  code?: string[];
  /** Checkouts outside the workspace, whose `.env*` and `.git` are closed like the workspace's. */
  checkouts?: string[];
  /** The `.env*` and `.git` that were found there, and what those that are links lead to. */
  secrets?: string[];
  /** Those `.env*` that git tracks. They are open to a unit that may read all of `histories`. */
  tracked?: string[];
  /** The `.git` and the objects of the repositories that track them. */
  histories?: string[];
  /** Programs that Cargo was configured to run for this unit. */
  programs?: string[];
  /** Where the unit writes. */
  outputs?: string[];
  /** Directories that other compilers write too, or search. There the unit changes only its own files. */
  shared_outputs?: string[];
  /** Trees whose Rust files the command exists to rewrite: `fmt` and `fix`. */
  editable?: string[];
  /** The unit's private temporary directory. */
  tmpdir?: string[];
}

export interface Header {
  type: 'header';
  version: number;
  mode: 'record' | 'enforce';
  /** `ptrace`, `ebpf`, or `seccomp` under `enforce`. */
  backend: string;
  roots: Roots;
  /** `refusals`: the trace holds only the accesses that the policy did not allow. Absent means `all`. */
  coverage?: 'all' | 'refusals';
  /** Whether it has `directive` records. Without this, their absence says nothing. */
  directives?: boolean;
  /** The Cargo command, such as `build`, without its arguments. */
  command?: string;
  places?: Places;
  /** The resolvers' addresses. Talking to them is a name lookup, not a connection. */
  nameservers?: string[];
  /** The registries of the user's own Cargo config: name to index URL. */
  registries?: Record<string, string>;
  /** In a git worktree: for each package that lies there beside the workspace, its place in the repository. */
  counterparts?: Record<string, string>;
}

export type UnitKind = 'build-script' | 'rustc' | 'rustdoc' | 'run' | 'other';

/** A package author's reasons, by the key of the manifest's hint, such as `allow-network`. */
export type Hints = Record<string, string>;

/** How an untrusted checkout had a hand in another package's code. */
export interface Interference {
  /**
   * - `setting`: `keys` in `file`, a Cargo config or a manifest.
   * - `unseen`: `file` lay in the build directory, and we did not see it being built.
   * - `searched`: `file` is found by a search of the build directory, where any package can put one of its name.
   */
  by: 'setting' | 'unseen' | 'searched';
  file: string;
  keys?: readonly string[];
}

/** A package whose `[proc-macros]` tables can apply to a compiler: a direct dependency, or a macro further down. */
export interface Loadable {
  name: string;
  version?: string;
  source: string;
  hints?: Hints;
  interference?: Interference;
  /** The packages that are linked into the macro, and so run with its rules. */
  linked?: string[];
  /** For a package that is no macro itself: the packages of the macros that it brings along. */
  brings?: string[];
}

export interface Unit {
  type: 'unit';
  id: number;
  kind: UnitKind;
  package: string | null;
  version?: string;
  /** `crates-io`, `workspace`, a registry's index URL, a git URL or a directory. */
  source?: string;
  /** The package's directory. */
  dir?: string;
  /** A build script's `OUT_DIR`. */
  out_dir?: string;
  profile_dir?: string;
  /** What a compiler names its files for: the crate, and Cargo's `-HASH` where it has one. */
  artifact?: string;
  /** Given where this unit's Cargo used other directories than the header names. */
  roots?: Roots;
  places?: Places;
  loadable?: Loadable[];
  /** The directives by which a build script can run code in this compiler, which then gets no macro's table. */
  steered_by?: string[];
  /** A table that names only this package's `source` is then withheld. */
  interference?: Interference;
  hints?: Hints;
  /** The packages that are linked into a build script, and so run with its rules. */
  linked?: string[];
  /** It did not run. Cargo reused its result, and the accesses are those that it was denied then. */
  replayed?: boolean;
  /** A program that Cargo ran although the user typed no command that runs programs. */
  unasked?: boolean;
  /** For an editor's macro server, which has no package: the members whose macros it expands. */
  members?: string[];
  /** The external subcommand that started this unit, which is none of Cargo's own kinds. */
  subcommand?: string;
  /** Addresses on which this unit's own Cargo listens for it, under `cargo fix`. */
  callbacks?: string[];
}

export const OPERATIONS = [
  'read',
  'write',
  'exec',
  'connect',
  'bind',
  'env',
  'lookup',
  'syscall',
  'signal',
] as const;
export type Operation = (typeof OPERATIONS)[number];

/**
 * What sort of read or write it was. `list` reads a directory; `create` makes a file that was not there;
 * `rename-from` and `rename-to` are the ends of a rename; `link` gives an existing file a second name;
 * `metadata` changes mode, owner, times or attributes; `datagram` marks a UDP socket's `connect` or `bind`;
 * `absent` marks a `syscall` that we failed as a machine without that feature would.
 * `option` marks as a `bind` a socket option that reaches other hosts, such as joining a multicast group.
 */
export type Action =
  | 'list'
  | 'create'
  | 'mkdir'
  | 'remove'
  | 'rename-from'
  | 'rename-to'
  | 'symlink'
  | 'link'
  | 'metadata'
  | 'datagram'
  | 'option'
  | 'absent';

/** What the evaluator needs to know of an access. */
export interface Request {
  op: Operation;
  /** A path, a socket address, a variable's name for `env`, or a host name for `lookup`. */
  target: string;
  action?: Action;
  /** The name whose lookup gave this address. */
  host?: string;
}

/** Which of a compiler's parts acts. With neither field it is the compiler itself. */
export interface Part {
  /** The package of a macro. */
  macro?: string;
  /** The linker or another of the compiler's tools. Given only where it ran apart, to be kept from macros' tables. */
  linker?: boolean;
}

/** No rule allows these. */
export function isBeyondRules({ op }: Request): boolean {
  return op === 'syscall' || op === 'signal';
}

export interface Access extends Request, Part {
  type: 'access';
  unit: number;
  /** The bytes of a target that is not UTF-8; `target` then has U+FFFD in their place. */
  target_hex?: string;
  /** A new name was asked for as `mkstemp` and `mkdtemp` do: exclusively, and for the owner alone. */
  private?: boolean;
  program?: string;
  pid?: number;
  /** `ok` or an errno name. */
  outcome: string;
  verdict?: 'warn' | 'deny';
  count?: number;
}

/** A process began to run a program. `parent` is absent for a unit's first process. */
export interface Process {
  type: 'process';
  unit: number;
  pid: number;
  parent?: number;
  program: string;
}

/** What a build script has told Cargo that reaches another unit's linker, loader or environment. */
export interface Directive {
  type: 'directive';
  unit: number;
  /** Without `cargo::`, such as `rustc-link-arg`. */
  name: string;
  /** Of a variable, only its name. */
  value: string;
}

/** A variable that a macro set in its compiler, and that `env!` then read. Isolating that macro would end this. */
export interface MacroVariable {
  type: 'macro-variable';
  unit: number;
  name: string;
}

export interface End {
  type: 'end';
  /** Cargo's exit status, or 128 plus its signal. */
  status: number;
  lost: number;
}

export type TraceRecord = Header | Unit | Access | Process | Directive | MacroVariable | End;
