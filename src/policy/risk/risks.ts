/** The one classifier of risk. A denial, an audit, a suggestion and a written rule are all rated here, so they agree. */
import { type Request, isFileOperation, isLook } from '../../model/access.ts';
import type { Roots } from '../../model/machine.ts';
import { lazy, memoized } from '../../system/lazy.ts';
import { isBelow, isWithin } from '../../system/paths.ts';
import { hasProtectedName } from '../../system/protected-names.ts';
import { globPattern } from '../../system/wildcards.ts';
import { addressText, canonicalHost, parseAddress } from '../address.ts';
import { type Config, statedLevels } from '../config.ts';
import { headOf, spelled } from '../evaluate/portable.ts';
import type { UnitPolicy } from '../evaluate/unit-policy.ts';
import { loadPreset } from '../file/load.ts';
import {
  type NamedRisk,
  RISKY_NAMES_TO_READ,
  RISKY_NAMES_TO_WRITE,
  RISKY_SOCKETS,
  RISKY_WRITES,
  type RiskyPlace,
  credentialsOn,
  isShared,
  isTemporaryDirectory,
} from './risky-places.ts';
import { isCredential } from './looks.ts';
import { type Rating, allowedHalves, halfOf, isProjectSecret, paired } from './secret-and-network.ts';

/** What a path rule gives. `read` brings `list` and `exec` with it. */
export type RuleRight = 'list' | 'read' | 'write';

export interface Risk {
  reason: string;
  /** `within`: the path lies in the risky place. `over`: it lies above, and a narrower rule might avoid the place. */
  extent: 'within' | 'over';
}

/** A rule as a config spells it. */
export interface SpelledRule {
  /** The rule's key in the config, such as `path`, `connect` or `external`. */
  kind: string;
  /** A path, an address or a name. It is empty where the key says it all. */
  subject: string;
  /** A path has a level for each right. Any other rule has one, under `level`. */
  levels: Record<string, string>;
}

/** Cargo's own entries in a profile's directory. A file beside the build scripts' directories is not one. */
const ARTIFACTS = /^\/(?:(?:deps|incremental|examples|\.fingerprint|build\/[\w-]+)(?:\/|$)|build$)/;
const ARTIFACTS_REASON = "writes Cargo's own artifacts, which later builds run";
const SECRET_VARIABLE = 'reads a variable that looks like a credential';

const opens = (level: string | undefined): boolean => level === 'allow' || level === 'warn';

function namedRisk(risks: readonly NamedRisk[], text: string): string | undefined {
  return risks.find(({ pattern }) => pattern.test(text))?.reason;
}

/** Gives the risk that a file has by its name alone. */
export function riskOfName(path: string, right: RuleRight): string | undefined {
  if (right === 'list') return undefined;
  return namedRisk(right === 'write' ? RISKY_NAMES_TO_WRITE : RISKY_NAMES_TO_READ, path);
}

/** Where `$PACKAGE` and `$TMPDIR` are is known only during a build, so `..` can lead anywhere from them. */
function riskOfClimbing(written: string): string | undefined {
  const climbs = /(?:^|\/)\.\.(?:\/|$)/.test(written) && !written.startsWith('$WORKSPACE/');
  return climbs ? 'leaves the directory that it begins in' : undefined;
}

function extentIn(trees: readonly string[], path: string): Risk['extent'] | undefined {
  if (trees.some((tree) => isWithin(path, tree))) return 'within';
  return trees.some((tree) => isWithin(tree, path)) ? 'over' : undefined;
}

/** The risks on one machine, as one unit meets them. */
export class Risks {
  constructor(
    private readonly policy: UnitPolicy,
    /** The workspace's packages, whose programs Cargo leaves in a profile's directory. */
    private readonly members: ReadonlySet<string> = new Set(),
  ) {}

  private readonly allowed = lazy(() => allowedHalves(this.policy).map((half) => ({ half })));
  private readonly treesOf = memoized(({ paths }: RiskyPlace) =>
    paths.flatMap((path) => this.realPaths(path)),
  );
  private readonly credentials = lazy(() =>
    credentialsOn(this.policy.evaluator).concat(this.policy.unit.places?.reflogs ?? []),
  );

