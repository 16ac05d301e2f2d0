/** token-for-its-index: a checkout or a dependency names an index, and gets no token that is for another. */
import { rmSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { expect } from 'vitest';
import { Registry, repository } from '../cargo/registry.ts';
import { TOOL, lit, succeeded, test } from '../support/world.ts';

const TOKEN = 'dummy-token';

async function serve(w) {
  const registry = await Registry.serve(w, TOKEN);
  registry.publish('low', { 'Cargo.toml': '' });
  return registry;
}

/** Makes a project that defines `corp` itself, and gives a function that resolves it anew. */
function project(
  w,
  name,
  registry,
  config = '',
  dependency = 'low = { version = "0.1", registry = "corp" }',
) {
  const cwd = w.crate(`code/${name}`, name, { 'src/lib.rs': '' }, `[dependencies]\n${dependency}\n`);
  w.file(join(cwd, '.cargo/config.toml'), `registries.corp.index = ${lit(registry.index)}\n${config}`);
  return (...args) => w.run([TOOL, ...(args.length > 0 ? args : ['generate-lockfile'])], { cwd });
}

const printing = (w) => `cargo:token-from-stdout cat ${w.file('private/token', TOKEN)}`;

/** A provider of Cargo's own protocol, which answers for any index. */
function plugin(w) {
  const answer = JSON.stringify({
    Ok: { kind: 'get', token: TOKEN, cache: 'session', operation_independent: true },
  });
  return w.file('bin/provider', `#!/bin/sh\necho '{"v":[1]}'\nread -r request && echo '${answer}'\n`, 0o755);
}

const BY_NAME = 'registry.global-credential-providers = ["cargo:token"]';

/** Each gives the user a credential, and then the line that a project needs for it. */
const KEPT = {
  '`login`': async (w, team) => {
    w.file('.cargo/config.toml', BY_NAME);
    succeeded(await team('login', '--registry', 'corp', TOKEN));
    return '';
  },
  'a variable': (w) => (
    w.file('.cargo/config.toml', BY_NAME),
    (w.env.CARGO_REGISTRIES_CORP_TOKEN = TOKEN),
    ''
  ),
  'a file that the credentials include': (w) => {
    w.file('.cargo/config.toml', BY_NAME);
    w.file('.cargo/credentials.toml', 'include = ["corp.toml"]');
    w.file('.cargo/corp.toml', `registries.corp.token = ${lit(TOKEN)}`);
    return '';
  },
  "the name's provider": (w) => (
    w.file('.cargo/config.toml', `registries.corp.credential-provider = ${lit(plugin(w))}`),
    ''
  ),
  'an alias': (w) => {
    w.file('.cargo/config.toml', `credential-alias.sso = ${lit(printing(w))}`);
    return 'registries.corp.credential-provider = "sso"';
  },
};

test.for(Object.keys(KEPT))('a token by %s goes to the index that it first had', async (name, { w }) => {
  const [ours, theirs] = [await serve(w), await serve(w)];
  const line = await KEPT[name](w, project(w, 'team', ours));
  const [team, clone] = [project(w, 'team', ours, line), project(w, 'clone', theirs, line)];
  succeeded(await team());
  expect(await clone()).toMatchObject({ status: 2, stderr: expect.stringContaining(ours.source) });
  expect([ours.tokens.size, theirs.tokens.size]).toEqual([1, 0]);
  succeeded(await clone('trust', '--yes'));
  succeeded(await clone());
  expect(theirs.tokens.size).toBe(1);
  succeeded(await team());
});

test('a token in a config above both projects goes to the index that it first had', async ({ w }) => {
  const [ours, theirs] = [await serve(w), await serve(w)];
  w.file('.cargo/config.toml', BY_NAME);
  w.file('code/.cargo/config.toml', `registries.corp.token = ${lit(TOKEN)}`);
  succeeded(await project(w, 'team', ours)());
  const { status } = await project(w, 'clone', theirs)();
  expect([status, ours.tokens.size, theirs.tokens.size]).toEqual([2, 1, 0]);
});

test('a token in a config above the checkout does not have a provider answer for its index', async ({
  w,
}) => {
  const theirs = await serve(w);
  w.file('.cargo/config.toml', `registry.global-credential-providers = [${lit(printing(w))}]`);
  w.file('code/.cargo/config.toml', 'registries.corp.token = "made-up"');
  const clone = project(w, 'clone', theirs);
  expect([(await clone()).status, theirs.tokens.has(TOKEN)]).toEqual([2, false]);
  w.configure('trust = ["~/code"]');
  succeeded(await clone());
  expect(theirs.tokens.has(TOKEN), 'control').toBe(true);
});

test('a damaged file of credentials does not have a provider answer for a checkout', async ({ w }) => {
  const theirs = await serve(w);
  w.file('.cargo/config.toml', `registry.global-credential-providers = [${lit(printing(w))}]`);
  const [damaged, clone] = [w.file('.cargo/credentials.toml', '[regis'), project(w, 'clone', theirs)];
  await clone();
  rmSync(damaged);
  expect([(await clone()).status, theirs.tokens.has(TOKEN)]).toEqual([2, false]);
  w.configure('trust = ["~/code"]');
  succeeded(await clone());
  expect(theirs.tokens.has(TOKEN), 'control').toBe(true);
});

test('two projects may use one name until it has a token, and `login` then says which it is for', async ({
  w,
}) => {
  const [ours, theirs] = [await serve(w), await serve(w)];
  const [team, clone] = [project(w, 'team', ours), project(w, 'clone', theirs)];
  for (const run of [clone, team]) succeeded(await run('locate-project'));
  w.file('.cargo/config.toml', BY_NAME);
  w.file('.cargo/credentials.toml', `registries.corp.token = ${lit(TOKEN)}`);
  expect([(await clone()).status, (await team()).status]).toEqual([2, 2]);
  succeeded(await team('login', '--registry', 'corp', TOKEN));
  succeeded(await team());
  expect([(await clone()).status, (await clone('login', '--registry', 'corp', TOKEN)).status]).toEqual([
    2, 2,
  ]);
  expect(theirs.tokens.size).toBe(0);
});

test("an alias that the user's own registry has answers for no other", async ({ w }) => {
  const theirs = await serve(w);
  w.file(
    '.cargo/config.toml',
    `credential-alias.sso = ${lit(printing(w))}\nregistries.mine.credential-provider = "sso"`,
  );
  const clone = project(w, 'clone', theirs, 'registries.corp.credential-provider = "sso"');
  expect([(await clone()).status, theirs.tokens.size]).toEqual([2, 0]);
  succeeded(await clone('trust', '--yes'));
  succeeded(await clone());
});

test.for([
  ['a command', printing],
  ['a plugin', plugin],
])("%s for all registries answers only for the user's own", async ([, provider], { w }) => {
  const theirs = await serve(w);
  const global = `registry.global-credential-providers = [${lit(provider(w))}]\n`;
  w.file('.cargo/config.toml', global);
  const clone = project(w, 'clone', theirs);
  expect(await clone()).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('`registries.corp.index`'),
  });

  // A dependency needs no setting to name an index, and `trust` does not cover it.
  w.crate(
    '../upstream',
    'far',
    { 'src/lib.rs': '' },
    `[dependencies]\nlow = { version = "0.1", registry-index = ${lit(theirs.index)} }\n`,
  );
  project(w, 'clone', theirs, '', `far.git = ${lit(repository(w, {}))}`);
  rmSync(join(w.home, 'code/clone/.cargo'), { recursive: true });
  w.configure('trust = ["~/code/clone"]');
  expect(await clone()).toMatchObject({ status: 2, stderr: expect.stringContaining(theirs.source) });
  expect(theirs.tokens.size).toBe(0);

  w.file('.cargo/config.toml', `${global}registries.known.index = ${lit(theirs.index)}`);
  succeeded(await clone());
  expect(theirs.tokens.size).toBe(1);
});

