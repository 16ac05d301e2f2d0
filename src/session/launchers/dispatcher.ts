/** Decides, for each spawn of a run, what its launcher is to do. */
import { once } from 'node:events';
import { basename, dirname } from 'node:path';
import { withoutCheckoutsPath, withoutCheckoutsVariables } from '../../cargo/checkout/applied-variables.ts';
import { GIT_FENCE, ignoreAllIn } from '../../cargo/checkout/git-fence.ts';
import { vetProviderRequest } from '../../cargo/checkout/registry-tokens.ts';
import { stringAt } from '../../cargo/toml-data.ts';
import { type GuardedCall, WriteGuard } from '../../cargo/write-guard/write-guard.ts';
import { CommandLine } from '../../cargo/command/command-line.ts';
import {
  findCargo,
  isRealCargo,
  isRustupProxy,
  isScript,
  startsUs,
  wrappersBeforeUs,
} from '../../cargo/command/find-program.ts';
import { isPlainBuild, runsPrograms } from '../../cargo/command/commands.ts';
import { Invocation } from '../../cargo/invocation/invocation.ts';
import { type SpawnRole, TELLS_OF_PACKAGE, classify, roleUnderTask } from '../../cargo/spawns/classify.ts';
import { vetGitRemotes, vetHelperRequest } from '../../cargo/spawns/git.ts';
import { isWrapping } from '../../cargo/spawns/relays.ts';
import { fetchBefore } from '../../cargo/spawns/subcommands.ts';
import { start } from '../../system/programs.ts';
import { type Manager, userBehindWrapper } from '../../cargo/spawns/wrappers.ts';
import type { Spawn, UnitRole } from '../../cargo/spawns/spawn.ts';
import { confinesAny } from '../../policy/config.ts';
import type { Policy } from '../../policy/policy.ts';
import { hasRawBytes } from '../../system/bytes.ts';
import { realPath } from '../../system/files.ts';
import { Unprotected } from '../../system/failure.ts';
import { type Admits, leavesOut } from './admission.ts';
import { withKnownDirectory } from '../run/scratch.ts';
import { cargoGrants, closedIn } from './cargo-grants.ts';
import { judgeCargoCall, vetIncludedConfigs } from '../../cargo/write-guard/verdict.ts';
import type { Ledger } from '../../ledger/ledger.ts';
import { guardsCheckout, vetBehindHelp, vetBuildDirectory, vetCheckout } from '../../plan/project/trust.ts';
import type { WithheldVariables } from '../../plan/project/withheld-variables.ts';
import { Project } from '../../plan/project/project.ts';
import { kindOf } from '../../plan/steps/identify.ts';
import { startTimeOf } from '../../system/process/process-tag.ts';
import type { Environment } from '../../system/user.ts';
import type { UnitRun } from '../unit/unit-run.ts';
import { fastStart } from '../../system/startup.ts';
import type { Sandbox } from '../../sandbox/sandbox.ts';
import type { LaunchPlan, VariableChanges } from '../../sandbox/launch-plan.ts';
import { forgetSinceLastCargo } from '../../system/lazy.ts';
import { type InnerBuilds, runsTypedCommands } from './inner-builds.ts';
import { type Intercepted, Lineage } from './lineage.ts';
import type { Launch, Units } from './units.ts';

type Interception = LaunchPlan & { mode: 'intercept' };

/** A unit that may delegate Cargo, with its own variables and those of the Cargo that started it. */
export interface Delegator {
  run: UnitRun;
  env: Environment;
  cargoEnv: Environment;
}

/** A plan is `pending` where another program has to end first. */
export type Dispatched = (Launch & { delegator?: Delegator }) | { pending: Promise<LaunchPlan> };

export interface Entry {
  argv: readonly string[];
  role: UnitRole;
  /** The unit gets these beside the user's. */
  variables?: Environment;
}

export interface DispatcherOptions {
  admits: Admits | undefined;
  /** Absent where the session is reported on as a whole. */
  innerBuilds: InnerBuilds | undefined;
  entry: Entry | undefined;
  mode: 'record' | 'enforce';
  policy: Policy;
  secrets: WithheldVariables;
  sandbox: Sandbox;
  /** Gives the directory at which a launcher reaches us. */
  controlDir: () => string;
  units: Units;
  sharedTarget: string | undefined;
  warn: (warning: string) => void;
}

const strangerError = (): Unprotected =>
  new Unprotected('a stranger is using our control socket', 'check who can write to TMPDIR');

