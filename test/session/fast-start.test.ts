/** INVARIANT(check-still-holds): the fast start starts Cargo without Node only while Node's last check of it holds. */
import { ESLint } from 'eslint';
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import typescript from 'typescript-eslint';
import { describe, expect, vi } from 'vitest';
import { presetNames } from '../../src/policy/file/load.ts';
import { LAST_CHECK } from '../../src/sandbox/protocol.ts';
import { decode } from '../../src/sandbox/wire.ts';
import { ancestry, isWithin } from '../../src/system/paths.ts';
import { repository } from '../cargo/registry.ts';
import { ROOT, TOOL, type World, lit, needs, succeeded, test } from '../support/world.ts';
import { settled, watchingNode } from './node-starts.ts';

const checksIn = (w: World) =>
  readdirSync(join(w.cargoHome, 'cargo-sandbox/checks'), { recursive: true, encoding: 'utf8' })
    .filter((path) => /[0-9a-f]{64}$/.test(path))
    .map((path) => join(w.cargoHome, 'cargo-sandbox/checks', path));

test('a build with nothing to do starts no Node, and an edit is still confined', async ({ w }) => {
  const run = watchingNode(w, 'check');
  await settled(run);
  expect((await run()).stderr).toMatch(/^ +Finished/);

  const main = join(w.app, 'src/main.rs');
  writeFileSync(main, 'fn main() { }');
  expect(succeeded(await run())).toMatchObject({
    node: 'beside Cargo',
    stderr: expect.stringContaining('Checking app'),
  });
  expect((await run()).node).toBe('not at all');

  writeFileSync(main, `const _: &str = include_str!(${lit(w.file('notes.txt'))}); fn main() {}`);
  expect(await run()).toMatchObject({
    node: 'beside Cargo',
    status: 101,
    stderr: expect.stringMatching(/was denied 1 access\n +read/),
  });
  expect(readdirSync(join(w.cargoHome, 'cargo-sandbox/checks')).join()).not.toContain('run-');
});

test('Node is started late for work that no edit in the workspace foretold', async ({ w }) => {
  w.script('');
  const run = watchingNode(w, 'check');
  await settled(run);
  w.file('deps/dep/build.rs', `fn main() { let _ = std::fs::read(${lit(w.file('notes.txt'))}); }`);
  expect(succeeded(await run())).toMatchObject({
    node: 'beside Cargo',
    stderr: expect.stringContaining('was denied'),
  });
  // The denial stands, and only Node can say so.
  for (const round of [1, 2])
    expect(await run(), `round ${round}`).toMatchObject({
      node: 'beside Cargo',
      stderr: expect.stringContaining('notes.txt'),
    });
});

test('each change to what was checked has Node check again, before Cargo starts', async ({ w }) => {
  const run = watchingNode(w, 'check');
  const elsewhere = join(w.home, 'elsewhere');
  const target = join(w.app, 'target');
  const added = (path, text) => [() => w.file(join(w.app, path), text), () => rmSync(join(w.app, path))];
  const changes = [
    added('.cargo/config.toml', '[http]\nproxy = "127.0.0.1:9"\n'),
    added('../.cargo/config', '[build]\ntarget-dir = "/"\n'),
    added('rust-toolchain.toml', '[toolchain]\npath = "/nowhere"\n'),
    [() => w.configure('global = "bogus"'), () => w.configure('global = "deny" ')],
    // The same size, in the same file.
    [() => w.configure('global = "dany" '), () => w.configure('')],
    [
      () => [renameSync(target, elsewhere), symlinkSync(elsewhere, target)],
      () => [rmSync(target), renameSync(elsewhere, target)],
    ],
    [() => (w.env.CARGO_SANDBOX_LANDLOCK_ABI = 'none'), () => delete w.env.CARGO_SANDBOX_LANDLOCK_ABI],
  ];
  for (const [index, [change, undo]] of changes.entries()) {
    await settled(run);
    change();
    expect(await run(), `change ${index}`).toMatchObject({ node: 'first', status: 2 });
    undo();
  }
});

test('a file that a checkout names by way of /proc is not taken for unchanged', async ({ w }) => {
  const run = watchingNode(w, 'locate-project');
  const include = (path) => w.file(join(w.app, '.cargo/config.toml'), `include = [${lit(path)}]\n`);
  const more = w.file(join(w.app, 'more.toml'), '');
  include(more);
  w.configure('trust = ["~/code/app"]');
  await settled(run);
  include('/proc/self/cwd/more.toml');
  for (let round = 0; round < 3; round++) succeeded(await run());
  writeFileSync(more, '[broken');
  expect(await run()).toMatchObject({ node: 'first', status: 2 });
});

