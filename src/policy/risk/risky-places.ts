/** The places and sockets that make a rule risky. */
import type { Roots } from '../../model/machine.ts';
import type { Unit } from '../../model/unit.ts';
import { memoized } from '../../system/lazy.ts';
import { isBelow, isWithin } from '../../system/paths.ts';
import type { MachinePolicy } from '../evaluate/unit-policy.ts';

/** Paths in the baseline's syntax. A rule at, above or below one of them has the risk. */
export interface RiskyPlace {
  reason: string;
  paths: readonly string[];
}

/** The pattern matches real paths wherever they are, or addresses. */
export interface NamedRisk {
  reason: string;
  pattern: RegExp;
}

const inHome = (names: string): string[] => names.split(' ').map((name) => `~/${name}`);

/** The checkout's `.env*` and `.git` are closed, but ordinary builds read them. */
const OF_THE_CHECKOUT = /^\$(?:WORKSPACE|CHECKOUTS|STRAYS|LINKED|SECRETS)\b/;

/** These are as risky as what policies/baseline/closed.toml names, but a rule for a directory above does open them. */
const MORE_CREDENTIALS = [
  // Wallets.
  ...inHome(
    '.foundry/keystores .sui/sui_config .aptos .near-credentials .bitmonero .litecoin .dogecoin .zcash',
  ),
  ...inHome('.config/Exodus .config/atomic .local/share/io.parity.ethereum Monero/wallets'),
  '~/.config/Ledger Live',
  // Browsers and messengers.
  ...inHome(
    '.config/opera .config/vivaldi .librewolf snap/firefox snap/chromium .var/app/org.mozilla.firefox',
  ),
  ...inHome('.config/discord .config/Slack .config/Signal .local/share/TelegramDesktop'),
  // Clouds, forges and password managers.
  ...inHome(
    '.oci .s3cfg .boto .config/doctl .config/hcloud .config/glab-cli .config/hub .config/containers/auth.json',
  ),
  ...inHome('.config/1Password .config/Bitwarden .config/keepassxc'),
];

/** Gives the trees in which a machine keeps credentials, whether or not they exist. */
export const credentialsOn = memoized(({ policy, expander }: MachinePolicy): string[] =>
  policy.baseline.closed
    .flatMap((entry) => (entry.default === 'deny' && !OF_THE_CHECKOUT.test(entry.path) ? entry.path : []))
    .concat(MORE_CREDENTIALS)
    .flatMap((path) => expander.expand(path, undefined).map(({ base }) => base)),
);

const CREDENTIAL_NAME =
  /\/(?:id_(?:rsa|dsa|ecdsa|ed25519)(?:_sk)?|\.?credentials(?:\.\w+)?|\.netrc|wallet\.dat|[^/]*\.(?:p12|pfx|jks|keystore|kdbx)|priv(?:ate)?[-_]?key[^/]*)$/;

export const isNamedLikeCredential = (path: string): boolean => CREDENTIAL_NAME.test(path);

const SHARED_CACHE = 'writes a cache from which other packages and projects get code';

export const RISKY_WRITES: readonly RiskyPlace[] = [
  {
    reason: 'writes the policy of this sandbox, or its records',
    paths: ['$POLICY', '$CARGO_HOME/cargo-sandbox.toml', '$CARGO_HOME/cargo-sandbox'],
  },
  {
    reason: 'writes files that your shell or desktop runs at start-up',
    paths: [
      ...inHome(
        '.profile .bashrc .bashrc.d .bash_profile .bash_login .bash_logout .bash_aliases .kshrc .cshrc',
      ),
      ...inHome('.zshrc .zshenv .zprofile .zlogin .zlogout .oh-my-zsh .tcshrc .config/fish .config/nushell'),
      ...inHome('.xprofile .xinitrc .xsession .xsessionrc .pam_environment .config/environment.d'),
      ...inHome('.config/autostart .config/systemd .local/share/systemd .local/share/applications'),
      '$CARGO_HOME/env',
    ],
  },
  {
    reason: 'writes files that your editor or tools load as code',
    paths: inHome('.vimrc .vim .config/nvim .emacs .emacs.d .vscode .config/Code .tmux.conf .gdbinit'),
  },
  {
    reason: 'writes to a directory on your PATH',
    paths: ['$PATH', '$PATH_LIBS', '$CARGO_HOME/bin', ...inHome('bin .local/bin')],
  },
  { reason: 'writes to the toolchain', paths: ['$TOOLCHAIN', '$PROGRAMS', '~/.rustup'] },
  { reason: "writes git's config, which can name programs to run", paths: inHome('.gitconfig .config/git') },
  {
    reason: "writes Cargo's config, which can name programs to run",
    paths: ['$CARGO_HOME/config', '$CARGO_HOME/config.toml', '$WORKSPACE/.cargo'],
  },
  {
    reason: "writes a build tool's config, which can name programs to run",
    paths: inHome('.config/go/env .config/ccache .config/pip .gradle/init.d .gradle/init.gradle'),
  },
  {
    reason: "writes the system's programs or settings",
    paths: [
      '/usr',
      '/etc',
      '/bin',
      '/sbin',
      '/lib',
      '/lib64',
      '/boot',
      '/var/spool/cron',
      '/proc/sys',
      '/sys',
    ],
  },
  {
    reason: 'writes the sources of other packages',
    paths: ['$CARGO_HOME/registry/src', '$CARGO_HOME/registry/cache', '$CARGO_HOME/git'],
  },
  {
    reason: SHARED_CACHE,
    paths: [
      ...inHome('.cache/zig .cache/go-build .cache/pip .cache/uv .cache/yarn .cache/node-gyp go/pkg/mod'),
      ...inHome('.npm/_cacache .npm/_npx .gradle/caches .m2/repository'),
    ],
  },
];