const undoneFor = ({ env }: Spawn, { kind, project }: Intercepted): VariableChanges =>
  kind === 'subcommand' ? withoutCheckoutsVariables(env, project.invocation) : {};

/** Gives the spawn with the variables that its program really gets. */
const withChanges = (spawn: Spawn, changes: VariableChanges): Spawn => ({
  ...spawn,
  env: { ...spawn.env, ...changes },
});

/** A Cargo has asked something and died, as at Ctrl-C. The question is refused, and nothing has gone wrong. */
export class SenderGone extends Error {}

const unknownSender = (pid: number): Error =>
  startTimeOf(pid) === undefined ? new SenderGone() : strangerError();

export class Dispatcher {
  private readonly lineage = new Lineage();
  /** The delegated Cargos whose launchers have been started, and have yet to ask for their plans. */
  private readonly delegated = new Map<number, { project: Project; startTime: string | undefined }>();
  /** What Cargo has told a task of its package. A Cargo that the task has orphaned still has these variables. */
  private toldToTask: [string, string | undefined][] = [];
  /** The directories whose `.gitignore` a `clean` has removed. */
  private readonly unhidden: string[] = [];
  private firstPid = 0;
  private hasStarted = false;

  constructor(
    /** The session's first Cargo: rustup's proxy at first, and then the Cargo that it starts. */
    public first: Project,
    private readonly options: DispatcherOptions,
  ) {}

  /** The process that becomes the first Cargo. */
  expect(pid: number): void {
    this.firstPid = pid;
  }

  expectDelegated(pid: number, project: Project): void {
    this.delegated.set(pid, { project, startTime: startTimeOf(pid) });
  }

  dispatch(spawn: Spawn): Dispatched {
    const { units, innerBuilds } = this.options;
    if (!this.hasStarted) {
      this.hasStarted = true;
      if (spawn.pid !== this.firstPid) throw strangerError();
      const { entry } = this.options;
      if (entry) return units.start(spawn, entry.role, this.first);
      return {
        plan: { ...this.startedByNode(spawn, this.first), ignoresHangup: fastStart()?.ignoresHangup },
      };
    }
    const delegated = this.delegated.get(spawn.pid);
    if (delegated && this.delegated.delete(spawn.pid) && delegated.startTime === startTimeOf(spawn.pid)) {
      const { cargo, invocation } = delegated.project;
      return {
        plan: {
          words: [cargo, ...invocation.call.args],
          ...this.startedByNode(spawn, delegated.project),
          diesWithParent: true,
        },
      };
    }
    // An orphan gets no more than a child of Cargo's would.
    const starter: Intercepted = this.lineage.starterOf(spawn) ?? {
      project: this.first,
      kind: 'cargo',
      pid: 0,
      env: { ...this.first.invocation.call.env, ...Object.fromEntries(this.toldToTask) },
    };
    const { project, heldBack } = starter;
    if (heldBack && starter.pid === spawn.pid) {
      this.lineage.add(spawn, { ...starter, heldBack: undefined });
      const words = this.behindLauncher(heldBack);
      return { plan: { mode: 'exec', program: words[0], words, variables: {} } };
    }
    if (starter.kind !== 'cargo') innerBuilds?.check();
    const isTyped = innerBuilds !== undefined && runsTypedCommands(this.first.invocation);
    const role = this.roleOf(spawn, starter);
    const undone = undoneFor(spawn, starter);
    if (role.kind !== 'cargo' && role.kind !== 'helper')
      vetBehindHelp(project.invocation, this.options.mode, this.options.policy);
    switch (role.kind) {
      case 'cargo': {
        if (isTyped && starter.kind === 'task')
          return { plan: innerBuilds.asOwnSession(spawn, role.program) };
        // After `setup` the word means us, and this run has the build in hand already.
        const { user } = project.invocation;
        const program = startsUs(role.program)
          ? findCargo(user, [...wrappersBeforeUs(user), ...(starter.passed ?? [])])
          : role.program;
        return this.startCargo(withChanges(spawn, undone), starter, program, undone);
      }
      case 'subcommand': {
        const kind = isTyped ? 'task' : 'subcommand';
        this.lineage.add(withChanges(spawn, undone), { project, kind, script: role.program });
        // Every Cargo that it starts is intercepted even if it is static itself. Its static test programs are not.
        const confinesRuns = confinesAny(this.options.policy.config, 'tests');
        const needsInterception = confinesRuns && runsPrograms(project.invocation.expansion.line);
        const variables = this.freeVariables(spawn, starter);
        return { plan: { ...this.intercepting(spawn, role.program, variables), needsInterception } };
      }
      case 'relay':
        this.lineage.add(withChanges(spawn, undone), {
          project,
          kind: role.starterKind,
          script: starter.script,
          passed: starter.passed,
        });
        if (role.starterKind === 'task') return { plan: this.asTask(spawn, starter) };
        // What a static program starts comes back to the launcher by itself.
        return {
          plan: {
            ...this.intercepting(spawn, role.program, undone),
            needsInterception: isWrapping({ kind: role.starterKind }),
          },
        };
      case 'manager':
        return this.asManager(spawn, role, starter);
      case 'helper':
        return this.asHelper(spawn, role.program, starter);
      default:
        return this.startUnit(spawn, role, starter, undone);
    }
  }

