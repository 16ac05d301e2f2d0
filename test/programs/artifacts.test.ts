/** What a confined test may run and read in the target directory, and the directories in which its libraries build. */
import { existsSync, mkdirSync, readFileSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { ownProgram } from '../cargo/programs.ts';
import { RUN_SUITE, TOOL, lit, probe, succeeded, test, verdictsIn } from '../support/world.ts';

const SWITCH = 'confine = ["tests"]\n';
const runs = (program) => `ensure(Command::new(${program}).status()?.success())?`;

/** `own` is the test's fingerprint directory, as trybuild finds it, and `other` is the program's. */
const FINGERPRINTS = `
  let me = env::current_exe()?;
  let hash = me.to_str().unwrap().rsplit('-').next().unwrap();
  let all: Vec<PathBuf> = fs::read_dir("target/debug/.fingerprint")?.flatten().map(|entry| entry.path()).collect();
  #[allow(unused)] let own = all.iter().find(|path| path.to_str().unwrap().ends_with(hash)).unwrap();
  #[allow(unused)] let other = all.iter().find(|path| path.join("bin-app.json").exists()).unwrap();`;

test('a test starts the programs of a cold build, and one that is built while it runs', async ({ w }) => {
  w.file(join(w.app, 'examples/late.rs'), 'fn main() {}');
  w.suite({
    cold: runs('env!("CARGO_BIN_EXE_app")'),
    late: `eprintln!("waiting"); io::stdin().read_line(&mut String::new())?; ${runs('"target/release/examples/late"')}`,
  });
  w.configure(SWITCH);
  const fifo = join(w.root, 'go');
  succeeded(await w.run(['mkfifo', fifo]));
  const command = ['sh', '-c', 'exec "$@" <>"$0"', fifo, TOOL, 'enforce', '--check', ...RUN_SUITE];
  const { output, done } = w.start(command);
  await vi.waitUntil(() => output.stderr.includes('waiting'), { timeout: 100_000 });
  succeeded(await w.cargo('build', '--release', '--examples'));
  succeeded(await w.run(['sh', '-c', 'echo >"$0"', fifo]));
  expect(verdictsIn(succeeded(await done))).toEqual({ cold: 'allowed', late: 'allowed' });
});

test('a rule that closes an artifact holds, and the others still run', async ({ w }) => {
  w.file(join(w.app, 'src/bin/closed.rs'), 'fn main() {}');
  w.suite({ open: runs('env!("CARGO_BIN_EXE_app")'), closed: runs('env!("CARGO_BIN_EXE_closed")') });
  w.configure(`${SWITCH}[tests.app]\npaths = [{ path = "$PROFILE_DIR/closed", exec = "deny" }]`);
  expect(verdictsIn(await w.tool(...RUN_SUITE))).toEqual({ open: 'allowed', closed: 'refused' });
});

test('kernel-within-policy: a test reads the JSON of its own fingerprint, and no other file there', async ({
  w,
}) => {
  w.suite({
    own: `${FINGERPRINTS} fs::read_dir(own)?; fs::read(own.join("test-integration-test-it.json"))?`,
    variables: `${FINGERPRINTS} fs::read(own.join("dep-test-integration-test-it"))?`,
    other: `${FINGERPRINTS} fs::read(other.join("bin-app.json"))?`,
    // One thread swaps the path while the other's call is being judged.
    swapped: `${FINGERPRINTS}
      extern "C" { fn open(path: *const u8, flags: i32, ...) -> i32; }
      let closed = format!("{}\\0", other.join("bin-app.json").display());
      let inode = fs::metadata(other.join("bin-app.json"))?.ino();
      let path = closed.clone().leak().as_mut_ptr() as usize;
      std::thread::spawn(move || loop {
        for text in ["src/main.rs\\0", &closed[..12]] {
          for _ in 0..50 { unsafe { (path as *mut [u8; 12]).write_volatile(text.as_bytes().try_into().unwrap()) } }
        }
      });
      // The pauses let the other thread run on a busy machine too.
      let pause = |turn: &i32| if turn % 40 == 0 { std::thread::sleep(std::time::Duration::from_millis(2)) };
      ensure((0..4000).inspect(pause).any(|_| match unsafe { open(path as _, 0) } {
        -1 => false,
        fd => unsafe { <fs::File as std::os::fd::FromRawFd>::from_raw_fd(fd) }.metadata().unwrap().ino() == inode,
      }))?`,
  });
  w.configure(SWITCH);
  const closed = (verdict) => ({ own: 'allowed', variables: verdict, other: verdict, swapped: verdict });
  expect(verdictsIn(await w.tool(...RUN_SUITE))).toEqual(closed('refused'));
  expect(verdictsIn(await w.cargo(...RUN_SUITE))).toEqual(closed('allowed'));
});

function useLibrary(w, name) {
  w.depend(name, w.crate(`deps/${name}`, name, { 'src/lib.rs': '' }));
  w.configure(SWITCH);
}

test('caches-apart: what trybuild builds is confined, lasts, and is not found by a test that runs freely', async ({
  w,
}) => {
  useLibrary(w, 'trybuild');
  const key = w.file('.ssh/id_ed25519');
  const script = `fn main() { println!("cargo::warning=key={}", if std::fs::read(${lit(key)}).is_ok() { "allowed" } else { "refused" }) }`;
  w.suite({
    built: `let project = Path::new("target/tests/trybuild/app");
      if !project.exists() {
        fs::create_dir_all(project.join("src"))?;
        fs::write(project.join("Cargo.toml"), "[package]\\nname = \\"guest\\"\\nedition = \\"2021\\"\\n[workspace]")?;
        fs::write(project.join("src/main.rs"), "fn main() {}")?;
        fs::write(project.join("build.rs"), ${lit(script)})?;
      }
      ensure(Command::new(env!("CARGO")).args(["run", "--target-dir", ".."]).current_dir(project).status()?.success())?`,
  });
  const round = async (result) => ({
    ...verdictsIn(result),
    compiles: result.text.includes('Compiling guest'),
  });
  const rounds = [];
  for (const program of [TOOL, 'cargo', TOOL, 'cargo'])
    rounds.push(await round(await w.run([program, ...RUN_SUITE])));
  expect(rounds).toEqual([
    { built: 'allowed', key: 'refused', compiles: true },
    { built: 'allowed', key: 'allowed', compiles: true },
    { built: 'allowed', key: 'refused', compiles: false },
    { built: 'allowed', key: 'allowed', compiles: false },
  ]);
});

test('caches-apart: a killed run leaves nothing in its place, and the next gives the other tests theirs back', async ({
  w,
}) => {
  useLibrary(w, 'ui_test');
  const theirs = w.file(join(w.app, 'target/ui/theirs'));
  w.suite({
    planted: `ensure(!Path::new(${lit(theirs)}).exists())?; fs::write("target/ui/planted", "x")?;
      if env::var("STAY").is_ok() { eprintln!("waiting"); std::thread::sleep(std::time::Duration::MAX) }`,
  });
  const { child, output, done } = w.start([TOOL, ...RUN_SUITE], {
    detached: true,
    env: { ...w.env, STAY: '1' },
  });
  await vi.waitUntil(() => output.stderr.includes('waiting'), { timeout: 100_000 });
  // A second run shares the directory, and leaves it to the first.
  expect(verdictsIn(await w.tool(...RUN_SUITE))).toEqual({ planted: 'allowed' });
  expect(readdirSync(join(w.app, 'target/ui'))).toEqual(['planted']);
  process.kill(-child.pid, 'SIGKILL');
  await done;
  await vi.waitUntil(() => !existsSync(join(w.app, 'target/ui')), { timeout: 30_000 });
  expect(verdictsIn(await w.tool(...RUN_SUITE))).toEqual({ planted: 'allowed' });
  expect(readdirSync(join(w.app, 'target/ui'))).toEqual(['theirs']);
  expect(readFileSync(theirs, 'utf8')).toBe('private');
});

test("a link that an archive has put on the shelf shows a test no file of the user's", async ({ w }) => {
  useLibrary(w, 'ui_test');
  const shelf = join(w.app, 'target/.cargo-sandbox-tests/ui');
  w.suite({ named: `fs::read_dir(${lit(join(shelf, 'hunter2'))})?` });
  const marker = join(shelf, '.in-place');
  const verdicts = async () => {
    w.file(join(w.app, 'target/ui/brought'));
    return verdictsIn(await w.tool(...RUN_SUITE));
  };
  mkdirSync(shelf, { recursive: true });
  symlinkSync(w.file(join(w.home, '.cache/huggingface/token'), 'hunter2'), marker);
  expect(await verdicts()).not.toEqual({ named: 'allowed' });
  w.file(marker, 'hunter2');
  expect(await verdicts(), 'control').toEqual({ named: 'allowed' });
});

test("caches-apart: another test's scratch is not put aside for the tests that run freely", async ({ w }) => {
  const wait = (path) =>
    `while !Path::new(${lit(join(w.app, path))}).exists() { std::thread::sleep(std::time::Duration::from_millis(20)) }`;
  const suite = (body) => ({ 'tests/it.rs': `#[test] fn t() { eprintln!("{}", ${probe(body)}) }` });
  w.crate('deps/trybuild', 'trybuild', { 'src/lib.rs': '' });
  const builder = `fs::write("../target/tmp/begun", "")?; ${wait('target/tmp/ended')}`;
  const manifest = '[dependencies]\ntrybuild.path = "../../../deps/trybuild"';
  w.crate(join(w.app, 'builder'), 'builder', suite(builder), manifest);
  const planter = `fs::create_dir("target/tests")?; fs::write("target/tests/planted", "")?; ${wait('target/tmp/begun')}`;
  w.crate(w.app, 'app', suite(planter), '[workspace]\nmembers = ["builder"]');
  // This subcommand has the two tests overlap, as nextest can.
  const script = `#!/bin/sh
    cargo test -p app --test it -- --nocapture & planter=$!
    until test -e target/tests/planted; do sleep 0.1; done
    cargo test -p builder --test it -- --nocapture &
    wait $planter; touch target/tmp/ended; wait`;
  ownProgram(w, 'cargo-nextest', script);
  w.configure(SWITCH);
  const { text } = succeeded(await w.tool('nextest', 'run'));
  expect(text.match(/PROBE=allowed/g), text).toHaveLength(2);
  expect(existsSync(join(w.app, 'target/tests/planted'))).toBe(false);
});
