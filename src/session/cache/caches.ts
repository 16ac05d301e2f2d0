/** Gives each unit its own part of the user's sccache, and says where sccache was left out. */
import { basename } from 'node:path';
import manifest from '../../../package.json' with { type: 'json' };
import type { UnitFacts } from '../../plan/plan-unit.ts';
import type { Project } from '../../plan/project/project.ts';
import type { Bypass, Caching } from '../../plan/steps/caching.ts';
import { RuleDigests } from '../../policy/compile/rule-digest.ts';
import type { TempDirs } from '../../sandbox/temp-dirs.ts';
import { bytesOf, realPath, versionOf } from '../../system/files.ts';
import { lazy, memoized } from '../../system/lazy.ts';
import { SccacheStore } from './sccache-store.ts';
import { UnitCache } from './unit-cache.ts';
import { firstNames } from '../../report/terminal.ts';

const NAMED_PACKAGES = 3;
/** A larger file counts by its inode and its time of change. */
const MAX_FILE_BYTES = 2 ** 30;

/** Loading node:crypto at the start would add to the time of every build. */
async function digestOf(...parts: (string | Buffer)[]): Promise<string> {
  const { createHash } = await import('node:crypto');
  return parts.reduce((hash, part) => hash.update(part), createHash('sha256')).digest('hex');
}

export class Caches {
  private store: SccacheStore | undefined;
  private readonly fileDigests = new Map<string, Promise<string>>();
  /** For each note that is yet to be printed, the packages that it is about. */
  private readonly notes = new Map<string, { bypass: Bypass; packages: Set<string> }>();

  constructor(
    private readonly tempDirs: TempDirs,
    private readonly onError: (error: unknown) => void,
  ) {}

  open(caching: Caching, facts: UnitFacts): UnitCache {
    this.store ??= new SccacheStore(caching.sccache, this.tempDirs, (because) =>
      this.note({ wrapper: 'sccache', because }),
    );
    const salt = lazy(() => this.saltOf(caching, facts));
    const keyOf = async (inputs: Buffer): Promise<string> => digestOf(await salt(), inputs);
    return new UnitCache(caching.directory, this.store, keyOf, this.onError);
  }

  note(bypass: Bypass): void {
    const { packages = new Set<string>() } = this.notes.get(bypass.because) ?? {};
    if (bypass.package !== undefined) packages.add(`\`${bypass.package}\``);
    this.notes.set(bypass.because, { bypass, packages });
  }

  takeNotes(): string[] {
    const notes = [...this.notes.values()].map(({ bypass: { wrapper, because }, packages }) => {
      const names = firstNames([...packages].sort(), NAMED_PACKAGES);
      return `${wrapper} was bypassed${names && ` for ${names}`}, because ${because}`;
    });
    this.notes.clear();
    return notes;
  }

  private readonly rulesOf = memoized(
    ({ policy, invocation }: Project) => new RuleDigests(policy, invocation.registries),
  );

  /** INVARIANT(cache-own-keys): a unit chooses the rest of a key, and so reaches only what the same code made under the same rules. */
  private async saltOf({ identity }: Caching, { project, policy }: UnitFacts): Promise<string> {
    const { facts, files } = identity;
    // A hit would otherwise confirm a guess at a file that is closed to the unit.
    const readable = files
      .map(realPath)
      .filter((target) => policy.decide({ op: 'read', target }).level === 'allow');
    const contents = await Promise.all(readable.map((path) => this.digestOfFile(path)));
    const names = readable.map((path) => basename(path));
    const rules = this.rulesOf(project).of(policy, []);
    const { checkout, workspace } = project.invocation;
    // A checkout can bring a build directory with forged libraries, so only trusted ones share results with each other.
    const owner = checkout.isTrusted ? [] : [checkout.untrusted, workspace.root];
    return digestOf(JSON.stringify([manifest.version, owner, rules, facts, names, contents]));
  }

  /** Many crates use the same library. */
  private digestOfFile(path: string): Promise<string> {
    const { ino, size, ctimeMs } = versionOf(path) ?? {};
    const version = [path, ino, size, ctimeMs].join();
    const digest = this.fileDigests.get(version) ?? digestOf(bytesOf(path, MAX_FILE_BYTES) ?? version);
    this.fileDigests.set(version, digest);
    return digest;
  }
}