  private startUnit(
    spawn: Spawn,
    role: UnitRole,
    { project, env }: Intercepted,
    undone: VariableChanges,
  ): Dispatched {
    const { admits } = this.options;
    if (admits && leavesOut(admits, spawn, role, project.invocation))
      return { pending: Promise.resolve({ mode: 'done', status: 0 }) };
    // INVARIANT(delegated-runs-inside)
    if (project.caller && kindOf(role, project) === 'run') {
      const ended = project.caller.run(spawn, role.kind === 'program' ? role.program : undefined);
      return { pending: ended.then((status) => ({ mode: 'done', status })) };
    }
    const launch = this.options.units.start(spawn, role, project);
    const { plan, run } = launch;
    if (!run || !('delegation' in plan) || !plan.delegation) return launch;
    const isSubcommands = run.facts.policy.unit.subcommand !== undefined;
    if (isSubcommands) this.options.innerBuilds?.follow(spawn.pid);
    // A subcommand could as well have given Cargo the variables that it gives its program.
    const cargoEnv = isSubcommands ? withChanges(spawn, undone).env : env;
    return { ...launch, delegator: { run, env: { ...spawn.env, ...plan.variables }, cargoEnv } };
  }

  /** Node can start a process only with UTF-8, so the launcher puts other bytes back. */
  private startedByNode(spawn: Spawn, project: Project): Interception {
    const { args, env } = project.invocation.call;
    const raw = Object.fromEntries(Object.entries(env).filter(([, value = '']) => hasRawBytes(value)));
    const plan = this.asCargo(spawn, project, raw);
    return args.some(hasRawBytes) ? { words: [project.cargo, ...args], ...plan } : plan;
  }

  /** A free program is let go, unless it is one that builds: a task, or a runner that is Cargo. */
  private roleOf(spawn: Spawn, starter: Intercepted): SpawnRole {
    const { project } = starter;
    const role = classify(spawn, project.invocation, project.tools(), starter);
    if (role.kind !== 'program' || project.caller) return role;
    const asFree = roleUnderTask(spawn);
    const builds = asFree.kind === 'cargo' || project.invocation.runsTask;
    return builds && this.options.units.releases(spawn, role, project) ? asFree : role;
  }

  /** A manager could take the command's options for its own, so the launcher that it starts gets them from us. */
  private asManager(spawn: Spawn, { program, runs }: Manager, starter: Intercepted): Launch {
    if (runs) this.lineage.add(spawn, { ...starter, heldBack: runs.command });
    const words = runs && [...runs.before, ...this.behindLauncher(['cargo'])];
    return { plan: { mode: 'exec', program, words, variables: this.options.secrets.restored(spawn.env) } };
  }

  private behindLauncher(command: readonly string[]): string[] {
    return this.options.sandbox.behindLauncher(this.options.controlDir(), [command[0] ?? '', ...command]);
  }

  /** Gives the policy for the next Cargo of a subcommand, which may have changed the manifests, as may the user. */
  refreshed(): Policy {
    forgetSinceLastCargo();
    return this.options.innerBuilds?.currentPolicy() ?? this.options.policy;
  }

  /** A program of the user's that runs freely gets the user's secrets, and nothing of the checkout's. */
  private freeVariables(spawn: Spawn, starter: Intercepted): VariableChanges {
    return {
      ...this.options.secrets.restored(spawn.env),
      ...withoutCheckoutsPath(spawn.env, starter.project.invocation),
      ...undoneFor(spawn, starter),
    };
  }

