/** Looks up what the baseline's variables stand for on this machine. INVARIANT(baseline-from-user) */
import { dirname, join, resolve } from 'node:path';
import { FINGERPRINT_HOLDERS, hasProfileSign } from '../../cargo/build-layout.ts';
import { pathEntries } from '../../cargo/command/find-program.ts';
import type { Invocation } from '../../cargo/invocation/invocation.ts';
import { type ConfigLayer, spelledIn } from '../../cargo/settings/settings.ts';
import type { Tools } from '../../cargo/invocation/tools.ts';
import { jobserverFifo } from '../../cargo/spawns/channels.ts';
import { entriesAt, isTable, listOf, stringAt, stringsOf, valueAt } from '../../cargo/toml-data.ts';
import { canonicalIp, isIp } from '../../policy/address.ts';
import { linkStatOf, namesIn, realPath, statOf, textOf } from '../../system/files.ts';
import { inRepository } from '../../system/git/worktree.ts';
import { INSTALL_ROOT } from '../../system/installation.ts';
import { lazy, memoized } from '../../system/lazy.ts';
import { ancestry, isWithin } from '../../system/paths.ts';
import type { Environment } from '../../system/user.ts';
import type { Places, Roots } from '../../model/machine.ts';
import type { GitSettings } from './git-settings.ts';

/** What tools that units run look for in every directory above them, and fail on if they cannot read it. */
export const ANCESTOR_FILES = [
  'Cargo.toml',
  'rust-toolchain',
  'rust-toolchain.toml',
  'rustfmt.toml',
  '.rustfmt.toml',
  'clippy.toml',
  '.clippy.toml',
];

export const resolverConfig = lazy(() => {
  const lines = (textOf('/etc/resolv.conf') ?? '').split('\n').map((line) => line.trim().split(/\s+/));
  const valuesOf = (...keys: string[]): string[] =>
    lines.flatMap(([key = '', ...values]) => (keys.includes(key) ? values : []));
  const servers = valuesOf('nameserver')
    .map((server) => server.replace(/%.*/s, ''))
    .filter(isIp);
  return {
    nameservers: servers.length > 0 ? servers.map(canonicalIp) : ['127.0.0.1'],
    searchDomains: valuesOf('search', 'domain'),
  };
});

/** A tree that holds the home opens everything, whatever it is called. */
function withoutHome(paths: string[], home: string): string[] {
  return [...new Set(paths)].filter((path) => !isWithin(home, path) && statOf(path));
}

function toolchainOf({ user }: Invocation, tools: Tools, cargo: string): string[] {
  const programs = [
    cargo,
    ...[tools.rustc, tools.rustdoc].flatMap(({ path, checkout }) => (path && !checkout ? path : [])),
  ];
  // `rustup toolchain link` leaves a link to a sysroot that may have no Cargo of its own.
  const toolchains = join(user.rustupHome, 'toolchains');
  const linked = namesIn(toolchains).map((name) => realPath(join(toolchains, name)));
  const sysroots = [...programs.map((program) => dirname(dirname(realPath(program)))), ...linked].filter(
    (root) => statOf(join(root, 'lib/rustlib')),
  );
  // A sysroot may be ~/.local, which holds much else.
  const parts = sysroots
    .filter((root) => !isWithin(root, user.rustupHome))
    .flatMap((root) => ['bin', 'lib', 'libexec'].map((part) => realPath(join(root, part))));
  const ours = ['bin', 'dist', 'policies', 'package.json'].map((part) => join(INSTALL_ROOT, part));
  return withoutHome([user.rustupHome, ...parts, ...ours, process.execPath], user.home);
}

function searchPathOf({
  user,
  workspace,
  hasProject,
  checkout,
}: Invocation): Pick<Places, 'path' | 'pathLibs'> {
  const realPathOf = memoized(realPath);
  // An entry in the checkout may be a link of the checkout's making.
  const resolved = (path: string): string[] => {
    const real = realPathOf(path);
    const isCheckouts = hasProject && !isWithin(user.home, workspace.root) && isWithin(path, workspace.root);
    const isMisled = real !== path && hasProject && checkout.misleads(path);
    return isMisled || (isCheckouts && !isWithin(real, workspace.root)) ? [] : [real];
  };
  const entries = pathEntries(user.env).filter((entry) => !isWithin(user.home, realPathOf(entry)));
  return {
    path: withoutHome([...entries, join(user.cargoHome, 'bin')].flatMap(resolved), user.home),
    pathLibs: withoutHome(entries.map((entry) => join(entry, '../lib')).flatMap(resolved), user.home),
  };
}

/** Some put a profile's directory in their `PATH`, to run what they have built there. The baseline closes this build's. */
export function fingerprintsOnPath({ path = [] }: Places, { targetDir, buildDir }: Roots): string[] {
  return path
    .filter((entry) => !isWithin(entry, targetDir) && !isWithin(entry, buildDir) && hasProfileSign(entry))
    .flatMap((entry) => FINGERPRINT_HOLDERS.map((name) => join(entry, name)));
}

