/** Cargo writes through any symlink that a checkout brings along where Cargo keeps its own files. */
import { join } from 'node:path';
import { searchTree } from '../../system/addon.ts';
import { linkTarget, realPath } from '../../system/files.ts';
import { isBelow, isWithin } from '../../system/paths.ts';
import { hasProtectedName } from '../../system/protected-names.ts';
import type { Invocation } from '../invocation.ts';
import { refusal } from './refusal.ts';

/** Below the target directory: the places where Cargo writes. Build scripts keep links elsewhere in it. */
const CARGOS_OWN =
  /^(?:\/[^/]+){1,2}$|^(?:\/[^/]+){1,2}\/(?:deps|examples|incremental|build|\.fingerprint|\.cargo-[^/]*|[^/]*\.d)(?:\/|$)|^\/(?:package|cargo-timings)\//;

export function vetLinks(invocation: Invocation): void {
  const { root } = invocation.workspace;
  if (!invocation.hasProject || invocation.isTrusted(root)) return;
  const { target_dir, build_dir } = invocation.roots();
  const vet = (link: string, trees: string[], otherwise?: string): void => {
    if (linkTarget(link) === undefined) return;
    const target = realPath(link);
    const isSafe = trees.some(
      (tree) => isBelow(target, tree) && !hasProtectedName(target.slice(tree.length)),
    );
    if (!isSafe) throw refusal(`the symlink ${link}`, `would have Cargo write to ${target}`, root, otherwise);
  };

  vet(join(root, 'Cargo.lock'), [root]);
  if (!invocation.targetDirSetting)
    vet(join(root, 'target'), [root], 'set `build.target-dir` in your own ~/.cargo/config.toml instead');
  for (const top of new Set([target_dir, build_dir])) {
    if (!isWithin(top, root)) continue;
    const links = searchTree(top, { skipped: ['out', 'doc', 's-*'], wantsLinks: true });
    for (const link of links.filter((path) => CARGOS_OWN.test(path.slice(top.length)))) {
      vet(
        link,
        [target_dir, build_dir],
        'remove it, or set `build.target-dir` in your own ~/.cargo/config.toml',
      );
    }
  }
}
