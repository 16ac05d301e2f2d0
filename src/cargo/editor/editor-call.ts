/**
 * Judges the words and variables with which rust-analyzer starts a program. They are the user's settings, unless the
 * checkout has a file that rust-analyzer obeys. INVARIANT(server-is-covered): then they may only choose what is built.
 */
import { basename, dirname, join, resolve } from 'node:path';
import { linkStatOf, namesIn, realPath, textOf } from '../../system/files.ts';
import { ancestry, isBelow } from '../../system/paths.ts';
import { hasProtectedName } from '../../system/protected-names.ts';
import { type Environment, type User, temporaryRoot } from '../../system/user.ts';
import { areHarmlessFlags } from '../checkout/compiler-flags.ts';
import { CommandLine } from '../command/command-line.ts';
import { Checkout } from '../packages/checkout-trees.ts';
import { refusal } from '../settings/refusal.ts';
import { type IsTrusted, discoverLayers } from '../settings/settings.ts';

const OBEYED = ['rust-analyzer.toml', '.rust-analyzer.toml', 'rust-project.json', '.rust-project.json'];

/** These commands run no program of the project, and change only its lock file and its build directory. */
const COMMAND = /^(?:build|check|clippy|config|locate-project|metadata|rustc)$/;
const FLAG =
  /^(?:-[qvrV]+|get|--(?:all(?:-features|-targets)?|benches|bins|compile-time-deps|examples|frozen|keep-going|lib|locked|no-default-features|no-deps|offline|quiet|release|show-origin|tests|verbose|version|workspace))$/;
const TAKES_ANY_VALUE =
  /^(?:-[pjF]|--(?:bench|bin|color|example|exclude|features|format|format-version|jobs|message-format|package|test))$/;
const PLAIN_NAME = /^\w[\w-]*(?:\.\w+-[\w-]+)?$/;
/** rust-analyzer sets these by itself. None names a program or a place. */
const HARMLESS_VARIABLE =
  /^(?:CARGO_(?:LOG|INCREMENTAL|TERM_\w+)|RUST_BACKTRACE|RUSTC_BOOTSTRAP|RUSTUP_AUTO_INSTALL|__CARGO_TEST_CHANNEL_OVERRIDE_DO_NOT_USE_THIS)$/;

/** Gives the files at or above a directory that can name rust-analyzer's commands. */
export function obeyedFilesAbove(directory: string): string[] {
  return ancestry(directory)
    .flatMap((above) => OBEYED.map((name) => join(above, name)))
    .filter((file) => linkStatOf(file));
}

/** A key can be spelled with escapes, so a file that has any may have this one. */
function maySetVariables(file: string): boolean {
  return /env|\\/i.test(textOf(file) ?? 'env');
}

export class EditorCall {
  /** A file of an untrusted checkout's that may have had a say in this call. */
  readonly steeredBy: string | undefined;
  /** Such a file that may have had a say in its variables too. */
  private readonly variablesBy: string | undefined;

  constructor(
    private readonly user: User,
    private readonly isTrusted: IsTrusted,
    obeyed: readonly string[],
  ) {
    const strangers = obeyed.filter((file) => !isTrusted(dirname(file)));
    this.steeredBy = strangers[0];
    this.variablesBy = strangers.find(maySetVariables);
  }

  /**
   * Gives those of rust-analyzer's changes to the environment that may count as the user's own. `ofSettings` names those
   * that are known to come from its settings. Any other may come from the `[env]` of a Cargo config.
   */
  usersVariables(changes: Environment, ofSettings: readonly string[]): Environment {
    const { user, isTrusted, variablesBy } = this;
    const isAllUsers =
      isTrusted(user.cwd) &&
      discoverLayers(user.cwd, user, isTrusted).every(({ checkout }) => checkout === undefined);
    const isUsers = ([name, value]: [string, string | undefined]): boolean =>
      this.isHarmless(name, value) ||
      (variablesBy === undefined && name !== 'RUSTUP_TOOLCHAIN' && (isAllUsers || ofSettings.includes(name)));
    return { ...Object.fromEntries(Object.entries(changes).filter(isUsers)), RUSTUP_AUTO_INSTALL: '0' };
  }