const WRITTEN_SECRETS = [
  // A password before a host, and a token in the place of a web address's user.
  /(?:^|:\/\/)[^/@\s]*:[^/@\s]+@|https?:\/\/[^/@\s]+@/,
  // An argument in an alias or of a provider, and a provider that only prints one. A shell would fill in a `$`.
  /\s--(?:\w+-)*(?:token|secret|password)[ =]["']?\w/,
  /token-from-stdout (?: *\S*\b(?:echo|printf) |.*\b(?:echo|printf) [^$`]*$)/s,
];

function holdsSecret(data: unknown, isSecret: (name: string) => boolean): boolean {
  if (typeof data === 'string') return WRITTEN_SECRETS.some((form) => form.test(data));
  if (Array.isArray(data))
    return [stringsOf(data).join(' '), ...listOf(data)].some((one) => holdsSecret(one, isSecret));
  return (
    isTable(data) && entriesAt(data).some(([key, value]) => isSecret(key) || holdsSecret(value, isSecret))
  );
}

/** A setting that has been commented out. A shorter value is a placeholder, and so is the password `password`. */
const COMMENTED = /#[ \t]*(?:[\w-]+\.)*([\w-]+) *= *["'](?![^"'\n]*:pass(?:word)?@)([^"'\n]{16,})/g;

function hasSecret({ data, file }: ConfigLayer, isSecret: (name: string) => boolean): boolean {
  const comments = [...((file && textOf(file)) ?? '').matchAll(COMMENTED)];
  return holdsSecret(
    [data, ...comments.map(([, key = '', value]) => ({ [key]: value }))],
    (key) => isSecret(key) && !/credential-/.test(key),
  );
}

/** A nested `cargo locate-project`, which many macros run, reads all of Cargo's configuration. */
function settingsOf(
  { user, workspace, settings }: Invocation,
  isSecret: (name: string) => boolean,
  git: GitSettings,
): string[] {
  const isOwnFile = ({ file = '', checkout }: ConfigLayer): boolean =>
    checkout === undefined || isWithin(realPath(file), checkout);
  const configs = settings.layers.filter(
    (layer) => layer.file && isOwnFile(layer) && !hasSecret(layer, isSecret),
  );
  const above = ancestry(workspace.root).flatMap((directory) =>
    ANCESTOR_FILES.map((name) => join(directory, name)),
  );
  return [
    ...configs.map(({ file = '' }) => realPath(file)).filter((file) => statOf(file)?.isFile()),
    ...above.filter((file) => linkStatOf(file)?.isFile()),
    ...withoutHome([realPath(join(user.home, '.config/rustfmt'))], user.home),
    ...git.lists,
    // The Python of an active virtual environment does not start without this.
    ...pathEntries(user.env)
      .map((entry) => join(realPath(dirname(entry)), 'pyvenv.cfg'))
      .filter((file) => linkStatOf(file)?.isFile()),
  ];
}

/** Gives the layers of Cargo's config that are the user's own, and not the project's. */
export function usersLayers({ settings, checkout, user }: Invocation): ConfigLayer[] {
  return settings.layers.filter(({ file, checkout: from = file }) => {
    return from === undefined || isWithin(from, user.cargoHome) || !checkout.holds(from);
  });
}

/** Gives the variables that Cargo would give sccache if there were no checkout. In `[env]`, the first layer counts. */
export function usersVariables(invocation: Invocation): Environment {
  const { env } = invocation.user;
  const settings = usersLayers(invocation)
    .filter(({ checkout }) => checkout === undefined)
    .flatMap((layer) =>
      entriesAt(layer.data, 'env').map(([name, value]) => {
        const text = stringAt(value) ?? stringAt(value, 'value') ?? '';
        const own = valueAt(value, 'relative') === true ? spelledIn(layer, text) : text;
        return [name, valueAt(value, 'force') === true ? own : (env[name] ?? own)] as const;
      }),
    );
  return { ...env, ...Object.fromEntries(settings.reverse()) };
}

/** A directory such as /usr/local or /usr/sbin is the system's, even where an account has it for a home. */
const HOME_IN_SYSTEM = /^\/(?:usr\/(?!(?:s?bin|include|lib\w*|local|share)$)|(?:etc|lib\w*|s?bin)\/)./s;

/** INVARIANT(closed-by-kind): these are closed wherever they lie, and not merely left out of what is open. */
function secretPlacesOf(invocation: Invocation, isSecret: (name: string) => boolean): Places {
  const { home, cargoHome } = invocation.user;
  const homes = [home, cargoHome].filter((path) => HOME_IN_SYSTEM.test(path));
  const tokens = usersLayers(invocation)
    .filter((layer) => hasSecret(layer, isSecret))
    .flatMap(({ file }) => (file === undefined ? [] : realPath(file)));
  // INVARIANT(cache-out-of-reach): CI often keeps sccache's results inside the checkout or the target directory.
  const { SCCACHE_DIR, XDG_CACHE_HOME } = usersVariables(invocation);
  // The daemon works in the root directory.
  const cache = realPath(resolve('/', SCCACHE_DIR ?? (XDG_CACHE_HOME ? `${XDG_CACHE_HOME}/sccache` : '/')));
  if (!isWithin(home, cache)) tokens.push(cache);
  return { ...(homes.length > 0 && { homes }), ...(tokens.length > 0 && { tokens }) };
}

export function machinePlaces(
  invocation: Invocation,
  tools: Tools,
  cargo: string,
  isSecret: (name: string) => boolean,
  git: GitSettings,
): Places {
  return {
    ...secretPlacesOf(invocation, isSecret),
    toolchain: toolchainOf(invocation, tools, cargo),
    ...searchPathOf(invocation),
    settings: settingsOf(invocation, isSecret, git),
    jobserver: jobserverFifo(invocation.user.env),
  };
}

/** In a worktree, the packages beside the workspace are those of the repository too. */
export function counterpartsOf({
  workspace,
  checkout,
  hasProject,
}: Invocation): Record<string, string> | undefined {
  if (!hasProject || inRepository(workspace.root) === undefined) return undefined;
  const beside = [...workspace.localPackages()].filter(
    (dir) => checkout.holds(dir) && !isWithin(dir, workspace.root),
  );
  return Object.fromEntries(beside.map((dir) => [dir, inRepository(dir) ?? dir]));
}
