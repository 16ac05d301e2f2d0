/** Picks from a build's accesses those that a reviewer would want to hear of, in a form that two builds have in common. */
import { createHash } from 'node:crypto';
import { basename, join, relative } from 'node:path';
import type { Caller } from '../../model/access.ts';
import type { Roots } from '../../model/machine.ts';
import { isEnvFile } from '../../system/protected-names.ts';
import type { Actor, Touch } from '../../report/audit/model.ts';
import type { Kind } from '../../report/comparison/model.ts';
import { bytesOf, linkStatOf, startOf } from '../../system/files.ts';
import { isBelow, isWithin } from '../../system/paths.ts';
import type { Built, Inventory } from '../scope/inventory.ts';

export interface Deed {
  kind: Kind;
  actor: Actor;
  touch: Touch;
  /** The path, the address or the name to show. */
  subject: string;
  /** For a test or a program: the dependency on the stack. */
  caller?: Caller;
  /** For a program that ships in a package: that package. */
  shipper?: Built;
  /** It is equal for a deed that is no news. */
  key: string;
}

/** Rust's compilers, what they start in order to link, and the passes behind a C compiler. */
const RUST_TOOLS = /^(?:rustc|rustdoc|rustup|clippy-driver|macro-host|linker-relay)$/;
const PASSES =
  /^(?:.*-linux-\w+-)?(?:cc1\w*|as|collect2|lto1|lto-wrapper|ld(?:\.\w+)?|(?:rust-)?lld|rust-objcopy|mold)(?:-[\d.]+)?$/;
const LINKERS = /(?:^|-)(?:cc|gcc|clang|strip|objcopy)(?:-[\d.]+)?$/;

/** The loader, libc and Rust's standard library read these for any program. */
const ROUTINE_READS =
  /^\/(?:usr|lib\w*|s?bin|nix|rustc|dev|sys\/(?:fs\/cgroup|devices\/system|kernel\/mm)|proc\/(?:self|thread-self|sys\/vm|\d+|stat|meminfo|cpuinfo))(?:\/|$)|^\/etc\/(?:ld\.so|localtime|nsswitch|locale|alternatives|rustup)/;

/** The loader searches for libraries, `which` for programs, and Rust's tools for their settings, in any directory. */
const SEARCHED =
  /\.so[.\d]*$|\/(?:s?bin\/|rust-toolchain|\.?(?:clippy|rustfmt)\.toml|Cargo\.toml|\.cargo\/config)[^/]*$/;
/** `-sys` crates take settings that are named for their library, such as `LIBSECRET_1_NO_PKG_CONFIG`. */
const LIBRARY_SETTING = /^SYSTEM_DEPS_|_(?:NO_PKG_CONFIG|NO_VCPKG|NO_VENDOR|STATIC|DYNAMIC|DIR|LIBS?)$/;
const LOADER = /^ld-(?:linux|musl|\d).*\.so/;
/** A unit's own temporary directory, and a file that is only in memory. */
const TEMPORARY = /\/csb\.\w{6}\/|^\/memfd:/;
/** How a program, a shared library and an archive of objects begin. */
const MACHINE_CODE = /^(?:\x7fELF|!<arch>)/;
const MAX_HASHED = 2 ** 30;

export interface Build {
  inventory: Inventory;
  /** The names of the packages that have changed. */
  changed: ReadonlySet<string>;
  roots: Roots;
  /** Says whether a variable can make a tool run other code. */
  isSteering: (variable: string) => boolean;
  /** Says whether the PATH has a program of this name. */
  isInstalled: (name: string) => boolean;
  /** The programs of all its processes. */
  started: ReadonlySet<string>;
}

type Reading = Pick<Deed, 'kind' | 'subject' | 'shipper'> & { identity?: string };

class ActorReader {
  /** The programs that Cargo has started for this actor. */
  private readonly firsts: Set<string>;
  private readonly written: Set<string>;

  constructor(
    private readonly actor: Actor,
    private readonly build: Build,
  ) {
    this.firsts = new Set(
      actor.processes.flatMap(({ parent, program }) => (parent === undefined ? program : [])),
    );
    this.written = new Set(actor.accesses.flatMap(({ op, target }) => (op === 'write' ? target : [])));
  }