  /** Cargo tells a credential provider the index on its input, or else in a variable. */
  private asHelper(spawn: Spawn, program: string, starter: Intercepted): Launch {
    const { argv, env } = spawn;
    const { invocation, tools } = starter.project;
    const { mode, policy } = this.options;
    const plan = { mode: 'exec', program, variables: this.freeVariables(spawn, starter) } as const;
    if (!guardsCheckout(mode, policy)) return { plan };
    if (basename(spawn.file) === 'git') vetGitRemotes(spawn, invocation);
    // git itself gives the shell one more word. It checks a URL before it asks, and says more after the user's name.
    if (argv.length === 3 && tools().isGitCredentialHelper(spawn))
      return {
        plan: { ...plan, judgesInput: true },
        vetRequest: (text) => vetHelperRequest(text, invocation),
      };
    if (!tools().isCredentialProvider(spawn)) return { plan };
    if (argv[1] === '--cargo-plugin')
      return {
        plan: { ...plan, judgesRequests: true },
        vetRequest: (json) =>
          vetProviderRequest(stringAt(JSON.parse(json), 'registry', 'index-url') ?? '', invocation),
      };
    if (env.CARGO_REGISTRY_INDEX_URL !== undefined)
      vetProviderRequest(env.CARGO_REGISTRY_INDEX_URL, invocation);
    return { plan };
  }

  private asTask(spawn: Spawn, { kind, project }: Intercepted): Interception {
    const { mode, secrets } = this.options;
    const { buildDir, targetDir } = project.invocation.roots();
    if (kind === 'cargo')
      this.toldToTask = Object.entries(spawn.env).filter(([name]) => TELLS_OF_PACKAGE.test(name));
    const variables = kind === 'task' ? {} : secrets.restored(spawn.env);
    if (kind !== 'task' && mode === 'record' && buildDir !== targetDir)
      variables.CARGO_TARGET_DIR = project.invocation.user.env.CARGO_TARGET_DIR;
    return { ...this.intercepting(spawn, undefined, {}), variables, needsInterception: false };
  }

  private startCargo(
    spawn: Spawn,
    starter: Intercepted,
    program: string,
    undone: VariableChanges,
  ): Dispatched {
    const { mode } = this.options;
    const policy =
      starter.kind === 'subcommand' || starter.kind === 'task' ? this.refreshed() : starter.project.given;
    const args = spawn.argv.slice(1);
    const { invocation: outer, relocate, caller } = starter.project;
    const { call, typed, isTrusted } = outer;
    const isSameCall =
      starter.pid === spawn.pid &&
      starter.kind === 'proxy' &&
      isRustupProxy(starter.project.cargo) &&
      spawn.cwd === call.cwd &&
      new CommandLine(args).words.join('\0') === typed.words.join('\0');
    // rustup's proxy hands over to the real Cargo. A script, by contrast, may have changed the environment.
    if (isSameCall) {
      const project = new Project(outer, program, policy, relocate, caller);
      if (starter.project === this.first) this.first = project;
      return { plan: this.asCargo(spawn, project, {}) };
    }
    const user = isWrapping(starter) ? userBehindWrapper(spawn, outer) : outer.user;
    const isPassedOn = isWrapping(starter) && new CommandLine(args).command === typed.command;
    // A subcommand hands on the words of a checkout's alias, and may first drop some, as clippy does.
    const spelledOut =
      starter.kind === 'subcommand' ? outer.expansion.foreign : isPassedOn ? outer.spelledOut : [];
    const asked = new Invocation({ args, cwd: spawn.cwd, env: spawn.env }, user, isTrusted, spelledOut);
    const invocation = withKnownDirectory(asked, () => `${this.options.controlDir()}/install-${spawn.pid}`);
    const variables = { ...undone, ...vetCheckout(invocation, program, mode, policy) };
    vetBuildDirectory(invocation, mode, policy);
    const project = new Project(invocation, program, policy, relocate, caller);
    const words = invocation === asked ? undefined : [program, ...invocation.call.args];
    const plan = (): LaunchPlan => ({ words, ...this.asCargo(spawn, project, variables, starter.passed) });
    const fetch = starter.kind === 'subcommand' ? fetchBefore(invocation, outer) : undefined;
    if (!fetch) return { plan: plan() };
    return { pending: this.runSilently(new Project(fetch, program, policy, relocate, caller)).then(plan) };
  }

