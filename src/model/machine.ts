/** The directories and files of the machine that a build runs on. */

export interface Roots {
  home: string;
  cargoHome: string;
  workspace: string;
  targetDir: string;
  buildDir: string;
  /** For a git worktree: the workspace's place in the repository that lists it. */
  repository?: string;
  /** The user's own `TMPDIR`, where that is not `/tmp`. */
  tmpdir?: string;
}

/** What the baseline's own variables stand for, on a machine or for one unit. See policies/baseline. */
export interface Places {
  /** The home and the Cargo home, where they lie inside a tree of the system's. */
  homes?: string[];
  /** The user's Cargo configs that hold a secret, and the directory of the user's sccache. */
  tokens?: string[];
  /** The sysroot, rustup's home, and this tool with its Node. */
  toolchain?: string[];
  /** The usable entries of the user's `PATH`. */
  path?: string[];
  /** The `../lib` of those entries. */
  pathLibs?: string[];
  /** Settings that Cargo's tools read, where they hold no secret. */
  settings?: string[];
  /** The config in force. */
  policy?: string[];
  /** A jobserver's FIFO. */
  jobserver?: string[];
  /** The unit's package, its local dependencies and, for a member, the workspace. */
  sources?: string[];
  /** The parts of Cargo's caches that hold crates.io, and this build's packages from anywhere else. */
  fetched?: string[];
  /** The logs of the repositories among those, where they have a URL with a login. */
  reflogs?: string[];
  /** In place of `sources`, for a project of the user's that the checkout taints: only its Rust files. */
  code?: string[];
  /** Checkouts outside the workspace, whose `.env*` and `.git` are closed like the workspace's. */
  checkouts?: string[];
  /** The like among one unit's sources, where only an override or a vendored package leads to them. */
  strays?: string[];
  /** The files that the links among the `.env*` and `.git` of `strays` lead to. */
  linked?: string[];
  /** The `.env*` and `.git` that were found there, what the links among them lead to, and fingerprints on the `PATH`. */
  secrets?: string[];
  /** The directories that hold the units' temporary ones, where they lie in a tree that units read. */
  runs?: string[];
  /** The `.env*` that git tracks. They are open to a unit that may read all of `histories`. */
  tracked?: string[];
  /** The `.git` and the objects of the repositories that track them. */
  histories?: string[];
  /** Programs that Cargo was configured to run for this unit. */
  programs?: string[];
  /** Where the unit writes. */
  outputs?: string[];
  /** Directories that other compilers write too, or search. There the unit changes only its own files. */
  sharedOutputs?: string[];
  /** Trees whose Rust files the command exists to rewrite: `fmt` and `fix`. */
  editable?: string[];
  /** The directory in which Cargo keeps a test's own fingerprint. */
  fingerprint?: string[];
  /** The directories in which a test's libraries build, and which last from one run to the next. */
  caches?: string[];
  /** The target directory, where `LLVM_PROFILE_FILE` tells the unit to leave counts of coverage. */
  coverage?: string[];
  /** The temporary directory in which cargo-expand awaits a crate's expansion. */
  expansion?: string[];
  /** The unit's private temporary directory. */
  tmpdir?: string[];
}

/** A copy of the checkout at `top`, which lies at that same path below `root`. */
export interface Copy {
  root: string;
  top: string;
}

/** What is known of the machine that a build runs on, or ran on. */
export interface Machine {
  roots: Roots;
  places?: Places;
  /** The resolvers' addresses. Talking to them is a name lookup, not a connection. */
  nameservers?: string[];
  /** The registries of the user's own Cargo config: name to index URL. */
  registries?: Record<string, string>;
  /** In a git worktree: for each package that lies there beside the workspace, its place in the repository. */
  counterparts?: Record<string, string>;
  /** The repositories around the workspace. A trace does not have them. */
  checkoutTrees?: readonly string[];
  /** Given where the workspace lies in a copy. A trace does not have it. */
  copy?: Copy;
  /** Reads a symlink, or gives `undefined`. It is absent for another machine's trace. */
  readLink?: (path: string) => string | undefined;
  /** Gives the names in a directory, or `undefined` where they cannot be told. It only saves time. */
  list?: (directory: string) => readonly string[] | undefined;
}
