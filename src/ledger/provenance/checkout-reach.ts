/** Which of a checkout's settings reach a unit or a package. INVARIANT(rule-for-named-code) */
import { taintingSettings, shownBy } from '../../cargo/checkout/tainting-settings.ts';
import { standInsOf } from '../../cargo/checkout/stand-ins.ts';
import type { Invocation } from '../../cargo/invocation/invocation.ts';
import { namesFromElsewhere, targetsIn } from '../../cargo/packages/manifest.ts';
import type { Package } from '../../cargo/packages/packages.ts';
import { workspaceRootOf } from '../../cargo/packages/workspace.ts';
import type { Spawn, UnitRole } from '../../cargo/spawns/spawn.ts';
import { linkTarget, realPath } from '../../system/files.ts';
import { ancestry, isWithin } from '../../system/paths.ts';
import { lazy } from '../../system/lazy.ts';
import type { Taint } from '../../model/unit.ts';
import type { Product } from '../records/entries.ts';

export class CheckoutReach {
  private readonly settings = lazy(() => taintingSettings(this.invocation));
  private readonly standIns = lazy(() => standInsOf(this.invocation));
  private readonly causes = lazy(
    () => new Set([...this.settings(), ...this.standIns()].map(({ cause }) => JSON.stringify(cause))),
  );

  constructor(private readonly invocation: Invocation) {}

  get isEmpty(): boolean {
    return this.causes().size === 0;
  }

  /** Any setting at all, for a unit whose spawn does not show which of them have reached it. */
  get first(): Taint | undefined {
    return (this.settings()[0] ?? this.standIns()[0])?.cause;
  }

  /** Whether the checkout still has the setting that an earlier build met. */
  has(cause: Taint): boolean {
    return this.causes().has(JSON.stringify(cause));
  }

  /** Names a setting for a mark, which may move to another path along with the checkout. */
  nameOf({ file, keys }: Taint): string | undefined {
    return keys && JSON.stringify([file.replace(this.invocation.workspace.root, '.'), keys]);
  }

  readonly names = lazy(() =>
    [...this.settings(), ...this.standIns()].map(({ cause }) => this.nameOf(cause)),
  );

  settingIn(spawn: Spawn, role: UnitRole, found: Package): Taint | undefined {
    if (this.settings().length === 0) return undefined;
    const shown = shownBy(spawn, role.kind === 'compiler' ? role.args.words : undefined, found.dir);
    return this.settings().find((setting) => setting.showsIn(shown))?.cause;
  }

  /**
   * Gives a symlink on the way to the package that leads to only a part of its project. Cargo and scripts count `..` from
   * the link's own name, so whoever made the link, perhaps the checkout, chooses what they find beside the package.
   * `paths` are those by which Cargo came to the package, or else what the manifests say.
   */
  linkTo({ dir }: Package, paths = this.invocation.workspace.pathsTo(dir)): Taint | undefined {
    const { checkout, packages, workspace } = this.invocation;
    if (paths.every((path) => path === dir) || packages().isCheckouts(dir)) return undefined;
    const parts = (): string[] =>
      [...workspace.withDependencies([dir])].flatMap((one) => [
        checkout.repositoryOf(one),
        workspaceRootOf(one),
        ...targetsIn(one).map(({ path }) => path),
      ]);
    const holdsAll = (target: string): boolean =>
      isWithin(dir, target) &&
      (packages().isFetched(dir)
        ? !packages().isFetched(target)
        : parts().every((part) => isWithin(part, target)));
    const file = paths
      .flatMap((path) => ancestry(path).find((at) => linkTarget(at) && !packages().isFetched(at)) ?? [])
      .find((link) => !holdsAll(realPath(link)));
    return file === undefined ? undefined : { by: 'link', file };
  }

  /** Without a spawn to look at: the first setting that can reach a unit for this machine. */
  anySetting(): Taint | undefined {
    const isForHost = ({ keys = [] }: Taint): boolean =>
      keys[0] === 'target'
        ? /^cfg\(|linux/.test(keys[1] ?? '') && keys[2] !== 'runner'
        : keys[0] !== 'unstable';
    return this.settings().find(({ cause }) => isForHost(cause))?.cause;
  }

  /** The setting that put this package in the place of another. */
  standsInBy(found: Package): Taint | undefined {
    return this.standIns().find((standIn) => standIn.isIt(found))?.cause;
  }

  /**
   * The `paths` that may have given a package one of crates.io's, where it has asked for a namesake from elsewhere.
   * Its manifest does not name what it uses only by way of other packages, so then any name counts.
   */
  overrideAmong(used: () => Product[], user: Package, use: 'direct' | 'indirect'): Taint | undefined {
    const cause = this.standIns().find((standIn) => standIn.cause.keys?.[0] === 'paths')?.cause;
    if (!cause || user.source === 'crates-io') return undefined;
    const asked = namesFromElsewhere(user.dir, () => workspaceRootOf(user.dir));
    const isOverride = (one: Product): boolean =>
      one.source === 'crates-io' && (use === 'indirect' || asked.includes(one.package));
    return used().some(isOverride) ? cause : undefined;
  }

  /** The same as a taint of the package itself, whose name says nothing of its code. INVARIANT(whose-code) */
  asStandIn(found: Package): Taint | undefined {
    const cause = ['crates-io', 'workspace'].includes(found.source) ? undefined : this.standsInBy(found);
    // A registry's own packages stand in for nothing.
    return cause && cause.keys?.[0] !== 'registries' ? { ...cause, by: 'stand-in' } : undefined;
  }

  /** The setting that put any of its dependencies in the place of another, by the lock file. */
  standInBelow(found: Package): Taint | undefined {
    const packages = this.invocation.packages();
    const below = lazy(() =>
      [...packages.lockfile().closureOf(found)].flatMap((locked) => packages.locate(locked) ?? []),
    );
    return this.standIns().find((standIn) =>
      below().some((other) => other.source !== found.source && standIn.isIt(other)),
    )?.cause;
  }
}
