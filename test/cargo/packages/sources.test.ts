import { appendFileSync, existsSync, readFileSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect } from 'vitest';
import { registryHashes } from '../../../src/cargo/packages/cache-names.ts';
import { type World, lit, needs, succeeded, test } from '../../support/world.ts';
import { expectAllowed, expectConfined, expectLearned, expectQuiet, nosyPackage } from '../nosy.ts';
import { Registry, repository } from '../registry.ts';

const TOKEN = 'let-me-in';
const PROGRAM = {
  'Cargo.toml': '[package]\nname = "cli"\nversion = "0.1.0"\nedition = "2021"\n[dependencies]\nfar = "0.1"\n',
  'src/main.rs': 'far::go!(); fn main() {}',
};

const cargoConfig = (w: World, text: string) => w.file(join(w.cargoHome, 'config.toml'), text);

function dependOnFar(w: World, dependency: string, more = '') {
  w.crate(
    w.app,
    'app',
    { 'src/main.rs': PROGRAM['src/main.rs'] },
    `[dependencies]\nfar = ${dependency}\n${more}`,
  );
}

async function mirror(w: World) {
  const registry = await Registry.serve(w);
  registry.publish('far', nosyPackage(w));
  cargoConfig(w, registry.asMirror);
  dependOnFar(w, '"0.1"');
  return registry;
}

/** An alternate registry that wants a token. */
async function company(w: World, provider = 'cargo:token') {
  const registry = await Registry.serve(w, TOKEN);
  registry.publish('far', nosyPackage(w));
  cargoConfig(
    w,
    `[registries.company]\nindex = "${registry.index}"\ncredential-provider = ${lit(provider)}\n`,
  );
  dependOnFar(w, '{ version = "0.1", registry = "company" }');
  return registry;
}

/** Learns rules for `far` that name this source, and builds with them. */
async function expectRoundTrip(w: World, source: string, ...command: string[]) {
  succeeded(await w.tool('learn', '--yes', ...command));
  expect(expectLearned(w, 'far', 'far').map((table) => table.source)).toEqual([source, source]);
  expectAllowed(await w.tool(...command));
}

/** Only `app` is compiled, so the lock file alone can tell which macros it loads. */
async function expectIncremental(w: World, ...options: string[]) {
  appendFileSync(join(w.app, 'src/main.rs'), '\n');
  expect(expectAllowed(await w.tool('check', ...options)).stderr).not.toContain('Compiling far');
}

describe('crates.io', () => {
  test('its packages are known from where Cargo keeps them, --offline and --frozen', async ({ w }) => {
    await mirror(w);
    expectQuiet(await w.tool('fetch'));
    rmSync(cargoConfig(w, ''));
    for (const part of ['index', 'cache', 'src'].map((name) => join(w.cargoHome, 'registry', name)))
      renameSync(join(part, readdirSync(part)[0]), join(part, 'index.crates.io-1949cf8c6b5b557f'));

    expectConfined(w, await w.tool('check', '--offline'));
    await expectRoundTrip(w, 'crates-io', 'check', '--frozen');
    await expectIncremental(w, '--locked', '--offline');
  });

  test("the user's mirror is crates.io, and a vendored or patched copy is not", async ({ w }) => {
    await mirror(w);
    await expectRoundTrip(w, 'crates-io', 'check');
    await expectIncremental(w);

    const vendoring = w.file(
      join(w.app, '.cargo/config.toml'),
      expectQuiet(await w.tool('vendor', '--respect-source-config')).stdout,
    );
    expectConfined(w, await w.tool('check'));
    w.configure('');
    await expectRoundTrip(w, '$WORKSPACE/vendor/far', 'check');
    await expectIncremental(w);

    rmSync(vendoring);
    w.configure(w.configText().replaceAll('$WORKSPACE/vendor/far', 'crates-io'));
    w.crate('forks/far', 'far', nosyPackage(w));
    dependOnFar(w, '"0.1"', '[patch.crates-io]\nfar = { path = "../../forks/far" }\n');
    expectConfined(w, await w.tool('check'));
    w.configure(w.configText().replaceAll('crates-io', '~/forks/far'));
    expectAllowed(await w.tool('check'));
    await expectIncremental(w);
  });

  test('package verifies its copy confined, and publish --dry-run with the rules of the original', async ({
    w,
  }) => {
    await mirror(w);
    expectConfined(w, await w.tool('package'));
    expect(existsSync(join(w.app, 'target/package/app-0.1.0.crate'))).toBe(true);

    const target = await company(w);
    w.env.CARGO_REGISTRIES_COMPANY_TOKEN = TOKEN;
    await expectRoundTrip(w, target.source, 'publish', '--dry-run', '--registry', 'company');
  });
});

test("package gives a member's rules to the copy that another member depends on", async ({ w }) => {
  w.crate(join(w.app, 'far'), 'far', nosyPackage(w));
  dependOnFar(w, '{ version = "0.1", path = "far" }', '[workspace]\n');
  const rule = 'source = "workspace"\npaths = [{ path = "~/notes.txt", read = "allow" }]';
  w.configure(`[build-scripts.far]\n${rule}\n[proc-macros.far]\n${rule}\n`);
  expectAllowed(await w.tool('package', '--workspace', '--offline'));
});

