/** What the evaluator gives for one unit: the decision on each of its accesses. */
import { ancestry, isBelow, isWithin, parentOf } from '../../system/paths.ts';
import { isEnvTemplate } from '../../system/protected-names.ts';
import { globPattern } from '../../system/wildcards.ts';
import { type Action, type Part, type Request, isBeyondRules } from '../../model/access.ts';
import type { Purpose, Unit } from '../../model/unit.ts';
import { type Level, type Right, type Rules, type Table, isLooser } from '../config.ts';
import {
  type Decision,
  type RuleLayer,
  type Policy,
  type Question,
  REFUSED,
  loosest,
  strictest,
} from '../policy.ts';
import type { MergedNetwork } from './network-rules.ts';
import { type UsersPolicy, withUsersDefault, withUsersDeny, placesOf } from './user-denies.ts';
import { outputNameOf } from './compiler-outputs.ts';
import { draftedFile } from './linker-drafts.ts';
import { type OwnContext, decideOwnFile, decideSocket } from './own-rules.ts';
import { type Match, type PathRule, type PathRules, type Use, decideRight, serves } from './path-rules.ts';
import { isKeptName } from './scratch.ts';
import type { PathExpander } from './variables.ts';
import type { Machine } from '../../model/machine.ts';

const LEFT_TO_CARGO: Decision = { level: 'deny', layer: 'closed', final: true };

/** These make no new name, and so cannot put a link or a directory where a file was. */
const CHANGES_IN_PLACE = new Set<Action | undefined>([undefined, 'metadata', 'remove']);
const ON_A_DRAFT = new Set<Action | undefined>([...CHANGES_IN_PLACE, 'create', 'rename-from']);

export interface LayeredRules {
  rules: Rules;
  layer: RuleLayer;
}

/** The rules as they stand with one macro's tables, or with none. A unit gets the union of its views. */
export interface View {
  layers: LayeredRules[];
  /** The rules of this unit alone. */
  paths: PathRules;
  /** All of the unit's rules, with those that it shares with other units. */
  pathSets: PathRules[];
  network: MergedNetwork;
}

/** A policy applied to one machine: what the policies of all its units share. */
export interface MachinePolicy {
  readonly policy: Policy;
  readonly machine: Machine;
  readonly expander: PathExpander;
  /** The rules that are the same for every unit, but for `secretPaths`. */
  readonly sharedPaths: PathRules;
  /** A rule that closes each of `$SECRETS`. There may be very many, so nothing goes through them all for each unit. */
  readonly secretPaths: PathRules;
  readonly isSecret: (name: string) => boolean;
  /** Every path that the policy names, for whichever unit. */
  readonly namedPaths: () => readonly string[];
  /** Says whether programs try this in passing, and do as well without it. */
  isInPassing(request: Request): boolean;
  forUnit(unit: Unit, part?: Part): UnitPolicy;
  /** Returns the tables of all the macros that a unit can load, whichever of its parts gets them. */
  macroTablesOf(unit: Unit): Table[];
}

export class UnitPolicy {
  /** `allow`: not confined. `warn`: nothing is refused. `deny`: confined. */
  readonly byDefault: Decision;

  constructor(
    readonly evaluator: MachinePolicy,
    readonly unit: Unit,
    /** `isIsolated` says that the part is a macro with a process of its own, and `purpose` whose baseline it has. */
    readonly part: Part & { isIsolated: boolean; purpose?: Purpose },
    byDefault: Decision,
    /** The tables whose scope matched. */
    readonly tables: readonly Table[],
    private readonly views: readonly View[],
    private readonly usersPolicy?: UsersPolicy,
  ) {
    this.byDefault = usersPolicy ? withUsersDefault(usersPolicy, byDefault) : byDefault;
  }

  decide(request: Question): Decision {
    if (this.byDefault.level === 'allow') return this.byDefault;
    if (isBeyondRules(request)) return this.decideCall(request);
    let decision = loosest(this.views.map((view) => this.decideIn(view, request)));
    if (this.usersPolicy) decision = withUsersDeny(this.usersPolicy, request, decision);
    if (decision.level === 'deny' && this.isInPassing(request)) decision = { ...decision, quiet: true };
    return this.byDefault.level === 'warn' && decision.level === 'deny'
      ? { ...decision, level: 'warn' }
      : decision;
  }

  /** Says whether programs try this in passing, and do as well without it. */
  isInPassing(request: Request): boolean {
    const { purpose } = this.part;
    const trees =
      purpose && request.op === 'read' ? this.evaluator.policy.baseline.running(purpose).passing : [];
    return (
      this.evaluator.isInPassing(request) || trees.some((tree) => globPattern(tree).test(request.target))
    );
  }

