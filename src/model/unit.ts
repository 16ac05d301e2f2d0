/** A spawn that may run a package's code, with all its descendants: a build script, a compiler or a test. */
import type { Places, Roots } from './machine.ts';

export type UnitKind = 'build-script' | 'rustc' | 'rustdoc' | 'run' | 'other';

/** What a program is run for: `test` and `bench` run `tests`, and `run` runs `programs`. */
export const PURPOSES = ['tests', 'programs'] as const;
export type Purpose = (typeof PURPOSES)[number];

/** A package author's reasons, by the key of the manifest's hint, such as `allow-network`. */
export type Hints = Record<string, string>;

/** How an untrusted checkout had a hand in another package's code. */
export interface Taint {
  /**
   * - `setting`: `keys` in `file`, a Cargo config or a manifest.
   * - `stand-in`: such a setting put this package in the place of another. A table for its real source still applies.
   * - `unseen`: `file` lay in the build directory, and we did not see it being built.
   * - `searched`: `file` is found by a search of the build directory, where any package can put one of its name.
   * - `link`: Cargo came to the package by the symlink `file`, beside which it finds other files than beside the package.
   */
  by: 'setting' | 'stand-in' | 'unseen' | 'searched' | 'link';
  file: string;
  keys?: readonly string[];
}

/** What is known of a package's code, be that a build script, a macro or a crate that is being compiled. */
export interface PackageFacts {
  version?: string;
  /** `crates-io`, `workspace`, a registry's index URL, a git URL or a directory. */
  source?: string;
  /** The reasons that the package's manifest gives. They grant nothing. */
  hints?: Hints;
  /** The packages that are linked into a build script or a macro, and so run with its rules. */
  linked?: string[];
  /** Where this is given, a table that names only the package's `source` is withheld, but for a `stand-in`. */
  taint?: Taint;
}

/** A package whose `[proc-macros]` tables can apply to a compiler: a direct dependency, or a macro further down. */
export interface Loadable extends PackageFacts {
  name: string;
  source: string;
  /** For a package that is no macro itself: the packages of the macros that it brings along. */
  brings?: string[];
}

/** Whose table a rule belongs in. Here `source` is as a table spells it. */
export interface Owner extends PackageFacts {
  section: 'global' | 'build-scripts' | 'proc-macros' | 'crates' | 'run' | Purpose;
  /** The package. It is empty for `[run]` and the top level. */
  name: string;
  /** For a macro: the packages that were being compiled, sorted. */
  onlyIn?: string[];
}

export interface Unit extends PackageFacts {
  id: number;
  kind: UnitKind;
  package: string | null;
  /** The package's directory. */
  dir?: string;
  /** A build script's `OUT_DIR`. */
  outDir?: string;
  profileDir?: string;
  /** What a compiler names its files for: the crate, and Cargo's `-HASH` where it has one. */
  artifact?: string;
  /** Given where this unit's Cargo used other directories than the header names. */
  roots?: Roots;
  places?: Places;
  loadable?: Loadable[];
  /** The directives by which a build script can run code in this compiler, which then gets no macro's table. */
  steeredBy?: string[];
  /** The unit did not run. Cargo reused its result, and the accesses are those that it was denied then. */
  replayed?: boolean;
  /** Given for a unit of the kind `run`, unless it is `unasked`. */
  purpose?: Purpose;
  /** A program that Cargo ran although the user typed no command that runs programs. */
  unasked?: boolean;
  /** For an editor's macro server, which has no package: the members whose macros it expands. */
  members?: string[];
  /** The external subcommand that started this unit, which is none of Cargo's own kinds. */
  subcommand?: string;
  /** A program that rust-analyzer started, and that is neither Cargo nor its macro server. */
  isEditors?: boolean;
  /** Addresses on which this unit's own Cargo listens for it, under `cargo fix`. */
  callbacks?: string[];
}
