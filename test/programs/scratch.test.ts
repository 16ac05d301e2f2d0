/** What a confined test may make in its package and in the shared directories, and what becomes of it. */
import { existsSync, mkdtempSync, readFileSync, readdirSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, vi } from 'vitest';
import { RUN_SUITE, TOOL, lit, succeeded, test, verdictsIn } from '../support/world.ts';

const SWITCH = 'confine = ["tests"]\n';
const write = (path) =>
  `if let Some(up) = Path::new(${lit(path)}).parent() { fs::create_dir_all(up)? } fs::write(${lit(path)}, "x")?`;
const all = (probes, verdict) => Object.fromEntries(Object.keys(probes).map((tag) => [tag, verdict]));
const filesOf = (w) =>
  readdirSync(w.app, { recursive: true })
    .filter((path) => !String(path).startsWith('target/'))
    .sort();

test('scratch-goes: a test needs no rule for scratch, which is removed and reported', async ({ w }) => {
  const shared = ['/tmp', '/var/tmp', '/dev/shm'].map((top) => `${top}/scratch-${basename(w.root)}`);
  w.cleanups.push(() => shared.forEach((path) => rmSync(path, { recursive: true, force: true })));
  const probes = {
    file: `${write('out.txt')}; ensure(fs::read("out.txt")? == b"x")?`,
    beside: write('tests/out.txt'),
    project: `${write('made/src/main.rs')}; ${write('made/Cargo.toml')}`,
    locked: `${write('locked/in/f')}; fs::set_permissions("locked/in", fs::Permissions::from_mode(0))?`,
    deep: 'fs::create_dir_all(env::temp_dir().join("n/".repeat(270)))?; fs::rename(env::temp_dir().join("n"), "n")?',
    link: 'symlink("src", "link")?',
    moved:
      'let d = env::temp_dir().join("d"); fs::create_dir(&d)?; fs::write(d.join("f"), "x")?; fs::rename(d, "moved")?',
    socket: 'let _l = UnixListener::bind("socket")?; UnixStream::connect("socket")?',
    node: `extern "C" { fn mknod(path: *const u8, mode: u32, device: u64) -> i32; }
      ensure(unsafe { mknod(b"node\\0".as_ptr(), 0o140600, 0) } == 0)?`,
    // This rename leaves a whiteout, on the file systems that have those.
    whiteout: `extern "C" { fn renameat2(a: i32, from: *const u8, b: i32, to: *const u8, flags: u32) -> i32; }
      ${write('whiteout')}; ${write('over')};
      unsafe { renameat2(-100, b"whiteout\\0".as_ptr(), -100, b"over\\0".as_ptr(), 4) }`,
    program: 'fs::copy("/bin/true", "program")?; ensure(Command::new("./program").status()?.success())?',
    bytes: 'fs::write(<std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(b"\\xff"), "x")?',
    target: write('target/report/a'),
    profile: write('target/debug/work/a'),
    shared: shared.map((path) => write(`${path}/f`)).join(';'),
  };
  w.suite(probes);
  w.configure(SWITCH);
  succeeded(await w.tool('test', '--no-run'));
  const before = filesOf(w);
  for (let round = 0; round < 2; round++) {
    const result = succeeded(await w.tool('enforce', '--check', ...RUN_SUITE));
    expect(verdictsIn(result), result.text).toEqual(all(probes, 'allowed'));
    expect(result.stderr).toMatch(/removed what the tests of `app v0.1.0` left behind: .* and 10 more/);
    expect(filesOf(w)).toEqual(before);
    expect(
      [...shared, join(w.app, 'target/report'), join(w.app, 'target/debug/work')].filter(existsSync),
    ).toEqual([]);
  }
});

test("a socket may be a test's first file", async ({ w }) => {
  w.suite({ socket: 'UnixListener::bind(env::temp_dir().join("socket"))?' });
  w.configure(SWITCH);
  expect(verdictsIn(await w.tool(...RUN_SUITE))).toEqual({ socket: 'allowed' });
});

test('scratch-goes: a test changes no source or artifact, and makes nothing that a tool obeys', async ({
  w,
}) => {
  w.file(join(w.app, '.github/workflows/ci.yml'));
  w.file(join(w.app, '.env'));
  const paths = `src/main.rs Cargo.toml build.rs src/lib.rs tests/more.rs rust-toolchain.toml GNUmakefile
    .cargo/config.toml .vscode/tasks.json .envrc sub/.git/config tests/HEAD .github/workflows/new.yml
    target/release/app target/debug/libc.so.6 target/debug/tls/libc.so.6 target/debug/deps/new ../beside`;
  const probes = {
    ...Object.fromEntries(paths.split(/\s+/).map((path, index) => [`w${index}`, write(path)])),
    env: 'fs::read(".env")?',
    artifact: 'fs::remove_file(env!("CARGO_BIN_EXE_app"))?',
    renamed: `${write('harmless')}; fs::rename("harmless", "Makefile")?`,
    linked: `${write('other')}; fs::hard_link("other", "justfile")?`,
    through: 'symlink("src/main.rs", "way")?; fs::write("way", "x")?',
  };
  w.suite(probes);
  w.configure(SWITCH);
  expect(verdictsIn(await w.tool(...RUN_SUITE))).toEqual(all(probes, 'refused'));
  expect(verdictsIn(await w.cargo(...RUN_SUITE))).toEqual(all(probes, 'allowed'));
});

