/** What a guarded Cargo may change without a question to Node. */
import { CACHE_FILES, CACHE_LOCK } from '../../cargo/write-guard/cargo-caches.ts';
import type { WriteGuard } from '../../cargo/write-guard/write-guard.ts';
import type { CargoGrants } from '../../sandbox/launch-plan.ts';
import { PROTECTED_NAMES } from '../../system/protected-names.ts';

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
    askedNames: [...PROTECTED_NAMES, '.gitignore'],
    places: [
      ...foreign.map((path) => ({ kind: 'foreign' as const, spelled: path, real: path })),
      ...trees.map(({ spelled, path }) => ({ kind: 'tree' as const, spelled, real: path })),
      ...caches.trees.map((tree) => ({ kind: 'cache' as const, ...tree })),
      { kind: 'cache-lock', ...caches.inHome(CACHE_LOCK) },
      ...CACHE_FILES.map((name) => ({ kind: 'file' as const, ...caches.inHome(name) })),
    ],
  };
}
