/** Which packages have changed. The lock files say most of it, and also list those for another platform. */
import type { Locked, Lockfile } from '../../cargo/packages/lockfile.ts';
import { sourceOf, withoutLogin } from '../../cargo/packages/origins.ts';
import type { Change, Release } from '../../report/comparison/model.ts';
import { groupedBy, sortedBy } from '../../system/order.ts';
import type { Scope } from './affected.ts';
import type { Inventory } from './inventory.ts';

export interface LockChange {
  name: string;
  removed: Locked[];
  added: Locked[];
}

/** Gives where a package comes from, less its commit and any password. */
export function releaseOf({ version, source }: Locked): Release {
  if (source === undefined) return { version, source: 'path' };
  const shown = withoutLogin(sourceOf(source)).replace(/^sparse\+/, '');
  return {
    version,
    source: source.startsWith('git+') ? `git+${shown}` : shown,
    commit: /#(.*)/s.exec(source)?.[1],
  };
}

export function lockChanges(base: Lockfile, updated: Lockfile): LockChange[] {
  const onlyIn = (one: Lockfile, other: Lockfile, name: string): Locked[] =>
    one
      .named(name)
      .filter(({ version, source }) => !other.named(name, version).some((same) => same.source === source));
  const names = groupedBy([...base.all(), ...updated.all()], ({ name }) => name).map(([{ name }]) => name);
  return sortedBy(names, (name) => name)
    .map((name) => ({ name, removed: onlyIn(base, updated, name), added: onlyIn(updated, base, name) }))
    .filter(({ removed, added }) => removed.length + added.length > 0);
}

/** Lists the changes, first those that a member has asked for. Other features count only where no version has changed. */
export function changesOf(
  locked: readonly LockChange[],
  { changed, edited }: Scope,
  updated: Inventory,
): Change[] {
  const isDirect = (name: string): boolean =>
    updated.named(name).some((one) => updated.usersOf(one).some(({ source }) => source === 'workspace'));
  const rankOf = ({ name, removed }: LockChange): string =>
    [isDirect(name), updated.named(name).length > 0, removed.length > 0]
      .map((holds) => Number(!holds))
      .join();
  const others = [...changed]
    .filter((name) => !locked.some((one) => one.name === name) && (edited.has(name) || locked.length === 0))
    .sort();
  return [
    ...sortedBy(locked, rankOf).map(({ name, removed, added }) => ({
      package: name,
      from: removed.map(releaseOf),
      to: added.map(releaseOf),
    })),
    ...others.map((name): Change => ({
      package: name,
      from: [],
      to: [],
      how: edited.has(name) ? 'edited' : 'rebuilt',
    })),
  ];
}
