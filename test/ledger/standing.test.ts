/** A denial is said again for as long as Cargo uses the result that it went into. */
import { once } from 'node:events';
import { appendFileSync, readFileSync, readdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { expectQuiet, notesOf, readsNotes, reported } from '../cargo/nosy.ts';
import { answering } from '../support/terminal.ts';
import { TOOL, lit, readTrace, succeeded, test } from '../support/world.ts';

const MAY_READ = '[[build-scripts.dep.paths]]\npath = "~/notes.txt"\nread = "allow"\n';
const MAY_NOT_READ = MAY_READ.replace('allow', 'deny');
const isFresh = ({ stderr }) => !/Compiling|Checking|Documenting/.test(stderr);

const marksIn = (w) =>
  readdirSync(join(w.app, 'target'), { recursive: true, encoding: 'utf8' })
    .filter((path) => path.endsWith('/cargo-sandbox'))
    .map((path) => join(w.app, 'target', path));

/** What a CI service does between two jobs: the target directory goes through an archive, and the home is new. */
async function nextJob(w) {
  succeeded(await w.run(['sh', '-c', 'tar cf ../cache.tar target && rm -r target && tar xf ../cache.tar']));
  rmSync(join(w.cargoHome, 'cargo-sandbox'), { recursive: true });
}

test('denial-stands: a fresh build repeats it in the report, the trace, suggest and --check', async ({
  w,
}) => {
  w.script(readsNotes(w));
  w.macro(readsNotes(w), { tag: 'MACRO' });
  expect((await w.tool('check')).stderr).toContain('was denied 1 access\n  read  ~/notes.txt');

  const trace = join(w.root, 't.jsonl');
  const again = await w.tool('enforce', '--check', '--trace', trace, 'check');
  expect([again.status, isFresh(again), reported(again).length]).toEqual([1, true, 2]);
  expect(again.stderr).toContain('`dep v0.1.0` was denied 1 access in an earlier build');
  expect(again.stderr).toContain(`cargo-sandbox suggest ${trace}`);
  expect(readTrace(trace).filter(({ replayed }) => replayed)).toHaveLength(2);
  expect((await w.tool('suggest', '--check', trace)).status).toBe(1);

  expect(reported(await w.tool('check', '-p', 'dep'))).toHaveLength(1);
  expectQuiet(await w.tool('check', '-p', 'mac'));
  expectQuiet(await w.tool('metadata', '--format-version=1'));
  expect(isFresh(succeeded(await w.tool('check')))).toBe(true);
  succeeded(await w.tool('suggest', '--yes'));
  expectQuiet(await w.tool('enforce', '--check', 'check'));
  expect(isFresh(expectQuiet(await w.tool('check')))).toBe(true);
});

test('it ends with its cause: a mended script, or a dependency that is dropped', async ({ w }) => {
  w.script(readsNotes(w));
  w.script(readsNotes(w), { name: 'other' });
  expect(reported(await w.tool('check'))).toHaveLength(2);
  w.script('');
  delete w.dependencies['other'];
  w.writeApp();
  for (let round = 0; round < 2; round++) expectQuiet(await w.tool('enforce', '--check', 'check'));
});

test('a red job stays red on its cache, in a new home, and a green one builds nothing', async ({ w }) => {
  w.script(readsNotes(w));
  // The archive cuts times to seconds, and Cargo would take sources of the same second for newer than their results.
  const checkOut = 'git init && git add . && rm Cargo.toml && git checkout-index --all --force';
  succeeded(
    await w.run([
      'sh',
      '-c',
      `${checkOut} && find ~ -name .git -prune -o -type f -exec touch -d '1 hour ago' {} +`,
    ]),
  );
  const job = () => w.tool('enforce', '--check', 'check');
  expect((await job()).status).toBe(1);
  await nextJob(w);
  expect((await job()).status).toBe(1);

  w.configure(MAY_READ);
  succeeded(await job());
  await nextJob(w);
  const cached = expectQuiet(await job());
  expect([isFresh(cached), cached.stderr]).toEqual([true, expect.not.stringContaining('unconfined')]);
  await nextJob(w);
  w.configure('');
  expect((await job()).status).toBe(1);
});

test('a script cannot leave itself a note, and behave the second time', async ({ w }) => {
  w.script(`println!("cargo:rerun-if-changed=missing");
    let note = Path::new(&env::var("OUT_DIR").unwrap()).join("tried");
    if !note.exists() { fs::write(note, "")?; ${readsNotes(w)}; }`);
  const job = async () => (await w.tool('enforce', '--check', 'check', '-p', 'dep')).status;
  expect([await job(), await job()]).toEqual([1, 1]);
  await nextJob(w);
  expect(await job()).toBe(1);
});

test.for([
  ['a library with no hash in its name', 'build', '[lib]\ncrate-type = ["cdylib"]'],
  ['rustdoc', 'doc', ''],
])('it stands for %s, and ends with a rule', async ([, command, manifest], { w }) => {
  w.macro(readsNotes(w));
  rmSync(join(w.app, 'src/main.rs'));
  w.file(join(w.app, 'src/lib.rs'), 'mac::go!();');
  appendFileSync(join(w.app, 'Cargo.toml'), manifest);
  expect(reported(await w.tool(command))).toHaveLength(1);
  const again = await w.tool(command);
  expect([isFresh(again), reported(again).length]).toEqual([true, 1]);
  expectQuiet(await w.tool('build', '-p', 'mac'));
  w.configure(MAY_READ.replace('build-scripts.dep', 'proc-macros.mac'));
  expect(expectQuiet(await w.tool(command)).stderr).toContain('PROBE=allowed');
});

/** Makes `app` a `cdylib` that expands the macro, which rustdoc does not. The two have one fingerprint directory. */
function documentedLibrary(w) {
  w.macro(readsNotes(w));
  rmSync(join(w.app, 'src/main.rs'));
  w.file(join(w.app, 'src/lib.rs'), '#[cfg(not(doc))] mac::go!();');
  appendFileSync(join(w.app, 'Cargo.toml'), '[lib]\ncrate-type = ["cdylib"]');
}

test("documenting a library with no hash erases neither its denial nor plain Cargo's part", async ({ w }) => {
  documentedLibrary(w);
  const checkAfterDoc = async () => {
    succeeded(await w.tool('doc', '--no-deps'));
    return (await w.tool('enforce', '--check', 'build')).status;
  };
  expect(reported(await w.tool('build'))).toHaveLength(1);
  expect(await checkAfterDoc()).toBe(1);
  w.configure(MAY_READ.replace('build-scripts.dep', 'proc-macros.mac'));
  expect(await checkAfterDoc()).toBe(0);
  expect(isFresh(expectQuiet(await w.tool('enforce', '--check', 'build')))).toBe(true);

  w.configure('');
  succeeded(await w.cargo('clean', '-p', 'app'));
  succeeded(await w.cargo('build'));
  expect(await checkAfterDoc()).toBe(1);
});

test('a library with no hash goes with its rule, after a rustdoc that failed', async ({ w }) => {
  documentedLibrary(w);
  appendFileSync(join(w.app, 'src/lib.rs'), '#[cfg(doc)] compile_error!("no");');
  w.configure(MAY_READ.replace('build-scripts.dep', 'proc-macros.mac'));
  expect((await w.tool('build')).stderr).toContain('PROBE=allowed');
  expect((await w.tool('doc', '--no-deps')).status).toBe(101);
  succeeded(await w.tool('build'));
  w.configure('');
  expect((await w.tool('build')).stderr).toContain('PROBE=refused');
});

test("it stands for one of a package's rustdocs, and ends with its cause", async ({ w }) => {
  w.macro(readsNotes(w));
  for (const name of ['a', 'z']) w.file(join(w.app, `src/bin/${name}.rs`), 'fn main() {}');
  const job = () => w.tool('enforce', '--check', 'doc', '--no-deps', '-j1');
  expect([(await job()).status, (await job()).status]).toEqual([1, 1]);
  w.file(join(w.app, 'src/main.rs'), 'fn main() {}');
  expectQuiet(await job());
  expect(isFresh(expectQuiet(await job()))).toBe(true);
});

test('erasing what lies in the build directory does not end it, and a script cannot', async ({ w }) => {
  const erases = `let marks = Path::new(&env::var("OUT_DIR").unwrap()).join("../../../.fingerprint");
    ensure(fs::remove_dir_all(marks).is_ok() | fs::remove_dir_all(${lit(join(w.cargoHome, 'cargo-sandbox'))}).is_ok())?`;
  w.script(`let _ = (|| -> io::Result<()> { ${readsNotes(w)}; Ok(()) })(); ${erases}`);
  w.file('.cargo/cargo-sandbox/kept', '');
  expect((await w.tool('check')).stderr).toContain('PROBE=refused');
  expect(marksIn(w).length).toBeGreaterThan(0);
  for (const mark of marksIn(w)) rmSync(mark);
  expect(reported(await w.tool('check'))).toContain(`read ${notesOf(w)}`);
});

test('it is recorded before the program starts', async ({ w }) => {
  w.main = 'fn main() { eprintln!("STARTED"); loop { std::thread::park() } }';
  w.script(readsNotes(w));
  const running = w.start([TOOL, 'run']);
  w.cleanups.push(() => running.child.kill() && running.done);
  await expect.poll(() => running.output.stderr, { timeout: 120_000 }).toContain('STARTED');
  expect(running.output.stderr).toContain('or `cargo-sandbox learn --confined`');
  const beside = await w.tool('build');
  expect([isFresh(beside), reported(beside)]).toEqual([true, [`read ${notesOf(w)}`]]);
  w.configure(MAY_READ);
  expect((await w.tool('check')).stderr).toContain('PROBE=allowed');
});

test.for([
  ['a table that freed it', '[build-scripts.dep]\ndefault = "allow"\n', ''],
  ['a rule for every unit', MAY_READ.replace('build-scripts.dep.', ''), ''],
  ['a part of its rule', MAY_READ, MAY_READ + MAY_NOT_READ],
  ["its rule's place behind a deny", MAY_NOT_READ + MAY_READ, MAY_READ + MAY_NOT_READ],
])('taking away %s runs the script again', async ([, before, after], { w }) => {
  w.script(readsNotes(w));
  w.configure(before);
  expect((await w.tool('check', '-p', 'dep')).stderr).toContain('PROBE=allowed');
  w.configure(after);
  expect((await w.tool('check', '-p', 'dep')).stderr).toContain('PROBE=refused');
});

test("a macro's first table, which takes away a rule for every unit, runs the macro again", async ({ w }) => {
  w.macro(readsNotes(w));
  const forAll = MAY_READ.replace('build-scripts.dep.', '');
  w.configure(forAll);
  expect((await w.tool('check')).stderr).toContain('PROBE=allowed');
  w.configure(forAll + MAY_NOT_READ.replace('build-scripts.dep', 'proc-macros.mac'));
  expect((await w.tool('check')).stderr).toContain('PROBE=refused');
});

test('a script does not find what it kept under a rule that is gone, nor under --check what it kept unconfined', async ({
  w,
}) => {
  w.script(`let kept = Path::new(&env::var("OUT_DIR").unwrap()).join("kept");
    if !kept.exists() { fs::write(kept, ${readsNotes(w)})?; }`);
  const check = ['check', '-p', 'dep'];
  w.configure(MAY_READ);
  expect((await w.tool(...check)).stderr).toContain('PROBE=allowed');
  w.configure('');
  expect((await w.tool(...check)).stderr).toContain('PROBE=refused');
  w.clean();
  expect((await w.cargo(...check)).stderr).toContain('PROBE=allowed');
  expect((await w.tool('enforce', '--check', ...check)).status).toBe(1);
});

test.for(['fails', 'is killed'])('nor does it find what it kept in a run that %s', async (how, { w }) => {
  w.script(`let kept = Path::new(&env::var("OUT_DIR").unwrap()).join("kept");
    if !kept.exists() { fs::write(kept, ${readsNotes(w)})?; }
    if env::var("END").is_ok_and(|end| end == "fails") { exit(1) }
    while env::var("END").is_ok() { std::thread::park() }`);
  const check = ['check', '-p', 'dep'];
  const hasKept = () => readdirSync(w.app, { recursive: true }).join().includes('/kept');
  const cutShort = async (program) => {
    const running = w.start([program, ...check], { env: { ...w.env, END: how } });
    await expect.poll(hasKept, { timeout: 120_000 }).toBe(true);
    if (how === 'is killed') running.child.kill('SIGKILL');
    await running.done;
  };
  w.configure(MAY_READ);
  await cutShort(TOOL);
  w.configure('');
  expect((await w.tool(...check)).stderr).toContain('PROBE=refused');
  if (how === 'is killed') return;
  w.clean();
  await cutShort('cargo');
  expect((await w.tool('enforce', '--check', ...check)).status).toBe(1);
});

test("the user's own deny takes one line, with its place, and passes --check", async ({ w }) => {
  w.script(readsNotes(w));
  w.configure(`# Never.\n${MAY_NOT_READ}`);
  for (let round = 0; round < 2; round++) {
    const { stderr } = succeeded(await w.tool('enforce', '--check', 'check'));
    expect(stderr).toContain(
      'note: the build script of `dep v0.1.0` was denied read ~/notes.txt, as ~/.cargo/cargo-sandbox.toml:2 says\n',
    );
    expect(stderr).not.toMatch(/suggest|help:/);
  }
});

test('what plain Cargo built is named until a terminal has shown it, and --check does not take it on trust', async ({
  w,
}) => {
  w.script(readsNotes(w));
  succeeded(await w.cargo('check'));
  const first = await w.tool('check');
  expect(first.stderr).toContain(
    'reuses 2 packages that were built unconfined, with the build script of `dep`',
  );
  expect(isFresh(first)).toBe(true);
  expect((await answering(w, [], 'check')).stdout).toContain('built unconfined');
  expect((await w.tool('check')).stderr).not.toContain('unconfined');
  expect((await w.tool('check', '--all-targets')).stderr).not.toContain('unconfined');
  expect((await w.tool('enforce', '--check', 'check')).status).toBe(1);
});

test('that a script ran unconfined is still said once its result is replaced, and stays in status', async ({
  w,
}) => {
  w.script(readsNotes(w));
  const check = ['check', '-p', 'dep'];
  succeeded(await w.cargo(...check));
  w.file('deps/dep/src/lib.rs', '// An edit.');
  expect((await w.tool('-q', ...check)).stderr).toContain('was denied');
  const note = 'the build script of `dep` ran unconfined';
  expect((await w.tool(...check)).stderr).toContain(note);
  expect((await answering(w, [], ...check)).stdout).toContain(note);
  expect((await w.tool(...check)).stderr).not.toContain('unconfined');
  expect((await w.tool('status')).stdout).toContain(`unconfined  ${note}`);
  w.clean();
  expect((await w.tool('status')).stdout).not.toContain(note);
});

test('--check refuses a result behind a link inside the build directory', async ({ w }) => {
  w.script(readsNotes(w));
  succeeded(await w.cargo('check'));
  succeeded(await w.tool('trust', '--yes'));
  succeeded(await w.run(['sh', '-c', 'mv target/debug ../moved && ln -s ../../moved target/debug']));
  expect(await w.tool('enforce', '--check', 'check')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('a symlink inside the build directory'),
  });
  succeeded(await w.run(['sh', '-c', 'rm target/debug && mv ../moved target/debug']));
  expect((await w.tool('enforce', '--check', 'check')).status).toBe(1);
});