  /** Rates an access by itself, and together with what the unit's rules allow. */
  ofAccess(request: Request & { outcome?: string }): Rating {
    const { op, target, action } = request;
    if (op === 'env') return { risk: SECRET_VARIABLE };
    const risk = isFileOperation(op)
      ? this.ofPath(target, op === 'write' ? op : action === 'list' ? action : 'read')
      : this.ofSocket(request);
    // To open a directory is not to open what a rule for it would cover.
    const reason = risk?.extent === 'within' ? risk.reason : undefined;
    if (isLook(request))
      return {
        risk: isCredential(this.policy.evaluator, request)
          ? 'looks for credentials'
          : op === 'write'
            ? reason
            : undefined,
      };
    return this.besideAllowed({ risk: reason, half: halfOf(request, this.policy) });
  }

  /** Adds the risk of a half whose other half the unit's rules allow already. */
  besideAllowed(rating: Rating): Rating {
    return (rating.half && paired([rating, ...this.allowed()], () => true)[0]) ?? rating;
  }

  /** Rates a rule by itself. */
  ofRule({ kind, subject, levels }: SpelledRule): Rating {
    if (!Object.values(levels).some(opens)) return {};
    switch (kind) {
      case 'global':
      case 'default':
        return { risk: 'leaves that code unconfined' };
      case 'all':
      case 'external':
        return { risk: 'reaches every host', half: 'network' };
      case 'env':
        return this.policy.evaluator.isSecret(subject) ? { risk: SECRET_VARIABLE } : {};
      case 'connect':
      case 'listen':
        return this.ofAddressRule(kind === 'listen' ? 'bind' : kind, subject);
      case 'path':
        return this.ofPathRule(subject, levels);
      case 'include':
        return { risk: this.ofPreset(loadPreset(subject)) };
      default:
        return {};
    }
  }

  /** A preset is as risky as its entries. */
  ofPreset({ global }: Config): string | undefined {
    return global.paths
      .map((entry) => this.ofPathRule(entry.path, Object.fromEntries(statedLevels(entry))).risk)
      .find(Boolean);
  }

  ofPath(path: string, right: RuleRight): Risk | undefined {
    if (path === '/') return { reason: 'covers the whole machine', extent: 'over' };
    if (isWithin(this.roots.home, path)) return { reason: 'covers all of your home', extent: 'over' };
    const credentials = extentIn(this.credentials(), path);
    if (credentials === 'within') return { reason: `${right}s credentials`, extent: 'within' };
    const placed = right === 'write' ? this.ofWrite(path) : undefined;
    if (placed) return placed;
    const named = riskOfName(path, right);
    if (named) return { reason: named, extent: 'within' };
    if (credentials && right !== 'list')
      return { reason: 'covers a directory where credentials are kept', extent: 'over' };
    return undefined;
  }

  /** Gives the risk of `own` in a directory, which opens only the names that the unit makes there. */
  ofOwn(directory: string): string | undefined {
    if (isTemporaryDirectory(directory, this.roots)) return undefined;
    const risk = this.ofPath(directory, 'write');
    if (risk?.extent === 'within' || !(risk || isShared(directory, this.roots))) return risk?.reason;
    const shown = spelled(directory, this.policy.evaluator.machine, this.policy.unit);
    return `can make any new name in ${shown}, where other programs look for their settings`;
  }

  ofSocket({ op, target, host }: Request): Risk | undefined {
    if (op !== 'connect' && op !== 'bind' && op !== 'lookup') return undefined;
    const address = op === 'lookup' ? undefined : parseAddress(target);
    const name = op === 'lookup' ? target : host;
    const named =
      (address && namedRisk(RISKY_SOCKETS, addressText(address))) ??
      (name && namedRisk(RISKY_SOCKETS, `${canonicalHost(name)}:`));
    const listens = 'listens where other programs expect a service that they trust';
    if (named) return { reason: op === 'bind' ? listens : named, extent: 'within' };
    if (address?.kind !== 'unix') return undefined;
    if (isShared(address.path, this.roots) || address.path === '/tmp')
      return { reason: 'covers sockets that control this machine', extent: 'over' };
    const extent = extentIn(this.credentials(), address.path);
    return extent && { reason: 'reaches a socket beside credentials', extent };
  }