const DISKS = /^\/dev\/(?:k?mem|port|(?:sd|vd|xvd|nvme|mmcblk|dm-|loop)\w+)$/;

export const RISKY_NAMES_TO_WRITE: readonly NamedRisk[] = [
  {
    reason: "writes git's hooks, config or history",
    pattern: /\/\.git(?:$|\/(?!(?:(?:worktrees|modules)\/.+\/)?index(?:\.lock)?$))/s,
  },
  {
    reason: "writes Cargo's config, which can name programs to run",
    pattern: /\/(?:\.cargo(?:\/config(?:\.toml)?)?|rust-toolchain(?:\.toml)?)$/,
  },
  // A variable often moves these caches, which then keep their names.
  { reason: SHARED_CACHE, pattern: /\/(?:\.?s?ccache(?:-tmp)?|go-build|\.?cache\/zig)(?:\/|$)/ },
  { reason: 'writes a file that direnv runs', pattern: /\/\.envrc$/ },
  { reason: 'writes to a disk or to memory directly', pattern: DISKS },
];

/** GitHub's checkout action keeps the job's token in such a file, which the repository's config includes. */
export const JOB_TOKEN_FILE = /\/git-credentials-[0-9a-f-]+\.config$/;

export const RISKY_NAMES_TO_READ: readonly NamedRisk[] = [
  { reason: "reads the CI job's token", pattern: JOB_TOKEN_FILE },
  { reason: 'reads what looks like a credential', pattern: CREDENTIAL_NAME },
  {
    reason: "reads other processes' variables, which can hold credentials",
    pattern: /^\/proc(?:$|\/\d+(?:$|\/(?:environ|mem)$))/,
  },
  {
    reason: "reads Cargo's fingerprints, which hold the values of variables",
    pattern: /\/(?:\.fingerprint|[0-9a-f]{16}\/fingerprint)(?:\/|$)/,
  },
  { reason: 'reads a disk or memory directly', pattern: DISKS },
];

/** These match an address in its one spelling, or a host name with a colon and no port. */
export const RISKY_SOCKETS: readonly NamedRisk[] = [
  {
    reason: 'reaches a container or virtual machine daemon, which controls this machine',
    pattern:
      /^unix:.*[/@](?:docker|containerd|podman|crio|buildkitd?|libvirt|lxd|incus|snapd)(?:[-.][^/]*)?(?:\/|$)|:(?:237[56]|6443|10250)$/s,
  },
  {
    reason: 'reaches a system or session service that can start programs',
    pattern: /^unix:.*(?:[/@]dbus\b|\/bus$|\/systemd\/private$|\/\.X11-unix\b|\/wayland-\d|\/tmux-\d)/s,
  },
  {
    reason: 'reaches an agent that holds your keys',
    pattern: /^unix:.*(?:\/ssh-[^/]+\/|\/agent\.\d|(?:ssh|gpg)[-_]agent|\/keyring\/|\/\.?gnupg\/|\/\.ssh\/)/s,
  },
  {
    reason: "reaches the cloud's metadata service, which hands out credentials",
    pattern: /^(?:169\.254\.169\.254|169\.254\.170\.2|\[fd00:ec2::254\]|metadata\.google\.internal):/,
  },
  {
    reason: 'reaches a daemon that compiles outside any sandbox',
    pattern: /^unix:.*sccache|^(?:127\.0\.0\.1|\[::1\]|localhost):4226$/s,
  },
];

/** Directories that hold many unrelated things: below the home, and on any machine. */
const SHARED_IN_HOME =
  /^\/(?:\.cache|\.config(?:\/go)?|\.local(?:\/(?:share|state|lib))?|\.var(?:\/app)?|snap|Desktop|Documents|Downloads)$/;
const SHARED_ON_MACHINE =
  /^\/(?:(?:boot|dev|etc|media|mnt|nix|opt|root|srv|sys)|home(?:\/[^/]+)?|run(?:\/user(?:\/\d+)?)?|usr(?:\/local)?|var(?:\/(?:cache|lib|log|run|spool))?)$/;

/** Whether a directory is a place for many things rather than one thing, so that no rule is widened to it. */
export function isShared(directory: string, { home, cargoHome, workspace }: Roots): boolean {
  return (
    isWithin(home, directory) ||
    isWithin(cargoHome, directory) ||
    isBelow(workspace, directory) ||
    SHARED_ON_MACHINE.test(directory) ||
    (isBelow(directory, home) && SHARED_IN_HOME.test(directory.slice(home.length)))
  );
}

/** Whether a path is the checkout's, its build's or the unit's own package's. */
export function isInProject(
  path: string,
  { home, workspace, targetDir, buildDir }: Roots,
  unit?: Unit,
): boolean {
  const trees = [workspace, targetDir, buildDir, unit?.dir, ...(unit?.places?.tmpdir ?? [])];
  return trees.some((tree) => tree !== undefined && isWithin(path, tree) && !isWithin(home, tree));
}

const TEMPORARY_DIRECTORIES = new Set(['/tmp', '/var/tmp', '/dev/shm', '/run/shm', '/run/lock']);

/** A `TMPDIR` that is the home, the workspace or the like is more than that. */
export function isTemporaryDirectory(path: string, roots: Roots): boolean {
  const isUsers = path === roots.tmpdir && path !== roots.workspace && !isShared(path, roots);
  return isUsers || TEMPORARY_DIRECTORIES.has(path);
}