test('a script that a config overrides is not said to have run unconfined', async ({ w }) => {
  w.script(readsNotes(w), { manifest: 'links = "z"' });
  const host = /^host: (.*)$/m.exec(succeeded(await w.cargo('-vV')).stdout)?.[1];
  w.file('.cargo/config.toml', `[target.${host}.z]\nrustc-cfg = ["a"]\n`);
  expect(expectQuiet(await w.tool('check')).stderr).not.toContain('PROBE');
  expect(expectQuiet(await w.tool('check')).stderr).not.toContain('unconfined');
  expect(isFresh(expectQuiet(await w.tool('enforce', '--check', 'check')))).toBe(true);
});

test('nor does --check take what another Cargo is still building: it waits', async ({ w }) => {
  w.script(readsNotes(w));
  const check = ['check', '-p', 'dep'];
  succeeded(await w.cargo(...check));
  const holds = 'exec 9>target/debug/.cargo-lock; flock 9; echo held; exec sleep 600';
  const other = w.start(['sh', '-c', holds]);
  w.cleanups.push(() => other.child.kill());
  await once(other.child.stdout, 'data');
  const checking = w.start([TOOL, 'enforce', '--check', ...check]);
  await once(checking.child.stderr, 'data');
  other.child.kill();
  expect(await checking.done).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/Blocking waiting for file lock[^]*PROBE=refused/),
  });
});