  /** Returns the level of every right at a path, for a confined unit. */
  levelsAt(path: string): Record<Right, Level> {
    const matches = this.views.map((view) => this.matching(view, path, 'tree'));
    const level = (right: Right): Level => {
      const decision = loosest(matches.map((found) => decidePath(found, right)));
      const request: Request =
        right === 'list' ? { op: 'read', target: path, action: 'list' } : { op: right, target: path };
      return (this.usersPolicy ? withUsersDeny(this.usersPolicy, request, decision) : decision).level;
    };
    return { list: level('list'), read: level('read'), exec: level('exec'), write: level('write') };
  }

  /** Returns the longest start of a path at which a rule begins, and which is thus spelled as the rules spell it. */
  namedAbove(path: string): string {
    const sets = this.views.flatMap((view) => view.pathSets);
    return ancestry(path).find((above) => sets.some((set) => set.beginsAt(above))) ?? '/';
  }

  /** Returns the rules that apply to this unit alone, beside the evaluator's `sharedPaths`. */
  get unitPaths(): PathRule[] {
    return [
      ...this.views.flatMap((view) => view.paths.all),
      ...(this.usersPolicy ? placesOf(this.usersPolicy) : []),
    ];
  }

  /** Says whether a file with this path stays when a test has made it, as a snapshot for review does. */
  keeps(path: string): boolean {
    const { purpose } = this.part;
    const { baseline } = this.evaluator.policy;
    return purpose !== undefined && isKeptName(path, this.unit.dir, baseline.running(purpose).kept);
  }

  /** Says whether these are a package's tests or programs, whose own table does not insist on `deny`. */
  get mayBeExempted(): boolean {
    const { purpose } = this.part;
    const insists = this.tables.some((table) => table.section === purpose && table.default?.value === 'deny');
    return purpose !== undefined && this.unit.package !== null && !insists;
  }

  get networks(): MergedNetwork[] {
    return this.views.map((view) => view.network);
  }

  private decideCall({ action }: Question): Decision {
    const { level, layer } = this.byDefault;
    // A package's `default = "warn"` is the way to allow these, so it must end the warnings too.
    const quiet = action === 'absent' || (level === 'warn' && layer === 'package');
    return { ...REFUSED, level, ...(quiet && { quiet }) };
  }

  private decideIn(view: View, request: Question): Decision {
    const { op, target, action } = request;
    if (op === 'env') return this.decideVariable(view, target);
    if (op !== 'read' && op !== 'write' && op !== 'exec') {
      if (op === 'connect' && this.unit.callbacks?.includes(target))
        return { level: 'allow', layer: 'baseline' };
      return decideSocket(this.ownContext(view, 'tree'), request);
    }
    const right = action === 'list' ? 'list' : op;
    const byName =
      op === 'write'
        ? this.decideWrite(view, target, action)
        : decidePath(this.matching(view, target, action), right);
    if (!request.own || byName.level === 'allow' || byName === LEFT_TO_CARGO) return byName;
    const asOwn = loosest([byName, decideOwnFile(this.ownContext(view, action), right, request)]);
    const isOpen = asOwn.level !== 'allow' && !asOwn.final && byName.layer !== 'closed';
    return (isOpen && this.decideDraft(view, request)) || asOwn;
  }

  /** A rule to write a file also covers the drafts of it that the unit makes beside it. */
  private decideDraft(view: View, { op, target, action }: Question): Decision | undefined {
    const file = op !== 'exec' && ON_A_DRAFT.has(action) ? draftedFile(target) : undefined;
    const decision = file === undefined ? undefined : this.decideWrite(view, file, 'create');
    return decision?.level === 'allow' && decision.layer !== 'baseline' ? decision : undefined;
  }

  private ownContext(view: View, use: Use): OwnContext {
    const { secretPaths } = this.evaluator;
    return {
      network: view.network,
      roots: this.evaluator.machine.roots,
      keeps: (path) => this.keeps(path),
      matching: (path) => this.matching(view, path, use),
      rulesBelow: (directory) => this.rulesBelow(view, directory),
      namedBelow: (path) =>
        this.evaluator
          .namedPaths()
          .concat(
            [...view.paths.all, ...secretPaths.below(path)].map(({ base }) => base),
            secretPaths.beginsAt(path) ? path : [],
          )
          .filter((named) => isWithin(named, path)),
    };
  }

