/**
 * Judges each change that Cargo itself is about to make. INVARIANT(cargo-is-held)
 * A list of places is not enough, since Cargo must write its caches too: a path also has to stay in the place that it
 * began in, and come at a time when Cargo has business there.
 */
import { basename, dirname, join } from 'node:path';
import { linkTarget, namesIn, realPath, statOf } from '../../system/files.ts';
import { type Turn, walkPath } from '../../system/path-walk.ts';
import { isBelow, isWithin } from '../../system/paths.ts';
import { hasClosedName, hasProtectedName } from '../../system/protected-names.ts';
import { temporaryRoot } from '../../system/user.ts';
import type { Invocation } from '../invocation.ts';
import { jobserverFifo } from '../spawns/jobserver.ts';
import { type Place, WritablePlaces } from './writable-places.ts';

export interface CargoPath {
  spelled: string;
  real: string;
}

export interface CargoCall extends CargoPath {
  pid: number;
  action: 'read' | 'open' | 'mkdir' | 'special' | 'remove' | 'metadata' | 'rename' | 'link';
  /** The old name of a rename or a link. */
  from?: CargoPath;
  /** Whether Cargo holds the lock on its caches. */
  hasCacheLock: boolean;
}

/** Why a call is refused: for a turn that its path took, or for where it ends. */
export interface Objection extends CargoPath {
  turn?: Turn;
}

export const CACHES = ['registry', 'git'];
export const CACHE_LOCK = '.package-cache';
export const CACHE_FILES = ['.package-cache-mutate', '.global-cache', '.global-cache-journal'];

/** Below a cache: the directory or file of one package or repository. */
const ONE_PACKAGE = /^\/(?:(?:src|cache|index)\/[^/]+|db|checkouts)\/[^/]+/;
/** Cargo makes a new directory under such a name, marks it, and renames it. */
const STAGED = /^[A-Za-z\d]{6}(?:\/CACHEDIR\.TAG)?$/;
/** A manifest is replaced through a file beside it. */
const MANIFEST = /^Cargo\.toml(?:[A-Za-z\d]{6})?$/;
const TEMPORARY = /^\/(?:cargo-argfile\.\w+$|cargo-install\w+(?:\/|$)|etilqs_\w+$)/;
const EDITS_MANIFESTS = new Set(['add', 'remove', 'fix', 'new', 'init']);
/** Below a build directory: what units wrote, and unpacked copies of packages. Any name may be there. */
const ANY_NAMES = /^\/(?:package|tmp)\/|\/out\//;
/** What compilers and scripts load. */
const INTERMEDIATE = /^(?:\/[^/]+){1,2}\/(?:deps|build|incremental|\.fingerprint)(?:\/|$)/;
/** What else every build in a target directory obeys, and what the loader takes from a profile's directory. */
const OBEYED =
  /^\/(?:\.rustc_info\.json$|cargo-sandbox\/)|\.so\.[^/]*(?<!\.d)$|\/(?:glibc-hwcaps|tls|haswell|x86_64|aarch64)\//;

function isBuilding(pid: number): boolean {
  const descriptors = `/proc/${pid}/fd`;
  return namesIn(descriptors).some((fd) =>
    /\/\.cargo-(?:\w+-)?lock$/.test(linkTarget(`${descriptors}/${fd}`) ?? ''),
  );
}

export class CargoCalls {
  readonly writable: WritablePlaces;
  private readonly caches: string[];

  /** `sharedTarget`: a target directory in which other workspaces build. */
  constructor(
    readonly invocation: Invocation,
    readonly sharedTarget: string | undefined,
  ) {
    this.writable = new WritablePlaces(invocation);
    this.caches = CACHES.map((name) => this.inHome(name));
  }

  inHome(name: string): string {
    return realPath(join(this.invocation.user.cargoHome, name));
  }

  objectionTo(call: CargoCall): Objection | undefined {
    const { from, action } = call;
    if (action === 'read') return this.detourOfRead(call);
    const source = from && { ...call, ...from, action: 'remove' as const };
    const objection = (source && this.objectionAt(source)) ?? this.objectionAt(call);
    return objection ?? (from && !this.mayMove(from.real, call) ? call : undefined);
  }

  private objectionAt(call: CargoCall): Objection | undefined {
    const turns = turnsOf(call);
    const turn = turns?.find((one) => !this.mayTurn(one, call.real));
    if (!turns || turn) return { ...call, turn };
    return this.mayChange(call) ? undefined : call;
  }

  /** `package` and `vendor` copy whatever a link leads to. */
  private detourOfRead(call: CargoCall): Objection | undefined {
    const leadsOut = ({ by, at }: Turn): boolean => {
      const trees = this.invocation.checkout.isUntrusted(at)
        ? this.invocation.checkout.trees
        : [this.cachedPackageOf(at)];
      const staysIn = (tree?: string): boolean =>
        tree === undefined || (isWithin(call.real, tree) && !hasClosedName(call.real.slice(tree.length)));
      return by === 'link' && !trees.some(staysIn);
    };
    const turn = walkPath(call.spelled, linkTarget).turns.find(leadsOut);
    return turn && { ...call, turn };
  }

