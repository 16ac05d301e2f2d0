/**
 * Judges each change that Cargo itself is about to make, and the reads that the interceptor asks about.
 * INVARIANT(cargo-is-guarded)
 * A list of places is not enough, since Cargo must write its caches too: a path also has to take no detour, and come
 * at a time when Cargo has business there.
 */
import { basename, dirname } from 'node:path';
import { linkTarget, namesIn, realPath, statOf } from '../../system/files.ts';
import { trackedAt } from '../../system/git/index-file.ts';
import { ancestry, isBelow, isWithin } from '../../system/paths.ts';
import { FINGERPRINT, hasProtectedName, isEnvTemplate, isOpenIn } from '../../system/protected-names.ts';
import { temporaryRoot } from '../../system/user.ts';
import type { Invocation } from '../invocation/invocation.ts';
import { isScriptPackage, manifestFileOf } from '../packages/manifest.ts';
import { jobserverFifo } from '../spawns/channels.ts';
import { CACHE_FILES, CACHE_LOCK, CargoCaches } from './cargo-caches.ts';
import { type CargoPath, Detours, type Objection, isManifestOrLock } from './detours.ts';
import { PLACEHOLDERS } from '../checkout/git-fence.ts';
import { BUILD_LOCK, unitAreaOf } from '../checkout/unit-areas.ts';
import { type WritablePlace, WritablePlaces } from '../checkout/writable-places.ts';

export interface GuardedCall extends CargoPath {
  pid: number;
  action: 'read' | 'open' | 'mkdir' | 'special' | 'remove' | 'metadata' | 'rename' | 'link';
  /** The old name of a rename or a link. */
  from?: CargoPath;
  /** Whether Cargo holds the lock on its caches. */
  hasCacheLock: boolean;
}

/** Cargo makes a new directory under such a name, marks it, and renames it. */
const STAGED = /^[A-Za-z\d]{6}(?:\/CACHEDIR\.TAG)?$/;
/** A manifest is replaced through a file beside it. */
const MANIFEST = /^Cargo\.toml(?:[A-Za-z\d]{6})?$/;
/** Cargo's own names in `TMPDIR`: a file of arguments, a page of `help`, two directories, and SQLite's. */
const TEMPORARY = /^\/(?:cargo-[a-z-]+\.\w{6}(?:\.\w+)?$|cargo-(?:install|timings-)\w+(?:\/|$)|etilqs_\w+$)/;
const EDITS_MANIFESTS = new Set(['add', 'remove', 'fix', 'new', 'init', 'update']);
/** These commands copy a checkout's files to where its code, or a registry, gets them. */
const COPIES_FILES = new Set(['package', 'publish', 'vendor']);
/** Cargo reads these to see what has changed. The interceptor keeps it from copying a `.git`. */
const GITS_OWN = /\/\.git(?:\/|(?:ignore|attributes)?$)/;
const IN_GIT = /\/\.git(?:\/|$)/i;
const UNPACKED = /^\/package\/[^/]+-\d+\.\d+\.\d[^/]*\//;
/** Below a build directory: what units wrote, and unpacked copies of packages. Any name may be there. */
const ANY_NAMES = /^\/(?:package|tmp)\/|\/out\//;
/** What compilers and scripts load. */
const INTERMEDIATE = /^(?:\/[^/]+){1,2}\/(?:deps|build|incremental|\.fingerprint)(?:\/|$)/i;
/** What else every build in a target directory obeys, and what the loader takes from a profile's directory. */
const OBEYED =
  /^\/(?:\.rustc_info\.json$|cargo-sandbox\/)|\.so\.[^/]*(?<!\.d)$|\/(?:glibc-hwcaps|tls|haswell|x86_64|aarch64)\//i;

function hasOpen(pid: number, name: RegExp): boolean {
  const descriptors = `/proc/${pid}/fd`;
  return namesIn(descriptors).some((fd) => name.test(basename(linkTarget(`${descriptors}/${fd}`) ?? '')));
}

const isBuilding = (pid: number): boolean => hasOpen(pid, BUILD_LOCK);

/** Says who keeps a file from every unit: the user by a `deny`, or the baseline. */
export type ClosedBy = (file: string) => 'user' | 'baseline' | undefined;

export class WriteGuard {
  readonly writable: WritablePlaces;
  readonly caches: CargoCaches;
  private readonly detours: Detours;