test('a run that is killed after the denial leaves it to be met again', async ({ w }) => {
  w.script(readsNotes(w));
  const running = await holdingBuilds(w)();
  running.child.kill('SIGKILL');
  await running.done;
  rmSync(join(w.app, 'hold'));
  expect(reported(await w.tool('check'))).toContain(`read ${notesOf(w)}`);
});

test("the first release's list of denied units has them run again", async ({ w }) => {
  w.script(readsNotes(w));
  succeeded(await w.cargo('check', '-p', 'dep'));
  const units = readdirSync(join(w.app, 'target/debug/.fingerprint'));
  const listed = units.map((name) => ({ fingerprint: `/debug/.fingerprint/${name}` }));
  w.file('code/app/target/.cargo-sandbox-refused.json', JSON.stringify(listed));
  expect(reported(await w.tool('check', '-p', 'dep'))).toHaveLength(1);
});

/** Makes `app`'s own script wait while the file `hold` is there. Gives a function that starts a build and waits for that. */
function holdingBuilds(w) {
  w.file(
    'code/app/build.rs',
    `fn main() { println!("cargo:rerun-if-changed=build.rs");
      std::fs::write(std::env::var("OUT_DIR").unwrap() + "/began", "").unwrap();
      while std::path::Path::new("hold").exists() { std::thread::sleep(std::time::Duration::from_millis(10)) } }`,
  );
  appendFileSync(
    join(w.app, 'Cargo.toml'),
    `[build-dependencies]\ndep = { path = ${lit(w.dependencies['dep'])} }\n`,
  );
  w.file('code/app/target/CACHEDIR.TAG');
  return async () => {
    w.file('code/app/hold');
    const running = w.start([TOOL, 'check']);
    const hasBegun = () => readdirSync(join(w.app, 'target'), { recursive: true }).join().includes('/began');
    await expect.poll(hasBegun, { timeout: 120_000 }).toBe(true);
    return running;
  };
}