  private matching(view: View, path: string, use: Use): Match[] {
    const matches = view.pathSets.flatMap((set) => set.matching(path));
    // A `.git` or an `.env` that the build itself made is not the checkout's, and a template is no secret.
    const isExempt = (match: Match): boolean => {
      const { rule, root } = match;
      if (rule.pattern === undefined) return false;
      if (rule.layer === 'closed') return this.isBuildOutput(root) || (root === path && isEnvTemplate(path));
      return !serves(match, path, use) || (rule.only !== undefined && this.isGeneratedForAnother(root));
    };
    return matches.some(isExempt) ? matches.filter((match) => !isExempt(match)) : matches;
  }

  /** INVARIANT(own-outputs): `fix` rewrites the workspace's Rust files, and the build directory may lie among them. */
  private isGeneratedForAnother(path: string): boolean {
    if (!path.endsWith('.rs') || !this.isBuildOutput(path)) return false;
    const outDirs = this.evaluator.expander.expand('$OUT_DIR', this.unit);
    return !outDirs.some(
      ({ base, pattern }) => isBelow(path, base) && pattern?.test(path.slice(base.length)),
    );
  }

  private isBuildOutput(path: string): boolean {
    const { workspace, buildDir, targetDir } = this.evaluator.machine.roots;
    const trees = [buildDir, targetDir, ...(this.unit.places?.tmpdir ?? [])];
    return trees.some((tree) => isBelow(path, tree) && !isWithin(workspace, tree));
  }

  private decideWrite(view: View, path: string, action: Action | undefined): Decision {
    const at = (other: string, right: Right = 'write'): Decision =>
      decidePath(this.matching(view, other, action), right);
    const decision = at(path);
    if (decision.level !== 'allow' && !decision.final && action !== 'symlink') {
      const output = outputNameOf(path, this.unit, action);
      if (output) return { level: 'allow', layer: 'baseline', output };
      if (CHANGES_IN_PLACE.has(action) && decision.layer !== 'closed' && this.keeps(path))
        return { level: 'allow', layer: 'baseline' };
      // rustdoc makes `doc` itself.
      if (action === 'mkdir' && this.unit.places?.sharedOutputs?.includes(path))
        return { level: 'allow', layer: 'baseline' };
    }
    switch (action) {
      case 'mkdir': {
        // A write rule also lets the unit make the missing directories above its path.
        if (decision.level === 'allow') return decision;
        const opened = this.rulesBelow(view, path).filter((rule) => (rule.levels.write ?? 'deny') !== 'deny');
        return loosest([
          decision,
          ...opened.map((rule) => at(rule.base)).filter(({ level }) => level !== 'deny'),
        ]);
      }
      case 'symlink':
        // INVARIANT(no-borrowed-link): a link at a rule's own path would lead that rule elsewhere in the next build.
        return this.isCompilerOutput(path) ? LEFT_TO_CARGO : strictest([decision, at(parentOf(path) ?? '/')]);
      case 'rename-from':
      case 'rename-to': {
        // A directory takes everything below it along, out of the reach of the rules there.
        const rights: Right[] = action === 'rename-from' ? ['write', 'read'] : ['write'];
        const closing = this.rulesBelow(view, path).flatMap((rule) =>
          rights.filter((right) => rule.levels[right] && !rule.pattern).map((right) => at(rule.base, right)),
        );
        return strictest([decision, ...closing]);
      }
      default:
        return decision;
    }
  }

  /** Says whether a path lies among a compiler's outputs, where Cargo writes by name and would follow a link. */
  isCompilerOutput(path: string): boolean {
    const { kind, places } = this.unit;
    return (
      (kind === 'rustc' || kind === 'rustdoc') &&
      [...(places?.outputs ?? []), ...(places?.sharedOutputs ?? [])].some((tree) => isWithin(path, tree))
    );
  }

  private rulesBelow(view: View, directory: string): PathRule[] {
    return view.pathSets.flatMap((set) => set.below(directory));
  }

  private decideVariable(view: View, name: string): Decision {
    if (!this.evaluator.isSecret(name)) return { level: 'allow', layer: 'baseline' };
    for (const { rules, layer } of view.layers) {
      const setting = rules.env.find(({ value }) => value === name);
      if (setting) return { level: 'allow', layer, origin: setting.origin };
    }
    return REFUSED;
  }
}

function decidePath(matches: readonly Match[], right: Right): Decision {
  const decision = decideRight(matches, right);
  if (right !== 'exec') return decision;
  const read = decideRight(matches, 'read');
  return isLooser(decision.level, read.level) || (read.final && !decision.final) ? read : decision;
}
