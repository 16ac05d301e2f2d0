/** Installs the package into a world, and uses it there as a newcomer would. */
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { lit, needs, succeeded } from '../support/world.ts';

export const USERS = ['an ordinary user', 'root'];
const NOBODY = '65534';

/** Gives the world a project that needs two rules, and hands it and these other paths to the user. */
export async function moveIn({ w, skip }, user, ...paths) {
  needs({ skip }, process.getuid() === 0, 'root');
  const server = await w.listen();
  w.script(`fs::read(${lit(w.file('sdk/header.h'))})?`, { tag: 'SCRIPT' });
  w.macro(`TcpStream::connect(${lit(server.address)})?`, { tag: 'MACRO' });
  if (user === 'root') return;
  // Root's own toolchain is out of another user's reach.
  needs({ skip }, existsSync('/usr/bin/cargo'), "the distribution's Cargo");
  w.env.PATH = `${dirname(process.execPath)}:/usr/bin:/bin`;
  delete w.env.RUSTUP_HOME;
  execFileSync('chown', ['-R', `${NOBODY}:${NOBODY}`, w.home, ...paths]);
  const setpriv = execFileSync('sh', ['-c', 'command -v setpriv'], { encoding: 'utf8' }).trim();
  w.prefix = [setpriv, `--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups'];
}

/** Puts the installed commands in the world's PATH, and gives the package's directory. */
export async function install(w, args, env) {
  const prefix = join(w.home, 'my tools');
  succeeded(await w.run(['npm', 'install', '--global', '--prefix', prefix, ...args], { env }));
  w.env.PATH = `${prefix}/bin:${w.env.PATH}`;
  const directory = join(prefix, 'lib/node_modules/cargo-sandbox');
  expect(realpathSync(directory)).toBe(directory);
  return directory;
}

export async function expectWorking(w, directory) {
  const { version, bin } = JSON.parse(readFileSync(join(directory, 'package.json'), 'utf8'));
  for (const name of Object.keys(bin)) succeeded(await w.run(['sh', '-c', `command -v ${name}`]));
  const output = async (...command) => succeeded(await w.run(command)).text;
  const probes = async (...command) => {
    w.clean();
    return (await output(...command)).match(/(?:SCRIPT|MACRO)=\w+/g).sort();
  };
  expect(await output('cargo-sandbox', '--version')).toBe(`cargo-sandbox ${version}\n`);
  expect(await probes('cargo-sandbox', 'enforce')).toEqual(['MACRO=refused', 'SCRIPT=refused']);
  await output('cargo-sandbox', 'learn', '--yes');
  expect(await probes('cargo', 'sandbox', 'build')).toEqual(['MACRO=allowed', 'SCRIPT=allowed']);
  expect(await output('cargo-sandbox', 'explain', 'dep', '~/sdk/header.h')).toMatch(/cargo-sandbox.toml:\d/);
}
