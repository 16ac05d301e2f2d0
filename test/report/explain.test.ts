import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { type World, succeeded, test } from '../support/world.ts';

const CONFIG = `[network]
local = "warn"

[build-scripts.dep]
env = ["SDK_TOKEN"]
network.connect = ["cdn.example.org:443"]

[[build-scripts.dep.paths]]
path = "~/sdk"
read = "allow"

[build-scripts."dep#registry"]
source = "crates-io"
default = "allow"

[proc-macros.mac]
only-in = ["app"]
paths = [{ path = "~/data", write = "allow" }]
`;

/** The output on one line, with `@N` for a line of the config. */
async function explained(w: World, ...args: string[]): Promise<string> {
  w.script('');
  w.macro('');
  w.configure(CONFIG);
  const { stdout } = succeeded(await w.tool('explain', ...args));
  return stdout.replaceAll('--> ~/.cargo/cargo-sandbox.toml:', '@').replace(/\s+/g, ' ');
}

test('the effective policy has the line of each part, and says why a table does not apply', async ({ w }) => {
  const text = await explained(w, 'dep');
  for (const part of [
    'the build script of `dep v0.1.0`',
    'network warn local @2',
    'env allow SDK_TOKEN @5',
    'connect allow cdn.example.org:443 @6',
    'path ~/sdk read = "allow" @8',
    '[build-scripts."dep#registry"] does not apply scope it applies only for the source crates-io @12',
  ])
    expect(text).toContain(part);
});

test.for<[string, string, RegExp]>([
  ['dep', '~/sdk/a.h', /read allow [^@]*@8 write deny no rule opens it exec allow [^@]*@8/],
  ['dep', '~/.ssh/key', /read deny closed by the baseline[^>]*> \S+closed\.toml:\d+/],
  ['dep', '/usr/bin/cc', /read allow by the baseline[^>]*> \S+open\.toml:\d+/],
  ['dep', '127.0.0.1:80', /connect warn [^@]*@2/],
  ['dep', 'cdn.example.org:443', /connect allow [^@]*@6 lookup allow/],
  ['dep', 'SDK_TOKEN', /env allow [^@]*@5/],
  ['mac', '~/data/a', /the macro `mac`[^@]*write allow [^@]*@18/],
])('%s on %s', async ([name, subject, expected], { w }) => {
  expect(await explained(w, name, subject)).toMatch(expected);
});

test('a relative path is judged by where its link leads', async ({ w }) => {
  symlinkSync(w.file('sdk/a.h'), join(w.app, 'link'));
  expect(await explained(w, 'dep', 'link')).toMatch(/sdk\/a\.h read allow [^@]*@8/);
});

test('a package that the workspace lacks is explained all the same, with a note', async ({ w }) => {
  const { stdout, stderr } = succeeded(await w.tool('explain', 'absent', '/srv'));
  expect(stderr).toContain('no package `absent`');
  expect(stdout).toMatch(/read +deny/);
});

test('a URL is not taken for a path', async ({ w }) => {
  expect(await w.tool('explain', 'app', 'https://example.org')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('host:port'),
  });
});