test('snapshots stay for review, as regular files and with nothing beside them', async ({ w }) => {
  const probes = {
    snapshot: write('tests/snapshots/a.snap.new'),
    beside: write('tests/snapshots/junk/f'),
    regression: write('proptest-regressions/module/a.txt'),
    directory: write('b.snap.new/f'),
    link: 'symlink("/etc/passwd", "c.snap.new")?',
    binary: write('tests/snapshots/a.snap.new.png'),
    // Node takes the first of these for a test, and Cargo the second for an example. Nothing hidden is kept.
    script: write('tests/snapshots/a.snap.new.test.js'),
    example: write('examples/a.snap.new.rs'),
    hidden: write('.forgejo/workflows/snapshots/a.snap.new.json'),
    // These begin like names that are refused.
    inline: write('src/.git.rs.pending-snap'),
    program: write('src/bin/snapshots/a.snap.new'),
  };
  w.suite(probes);
  w.file(join(w.app, 'src/bin/other.rs'), 'fn main() {}');
  w.configure(SWITCH);
  succeeded(await w.tool('test', '--no-run'));
  const kept = [
    'tests/snapshots',
    'tests/snapshots/a.snap.new',
    'tests/snapshots/a.snap.new.png',
    'src/.git.rs.pending-snap',
    'src/bin/snapshots',
    'src/bin/snapshots/a.snap.new',
    'proptest-regressions',
    'proptest-regressions/module',
    'proptest-regressions/module/a.txt',
  ];
  const expected = [...filesOf(w), ...kept].sort();
  // The second run finds the files of the first.
  for (let round = 0; round < 2; round++) {
    const result = await w.tool(...RUN_SUITE);
    expect(verdictsIn(result), result.text).toEqual(all(probes, 'allowed'));
    expect(result.stderr).toContain('tests/snapshots/a.snap.new.test.js');
    expect(filesOf(w)).toEqual(expected);
  }
});

test('what a rule lets a test write stays', async ({ w }) => {
  w.suite({ ruled: write('out/deep/f'), own: write('own/deep/f') });
  w.configure(
    `${SWITCH}[tests.app]\npaths = [{ path = "out/deep", write = "allow" }, { path = "own/deep", own = "allow" }]`,
  );
  const { stderr } = succeeded(await w.tool('enforce', '--check', ...RUN_SUITE));
  expect(stderr).not.toContain('removed');
  expect(['out/deep/f', 'own/deep/f'].map((path) => readFileSync(join(w.app, path), 'utf8'))).toEqual([
    'x',
    'x',
  ]);
});

test('scratch-goes: the directories on the way to a rule keep nothing else', async ({ w }) => {
  const probes = {
    ruled: `${write('examples/out/f')}; ${write('own/deep/f')}`,
    beside: `${write('examples/other/f')}; ${write('own/other')}; UnixListener::bind("own/socket")?`,
    obeyed: write('examples/planted.rs'),
    locked: 'fs::set_permissions("own", fs::Permissions::from_mode(0o755))?',
  };
  w.suite(probes);
  w.configure(
    `${SWITCH}[tests.app]\npaths = [{ path = "examples/out", write = "allow" }, { path = "own/deep", own = "allow" }]`,
  );
  const verdicts = verdictsIn(await w.tool(...RUN_SUITE));
  expect(['examples', 'own'].map((name) => readdirSync(join(w.app, name)))).toEqual([['out'], ['deep']]);
  expect(verdicts).toEqual({ ruled: 'allowed', beside: 'allowed', obeyed: 'refused', locked: 'refused' });
  expect(verdictsIn(await w.cargo(...RUN_SUITE))).toEqual(all(probes, 'allowed'));
});

test.for(['its launcher', 'the whole run'])(
  'scratch-goes: also when %s is killed, and a file that the user has put at a scratch name stays',
  async (victim, { w }) => {
    w.suite({
      made: `${write('left/f')}; ${write('notes')}; fs::remove_file("notes")?;
        for name in 0..300 { fs::write(format!("left/{name}"), "")? }
        eprintln!("launcher {}", std::os::unix::process::parent_id());
        // The broker gives a directory another name while it looks at what would move.
        while fs::rename("left", env::temp_dir().join("left")).is_err() {}`,
    });
    // With TMPDIR on another mount, the stand-ins for the test's programs wait in the build directory.
    w.env.TMPDIR = mkdtempSync('/dev/shm/scratch-');
    w.cleanups.push(() => rmSync(w.env.TMPDIR, { recursive: true, force: true }));
    const left = () =>
      [w.app, join(w.app, 'target')]
        .flatMap((directory) => readdirSync(directory))
        .filter((name) => /^(?:left|\.cargo-sandbox-\d)/.test(name));
    w.configure(SWITCH);
    const { child, output, done } = w.start([TOOL, ...RUN_SUITE], { detached: true });
    await vi.waitUntil(() => /launcher \d+\n/.test(output.stderr), { timeout: 100_000 });
    expect(left().length).toBeGreaterThan(1);
    const notes = w.file(join(w.app, 'notes'));
    process.kill(
      victim === 'its launcher' ? Number(/launcher (\d+)/.exec(output.stderr)[1]) : -child.pid,
      'SIGKILL',
    );
    await done;
    await expect.poll(left, { timeout: 30_000 }).toEqual([]);
    expect(existsSync(notes)).toBe(true);
  },
);