  touchesCredentials(path: string): boolean {
    return extentIn(this.credentials(), path) !== undefined;
  }

  private get roots(): Roots {
    return this.policy.evaluator.machine.roots;
  }

  private realPaths(written: string): string[] {
    const { evaluator, unit } = this.policy;
    return evaluator.expander.expand(written, unit).flatMap(({ base, pattern }) => (pattern ? [] : [base]));
  }

  private ofPathRule(written: string, levels: SpelledRule['levels']): Rating {
    const { default: all, read = all, write = all, exec, list, own } = levels;
    const paths = this.realPaths(written);
    const risks = paths.flatMap((path) => [
      opens(write) && this.ofPath(path, 'write')?.reason,
      opens(own) && this.ofOwn(path),
      (opens(read) || opens(exec)) && this.ofPath(path, 'read')?.reason,
      opens(list) && this.ofPath(path, 'list')?.reason,
    ]);
    return {
      risk: risks.find(Boolean) || riskOfClimbing(written),
      half: opens(read) && paths.some((path) => isProjectSecret(path, this.policy)) ? 'secret' : undefined,
    };
  }

  private ofAddressRule(op: 'connect' | 'bind', written: string): Rating {
    const address = parseAddress(written);
    if (address?.kind !== 'unix') {
      const request = { op, target: written };
      return { risk: this.ofSocket(request)?.reason, half: halfOf(request, this.policy) };
    }
    const risks = this.realPaths(address.path).map((path) => this.ofSocket({ op, target: `unix:${path}` }));
    return { risk: risks.find(Boolean)?.reason ?? riskOfClimbing(address.path) };
  }

  private ofWrite(path: string): Risk | undefined {
    const { evaluator, unit } = this.policy;
    const { variable, directory } = headOf(path, evaluator.machine, unit);
    if (variable.startsWith('$OUT_DIR')) return undefined;
    if (isWithin(evaluator.policy.config.file, path))
      return { reason: 'writes the policy of this sandbox', extent: 'over' };
    for (const place of RISKY_WRITES) {
      // A checkout below /usr/src is not the system's, and a package's own directory is not another's.
      const trees = this.treesOf(place).filter((tree) => variable === '' || !isBelow(directory, tree));
      const extent = extentIn(trees, path);
      if (extent) return { reason: place.reason, extent };
    }
    return this.ofArtifacts(path) ?? this.ofObeyed(path);
  }

  /** The names that no test may make as scratch are risky at the top of a project. Further down they are fixtures. */
  private ofObeyed(path: string): Risk | undefined {
    const { evaluator, unit, part } = this.policy;
    if (!part.purpose || hasProtectedName(path)) return undefined;
    const { paths } = evaluator.policy.baseline.running('tests');
    const except = paths.find((entry) => entry.path === '$PACKAGE')?.scratch?.except ?? [];
    const isObeyed = [this.roots.workspace, unit.dir ?? []]
      .flat()
      .flatMap((top) => (isBelow(path, top) ? path.slice(top.length).split('/', 2).join('/') : []))
      .some((name) => except.some((glob) => globPattern(`/${glob}`).test(name)));
    return isObeyed
      ? { reason: 'writes what Cargo, git, an editor or a shell obeys', extent: 'within' }
      : undefined;
  }

  private ofArtifacts(path: string): Risk | undefined {
    const { targetDir, buildDir } = this.roots;
    const profiles = [targetDir, buildDir].flatMap((root) => [`${root}/debug`, `${root}/release`]);
    if (this.policy.unit.profileDir) profiles.push(this.policy.unit.profileDir);
    for (const profile of profiles) {
      if (isWithin(profile, path)) return { reason: ARTIFACTS_REASON, extent: 'over' };
      const rest = isWithin(path, profile) ? path.slice(profile.length) : '';
      if (ARTIFACTS.test(rest) || this.members.has(rest.slice(1)))
        return { reason: ARTIFACTS_REASON, extent: rest === '/build' ? 'over' : 'within' };
    }
    return undefined;
  }
}