  /** Throws where the checkout may have had Cargo do more than build. */
  vetCargo(args: readonly string[], changes: Environment): void {
    const { steeredBy, variablesBy } = this;
    const word = steeredBy === undefined ? undefined : this.firstUnsafeWord(new CommandLine(args));
    if (steeredBy !== undefined && word !== undefined) this.refuse(steeredBy, `gives Cargo \`${word}\``);
    if (variablesBy === undefined) return;
    // Cargo builds the same without these: rust-analyzer's sysroot, and its wrapper, which only saves time.
    const wrapper = changes.RA_RUSTC_WRAPPER ? ['RA_RUSTC_WRAPPER', 'RUSTC_WRAPPER'] : [];
    const name = Object.keys(changes).find(
      (one) => !['RUSTUP_TOOLCHAIN', ...wrapper].includes(one) && !this.isHarmless(one, changes[one]),
    );
    if (name !== undefined) this.refuse(variablesBy, `sets ${name} for Cargo`);
  }

  private refuse(file: string, deed: string): never {
    const reason = `may be why rust-analyzer ${deed}, which can act outside the sandbox`;
    throw refusal(file, reason, this.checkoutOf(dirname(file)).toTrust, 'remove that setting');
  }

  private firstUnsafeWord(line: CommandLine): string | undefined {
    const { command, commandIndex, ownWords, passedWords, toolchain } = line;
    if (toolchain !== undefined && !this.isUsersToolchain(toolchain)) return `+${toolchain}`;
    if (command !== undefined && !COMMAND.test(command)) return command;
    // With `--print`, nothing is compiled.
    const asksTarget = line.value('--print') !== undefined && passedWords.join(' ') === '-Z unstable-options';
    if (!asksTarget && !areHarmlessFlags(passedWords)) return passedWords.join(' ');
    const rest = ownWords.filter((_, index) => index !== commandIndex);
    for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
      if (FLAG.test(word)) continue;
      const [, option = word, joined] = /^(--[^=]+)=(.*)$/s.exec(word) ?? /^(-\w)(.+)$/s.exec(word) ?? [];
      const value = joined ?? rest.shift() ?? '';
      // Cargo would take a value that begins with a dash for the next option.
      if (value.startsWith('-') || !this.isSafeOption(option, value)) return `${option} ${value}`.trim();
    }
    return undefined;
  }

  private isSafeOption(option: string, value: string): boolean {
    const path = realPath(resolve(this.user.cwd, value));
    switch (option) {
      case '-Z':
        return /^(?:unstable-options|script|lockfile-path|json-target-spec|build-std.*)$/s.test(value);
      case '--filter-platform':
      case '--print':
      case '--profile':
      case '--target':
        return PLAIN_NAME.test(value);
      case '--manifest-path':
        return this.isInCheckout(path);
      case '--target-dir':
        return this.isInCheckout(path) && this.checkoutOf(dirname(this.steeredBy ?? '/')).holds(path);
      case '--lockfile-path':
        // rust-analyzer has Cargo work on a copy, in a temporary directory.
        return (
          path.startsWith(`${temporaryRoot(this.user)}/rust-analyzer`) &&
          dirname(dirname(path)) === temporaryRoot(this.user) &&
          basename(path) === 'Cargo.lock' &&
          !linkStatOf(join(dirname(path), 'Cargo.toml'))
        );
      default:
        return TAKES_ANY_VALUE.test(option);
    }
  }

  private isHarmless(name: string, value = ''): boolean {
    if (name === 'RUSTUP_TOOLCHAIN') return this.isUsersToolchain(value);
    if (name === 'RUSTFLAGS') return areHarmlessFlags(value.split(' ').filter(Boolean));
    if (name === 'CARGO_TARGET_DIR')
      return this.variablesBy !== undefined && this.isSafeOption('--target-dir', value);
    if (name === 'CARGO_RESOLVER_LOCKFILE_PATH') return this.isSafeOption('--lockfile-path', value);
    // The documented settings put these three back to Cargo's defaults.
    if (/^RUSTC(?:_(?:WORKSPACE_)?WRAPPER)?$/.test(name)) return value === (name === 'RUSTC' ? 'rustc' : '');
    return HARMLESS_VARIABLE.test(name);
  }

  /** rust-analyzer names a toolchain by its sysroot, which a checkout's file can give. */
  private isUsersToolchain(toolchain: string): boolean {
    const installed = join(this.user.rustupHome, 'toolchains');
    const isIt = (name: string): boolean => realPath(join(installed, name)) === realPath(toolchain);
    return toolchain.startsWith('/') ? namesIn(installed).some(isIt) : /^\w[\w.-]*$/.test(toolchain);
  }

  private checkoutOf(directory: string): Checkout {
    return new Checkout([directory], this.user, this.isTrusted);
  }

  private isInCheckout(path: string): boolean {
    const { trees } = this.checkoutOf(this.user.cwd);
    return trees.some((tree) => isBelow(path, tree) && !hasProtectedName(path.slice(tree.length)));
  }
}
