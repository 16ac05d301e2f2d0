// npm's `prepare`: builds the package, for `npm pack` and for an install from git.
// It is JavaScript because it may run before there is a node_modules.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';

const { env } = process;

/**
 * To fetch a git package's build tools, npm runs a second npm in a temporary clone. In a global install that one
 * inherits `--global`: it fetches nothing, and puts a link to the clone where the package is to be unpacked. The
 * link would dangle once the clone is gone.
 */
function removeLinkToClone() {
  const destination = join(
    env.npm_config_global_prefix ?? '',
    'lib/node_modules',
    env.npm_package_name ?? '',
  );
  const isClone = /\/_cacache\/tmp\/git-clone[^/]*$/.test(process.cwd());
  if (!isClone || !existsSync(destination) || realpathSync(destination) !== process.cwd()) return;
  unlinkSync(destination);
  mkdirSync(destination);
}

// Only that second npm has this variable. The first runs this script again once it has finished.
if (!env._PACOTE_NO_PREPARE_) {
  removeLinkToClone();
  // npm hides this script's output, so it installs no system package. Stdout is for `npm pack --json`.
  const { status, error } = spawnSync('make', ['build', 'NO_INSTALL=1'], { stdio: ['ignore', 2, 2] });
  if (error) console.error(`error: cannot run make: ${error.message}\nhelp: install make, g++ and cmake`);
  process.exitCode = status ?? 1;
}