describe('an alternate registry', () => {
  test('gets its token from credentials.toml, and is a source by its index or its name', async ({ w }) => {
    const { source } = await company(w);
    expect((await w.tool('fetch')).stderr).toContain('no token found');
    w.file(join(w.cargoHome, 'credentials.toml'), `[registries.company]\ntoken = "${TOKEN}"\n`);

    await expectRoundTrip(w, source, 'check');
    w.configure(w.configText().replaceAll(source, 'company'));
    await expectIncremental(w);
    w.configure(w.configText().replaceAll('company', 'crates-io'));
    expectConfined(w, await w.tool('check'));
  });

  test('takes its rules along when the name that they use is given to another', async ({ w }) => {
    const { source, index } = await company(w);
    w.env.CARGO_REGISTRIES_COMPANY_TOKEN = TOKEN;
    const config = join(w.cargoHome, 'config.toml');
    const text = readFileSync(config, 'utf8');
    const pointName = (url) => w.file(config, `${text}[registries.origin]\nindex = "${url}"\n`);
    // Cargo refuses two names for one spelling.
    const same = index.replace('sparse+', '');
    pointName(same);
    await expectRoundTrip(w, source, 'check');
    w.configure(w.configText().replaceAll(source, 'origin'));
    await expectIncremental(w);
    pointName('sparse+http://127.0.0.1:1/');
    expectConfined(w, await w.tool('check'));
    pointName(same);
    expectAllowed(await w.tool('check'));
  });

  test('gets its token from a provider, which reads what no unit may', async ({ w }) => {
    const provider = w.file('bin/vault', `#!/bin/sh\ncat ${w.file('.ssh/token', TOKEN)}\n`, 0o755);
    await company(w, `cargo:token-from-stdout ${provider}`);
    expectQuiet(await w.tool('fetch'));
    expect(readdirSync(join(w.cargoHome, 'registry/cache'))).toHaveLength(1);
  });

  test('is the source of what install takes from it, with a token that units do not see', async ({ w }) => {
    const registry = await company(w);
    w.env.CARGO_REGISTRIES_COMPANY_TOKEN = TOKEN;
    registry.publish(
      'cli',
      {
        'Cargo.toml': PROGRAM['Cargo.toml'].replace(
          '"0.1"',
          `{ version = "0.1", registry-index = "${registry.index}" }`,
        ),
        'src/main.rs':
          'far::go!(); fn main() { print!("{:?}", option_env!("CARGO_REGISTRIES_COMPANY_TOKEN")) }',
      },
      ['far'],
    );
    const install = ['install', 'cli', '--registry', 'company', '--debug', '--force'];
    succeeded(await w.tool(...install));
    expect((await w.run([join(w.cargoHome, 'bin/cli')])).stdout).toBe('None');

    succeeded(await w.tool('suggest', '--yes'));
    expect(expectLearned(w, 'far', 'far').map(({ source }) => source)).toEqual([
      registry.source,
      registry.source,
    ]);
    expect((await w.tool(...install)).text).toMatch(/PROBE=allowed MACRO=allowed/);
  });
});

test.for([
  { name: 'nightly', words: ['+nightly'], path: process.env.PATH },
  { name: "the distribution's", words: [], path: `/usr/bin:/bin:${dirname(process.execPath)}` },
])('$name Cargo names its cache as we expect', async ({ name, words, path }, { w, skip }) => {
  w.env.PATH = path;
  needs({ skip }, (await w.run(['env', 'cargo', ...words, '-V'])).status === 0, `${name} Cargo`);
  const { index } = await mirror(w);
  expectQuiet(await w.tool(...words, 'fetch'));
  expect(readdirSync(join(w.cargoHome, 'registry/cache'))).toEqual([
    `127.0.0.1-${registryHashes('sparse', index)[0]}`,
  ]);
});

describe('git', () => {
  const nested = (files, directory) =>
    Object.fromEntries(Object.entries(files).map(([path, text]) => [join(directory, path), text as string]));

  test.for(['false', 'true'])(
    'a repository is a source, with git-fetch-with-cli = %s',
    async (cli, { w }) => {
      const url = repository(w, nested(nosyPackage(w), 'crates/macros/far'));
      w.env.CARGO_NET_GIT_FETCH_WITH_CLI = cli;
      dependOnFar(w, `{ git = "${url}" }`);
      expectQuiet(await w.tool('fetch'));
      await expectRoundTrip(w, url, 'check');
      await expectIncremental(w);
    },
  );

  test('install --git knows the repository without a lock file', async ({ w }) => {
    const url = repository(w, {
      ...nested(nosyPackage(w), 'far'),
      ...PROGRAM,
      'Cargo.toml': PROGRAM['Cargo.toml'].replace('"0.1"', '{ path = "far" }'),
    });
    w.env.CARGO_BUILD_BUILD_DIR = '{workspace-root}/scratch';
    const install = ['install', '--git', url, 'cli', '--debug', '--force'];
    expectConfined(w, await w.tool(...install));
    await expectRoundTrip(w, url, ...install);
  });
});