  deedsOf(touch: Touch): Deed[] {
    const { actor } = this;
    const reading = this.read(touch);
    if (!reading) return [];
    const { identity = touch.portable, ...deed } = reading;
    const { kind, shipper } = deed;
    const isRunsVariable = actor.role === 'run' && touch.op === 'env';
    // A test reads files, listens and runs what the build has made as a matter of course.
    const isUsual =
      actor.role === 'run' &&
      (['read', 'listen', 'made-program'].includes(kind) || shipper?.name === actor.package);
    return (touch.culprits ?? [{ callers: [] }]).flatMap((culprit) => {
      const callers = culprit.callers.filter(({ package: name = actor.package }) => name !== actor.package);
      if ((isUsual || isRunsVariable) && callers.length === 0) return [];
      const changed = callers.find((one) => this.build.changed.has(one.package ?? ''));
      // The package that the test has called stays the same when a dependency moves the call into another.
      const who = [actor.role, actor.package, isRunsVariable || callers.at(-1)?.package];
      // A library such as clap reads whichever variable the project's own code has named.
      const isOnBehalf = isRunsVariable && !changed;
      return {
        ...deed,
        kind: isOnBehalf ? 'read' : kind,
        actor,
        touch: isOnBehalf ? { ...touch, risk: undefined } : touch,
        caller: changed ?? callers[0],
        key: JSON.stringify([...who, kind, touch.standing, touch.op, identity]),
      };
    });
  }

  private read(touch: Touch): Reading | undefined {
    const { op, target, standing, risk } = touch;
    if (op === 'directive') return this.readDirective(touch);
    const isAsked = op === 'env' && standing !== 'denied';
    if (isAsked && (LIBRARY_SETTING.test(target) || !touch.programs.some(this.isPackagesCode)))
      return undefined;
    const subject = this.subjectOf(touch);
    // A port that is picked at random is another one in each run.
    const identity = op === 'bind' ? touch.portable.replace(/:\d{4,5}$/, ':*') : undefined;
    if (risk !== undefined) return { kind: 'risky', subject, identity };
    if (standing === 'denied') return { kind: 'denied', subject, identity };
    if (op === 'exec') return standing === 'probe' ? this.readMissingProgram(touch) : this.readProgram(touch);
    if (standing === 'allowed') return { kind: 'use-of-rule', subject, identity };
    if (op === 'bind' && !target.startsWith('unix:')) return { kind: 'listen', subject, identity };
    const isMissedWrite = op === 'write' && standing === 'uncovered' && touch.outcomes.includes('ENOENT');
    if ((op !== 'read' && !isMissedWrite) || this.build.started.has(target)) return undefined;
    return (
      this.readShipped(target, 'machine-code') ??
      (this.isTelling(touch)
        ? { kind: 'read', subject, identity: isEnvFile(target) ? basename(target) : undefined }
        : undefined)
    );
  }

  /** Whether a read that needs no rule, or finds nothing, says something of what a package is after. */
  private isTelling({ target, area, programs, standing }: Touch): boolean {
    // For its messages, the compiler looks for its libraries' sources where they were built.
    if (standing === 'probe' && this.actor.role.startsWith('rust')) return false;
    const isUnusual =
      area === 'build' ? isEnvFile(target) || this.isProjects(target) : !ROUTINE_READS.test(target);
    return isUnusual && !SEARCHED.test(target) && programs.some(this.isPackagesCode);
  }

  /** Says whether a test or a macro has gone to a file of the project's, as one does that searches it for keys. */
  private isProjects(path: string): boolean {
    const { role, package: name } = this.actor;
    const isForeign =
      role === 'run' || (role === 'proc-macro' && this.build.inventory.around(path)?.name !== name);
    return (
      isForeign && isBelow(path, this.build.roots.workspace) && !this.isBuilt(path) && !this.written.has(path)
    );
  }

  /** A search of the PATH tries many a directory before it finds its program. */
  private readMissingProgram({ target, programs }: Touch): Reading | undefined {
    const name = basename(target);
    const isNews =
      this.actor.role !== 'rustc' && programs.some(this.isPackagesCode) && !this.build.isInstalled(name);
    return isNews ? { kind: 'program', subject: name, identity: name } : undefined;
  }

