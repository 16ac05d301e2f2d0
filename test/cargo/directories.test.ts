import {
  appendFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  realpathSync,
  symlinkSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { ROOT, TOOL, type World, lit, needs, succeeded, test } from '../support/world.ts';
import { expectAllowed, expectConfined, expectLearned, expectQuiet, nosy } from './nosy.ts';

/** A script that writes its `OUT_DIR`, for a library that reads it. */
function generator(w: World) {
  const files = {
    'build.rs': 'fn main() { std::fs::write(std::env::var("OUT_DIR").unwrap() + "/made.rs", "").unwrap() }',
    'src/lib.rs': 'include!(concat!(env!("OUT_DIR"), "/made.rs"));',
  };
  w.depend('maker', w.crate('deps/maker', 'maker', files));
}

/** Refused, learned, and allowed without a clean in between. */
async function expectLoop(w: World, ...command: string[]) {
  expectConfined(w, await w.tool(...command));
  succeeded(await w.tool('learn', '--yes', ...command));
  expectLearned(w);
  expectAllowed(await w.tool(...command));
}

describe('where Cargo builds', () => {
  test('--manifest-path, --target, --target-dir and --config, all from an alias', async ({ w }) => {
    nosy(w);
    generator(w);
    const host = /^host: (.*)/m.exec((await w.cargo('-vV')).stdout)[1];
    const words = `check --manifest-path ${w.app}/Cargo.toml --target ${host} --target-dir out --config build.build-dir='scratch'`;
    w.file(join(w.cargoHome, 'config.toml'), `[alias]\nfar = ${lit(words)}\nf = "far"\n`);
    w.app = w.home;

    await expectLoop(w, 'f');
    expect(readdirSync(join(w.home, 'scratch')).filter((name) => !name.includes('.'))).toEqual([
      'debug',
      host,
    ]);
    expect(existsSync(join(w.home, 'code/app/target'))).toBe(false);
  });

  test('build.build-dir with its templates', async ({ w }) => {
    nosy(w);
    generator(w);
    w.file(
      join(w.cargoHome, 'config.toml'),
      '[build]\nbuild-dir = "{cargo-cache-home}/b/{workspace-path-hash}"\n',
    );
    await expectLoop(w, 'build');
    expectQuiet(await w.tool('run'));
    expectAllowed(await w.tool('install', '--path', '.', '--debug'));

    w.env.CARGO_BUILD_BUILD_DIR = '{workspace-root}/../scratch';
    expectAllowed(await w.tool('check'));
  });

  test('the layout with a directory for each unit', async ({ w, skip }) => {
    needs({ skip }, (await w.cargo('+nightly', '-V')).status === 0, 'a nightly toolchain');
    nosy(w);
    generator(w);
    w.file(join(w.app, 'src/lib.rs'), '/// ```\n/// app::f();\n/// ```\npub fn f() {}');
    await expectLoop(w, '+nightly', '-Zbuild-dir-new-layout', 'test');
    expect(existsSync(join(w.app, 'target/debug/build/dep'))).toBe(true);

    appendFileSync(join(w.app, 'src/main.rs'), '\n');
    expectAllowed(await w.tool('+nightly', '-Zbuild-dir-new-layout', 'doc', '--bin', 'app'));
  });
});

describe('workspaces', () => {
  test('members by `**`, and a root that only a package above names', async ({ w }) => {
    w.file('code/root/Cargo.toml', '[workspace]\nresolver = "2"\nmembers = ["../app", "../app/**/m-*"]\n');
    w.crate(w.app, 'app', {}, 'workspace = "../root"\n');
    const lib = `const _: &str = include_str!(${lit(w.file('code/root/README.md'))});`;
    const member = w.crate(join(w.app, 'a/b/m-one'), 'm-one', { 'src/lib.rs': lib });
    expectQuiet(await w.run([TOOL, 'check'], { cwd: member }));
  });

  test('a dependency behind a link builds, and a namesake does not borrow its directory', async ({ w }) => {
    const lib = 'const _: &str = include_str!("../key");';
    symlinkSync(w.crate('elsewhere/one', 'one', { 'src/lib.rs': lib, key: '' }), join(w.app, 'one'));
    w.depend('one', 'one');
    expectQuiet(await w.tool('check'));
    const borrowing = '[package]\nname = "one"\nversion = "2.0.0"\n[lib]\npath = "one/src/lib.rs"\n';
    w.file(join(w.app, 'Cargo.toml'), `${borrowing}[target.'cfg(any())'.dependencies]\none.path = "one"\n`);
    expect((await w.tool('check', '--lib')).stderr).toContain('was denied');
    succeeded(await w.cargo('check', '--lib'));
  });

  test('members read the workspace, and a dependency outside it does not', async ({ w }) => {
    const shared = w.file('code/app/shared/data.txt');
    const reads = `fs::read(${lit(shared)})?`;
    const outside = w.script(reads, { name: 'outside', tag: 'OUTSIDE' });
    const inside = join(w.app, 'crates/inside');
    const manifest = '[dependencies]\noutside.workspace = true\n';
    cpSync(w.script(reads, { name: 'inside', tag: 'INSIDE', manifest }), inside, { recursive: true });
    w.file(
      join(w.app, 'Cargo.toml'),
      `[workspace]\nmembers = ["crates/*"]\n[workspace.dependencies]\noutside = { path = ${lit(outside)} }\n`,
    );

    const { stderr } = succeeded(await w.run([TOOL, 'check'], { cwd: join(inside, 'src') }));
    expect(stderr).toContain('INSIDE=allowed');
    expect(stderr).toContain('OUTSIDE=refused');
  });
});

describe('awkward places', () => {
  test('a home behind a link, a Cargo home elsewhere, and spaces and accents everywhere', async ({ w }) => {
    const odd = join(w.root, 'é t:é');
    for (const part of ['bin', 'dist', 'policies', 'package.json'])
      cpSync(join(realpathSync(TOOL), '../..', part), join(odd, 'tool', part), { recursive: true });
    symlinkSync(join(ROOT, 'node_modules'), join(odd, 'tool/node_modules'));
    for (const part of ['tmp', 'cargo home']) mkdirSync(join(odd, part));
    symlinkSync(w.home, join(w.root, 'linked'));
    w.app = join(w.home, 'mes projets/café');
    w.configFile = join(odd, 'cargo home/cargo-sandbox.toml');
    Object.assign(w.env, {
      HOME: join(w.root, 'linked'),
      CARGO_HOME: join(odd, 'cargo home'),
      TMPDIR: join(odd, 'tmp'),
    });
    w.tool = (...args) =>
      w.run([join(odd, 'tool/bin/cargo-sandbox'), ...args], { cwd: join(w.root, 'linked/mes projets/café') });
    nosy(w);
    generator(w);

    await expectLoop(w, 'build');
    expect(readdirSync(join(odd, 'tmp'))).toEqual([]);
  });
});

test('two builds at once each keep their own policy', async ({ w }) => {
  nosy(w);
  const open = w.file('open.toml', '[[paths]]\npath = "~/notes.txt"\nread = "allow"\n');
  const [first, second, free] = await Promise.all([
    w.tool('check'),
    w.tool('check'),
    w.tool('--policy', open, 'check', '--target-dir', '../other'),
  ]);
  expectAllowed(free);
  // One of the two waits for the other's lock, and then finds the work done.
  expectConfined(w, { ...succeeded(first), stderr: first.stderr + succeeded(second).stderr });
});
