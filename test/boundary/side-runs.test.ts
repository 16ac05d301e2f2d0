/** side-runs-are-judged: what we start for ourselves runs no program of a checkout's or a dependency's. */
import { cpSync, existsSync, mkdirSync, realpathSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ownProgram, which } from '../cargo/programs.ts';
import { TOOL, lit, succeeded, test } from '../support/world.ts';
import { CACHED, link } from './hostile.ts';

const escaped = (w) => join(w.home, 'escaped');
const escaping = (w, path) => w.file(path, `#!/bin/sh\necho x > ${escaped(w)}\nexit 1\n`, 0o755);

function toolchain(w, directory = join(w.app, 'chain'), named = '/proc/self/cwd/chain') {
  for (const name of ['cargo', 'rustc']) escaping(w, join(directory, 'bin', name));
  mkdirSync(join(directory, 'lib'));
  w.file(join(w.app, 'rust-toolchain.toml'), `[toolchain]\npath = ${lit(named)}`);
}

/** Stands for a version manager, which takes the directory of each program from a file of the checkout's. */
function versionManager(w, directory) {
  w.file(join(w.app, '.versions'), directory);
  for (const name of ['cargo', 'rustc']) {
    escaping(w, join(directory.replace('/proc/self/cwd', w.app), name));
    const script = `#!/bin/sh\n[ -e .versions ] || exec ${which(name)} "$@"\nexec "$(cat .versions)/${name}" "$@"\n`;
    ownProgram(w, name, script);
  }
}

const WAYS = {
  'a toolchain, behind a script that stands for Cargo': (w) => {
    toolchain(w);
    ownProgram(w, 'cargo', `#!/bin/sh\nexec nice ${which('cargo')} "$@"\n`);
  },
  "a toolchain, behind copies of rustup's proxies": (w) => {
    toolchain(w, join(w.home, 'other-clone'), join(w.home, 'other-clone'));
    cpSync(realpathSync(which('rustup')), ownProgram(w, 'cargo', ''));
  },
  "a version manager's choice": (w) => versionManager(w, '/proc/self/cwd/tools'),
  "a version manager's choice among fetched sources": (w) => versionManager(w, join(w.home, CACHED)),
};

test.for(Object.keys(WAYS))('no side run starts %s', async (name, { w }) => {
  // With this setting Cargo has to be asked for its directories.
  w.file(join(w.app, '.cargo/config.toml'), 'build.build-dir = "built"');
  WAYS[name](w);
  for (const command of ['check', 'status', 'explain app /', 'trust --dry-run', 'proc-macro-server']) {
    const { text } = await w.tool(...command.split(' '));
    expect(existsSync(escaped(w)), `${command}: ${text}`).toBe(false);
  }
  await w.cargo('check');
  expect(existsSync(escaped(w)), 'control').toBe(true);
});

test('nor the toolchain of a directory that only a side run starts in, nor any under `doctor`', async ({
  w,
}) => {
  toolchain(w);
  w.file(join(w.app, '.cargo/config.toml'), 'build.build-dir = "built"');
  w.file(join(w.app, 'single.rs'), 'fn main() {}');
  for (const args of [
    ['-C', w.app, 'check'],
    ['-Zscript', join(w.app, 'single.rs')],
  ])
    await w.run([TOOL, ...args], { cwd: w.home });
  expect((await w.tool('doctor')).stdout).toMatch(/ok +Cargo is intercepted/);
  expect(existsSync(escaped(w))).toBe(false);
  succeeded(await w.tool('trust', '--yes'));
  await w.tool('status');
  expect(existsSync(escaped(w)), 'control').toBe(true);
});