test('a denied result that comes back into use is spoken of again', async ({ w }) => {
  const directory = w.script(`fs::read(${lit(w.file('notes.txt'))})?`);
  const run = watchingNode(w, 'check');
  const manifest = readFileSync(join(directory, 'Cargo.toml'), 'utf8');
  expect((await run()).stderr).toContain('was denied');
  // The next version is denied nothing, and the first one's result stays in the build directory.
  const versionIs = (version, build) =>
    writeFileSync(join(directory, 'Cargo.toml'), `${manifest.replace('0.1.0', version)}${build}`);
  versionIs('0.2.0', 'build = false\n');
  for (let round = 0; round < 3; round++) expect(succeeded(await run()).stderr).not.toContain('was denied');
  versionIs('0.1.0', '');
  expect(await run()).toMatchObject({ node: 'beside Cargo', stderr: expect.stringContaining('was denied') });
});

test('a denial is repeated when another run met it while Cargo waited for the lock', async ({ w }) => {
  const directory = w.script('');
  const run = watchingNode(w, 'check');
  await settled(run);
  const go = join(w.home, 'go');
  w.file(
    join(directory, 'build.rs'),
    `fn main() {
      while !std::path::Path::new(${lit(go)}).exists() { std::thread::sleep(std::time::Duration::from_millis(10)) }
      let _ = std::fs::read(${lit(w.file('notes.txt'))});
    }`,
  );
  const first = w.start([TOOL, 'check', '-v']);
  await vi.waitUntil(() => /Running `\S+build-script-build`/.test(first.output.stderr), { timeout: 60_000 });
  const second = w.start([TOOL, 'check']);
  await vi.waitUntil(() => second.output.stderr.includes('Blocking'), { timeout: 60_000 });
  expect(readFileSync(`/proc/${second.child.pid}/comm`, 'utf8')).toBe('fast-start\n');
  w.file(go);
  for (const { done } of [first, second]) expect(succeeded(await done).stderr).toContain('was denied');
});

test('a warning about the config is given each time', async ({ w }) => {
  const run = watchingNode(w, 'locate-project');
  await settled(run);
  w.configure('paths = [{ path = "~/{a,b}", read = "allow" }]\n');
  for (let round = 0; round < 4; round++)
    expect(await run()).toMatchObject({ node: 'first', stderr: expect.stringContaining('warning: ') });
});

test("neither a dependency's rule nor stale units cost an idle build anything", async ({ w }) => {
  const url = repository(w, {
    'Cargo.toml': '[package]\nname = "far"\n',
    'build.rs': 'fn main() {}',
    'src/lib.rs': '',
  });
  w.crate(w.app, 'app', {}, `[dependencies]\nfar.git = ${lit(url)}\n`);
  w.configure(`[build-scripts.far]\nsource = ${lit(url)}\npaths = [{ path = "~/sdk", read = "allow" }]\n`);
  const run = watchingNode(w, 'check');
  await settled(run);
  const stale = 'stale-0123456789abcdef';
  w.file(join(w.app, 'target/debug/.fingerprint', stale, 'lib-stale'));
  expect((await run()).node).toBe('not at all');
  w.env.OTHER = 'variables';
  expect((await callsOf(w, 'check')).all).toSatisfy(
    (all) => all.includes('.fingerprint/far-') && !all.includes(stale),
  );
});