  /** Runs a Cargo of our own, guarded like any other. If it fails, the build that follows says why. */
  private async runSilently(project: Project): Promise<void> {
    const { cwd, env } = project.invocation.call;
    const variables = vetCheckout(project.invocation, project.cargo, this.options.mode, project.given);
    const cargo = start(this.behindLauncher([project.cargo]), {
      cwd,
      env: { ...env, ...variables },
      stdio: ['ignore', 'ignore', 'ignore'],
    });
    if (cargo.pid !== undefined) this.expectDelegated(cargo.pid, project);
    await once(cargo, 'exit');
  }

  private asCargo(
    spawn: Spawn,
    project: Project,
    variables: VariableChanges,
    earlier: readonly string[] = [],
  ): Interception {
    const { mode, policy, secrets, sharedTarget, units } = this.options;
    const { invocation, cargo: program } = project;
    const isReal = isRealCargo(program);
    // A test can put a link where a delegated Cargo is about to write.
    const isGuarded = guardsCheckout(mode, policy) || (project.caller !== undefined && mode === 'enforce');
    const guard =
      isReal && isGuarded ? new WriteGuard(invocation, sharedTarget, closedIn(project)) : undefined;
    if (guard) vetIncludedConfigs(guard);
    const kind = isScript(program) ? 'shim' : isReal ? 'cargo' : 'proxy';
    const ledger = isReal ? units.openLedger(project) : undefined;
    const passed = isReal ? undefined : [...earlier, realPath(program)];
    this.lineage.add(spawn, { project, kind, passed, guard, ledger });
    const isInner = spawn.pid !== this.firstPid && project.caller?.isSubcommands !== false;
    if (ledger && isInner) this.options.innerBuilds?.follow(spawn.pid, project);
    if (isReal && isPlainBuild(invocation.command)) readWhileIdle(project);
    const plan = this.intercepting(spawn, program, { ...variables, ...secrets.forCargo() });
    plan.diesWithParent ||= project.caller !== undefined;
    const { unaliased } = invocation.expansion;
    // A toolchain's name that rustup has not removed stays, and Cargo complains of it.
    if (isReal && unaliased)
      plan.words = [program, ...new CommandLine(spawn.argv.slice(1)).withWords(unaliased).args];
    return { ...plan, cargoGrants: guard && cargoGrants(guard), ledger: ledger && { seals: ledger.open() } };
  }

  /** Gives the ledger of the Cargo with this process id. */
  ledgerOf(pid: number): Ledger {
    const ledger = this.lineage.living(pid)?.ledger;
    if (!ledger) throw unknownSender(pid);
    return ledger;
  }

  /** Throws unless a guarded Cargo may make this call. */
  judge(call: GuardedCall): void {
    const guard = this.lineage.living(call.pid)?.guard;
    if (!guard) throw unknownSender(call.pid);
    const warning = judgeCargoCall(call, guard);
    if (warning !== undefined) this.options.warn(warning);
    const cleans = guard.invocation.command === 'clean' && call.action === 'remove';
    if (cleans && basename(call.real) === GIT_FENCE) this.unhidden.push(dirname(call.real));
  }

  /** A unit can leave what Cargo fails to remove, and `clean` then stops halfway. INVARIANT(nothing-left-to-obey) */
  hideWhatCleanLeft(): void {
    this.unhidden.sort().forEach(ignoreAllIn);
  }

  private intercepting(spawn: Spawn, program: string | undefined, variables: VariableChanges): Interception {
    const { LD_PRELOAD, LD_AUDIT } = this.first.invocation.user.env;
    return {
      mode: 'intercept',
      program,
      // A subcommand may have applied the checkout's `[env]`.
      variables: { ...variables, LD_PRELOAD, LD_AUDIT },
      interceptor: this.options.sandbox.interceptor(),
      needsInterception: true,
      diesWithParent: spawn.pid === this.firstPid,
    };
  }
}

/**
 * Cargo reads manifests and fingerprints before it starts a unit, and we use that time to read what the first unit's
 * plan needs. Each read has its own turn of the event loop, so that no launcher waits for all of them.
 */
function readWhileIdle({ places, closedFiles, evaluator, policy, invocation }: Project): void {
  // The lock file is read again for the first unit, and then mostly need not be parsed.
  const lockfile = policy.config.tables.length > 0 ? [() => invocation.readLockfile()] : [];
  const reads = [places, closedFiles, evaluator, ...lockfile];
  const next = (): void => {
    try {
      reads.shift()?.();
    } catch {
      // A read that failed has kept nothing. The first unit repeats it, and the error then stops the build.
      return;
    }
    if (reads.length > 0) setImmediate(next);
  };
  setImmediate(next);
}