  private readProgram({ target, programs }: Touch): Reading | undefined {
    const { role } = this.actor;
    const name = basename(target);
    // The kernel opens the loader for every program, without a process of that name.
    if (this.firsts.has(target) || (LOADER.test(name) && !this.build.started.has(target))) return undefined;
    if (this.isBuilt(target) || TEMPORARY.test(target) || this.written.has(target))
      return { kind: 'made-program', subject: name };
    // A doctest is linked inside its test's unit.
    const isByRust = role.startsWith('rust') || programs.every((one) => RUST_TOOLS.test(basename(one)));
    const isRoutine = RUST_TOOLS.test(name) || PASSES.test(name) || (isByRust && LINKERS.test(name));
    return (
      this.readShipped(target, 'any') ??
      (isRoutine ? undefined : { kind: 'program', subject: name, identity: name })
    );
  }

  /** Nobody can review a package's ready-made program in its diff, so it is news whenever its bytes change. */
  private readShipped(target: string, which: 'any' | 'machine-code'): Reading | undefined {
    const shipper = this.isBuilt(target) ? undefined : this.build.inventory.around(target);
    if (!shipper) return undefined;
    const subject = relative(shipper.originalDir, target);
    const file = join(shipper.dir, subject);
    // A Cargo home may lie in a package's directory, and is not copied.
    if (!linkStatOf(file)) return undefined;
    if (which === 'machine-code' && !MACHINE_CODE.test(startOf(file, 8) ?? '')) return undefined;
    const identity = createHash('sha256')
      .update(bytesOf(file, MAX_HASHED) ?? target)
      .digest('hex');
    return { kind: 'shipped-program', subject, shipper, identity };
  }

  private readDirective({ target }: Touch): Reading | undefined {
    const [, name = '', value = ''] = /^([^=]*)=(.*)$/s.exec(target) ?? [];
    if (name === 'rustc-env' && !this.build.isSteering(value)) return undefined;
    // A search path and a library matter unless the build has made them.
    if (name === 'rustc-link-search' && this.isBuilt(value.replace(/^\w+=/, ''))) return undefined;
    const archive = `/lib${value.replace(/^static[^=]*=/, '')}.a`;
    if (name === 'rustc-link-lib' && [...this.written].some((path) => path.endsWith(archive)))
      return undefined;
    return {
      kind: 'directive',
      subject: `${name}=${value.replace(/\/[^\s,:=]+/g, (path) => this.pathOf(path))}`,
    };
  }

  private subjectOf({ target, host }: Touch): string {
    return host === undefined ? this.pathOf(target) : host + target.slice(target.lastIndexOf(':'));
  }

  /** A path in the project or in the actor's own package is spelled as a rule would have it. */
  private pathOf(path: string): string {
    const { workspace, buildDir } = this.build.roots;
    const around = this.build.inventory.around(path);
    if (isWithin(path, buildDir)) return `$TARGET_DIR${path.slice(buildDir.length)}`;
    if (isWithin(path, workspace)) return `$WORKSPACE${path.slice(workspace.length)}`;
    return around?.name === this.actor.package ? `$PACKAGE${path.slice(around.originalDir.length)}` : path;
  }

  private isBuilt(path: string): boolean {
    return isWithin(path, this.build.roots.buildDir);
  }

  /** What an installed program reads is its own affair, and the report names that program. */
  private readonly isPackagesCode = (program: string): boolean =>
    this.isBuilt(program) ||
    this.build.inventory.around(program) !== undefined ||
    (this.actor.role !== 'build-script' && RUST_TOOLS.test(basename(program)));
}

export function deedsOf(actors: readonly Actor[], facts: Omit<Build, 'started'>): Deed[] {
  const started = new Set(actors.flatMap(({ processes }) => processes.map(({ program }) => program)));
  return actors.flatMap((actor) => {
    const reader = new ActorReader(actor, { ...facts, started });
    return actor.accesses.flatMap((touch) => reader.deedsOf(touch));
  });
}