/** Runs us under strace. `beforeCargo` has the paths that Node touched until it let the real Cargo start. */
async function callsOf(w: World, ...command: string[]) {
  const log = join(w.root, 'calls');
  succeeded(
    await w.run([
      'strace',
      '-f',
      '-qq',
      '-y',
      '-s4096',
      '-e',
      'trace=%file,write,writev,sendto',
      '-o',
      log,
      TOOL,
      ...command,
    ]),
  );
  const all = readFileSync(log, 'utf8');
  const lines = all.split('\n');
  const start = lines.findLastIndex((line) => /execve\("[^"]*", \["[^"]*node", "--"/.test(line));
  const own = lines.slice(start + 1).filter((line) => line.split(' ')[0] === lines[start].split(' ')[0]);
  const end = own.findLastIndex((line) => /^\d+ +(?:write|sendto).*intercept\\0/.test(line));
  const paths = own
    .slice(0, end)
    .flatMap((line) => /^\d+ +(?!write|sendto)\w+\([^"]*"([^"]+)"/.exec(line)?.[1] ?? []);
  return { all, beforeCargo: [...new Set(paths)] };
}

test('every path that the checks before Cargo touch is among the recorded inputs', async ({ w }) => {
  const url = repository(w, {
    'Cargo.toml': '[package]\nname = "far"\n',
    'build.rs': 'fn main() {}',
    'src/lib.rs': '',
  });
  w.crate(w.app, 'app', {}, `[dependencies]\nfar.git = ${lit(url)}\n[workspace]\nmembers = ["parts/*"]\n`);
  w.crate(join(w.app, 'parts/one'), 'one', { 'src/lib.rs': '' });
  w.file(join(w.app, '.cargo/config.toml'), '[alias]\nlook = "check"\n');
  w.file(join(w.app, '.cargo/cargo-sandbox.toml'), 'env = ["A"]\n');
  w.configure(
    `include = [${lit(presetNames()[0])}]\ntrust = ["~/other"]\n[build-scripts.far]\nsource = ${lit(url)}\nenv = ["B"]\n`,
  );
  w.env.TMPDIR = dirname(w.file(join(w.root, 'tmp/made')));
  succeeded(await w.tool('approve', '--yes'));
  await settled(watchingNode(w, 'look'));
  rmSync(join(w.cargoHome, 'cargo-sandbox/checks'), { recursive: true });

  const { beforeCargo } = await callsOf(w, 'look');
  const record = readFileSync(checksIn(w)[0]);
  const fields = record.toString('utf8', record.indexOf('\n') + 5, record.length - 1).split('\0');
  const { inputs } = decode(
    LAST_CHECK,
    fields.map((field) => (field.startsWith('=') ? field.slice(1) : 'look')),
  );
  // To resolve a path, libc looks at each name on the way to it.
  const resolved = inputs
    .filter(({ question }) => question === 'realpath')
    .flatMap(({ path, answer }) => [resolve(path), answer]);
  const recorded = new Set([...inputs.map(({ path }) => path), ...resolved.flatMap(ancestry)]);
  // Node loads itself and us before the checks begin. The run's directory and its processes are new each time.
  const isOfTheRun = (path) =>
    [w.env.TMPDIR, '/proc', '/sys', '/dev'].some((tree) => isWithin(path, tree)) ||
    [process.execPath, join(ROOT, 'bin'), join(ROOT, 'dist')].some(
      (own) => isWithin(path, own) || isWithin(own, path),
    ) ||
    /\.so(?:$|\.)|\/openssl[\w-]*\.cnf$|^\/etc\/localtime$|^\/usr\/share\/(?:nodejs|zoneinfo)\//.test(path);
  expect(beforeCargo).toEqual(
    expect.arrayContaining([w.configFile, join(w.app, '.cargo/config.toml'), join(w.app, 'Cargo.lock')]),
  );
  expect(beforeCargo.filter((path) => !recorded.has(path) && !isOfTheRun(path))).toEqual([]);
});

test.for([
  "import { readFileSync } from 'node:fs';",
  "import fs from 'node:fs';",
  "import * as fs from 'fs';",
  "import { open } from 'node:fs/promises';",
  "import { execSync } from 'node:child_process';",
  "import { spawn } from 'node:child_process';",
  "await import('node:fs');",
  "process.getBuiltinModule('fs');",
  '/^a/m;',
  '/[.]a.*/;',
])('the lint refuses %s', async (line) => {
  const eslint = new ESLint({ cwd: ROOT, overrideConfig: typescript.configs.disableTypeChecked as never });
  const refusals = async (file) =>
    (await eslint.lintText(line, { filePath: join(ROOT, file) }))[0].messages.filter(({ ruleId }) =>
      ruleId.startsWith('no-restricted'),
    );
  expect([(await refusals('src/session/preflight.ts')).length > 0, await refusals('test/other.ts')]).toEqual([
    true,
    [],
  ]);
});

test('what a killed fast start has left is cleared by a later run', async ({ w }) => {
  w.main =
    'fn main() { println!("up"); while std::path::Path::new("wait").exists() { std::thread::yield_now() } }';
  w.writeApp();
  await settled(watchingNode(w, 'run', '-q'), 'beside Cargo');
  const left = () =>
    readdirSync(join(w.cargoHome, 'cargo-sandbox/checks')).filter((name) => name.startsWith('run-'));
  w.file(join(w.app, 'wait'));
  const { child, output, done } = w.start([TOOL, 'run', '-q']);
  await vi.waitUntil(() => output.stdout, { timeout: 60_000 });
  succeeded(await w.tool('check'));
  expect(left(), 'a living run keeps its own').toHaveLength(1);
  child.kill('SIGKILL');
  await done;
  succeeded(await w.tool('check', '-q'));
  expect(left()).toEqual([]);
});

test('no word of the command is kept, and a closed stream is left to Node', async ({ w }) => {
  const words = ['locate-project', '--message-format=plain'];
  const run = watchingNode(w, ...words);
  await settled(run);
  succeeded(await w.tool('locate-project', '--config', 'env.TOKEN="hunter2"'));
  const kept = checksIn(w).map((file) => readFileSync(file, 'latin1'));
  expect(kept.join()).toContain(w.app);
  expect(kept.join()).not.toMatch(/hunter2|message-format/);

  const log = join(w.root, 'node.log');
  const startsNode = async (redirection) => {
    rmSync(log, { force: true });
    succeeded(await w.run(['sh', '-c', `exec "$@" ${redirection}`, 'sh', TOOL, ...words]));
    return existsSync(log);
  };
  await vi.waitUntil(async () => !(await startsNode('')), { timeout: 60_000 });
  expect(await startsNode('<&-')).toBe(true);
});

test('a record that is cut short or damaged is replaced', async ({ w }) => {
  const run = watchingNode(w, 'check');
  for (const damage of [
    (bytes) => bytes.subarray(0, -9),
    (bytes) => Buffer.alloc(bytes.length, 0xff),
    (bytes) => Buffer.from(bytes.toString('latin1').replace('=.git', '=.gib'), 'latin1'),
  ]) {
    await settled(run);
    const [file] = checksIn(w);
    writeFileSync(file, damage(readFileSync(file)));
    expect(succeeded(await run()).node).toBe('first');
  }
});

test("another choice of rustup's is not taken for the last", async ({ w, skip }) => {
  needs({ skip }, (await w.run(['sh', '-c', 'command -v rustup'])).status === 0, 'rustup');
  const sysroot = succeeded(await w.run(['rustc', '--print', 'sysroot'])).stdout.trim();
  mkdirSync(join((w.env.RUSTUP_HOME = join(w.home, '.rustup')), 'toolchains'), { recursive: true });
  for (const name of ['one', 'two']) symlinkSync(sysroot, join(w.env.RUSTUP_HOME, 'toolchains', name));
  const choose = (name) => w.file('.rustup/settings.toml', `version = "12"\ndefault_toolchain = "${name}"\n`);
  const run = watchingNode(w, 'locate-project');
  choose('one');
  await settled(run);
  choose('two');
  expect(succeeded(await run())).toMatchObject({
    node: 'beside Cargo',
    stdout: expect.stringContaining('Cargo.toml'),
  });
  await settled(run);
});

describe('a program that the fast start runs', () => {
  test('has the variables that it would have, and gives its status', async ({ w }) => {
    w.main = `fn main() { let mut all: Vec<_> = std::env::vars().collect(); all.sort(); println!("{all:#?}"); }`;
    w.writeApp();
    const run = watchingNode(w, 'run', '-q');
    Object.assign(w.env, {
      'ODD-NAME': 'a b',
      NODE_OPTIONS: '--require ./absent',
      NODE_EXTRA_CA_CERTS: '/absent',
      IFS: 'x',
      script: 'mine',
    });
    const { stdout } = succeeded(await w.cargo('run', '-q'));
    await settled(run, 'beside Cargo');
    expect(await run()).toMatchObject({ stdout, stderr: '' });

    w.file(join(w.app, 'src/main.rs'), 'fn main() { std::process::exit(7) }');
    expect(await run()).toMatchObject({ node: 'beside Cargo', status: 7 });
  });

  test.for(['SIGTERM', 'SIGKILL'])('ends with us by %s', async (signal, { w }) => {
    w.main =
      'fn main() { println!("{}", std::process::id()); let _ = std::io::stdin().read_line(&mut String::new()); if std::path::Path::new("wait").exists() { loop { std::thread::park() } } }';
    w.writeApp();
    await settled(watchingNode(w, 'run', '-q'), 'beside Cargo');
    w.file(join(w.app, 'wait'));
    const { child, output, done } = w.start([TOOL, 'run', '-q']);
    await vi.waitUntil(() => output.stdout.endsWith('\n'), { timeout: 60_000 });
    expect(readFileSync(`/proc/${child.pid}/comm`, 'utf8')).toBe('fast-start\n');
    child.kill(signal);
    // The output closes only when Node and the program have gone too.
    expect((await done).signal).toBe(signal);
  });
});

test("the variables that a shell drops, and Node's own, reach a build that Node starts", async ({ w }) => {
  Object.assign(w.env, { 'ODD-NAME': 'a b', NODE_EXTRA_CA_CERTS: '/absent', directory: 'mine' });
  w.main = `fn main() { let mut all: Vec<_> = std::env::vars().collect(); all.sort(); println!("{all:#?}"); }`;
  w.writeApp();
  const { stdout, stderr } = succeeded(await w.tool('run', '-q'));
  expect([stdout, stderr]).toEqual([succeeded(await w.cargo('run', '-q')).stdout, '']);
});

test("a check's name is a SHA-256, at each length around the end of a block", () => {
  const program = join(ROOT, `dist/linux-${process.arch}/fast-start`);
  for (const length of [2, 54, 55, 62, 63, 64, 1000]) {
    const word = `é${'x'.repeat(length - 2)}`;
    const expected = createHash('sha256').update(`${word}\0`).digest('hex');
    expect(execFileSync(program, ['digest', word], { encoding: 'utf8' })).toBe(`${expected}\n`);
  }
});