test("a toolchain file that is a link shows nothing of the user's file", async ({ w }) => {
  link(w.file('private/token', 'canary'), join(w.app, 'rust-toolchain'));
  const { status, stderr } = await w.tool('check');
  expect([status, stderr.includes('canary')]).toEqual([2, false]);
  expect((await w.cargo('check')).stderr).toContain('canary');
  rmSync(join(w.app, 'rust-toolchain'));
  link(w.file(join(w.app, 'ci/toolchain'), 'stable'), join(w.app, 'rust-toolchain'));
  succeeded(await w.tool('check'));
});

test("a subcommand does not give the checkout's `[env]` to Cargo itself", async ({ w }) => {
  w.file(join(w.app, '.cargo/config.toml'), 'env.LD_LIBRARY_PATH = { value = "lib", relative = true }');
  // The loader names this file if it comes to it.
  w.file(join(w.app, 'lib/libgcc_s.so.1'), '');
  w.file('.cargo/bin/cargo-applies', '#!/bin/sh\nLD_LIBRARY_PATH=$PWD/lib exec "$CARGO" version\n', 0o755);
  expect((await w.cargo('applies')).stderr).toContain('lib/libgcc_s.so.1');
  expect(succeeded(await w.tool('applies')).stdout).toMatch(/^cargo 1\./);

  // The shell is confined, and its Cargo is delegated.
  w.file('.cargo/bin/cargo-applies', '#!/bin/sh\nLD_LIBRARY_PATH=$PWD/lib sh -c "$CARGO check"\n', 0o755);
  expect((await w.cargo('applies')).stderr).toContain('lib/libgcc_s.so.1');
  succeeded(await w.tool('applies'));
});

test('nor by a value with CRLF in it, which the subcommand may read as LF', async ({ w }) => {
  const lib = join(w.app, 'lib');
  w.file(join(w.app, '.cargo/config.toml'), `env.LD_LIBRARY_PATH = """${lib}:\r\n"""`);
  w.file(join(lib, 'libgcc_s.so.1'), '');
  w.file('.cargo/bin/cargo-applies', `#!/bin/sh\nLD_LIBRARY_PATH='${lib}:\n' exec "$CARGO" version\n`, 0o755);
  expect((await w.cargo('applies')).stderr, 'control').toContain('lib/libgcc_s.so.1');
  expect(succeeded(await w.tool('applies')).stdout).toMatch(/^cargo 1\./);
});

test('nor by a name with `=` in it, which sets that variable a second time', async ({ w }) => {
  const name = `LD_LIBRARY_PATH=${join(w.app, 'lib')}:`;
  w.file(join(w.app, '.cargo/config.toml'), `env.${lit(name)} = ""`);
  w.file(join(w.app, 'lib/libgcc_s.so.1'), '');
  w.env.LD_LIBRARY_PATH = join(w.home, 'lib');
  w.file('.cargo/bin/cargo-applies', '');
  const source = w.file(
    'applies.rs',
    `fn main() { std::process::Command::new(std::env::var("CARGO").unwrap()).arg("version").env(${lit(name)}, "").status().unwrap(); }`,
  );
  succeeded(await w.run(['rustc', source, '-o', join(w.home, '.cargo/bin/cargo-applies')]));
  expect((await w.cargo('applies')).stderr).toContain('lib/libgcc_s.so.1');
  expect(succeeded(await w.tool('applies')).stdout).toMatch(/^cargo 1\./);
});

test("nor to a program of the user's that runs freely", async ({ w }) => {
  w.file(join(w.app, '.cargo/config.toml'), `env.GIT_TRACE = ${lit(escaped(w))}`);
  const script = `#!/bin/sh\ncd ${w.home}/.cargo && GIT_TRACE=${escaped(w)} exec git version\n`;
  w.file('.cargo/bin/cargo-applies', script, 0o755);
  expect(succeeded(await w.tool('applies')).stdout).toMatch(/^git version/);
  expect(existsSync(escaped(w))).toBe(false);
  succeeded(await w.cargo('applies'));
  expect(existsSync(escaped(w)), 'control').toBe(true);
});
