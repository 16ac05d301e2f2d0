/**
 * Which of the user's programs may stand between us and Cargo without being confined. A Cargo that started inside
 * a unit could build nothing. Each of these has the interceptor, so what it starts is judged in turn.
 */
import { basename } from 'node:path';
import { startOf } from '../../system/files.ts';
import type { Environment } from '../../system/user.ts';
import { isScript } from '../command/find-program.ts';
import type { Invocation } from '../invocation/invocation.ts';
import type { Spawn } from './spawn.ts';

/**
 * Who chooses the programs that a process starts.
 * - `cargo`: Cargo's configuration, and so perhaps a checkout.
 * - `subcommand`: the user's `cargo-NAME`, which may well obey a checkout's files.
 * - `git`: a repository's config, and so perhaps a checkout. A subcommand has asked git about it.
 * - `shim`: the user alone. It is a script that stands for `cargo` or for a subcommand's interpreter.
 * - `proxy`: rustup or another version manager, on the way to Cargo. It may obey the checkout.
 * - `task`: a program that runs freely, such as `xtask`, or one that descends from it.
 */
export type StarterKind = 'cargo' | 'subcommand' | 'git' | 'shim' | 'proxy' | 'task';

/** The intercepted process that a spawn comes from, or that it replaces. */
export interface Starter {
  pid: number;
  kind: StarterKind;
  /** The variables that the process was started with. */
  env: Environment;
  /** The subcommand's file, where this process descends from one. */
  script?: string;
}

/** Whether a process is on the way from a call of `cargo` to Cargo itself. */
export const isWrapping = ({ kind }: Pick<Starter, 'kind'>): boolean => kind === 'shim' || kind === 'proxy';

/** These programs do nothing but start the program that their arguments name. */
const PREFIXES = new Set(['env', 'nice', 'ionice', 'chrt', 'taskset', 'timeout', 'setsid']);
export const SHELLS = new Set(['sh', 'dash', 'bash']);
const PLAIN_CARGO_COMMAND = /^cargo(?: +[\w+=./:,@-]+)* *$/;
/** These programs start nothing, and give a shell script no power that its own redirections lack. */
const FILE_TOOLS = new Set(
  'cat chmod cp cut grep head ln ls mkdir mktemp mv rm rmdir tail tee touch tr wc'.split(' '),
);
const SHELL_SCRIPT = /^#![^\n]*[/ ](?:ba|da)?sh\b/;
/** With these variables, whoever sets the environment runs code in a prefix or in a shell. */
const LOADS_CODE = /^(?:LD_|BASH_|RUSTUP_(?:HOME|DIST)|(?:ENV|SHELLOPTS|PS4|GCONV_PATH|HOME)$)/;

/** These only tell of a repository. Whatever its config has git start is confined. */
const GIT_QUESTION =
  /^(?:(?:status|rev-parse|describe|ls-files)(?: .*)?|branch(?: --(?:list|no-color|show-current))*|config --list)$/s;
/** With these variables, git writes a file of the setter's choice. */
const STEERS_GIT = /^(?:GIT_(?:TRACE|CONFIG|INDEX)|XDG_)/;

function runsNoOtherCode(
  { file, argv, env, cwd }: Spawn,
  starter: Starter,
  { checkout }: Invocation,
): boolean {
  const hasChanged = (names: RegExp): boolean =>
    Object.keys(env).some((name) => names.test(name) && env[name] !== starter.env[name]);
  if (hasChanged(LOADS_CODE)) return false;
  const [, option, command = ''] = argv;
  const name = basename(file);
  if (SHELLS.has(name)) return option === '-c' && PLAIN_CARGO_COMMAND.test(command);
  // `rustup run` must come without `--install`, and name a toolchain that is no path.
  if (name === 'rustup') return option === 'run' && /^\w[\w.-]*$/.test(command) && argv[3] === 'cargo';
  if (name === 'git')
    return checkout.holds(cwd) && GIT_QUESTION.test(argv.slice(1).join(' ')) && !hasChanged(STEERS_GIT);
  if (!FILE_TOOLS.has(name)) return PREFIXES.has(name);
  return starter.script !== undefined && SHELL_SCRIPT.test(startOf(starter.script, 128) ?? '');
}

/** Which kind of starter a program of the user's is, if it may run unconfined. INVARIANT(unknown-is-confined) */
export function relayKind(
  spawn: Spawn,
  program: string,
  starter: Starter,
  invocation: Invocation,
): StarterKind | undefined {
  if (starter.kind === 'cargo' || starter.kind === 'proxy') return undefined;
  const name = basename(program);
  // After `#!/usr/bin/env NAME`, the same process goes through NAME's shims until it is the interpreter.
  const interprets = spawn.pid === starter.pid && starter.script !== undefined;
  if (interprets && spawn.argv[1] === starter.script) return isScript(program) ? 'shim' : 'subcommand';
  if (starter.kind === 'shim') {
    // Any other binary may obey the checkout, as a version manager does.
    return isScript(program) || SHELLS.has(name) || PREFIXES.has(name) ? 'shim' : 'proxy';
  }
  if (invocation.checkout.hasTrustedTrees) return 'subcommand';
  if (!runsNoOtherCode(spawn, starter, invocation)) return undefined;
  return basename(spawn.file) === 'git' ? 'git' : 'subcommand';
}
