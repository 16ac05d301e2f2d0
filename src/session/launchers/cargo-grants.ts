/** What a guarded Cargo may change without a question to Node, and what the policy keeps it from copying. */
import { PLACEHOLDERS } from '../../cargo/checkout/git-fence.ts';
import { CACHE_FILES, CACHE_LOCK } from '../../cargo/write-guard/cargo-caches.ts';
import { type ClosedBy, type WriteGuard } from '../../cargo/write-guard/write-guard.ts';
import type { Project } from '../../plan/project/project.ts';
import type { CargoGrants } from '../../sandbox/launch-plan.ts';
import { lazy } from '../../system/lazy.ts';
import { PROTECTED_NAMES } from '../../system/protected-names.ts';

/** A unit with no package has only the rules that all units share. */
export function closedIn({ evaluator, invocation }: Project): ClosedBy {
  const shared = lazy(() =>
    evaluator().forUnit({ id: 0, kind: 'other', package: null, dir: invocation.workspace.root }),
  );
  return (target) => {
    const { level, layer, final } = shared().decide({ op: 'read', target });
    if (level !== 'deny') return undefined;
    return final ? 'user' : layer === 'closed' ? 'baseline' : undefined;
  };
}

/** A grant covers only what `WriteGuard` would allow. */
export function cargoGrants(guard: WriteGuard): CargoGrants {
  const { caches, invocation } = guard;
  const trees = guard.writable.places.filter(
    ({ kind, path }) => kind === 'build' && path !== guard.sharedTarget,
  );
  const { checkout } = invocation;
  const foreign = [...new Set([...(checkout.hasTrustedTrees ? [] : checkout.trees), ...checkout.untrusted])];
  return {
    guardsReads: guard.copiesFiles,
    askedNames: [...PROTECTED_NAMES, ...PLACEHOLDERS],
    places: [
      ...foreign.map((path) => ({ kind: 'foreign' as const, spelled: path, real: path })),
      ...trees.map(({ spelled, path }) => ({ kind: 'tree' as const, spelled, real: path })),
      ...caches.trees.map((tree) => ({ kind: 'cache' as const, ...tree })),
      { kind: 'cache-lock', ...caches.inHome(CACHE_LOCK) },
      ...CACHE_FILES.map((name) => ({ kind: 'file' as const, ...caches.inHome(name) })),
    ],
  };
}
