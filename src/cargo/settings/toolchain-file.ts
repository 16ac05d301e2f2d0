/** rustup obeys a checkout's `rust-toolchain` file before Cargo has even started. */
import { isUtf8 } from 'node:buffer';
import { basename, join } from 'node:path';
import { bytesOf, linkStatOf, namesIn, passesProc, realPath, textOf } from '../../system/files.ts';
import { ancestry } from '../../system/paths.ts';
import type { Environment, User } from '../../system/user.ts';
import type { CommandLine } from '../command/command-line.ts';
import { isRustupProxy } from '../command/find-program.ts';
import type { IsTrusted } from './settings.ts';
import { type TomlTable, parseToml, stringAt, valueAt } from '../toml-data.ts';
import { refusal } from './refusal.ts';

/** The older form is one line that names the channel. */
function contentsOf(text: string): TomlTable | undefined {
  if (/^[^\s=[]+$/.test(text.trim())) return { toolchain: { channel: text.trim() } };
  try {
    return parseToml(text);
  } catch {
    return undefined;
  }
}

function isInstalled(channel: string, rustupHome: string): boolean {
  // What follows a channel is the host's architecture. A date there would make it another channel.
  const isChannel = (name: string): boolean =>
    name.startsWith(channel) && /^(?:-[a-z].*)?$/s.test(name.slice(channel.length));
  return namesIn(join(rustupHome, 'toolchains')).some(isChannel);
}

/** `rustupHome` is given where rustup is known to read the file. */
function vetFile(file: string, checkout: string, rustupHome: string | undefined): void {
  // Both rustup and we would print what another file of the user's holds.
  if (passesProc(file) || !basename(realPath(file)).includes('toolchain'))
    throw refusal(`the symlink ${file}`, `would have rustup read ${realPath(file)}`, checkout);
  // rustup passes over a file that it cannot read as UTF-8, and obeys the next one above.
  const bytes = bytesOf(file);
  const contents = bytes && isUtf8(bytes) && contentsOf(bytes.toString());
  if (!contents) throw refusal(file, 'cannot be read, so it cannot be checked', checkout, 'mend it');
  const channel = stringAt(contents, 'toolchain', 'channel');
  const otherwise = 'choose a toolchain yourself, as in `cargo-sandbox +stable check`';
  if (valueAt(contents, 'toolchain', 'path') !== undefined || channel?.includes('/')) {
    const key = channel?.includes('/') ? 'channel' : 'path';
    throw refusal(
      `\`toolchain.${key}\` in ${file}`,
      'names a directory whose `cargo` would run unconfined',
      checkout,
      otherwise,
    );
  }
  if (channel !== undefined && rustupHome !== undefined && !isInstalled(channel, rustupHome)) {
    const install = `run \`rustup toolchain install ${channel}\`, or ${otherwise}`;
    throw refusal(
      `\`toolchain.channel\` in ${file}`,
      `would have rustup install \`${channel}\``,
      checkout,
      install,
    );
  }
}

/**
 * Throws if the file that is in force in `cwd` names a path, or would have `program` install a toolchain. True if it
 * is a checkout's. A path is refused for any program, since a script or a version manager may start rustup.
 */
export function vetToolchainFile(
  {
    typed,
    call,
    user,
    isTrusted,
  }: {
    typed: CommandLine;
    call: { cwd: string; env: Environment };
    user: User;
    isTrusted: IsTrusted;
  },
  program: string,
  cwd = call.cwd,
): boolean {
  if (typed.toolchain !== undefined || call.env.RUSTUP_TOOLCHAIN) return false;
  for (const directory of ancestry(cwd)) {
    const files = ['rust-toolchain', 'rust-toolchain.toml']
      .map((name) => join(directory, name))
      .filter((file) => linkStatOf(file));
    if (files.length === 0) continue;
    if (isTrusted(directory)) return false;
    // `rustup override` beats a file in the same directory or further up.
    const overrides = valueAt(contentsOf(textOf(join(user.rustupHome, 'settings.toml')) ?? ''), 'overrides');
    const nearer = ancestry(cwd).filter((other) => other.length >= directory.length);
    if (nearer.some((other) => valueAt(overrides, other) !== undefined)) return false;
    for (const file of files) vetFile(file, directory, isRustupProxy(program) ? user.rustupHome : undefined);
    return true;
  }
  return false;
}
