/** What this kernel can give. Where it falls short of what the policy needs, nothing is built. */
import { getSystemErrorName } from 'node:util';
import type { Config } from '../../policy/config.ts';
import { addon } from '../../system/addon.ts';
import { BadInput, Unprotected } from '../../system/failure.ts';
import type { User } from '../../system/user.ts';
import type { LaunchPlan } from '../launch-plan.ts';

/** ABI 1 refuses every rename between directories, and rustc needs them. */
const OLDEST_ABI = 2;

/** Gives the kernel's ABI, or less where `CARGO_SANDBOX_LANDLOCK_ABI` asks to try an older kernel's behaviour. */
export function landlockAbi({ env }: User): number {
  const cap = env.CARGO_SANDBOX_LANDLOCK_ABI;
  if (cap !== undefined && !/^\d+$/.test(cap))
    throw new BadInput('CARGO_SANDBOX_LANDLOCK_ABI is not a number', 'unset it');
  return Math.min(addon().landlockAbi(), Number(cap ?? Infinity));
}

export function requireProtections(user: User, config: Config): number {
  const error = addon().childMemoryError();
  if (error !== 0) {
    throw new Unprotected(
      `this machine does not let a process read its children's memory (process_vm_readv: ${getSystemErrorName(-error)}), which the sandbox needs`,
      'set kernel.yama.ptrace_scope to 0 or 1; in a container, allow process_vm_readv and process_vm_writev',
    );
  }
  const abi = landlockAbi(user);
  if (abi >= OLDEST_ABI) return abi;
  if (config.waive.some(({ value }) => value === 'landlock')) return 0;
  throw new Unprotected(
    abi === 0
      ? 'Landlock is not available on this machine'
      : `this kernel has Landlock ABI ${abi}, and ABI ${OLDEST_ABI} is needed`,
    'use Linux 5.19 or later with `landlock` in the `lsm=` boot parameter, and in a container allow the landlock_* calls; ' +
      `or do without it by \`waive = ["landlock"]\` in ${config.file}`,
  );
}

/** What to do about a launcher's failure, by the mode of the plan that it could not carry out. */
const CURES: Partial<Record<LaunchPlan['mode'], string>> = {
  intercept: "use a build of it that is linked with glibc, as rustup's `-gnu` toolchains are",
  trace:
    'detach any debugger, set kernel.yama.ptrace_scope to 0 or 1, and in a container allow ptrace; ' +
    'or learn without tracing, by `cargo-sandbox enforce` and then `cargo-sandbox suggest`',
};

/** Causes that have a cure of their own, by the launcher's words for them. */
const KNOWN_CAUSES: readonly { words: RegExp; cure: string }[] = [
  {
    words: /^another seccomp listener/,
    cure:
      'in WSL 2 that is mirrored networking: set `networkingMode=nat` in .wslconfig, and run `wsl --shutdown`; ' +
      'elsewhere, build outside the sandbox or container that intercepts system calls',
  },
  {
    words: /^openat2 .*: (?:Function not implemented|Operation not permitted)$/,
    cure: "allow the openat2 call, which systemd's `RestrictSUIDSGID=` and `DynamicUser=` and older container profiles refuse",
  },
  {
    words: /^\w+ \(\/sys\/fs\/cgroup\/.*cargo-sandbox\./,
    cure: 'set CARGO_SANDBOX_CGROUP=off, to have memory limited by watching alone',
  },
  {
    words: /^code holds more files open/,
    cure: 'if you trust that code, raise `ulimit -Hn`',
  },
  {
    words: /^code .* limits cannot be kept/,
    cure: 'if you trust that code, set its limits other than `time` to "none" in its table',
  },
  {
    words: /^\/proc shows another/,
    cure: "mount this namespace's own /proc, as `unshare --mount-proc` does",
  },
];

export function launcherFailure(mode: LaunchPlan['mode'] | undefined, cause: string): Unprotected {
  const cure = KNOWN_CAUSES.find(({ words }) => words.test(cause))?.cure ?? (mode && CURES[mode]);
  return new Unprotected(
    `cannot ${mode === 'trace' ? 'trace' : 'protect'} this build: ${cause}`,
    cure ?? 'run `cargo-sandbox doctor` to see what this machine lacks',
  );
}
