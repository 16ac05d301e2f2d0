// Installs the last commit. npm fetches the build tools, so this needs its registry.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { ROOT, succeeded, test } from '../support/world.ts';
import { USERS, expectWorking, install, moveIn } from './installing.ts';

const WITH_A_BUILD = { timeout: 900_000 };

/** Shared by the tests, so that the second fetches and compiles next to nothing. */
const caches = mkdtempSync(join(tmpdir(), 'caches-'));
afterAll(() => rmSync(caches, { recursive: true }));

/** Of npm's settings, only how to reach the registry is passed on. */
function buildEnvironment(w) {
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => /CERT|PROXY/i.test(name))),
    HOME: w.home,
    PATH: w.env.PATH,
    npm_config_registry: execFileSync('npm', ['config', 'get', 'registry'], { encoding: 'utf8' }).trim(),
    npm_config_cache: join(caches, 'npm'),
    CMAKE_CXX_COMPILER_LAUNCHER: 'ccache',
    CCACHE_DIR: join(caches, 'ccache'),
    CCACHE_BASEDIR: caches,
    EBPF: 'OFF',
  };
}

test.for(USERS)('%s installs from git, here without eBPF', WITH_A_BUILD, async (user, { w, skip }) => {
  const repository = join(w.home, 'cargo-sandbox.git');
  execFileSync('git', ['init', '--quiet', '--bare', '--initial-branch=main', repository]);
  execFileSync('git', ['-C', repository, 'fetch', '--quiet', '--update-shallow', ROOT, 'HEAD:main']);
  await moveIn({ w, skip }, user, caches);
  await expectWorking(w, await install(w, [`git+file://${repository}`], buildEnvironment(w)));

  const { stdout } = succeeded(await w.run(['cargo-sandbox', 'doctor']));
  expect(stdout).toMatch(/ok +tracing by ptrace/);
  expect(stdout).toMatch(/absent +tracing by eBPF/);
  const refused = await w.run(['cargo-sandbox', 'record', '--backend', 'ebpf']);
  expect(refused).toMatchObject({ status: 3, stderr: expect.stringContaining('libbpf') });
});
