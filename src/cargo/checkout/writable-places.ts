/** The places that the typed command is meant to change. A checkout may move them, but only within itself. */
import { dirname, join } from 'node:path';
import { walkPath } from '../../system/path-walk.ts';
import type { BadInput } from '../../system/failure.ts';
import { linkTarget, realPath } from '../../system/files.ts';
import { isBelow, isWithin } from '../../system/paths.ts';
import { hasProtectedName } from '../../system/protected-names.ts';
import { isInProfile } from '../build-layout.ts';
import type { Invocation } from '../invocation/invocation.ts';
import { Checkout } from '../packages/checkout-trees.ts';
import { workspaceRootOf } from '../packages/workspace.ts';
import { type CargoSetting, spelledIn } from '../settings/settings.ts';
import { refusal, settingRefusal } from '../settings/refusal.ts';

export interface WritablePlace {
  /**
   * - `build`: a target, build or artifact directory.
   * - `product`: what `vendor` or `install` fills.
   * - `package`: what `new` or `init` makes, with its repository.
   * - `file`: one file.
   */
  kind: 'build' | 'product' | 'package' | 'file';
  path: string;
  spelled: string;
  /** Whether a setting or a link of the checkout's chose it. */
  isMoved: boolean;
}

/** The names in a build directory at which no unit can make a link. A test's scratch may begin with `.t`. */
const CARGOS_OWN_NAME =
  /^\/(?:\.(?!t)[\w-]+\.json|doc|package|cargo-timings|(?:debug|release)(?:\/(?:[^/]+\.d|build|deps|examples|incremental))?)$/;

/** policies/baseline/tests.toml lets a test write the `.gitignore` in such a directory, which would then replace ours. */
const TESTS_GITIGNORE = /\/wip$/i;

const VALUE_OPTIONS = [
  '--vcs',
  '--edition',
  '--name',
  '--registry',
  '--sync',
  '-s',
  '--manifest-path',
  '--lockfile-path',
];

export class WritablePlaces {
  readonly places: WritablePlace[] = [];
  /** Where the checkout would have put one of them, and why that is refused. */
  readonly rejected: { path: string; error: BadInput }[] = [];

  constructor(private readonly invocation: Invocation) {
    if (invocation.hasProject || invocation.command === 'install') this.addBuildDirectories();
    if (invocation.hasProject) this.addLockFile();
    this.addCommandsOwn();
  }

  /** The innermost place that holds this path. A Cargo home is no part of a build directory around it. */
  placeOf(path: string): WritablePlace | undefined {
    const { cargoHome } = this.invocation.user;
    const holding = this.places.filter((place) =>
      place.kind === 'file'
        ? path === place.path
        : isWithin(path, place.path) && !(isWithin(path, cargoHome) && isBelow(cargoHome, place.path)),
    );
    return holding.sort((a, b) => b.path.length - a.path.length)[0];
  }

  /** Whether a link can only have come from the checkout or the user, and from no dependency and no unit. */
  isCheckoutsLink(link: string): boolean {
    const place = this.placeOf(dirname(link));
    if (place?.kind === 'build') return CARGOS_OWN_NAME.test(link.slice(place.path.length));
    // `vendor` unpacks dependencies.
    return place?.kind !== 'product' && !isWithin(link, this.invocation.user.cargoHome);
  }

  isUsersLink(link: string): boolean {
    const { checkout, isTrusted } = this.invocation;
    const isBuilt = this.placeOf(dirname(link))?.kind === 'build';
    return this.isCheckoutsLink(link) && (isBuilt ? checkout.isTrusted : isTrusted(dirname(link)));
  }

  /** Where a link of the user's leads out of a place, what it leads to becomes a place of that kind. */
  followUsersLinks(spelled: string): void {
    for (const { by, at } of walkPath(spelled, linkTarget).turns) {
      const place = by === 'link' ? this.placeOf(dirname(at)) : undefined;
      if (place && this.isUsersLink(at) && !this.placeOf(realPath(at)))
        this.places.push({ ...place, path: realPath(at), spelled: at });
    }
  }

  private addBuildDirectories(): void {
    const { directories, targetDirSetting, buildDirSetting, settings } = this.invocation;
    const { target, build } = directories();
    this.add('build', target, targetDirSetting);
    if (build !== target) this.add('build', build, buildDirSetting);
    for (const name of ['artifact-dir', 'out-dir'])
      this.addSetting('build', this.invocation.option(`--${name}`) ?? settings.get('build', name));
  }

