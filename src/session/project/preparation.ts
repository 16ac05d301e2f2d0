/** Cargo reads manifests and fingerprints before it starts a unit. We use that time for what the first unit needs. */
import { catalogOf } from '../../policy/catalog.ts';
import { compileGrants } from '../../policy/compile/grants.ts';
import type { Unit } from '../../trace/records.ts';
import type { Project } from './project.ts';

const BUILDS = new Set(['bench', 'build', 'check', 'doc', 'run', 'rustc', 'test']);

function* steps(project: Project): Generator<unknown> {
  yield project.places();
  yield project.closedFiles();
  yield project.evaluator();
  const compile = (unit: Unit): unknown =>
    compileGrants(
      project.evaluator().forUnit(unit),
      project.closedFiles().layoutFor(unit, () => undefined),
    );
  const unit = project.outline(0, 'other', undefined);
  // This fills the cache of the grants that all units share.
  yield compile(unit);
  // And this the listings of the workspace. Code that has run once is also several times as fast.
  const sources = project.closedFiles().readableParts(project.invocation.workspace.root);
  yield compile({ ...unit, places: { sources } });
  // It is read again for the first unit, and then mostly need not be parsed.
  if (catalogOf(project.policy.config).summary.keys.length > 0) yield project.invocation.readLockfile();
}

/** One step to a turn of the event loop, so that neither a launcher nor the end of a short run waits for long. */
export function prepareWhileIdle(project: Project, hasBegun: () => boolean): void {
  if (!BUILDS.has(project.invocation.command ?? '')) return;
  const remaining = steps(project);
  const next = (): void => {
    try {
      if (!hasBegun() && !remaining.next().done) setImmediate(next);
    } catch {
      // A step that failed has kept nothing. The first unit takes it again, and the error then stops the build.
      return;
    }
  };
  setImmediate(next);
}