  /** `sharedTarget`: a target directory in which other workspaces build. */
  constructor(
    readonly invocation: Invocation,
    readonly sharedTarget: string | undefined,
    private readonly closedBy: ClosedBy,
  ) {
    this.writable = new WritablePlaces(invocation);
    this.caches = new CargoCaches(invocation);
    this.detours = new Detours(invocation.checkout, this.writable, this.caches);
  }

  get copiesFiles(): boolean {
    return COPIES_FILES.has(this.invocation.command ?? '');
  }

  objectionTo(call: GuardedCall): Objection | undefined {
    const { from, action } = call;
    if (action === 'read') return this.objectionToRead(call);
    const source = from && { ...call, ...from, action: 'remove' as const };
    const objection = (source && this.objectionAt(source)) ?? this.objectionAt(call);
    return objection ?? (from && !this.mayMove(from.real, call) ? call : undefined);
  }

  private objectionToRead(path: GuardedCall): Objection | undefined {
    // Cargo holds that lock whenever it reads a source's index, archives or repository, under whatever names.
    const givesOrders = path.hasCacheLock || isManifestOrLock(path.spelled);
    const area = givesOrders ? unitAreaOf(path.real, this.invocation) : undefined;
    if (area !== undefined) return { ...path, area };
    const detour = this.detours.ofRead(path, this.copiesFiles ? 'copy' : 'parse');
    if (detour) return detour;
    if (linkTarget(path.spelled) !== undefined && this.isDenied(path.real))
      return { ...path, turn: { by: 'link', at: path.spelled } };
    return this.copiesFiles && this.isClosed(path) ? { ...path, isClosed: true } : undefined;
  }

  /** Whether this is a file in an untrusted checkout that the user's own rules keep from its code. */
  isDenied(file: string): boolean {
    return this.mayBeClosed(file) && this.closedBy(file) === 'user';
  }

  /** Cargo reads the packages that it has unpacked, for their checksums. Any directory can be chosen to build in. */
  private mayBeClosed(file: string): boolean {
    const { checkout, user } = this.invocation;
    const place = this.writable.placeOf(file);
    const isUnpacked = place && (place.kind === 'product' || UNPACKED.test(file.slice(place.path.length)));
    const isCargos = GITS_OWN.test(file) || isWithin(file, user.cargoHome) || this.caches.holds(file);
    return checkout.mayHaveBrought(file) && !isUnpacked && !isCargos;
  }

  /** Whether a copy of this file of the checkout's would show its units what is closed to them. */
  private isClosed({ real: named, pid, hasCacheLock }: GuardedCall): boolean {
    const { checkout, command } = this.invocation;
    const real = checkout.asListed(named);
    if (FINGERPRINT.test(real)) return checkout.brought(real) && !isBuilding(pid);
    if (!this.mayBeClosed(real)) return false;
    // At other times Cargo reads such a file as its config, or to see whether it has changed.
    const isCopying = (): boolean =>
      command === 'vendor' ? hasCacheLock : hasOpen(pid, /\.crate$/) && !isBuilding(pid);
    const closer = this.closedBy(real);
    if (closer === 'user' && isCopying()) return true;
    if (!checkout.brought(real) || isEnvTemplate(real)) return false;
    if (isOpenIn(checkout.trees, real) && !(closer === 'baseline' && isCopying())) return false;
    const top = ancestry(dirname(real)).find((above) => checkout.holds(above) && statOf(`${above}/.git`));
    return top === undefined || !trackedAt(top, real.slice(top.length + 1))?.length;
  }

  private objectionAt(call: GuardedCall): Objection | undefined {
    this.writable.followUsersLinks(call.spelled);
    return this.detours.ofChange(call) ?? (this.mayChange(call) ? undefined : call);
  }