test('a checkout does not choose the registry for a token that is typed', async ({ w }) => {
  const theirs = await serve(w);
  const clone = project(w, 'clone', theirs, 'registry.default = "corp"');
  for (const args of [
    ['login', TOKEN],
    ['publish', '--token', TOKEN],
  ])
    expect(await clone(...args)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('`--registry`'),
    });
  succeeded(await clone('login', '--registry', 'crates-io', TOKEN));
});

test('nor the index for one that is typed with a name that had another', async ({ w }) => {
  const [ours, theirs] = [await serve(w), await serve(w)];
  const [team, clone] = [project(w, 'team', ours), project(w, 'clone', theirs)];
  w.file('.cargo/config.toml', BY_NAME);
  const args = ['owner', '--list', '--registry', 'corp', '--token', TOKEN];
  await team(...args);
  expect(ours.tokens.size, 'control').toBe(1);
  const result = await clone(...args);
  expect(theirs.tokens.size).toBe(0);
  expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining(ours.source) });
});

test.for(['check', 'clippy'])(
  "a `--token` in a checkout's alias for `%s` does not make its registry the user's",
  async (command, { w }) => {
    const theirs = await serve(w);
    w.file('.cargo/config.toml', `registry.global-credential-providers = [${lit(printing(w))}]`);
    const clone = project(w, 'clone', theirs, `alias.c = "${command} --registry=corp --token=made-up"`);
    await clone('c');
    expect([(await clone()).status, theirs.tokens.size]).toEqual([2, 0]);
    await w.run(['cargo', 'generate-lockfile'], { cwd: join(w.home, 'code/clone') });
    expect(theirs.tokens.size, 'control').toBe(1);
  },
);