  private cachedPackageOf(path: string): string | undefined {
    const cache = this.caches.find((top) => isBelow(path, top));
    const below = cache && ONE_PACKAGE.exec(path.slice(cache.length))?.[0];
    return cache && below && cache + below;
  }

  private placeOf(path: string): Place | undefined {
    const holding = this.writable.places.filter((place) =>
      place.kind === 'file' ? path === place.path : isWithin(path, place.path),
    );
    return holding.sort((a, b) => b.path.length - a.path.length)[0];
  }

  private mayTurn({ by, at }: Turn, end: string): boolean {
    const staysIn = (tree: string): boolean =>
      isWithin(end, tree) && !hasProtectedName(end.slice(tree.length));
    const directory = by === 'link' ? dirname(at) : at;
    // The links that lead to a cache, or to one part of it, are the user's.
    const cached = this.cachedPackageOf(directory);
    if (cached !== undefined) return staysIn(cached);
    if (by === '..' && this.caches.some((top) => isWithin(at, top))) return false;
    const place = this.placeOf(directory);
    // In a build directory even a turn that stays inside could put one unit's bytes in the place of another's.
    if (place) return place.kind !== 'build' && staysIn(place.path);
    const { checkout } = this.invocation;
    if (by === 'link') return !checkout.isUntrusted(at) || checkout.trees.some(staysIn);
    // The user may spell the Cargo home from here, and then a path through it says nothing.
    return (
      !checkout.holds(at) ||
      this.cachedPackageOf(end) === undefined ||
      (this.invocation.call.env.CARGO_HOME ?? '').includes('..')
    );
  }

  private mayChange(call: CargoCall): boolean {
    const { real, action, hasCacheLock, pid } = call;
    const { places } = this.writable;
    const stat = statOf(real);
    if (action !== 'remove' && (stat?.isCharacterDevice() || stat?.isBlockDevice()))
      return action === 'open' && (real === '/dev/null' || real === '/dev/tty');

    const place = this.placeOf(real);
    if (place?.kind === 'build') return this.mayChangeBuilt(call, place);
    if (this.caches.some((top) => isWithin(real, top) || isStagedFor(real, top))) return hasCacheLock;
    if ([CACHE_LOCK, ...CACHE_FILES].some((name) => real === this.inHome(name)))
      return action === 'open' || hasCacheLock || (action === 'remove' && real.endsWith('-journal'));
    if (jobserverFifo(this.invocation.call.env).includes(real)) return action === 'open';
    if (
      action === 'mkdir' &&
      [...this.caches, ...places.map(({ path }) => path)].some((path) => isBelow(path, real))
    )
      return true;
    if (places.some(({ kind, path }) => kind === 'build' && isStagedFor(real, path))) return true;
    const temporary = temporaryRoot(this.invocation.user);
    if (isBelow(real, temporary) && TEMPORARY.test(real.slice(temporary.length))) return true;
    if (isBelow(real, this.inHome('log')) && real.endsWith('.jsonl')) return action === 'open';

    // A target's name can be any absolute path, and Cargo uses those only while it holds a build directory.
    if (isBuilding(pid)) return false;
    if (!place) return this.isManifestEdit(real) || this.isLinkToBuildDirectory(call);
    const below = real.slice(place.path.length);
    if (place.kind !== 'product') return true;
    return place.isMoved ? !hasProtectedName(below) : action === 'remove' || !/\/\.git(?:\/|$)/.test(below);
  }

  private mayChangeBuilt({ real, action }: CargoCall, { path, isMoved }: Place): boolean {
    const below = real.slice(path.length);
    const cleans = action === 'remove' && this.invocation.command === 'clean';
    if (
      path === this.sharedTarget &&
      !cleans &&
      below !== '/cargo-sandbox' &&
      (INTERMEDIATE.test(below) || OBEYED.test(below))
    )
      return action === 'mkdir' || isStagedFor(real, this.invocation.roots().build_dir);
    if (!hasProtectedName(below)) return true;
    if (action === 'remove') return !isMoved || ANY_NAMES.test(below);
    return below.startsWith('/package/') && !/\/\.git(?:\/|$)/.test(below);
  }

  private isManifestEdit(path: string): boolean {
    const { command = '', checkout, packages } = this.invocation;
    if (!EDITS_MANIFESTS.has(command) || !MANIFEST.test(basename(path))) return false;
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
  private isLinkToBuildDirectory({ action, spelled }: CargoCall): boolean {
    return (
      action === 'remove' &&
      this.writable.places.some((place) => place.kind === 'build' && place.spelled === spelled)
    );
  }

  /** Both ends may be changed, but not every file may go everywhere. */
  private mayMove(from: string, { real: to, action }: CargoCall): boolean {
    const [source, destination] = [this.placeOf(from), this.placeOf(to)];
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

/** Nothing where the path no longer leads to where it did, because a unit has changed a link meanwhile. */
function turnsOf({ spelled, real }: CargoPath): Turn[] | undefined {
  const walks = (['keep', 'follow'] as const).map((lastLink) => walkPath(spelled, linkTarget, lastLink));
  return walks.find(({ end }) => end === real)?.turns;
}