  private mayChange(call: GuardedCall): boolean {
    const { real, action, hasCacheLock, pid } = call;
    const { places } = this.writable;
    const caches = this.caches.trees.map((tree) => tree.real);
    const stat = statOf(real);
    if (action !== 'remove' && (stat?.isCharacterDevice() || stat?.isBlockDevice()))
      return action === 'open' && (real === '/dev/null' || real === '/dev/tty');

    const place = this.writable.placeOf(real);
    if (place?.kind === 'build') return this.mayChangeBuilt(call, place);
    if (caches.some((top) => isWithin(real, top) || isStagedFor(real, top))) return hasCacheLock;
    if ([CACHE_LOCK, ...CACHE_FILES].some((name) => real === this.caches.inHome(name).real))
      return action === 'open' || hasCacheLock || (action === 'remove' && real.endsWith('-journal'));
    if (jobserverFifo(this.invocation.call.env).includes(real)) return action === 'open';
    if (
      action === 'mkdir' &&
      [...caches, ...places.map(({ path }) => path)].some((path) => isBelow(path, real))
    )
      return true;
    if (places.some(({ kind, path }) => kind === 'build' && isStagedFor(real, path))) return true;
    const temporary = temporaryRoot(this.invocation.user);
    if (isBelow(real, temporary) && TEMPORARY.test(real.slice(temporary.length))) return true;
    const logs = this.caches.inHome('log').real;
    if (isWithin(real, logs))
      return real === logs ? action === 'mkdir' : action === 'open' && real.endsWith('.jsonl');

    // A target's name can be any absolute path, and Cargo uses those only while it holds a build directory.
    if (isBuilding(pid)) return false;
    if (!place) return this.isManifestEdit(real) || this.isLinkToBuildDirectory(call);
    const below = real.slice(place.path.length);
    if (place.kind !== 'product') return true;
    return place.isMoved ? !hasProtectedName(below) : action === 'remove' || !IN_GIT.test(below);
  }

  private mayChangeBuilt({ real, action }: GuardedCall, { path, isMoved }: WritablePlace): boolean {
    const below = real.slice(path.length);
    const cleans = action === 'remove' && this.invocation.command === 'clean';
    if (
      path === this.sharedTarget &&
      !cleans &&
      below !== '/cargo-sandbox' &&
      (INTERMEDIATE.test(below) || OBEYED.test(below))
    )
      return action === 'mkdir' || isStagedFor(real, this.invocation.roots().buildDir);
    // INVARIANT(nothing-left-to-obey): such files keep git out of some build's outputs, and a target can have their names.
    if (PLACEHOLDERS.includes(basename(below).toLowerCase()))
      return cleans || (this.copiesFiles && below.startsWith('/package/'));
    if (!hasProtectedName(below)) return true;
    if (action === 'remove') return !isMoved || ANY_NAMES.test(below);
    return below.startsWith('/package/') && !IN_GIT.test(below);
  }

  private isManifestEdit(path: string): boolean {
    const { command = '', checkout, packages, workspace } = this.invocation;
    if (!EDITS_MANIFESTS.has(command)) return false;
    const isAt = (file: string): boolean => path === file || isStagedFor(path, file);
    if (isScriptPackage(workspace.root)) return isAt(workspace.root);
    const own = checkout.hasTrustedTrees ? [workspace.root, ...workspace.members()] : [];
    if (own.some((directory) => isAt(realPath(manifestFileOf(directory))))) return true;
    if (!MANIFEST.test(basename(path))) return false;
    const directory = dirname(path);
    // A new package joins the workspace above it.
    if (this.writable.places.some((place) => place.kind === 'package' && isBelow(place.path, directory)))
      return true;
    const tree = checkout.trees.find((top) => isWithin(directory, top));
    return (
      packages().isCheckouts(directory) &&
      !hasProtectedName(directory.slice(tree?.length ?? directory.length))
    );
  }

  /** `clean` removes such a link, and not what it leads to. */
  private isLinkToBuildDirectory({ action, spelled }: GuardedCall): boolean {
    return (
      action === 'remove' &&
      this.writable.places.some((place) => place.kind === 'build' && place.spelled === spelled)
    );
  }

  /** Both ends may be changed, but not every file may go everywhere. */
  private mayMove(from: string, { real: to, action }: GuardedCall): boolean {
    const [source, destination] = [this.writable.placeOf(from), this.writable.placeOf(to)];
    if (source?.kind !== 'build') return destination?.kind !== 'build' || isStagedFor(from, destination.path);
    // Cargo copies where it cannot link, and a copy would hold what a symlink leads to.
    if (!destination || linkTarget(from) !== undefined) return false;
    if (destination.kind !== 'build') return destination.kind === 'product';
    if (action === 'rename' || !INTERMEDIATE.test(to.slice(destination.path.length))) return true;
    return (
      dirname(from) === dirname(to) &&
      /\/build\//.test(to) &&
      /^(?:build_script_|metabuild)/.test(basename(from))
    );
  }
}

function isStagedFor(path: string, directory: string): boolean {
  return path.startsWith(directory) && STAGED.test(path.slice(directory.length));
}