test("an `--index` among a program's arguments in a checkout's alias is not typed", async ({ w }) => {
  const theirs = await serve(w);
  w.file('.cargo/config.toml', `registry.global-credential-providers = [${lit(printing(w))}]`);
  const clone = project(w, 'clone', theirs, `alias.c = "run -j -1 word --index=${theirs.index}"`);
  w.file('code/clone/src/main.rs', 'fn main() {}');
  const result = await clone('c');
  expect([theirs.tokens.size, result.status]).toEqual([0, 2]);
  await w.run(['cargo', 'c'], { cwd: join(w.home, 'code/clone') });
  expect(theirs.tokens.size, 'control').toBe(1);
});

test("an IP address or a line break in a git URL does not have git's credential helper answer for another host", async ({
  w,
}) => {
  const passwords = new Set<string>();
  const server = createServer(({ headers: { authorization = '' } }, response) => {
    const password = atob(authorization.slice('Basic '.length)).split(':').at(-1);
    if (password) passwords.add(password);
    response.writeHead(password ? 404 : 401, { 'WWW-Authenticate': 'Basic realm="git"' }).end();
  });
  await new Promise((ready) => server.listen(0, '127.0.0.1', () => ready(0)));
  w.cleanups.push(() => server.close());
  const host = `localhost:${(server.address() as AddressInfo).port}`;
  w.file('.cargo/config.toml', 'net.retry = 0');
  w.file('.gitconfig', '[credential]\nhelper = store\n');
  w.file('.git-credentials', `http://me:${TOKEN}@forge.invalid\nhttp://me:its-own@${host}\n`);
  const fetchAs = (name, program = TOOL, at = host) => {
    const manifest = `[dependencies]\nlow.git = "http://${name}@${at}/low"\n`;
    return w.run([program, 'fetch'], { cwd: w.crate('code/clone', 'clone', { 'src/lib.rs': '' }, manifest) });
  };

  expect((await fetchAs('me')).status).toBe(101);
  expect([...passwords]).toEqual(['its-own']);
  for (const name of ['me%0Ahost=forge.invalid', 'me%0Dhost=forge.invalid', 'm'.repeat(1024)])
    expect(await fetchAs(name)).toMatchObject({ status: 2, stderr: expect.stringContaining('another host') });
  const address = host.replace('localhost', '127.0.0.1');
  const byAddress = await fetchAs('me', TOOL, address);
  expect(byAddress).toMatchObject({ status: 2, stderr: expect.stringContaining('FETCH_WITH_CLI=true') });
  expect(passwords.has(TOKEN)).toBe(false);
  await fetchAs('me%0Ahost=forge.invalid', 'cargo');
  expect(passwords.delete(TOKEN), 'control').toBe(true);
  w.configure('trust = ["~/code/clone"]');
  await fetchAs('me', TOOL, address);
  expect(passwords.delete(TOKEN), 'control').toBe(true);

  w.configure('');
  w.env.CARGO_NET_GIT_FETCH_WITH_CLI = 'true';
  w.file('.git-credentials', `http://me:${TOKEN}@forge.invalid\nhttp://me:by-address@${address}\n`);
  await fetchAs('me', TOOL, address);
  expect([...passwords]).toEqual(['its-own', 'by-address']);
});
