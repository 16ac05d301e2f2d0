/**
 * Judges the way that a path of Cargo's takes: it has to stay in the place that it began in.
 * INVARIANT(cargo-is-guarded)
 */
import { basename, dirname, join } from 'node:path';
import { type Turn, walkPath } from '../../system/path-walk.ts';
import { linkStatOf, linkTarget, realPath } from '../../system/files.ts';
import { isAsListed } from '../../system/listed-path.ts';
import { ancestry, isBelow, isWithin, rebase } from '../../system/paths.ts';
import { hasProtectedName, isOpenIn } from '../../system/protected-names.ts';
import type { CargoCaches } from './cargo-caches.ts';
import type { Checkout } from '../packages/checkout-trees.ts';
import type { WritablePlaces } from '../checkout/writable-places.ts';

export interface CargoPath {
  spelled: string;
  real: string;
}

/** Why a call is refused: for a turn that its path took, or for where it ends. */
export interface Objection extends CargoPath {
  turn?: Turn;
  /** Given where Cargo would take orders from this directory of units' outputs. */
  area?: string;
  /** Whether Cargo would copy a file that units may not read. */
  isClosed?: boolean;
}

export const isManifestOrLock = (path: string): boolean => /Cargo\.(?:toml|lock)$/.test(path);

export class Detours {
  constructor(
    private readonly checkout: Checkout,
    private readonly writable: WritablePlaces,
    private readonly caches: CargoCaches,
  ) {}

  ofChange(path: CargoPath): Objection | undefined {
    // The user's own link may lead anywhere, also by way of `..`.
    const link = this.writable.places.findLast(
      ({ spelled }) =>
        isBelow(path.spelled, spelled) && linkTarget(spelled) && this.writable.isUsersLink(spelled),
    );
    const spelled = link ? rebase(path.spelled, link.spelled, link.path) : path.spelled;
    const turns = turnsOf({ ...path, spelled: this.caches.fromRealTop(spelled) });
    const turn = turns?.find((one) => !this.mayTurn(one, path.real));
    const isStray = this.caches.holds(path.real) && !this.caches.isOwnSpelling(path.spelled);
    return !turns || turn || isStray ? { ...path, turn } : undefined;
  }

  /** A link that is not the user's has to stay in the checkout, or in the package, that it came with. */
  ofRead(path: CargoPath, purpose: 'copy' | 'parse'): Objection | undefined {
    // The way to a build directory has been judged already.
    const top = this.writable.places.find(
      ({ kind, spelled }) => kind === 'build' && isWithin(path.spelled, spelled),
    );
    const { end, turns } = walkPath(
      top ? rebase(path.spelled, top.spelled, top.path) : path.spelled,
      linkTarget,
    );
    const isManifest = isManifestOrLock(path.spelled);
    // Some unit or other may write a file of almost any other kind in its package.
    const isDisguised = isManifest && !/\.(?:toml|lock)$/.test(path.real);
    const leadsOut = ({ at }: Turn): boolean => {
      if (this.writable.placeOf(dirname(at))?.kind === 'build') return !this.writable.isUsersLink(at);
      const fetched =
        this.caches.packageAt(dirname(at)) ?? (purpose === 'copy' ? this.vendoredAt(at) : undefined);
      const isToFile = realPath(at) === path.real;
      // An archive can bring more than its workspace: a manifest above it, or a package or vendored sources beside it.
      if (fetched === undefined && !this.checkout.brought(at))
        return (
          isToFile &&
          (isManifest
            ? !this.checkout.isTrusted && !basename(path.real).includes('Cargo')
            : this.checkout.mayHaveBrought(at) && !isOpenIn(this.checkout.untrusted, path.real))
        );
      // A manifest could as well name the directory that a link leads to. Tools such as `repo` put links into `.git`.
      // But Cargo takes a package's `..` and its workspace from the link's side, so a dependency would choose those.
      if (isManifest && fetched !== undefined && !isWithin(path.real, fetched)) return true;
      if (purpose === 'parse' && (!isToFile || (!isManifest && at.includes('/.git/')))) return false;
      return isDisguised || !isOpenIn(fetched === undefined ? this.checkout.trees : [fetched], path.real);
    };
    const turn = turns.find((one) => one.by === 'link' && leadsOut(one));
    // By way of /proc, a path can take other turns for Cargo than for us.
    return turn || (end !== path.real && !isWithin(path.real, '/proc')) ? { ...path, turn } : undefined;
  }

  /** Gives the dependencies' directory in which a link lies: the one that `vendor` fills, or a package that it copies. */
  private vendoredAt(link: string): string | undefined {
    const place = this.writable.placeOf(dirname(link));
    if (place?.kind === 'product') return place.path;
    // Such a package may lie anywhere. One around an untrusted checkout must not widen what its links may lead to.
    if (this.checkout.brought(link)) return undefined;
    return ancestry(dirname(link)).find((above) => linkStatOf(join(above, '.cargo-checksum.json')));
  }

  private mayTurn({ by, at }: Turn, end: string): boolean {
    const staysIn = (tree: string): boolean =>
      isWithin(end, tree) && !hasProtectedName(end.slice(tree.length)) && isAsListed(end, tree);
    const directory = by === 'link' ? dirname(at) : at;
    const cached = this.caches.packageAt(directory);
    if (cached !== undefined) return staysIn(cached);
    if (by === '..' && this.caches.holds(at)) return false;
    const place = this.writable.placeOf(directory);
    if (place && by === 'link' && this.writable.isUsersLink(at)) return true;
    // In a build directory even a turn that stays inside could put one unit's bytes in the place of another's.
    if (place) return place.kind !== 'build' && staysIn(place.path);
    return by === '..' || !this.checkout.brought(at) || this.checkout.trees.some(staysIn);
  }
}

/** The links and `..` on a path, or `undefined` if it leads elsewhere now, because a unit has changed a link. */
function turnsOf({ spelled, real }: CargoPath): Turn[] | undefined {
  const walks = (['keep', 'follow'] as const).map((lastLink) => walkPath(spelled, linkTarget, lastLink));
  return walks.find(({ end }) => end === real)?.turns;
}