  private addLockFile(): void {
    const { lockfileSetting, workspace } = this.invocation;
    this.addSetting('file', lockfileSetting);
    this.add('file', join(workspace.root, 'Cargo.lock'));
  }

  private addCommandsOwn(): void {
    const { command, expansion, cwd, user, settings } = this.invocation;
    const { line } = expansion;
    const typed = (path: string): string => (path.startsWith('/') ? path : `${cwd}/${path}`);
    const [operand] = line.operands(VALUE_OPTIONS);
    if (command === 'new' || command === 'init') this.add('package', typed(operand ?? '.'));
    else if (command === 'login' || command === 'logout')
      for (const name of ['credentials', 'credentials.toml']) this.add('file', join(user.cargoHome, name));
    else if (command === 'vendor') {
      this.add('product', typed(operand ?? 'vendor'), undefined, cwd);
      for (const manifest of [...line.values('--sync'), ...line.values('-s')]) {
        const root = workspaceRootOf(realPath(dirname(typed(manifest))));
        this.add('file', join(root, 'Cargo.lock'), undefined, root);
      }
    } else if (command === 'install' || command === 'uninstall') {
      const setting = this.invocation.option('--root') ?? settings.get('install', 'root');
      const root = setting ? spelledIn(setting.layer, String(setting.value)) : user.cargoHome;
      if (setting?.layer.checkout !== undefined) {
        const error = settingRefusal(setting, 'chooses where programs are installed');
        return void this.rejected.push({ path: realPath(root), error });
      }
      // Cargo has counted a relative `install.root` from the current directory too.
      for (const top of new Set([root, setting ? typed(String(setting.value)) : root])) {
        this.add('product', `${top}/bin`, setting);
        for (const name of ['.crates.toml', '.crates2.json']) this.add('file', `${top}/${name}`, setting);
      }
    }
  }

  private addSetting(kind: WritablePlace['kind'], setting: CargoSetting | undefined): void {
    if (setting) this.add(kind, spelledIn(setting.layer, String(setting.value)), setting);
  }

  /** An option, or a variable with a relative path, is meant for the current directory, wherever the workspace is. */
  private startOf({ key, value, layer }: CargoSetting): string | undefined {
    const { cwd } = this.invocation;
    return key.startsWith('--') || (layer.base === cwd && !String(value).startsWith('/')) ? cwd : undefined;
  }

  /** `start` is the directory that the path is counted from. That may lie in another checkout, or higher up in an archive. */
  private add(
    kind: WritablePlace['kind'],
    spelled: string,
    setting?: CargoSetting,
    start = setting && this.startOf(setting),
  ): void {
    const { checkout, workspace, user, isTrusted } = this.invocation;
    const { end: path = spelled, turns } = walkPath(spelled, linkTarget);
    const isInside = (tree: string): boolean =>
      !isWithin(user.home, tree) &&
      isBelow(path, tree) &&
      !hasProtectedName(path.slice(tree.length)) &&
      !(kind === 'build' && (isInProfile(path, tree) || TESTS_GITIGNORE.test(path))) &&
      !isWithin(workspace.root, path) &&
      !isWithin(path, user.cargoHome);

    const checkouts = start === undefined ? [checkout] : [checkout, new Checkout([start], user, isTrusted)];
    const links = checkouts.flatMap((owner) =>
      turns.flatMap(({ by, at }) => (by === 'link' && owner.brought(at) ? { at, owner } : [])),
    );
    const escaping = links.find(
      ({ at, owner }) => !owner.trees.some((tree) => isBelow(at, tree) && isInside(tree)),
    );
    const namedBy = setting?.layer.checkout;
    const reason = `would have Cargo write to ${path}`;
    if (escaping) {
      const otherwise =
        kind === 'build'
          ? 'remove it, or set `build.target-dir` in your own ~/.cargo/config.toml'
          : undefined;
      this.rejected.push({
        path,
        error: refusal(`the symlink ${escaping.at}`, reason, escaping.owner.toTrust, otherwise),
      });
    } else if (setting && namedBy !== undefined && ![namedBy, ...checkout.trees].some(isInside)) {
      this.rejected.push({ path, error: settingRefusal(setting, reason) });
    } else this.places.push({ kind, path, spelled, isMoved: namedBy !== undefined || links.length > 0 });
  }
}