test("a killed build's results are known for what they are, and go with their rule", async ({ w }) => {
  w.script(readsNotes(w));
  w.configure(MAY_READ);
  const running = await holdingBuilds(w)();
  running.child.kill('SIGKILL');
  expect((await running.done).stderr).toContain('PROBE=allowed');
  rmSync(join(w.app, 'hold'));
  w.configure('');
  expect((await w.tool('check')).stderr).toSatisfy(
    (said) => said.includes('PROBE=refused') && !said.includes('unconfined'),
  );
});

test('a build that waits for the lock does not reuse what the other made with a rule that is gone', async ({
  w,
}) => {
  w.script(readsNotes(w));
  w.configure(MAY_READ);
  const first = await holdingBuilds(w)();
  w.configure('');
  const second = w.start([TOOL, 'check']);
  await expect.poll(() => second.output.stderr, { timeout: 120_000 }).toContain('Blocking');
  rmSync(join(w.app, 'hold'));
  expect(succeeded(await first.done).stderr).toContain('PROBE=allowed');
  expect(succeeded(await second.done).stderr).toContain('PROBE=refused');
});

test('a quiet build leaves it to the next to say what plain Cargo built', async ({ w }) => {
  w.script('');
  succeeded(await w.cargo('check'));
  const said = [];
  for (const words of [['-q'], ['-q'], []])
    said.push((await w.tool('check', ...words)).stderr.includes('unconfined'));
  expect(said).toEqual([false, false, true]);
});

test('a Cargo whose fingerprints cannot be followed is named', async ({ w }) => {
  // This copy opens its files by another function of libc.
  const real = succeeded(await w.run(['sh', '-c', 'rustup which cargo || command -v cargo'])).stdout.trim();
  const patched = readFileSync(real, 'latin1').replaceAll('\0open64\0', '\0__open\0');
  w.env.PATH = `${dirname(w.file('own/cargo', Buffer.from(patched, 'latin1'), 0o755))}:${w.env.PATH}`;
  expect(await w.tool('check')).toMatchObject({
    status: 3,
    stderr: expect.stringContaining('cannot follow'),
  });
});
