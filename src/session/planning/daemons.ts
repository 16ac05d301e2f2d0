/** sccache hands the compilation to a daemon, outside any sandbox. So it is left out, and we say so. */
import { basename } from 'node:path';
import type { UnitRole } from '../../cargo/spawns/spawn.ts';
import type { Environment } from '../../system/user.ts';
import type { VariableChanges } from '../launchers/launch-plan.ts';

const DAEMON_WRAPPER = /^(?:sccache|cachepot)$/;

/** The name of the wrapper that a compiler's command begins with, if it is such a one. */
export function daemonIn(role: UnitRole): string | undefined {
  if (role.kind !== 'compiler' || role.args.programs.length < 2) return undefined;
  return DAEMON_WRAPPER.exec(basename(role.args.programs[0] ?? ''))?.[0];
}

/** Build scripts run `RUSTC_WRAPPER` too, and put it before their C compiler. */
export function withoutDaemons(env: Environment, onFound: (name: string) => void): VariableChanges {
  const changes: VariableChanges = {};
  for (const [name, value = ''] of Object.entries(env)) {
    if (!/^(?:RUSTC_WRAPPER|CMAKE_\w+_LAUNCHER|(?:HOST_|TARGET_)?(?:CC|CXX)(?:_.*)?)$/.test(name)) continue;
    const [program = '', ...rest] = DAEMON_WRAPPER.test(basename(value)) ? [value] : value.split(/\s+/);
    if (!DAEMON_WRAPPER.test(basename(program))) continue;
    onFound(basename(program));
    changes[name] = rest.length > 0 ? rest.join(' ') : undefined;
  }
  return changes;
}
