/** A denial in a test says whose code made the call, and for which test. */
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { demangle } from '../../src/cargo/symbols/demangle.ts';
import { lit, needs, readTrace, succeeded, test } from '../support/world.ts';

const FILES = [
  'direct',
  'thread',
  'ctor',
  'child',
  'forked',
  'orphan',
  'compiled',
  'helped',
  'generic',
  'method',
  'plain',
];
const NOSY = '`nosy-pkg v0.1.0`';
const LONG = 'tests::has_a_name_that_the_kernel_cuts_short';

/** Gives `app` tests that each have `nosy` read one private file, in a way of its own. */
function nosyWorld(w) {
  for (const name of [...FILES, 'doc']) w.file(`private/${name}`);
  const path = (name) => lit(join(w.home, 'private', name));
  const read = (name) => `let _ = std::hint::black_box(std::fs::read(${path(name)}));`;
  const helper = `pub struct File;
    #[inline(never)] pub fn read(path: &str) -> bool { std::hint::black_box(std::fs::read(path)).is_ok() }`;
  w.crate('deps/helper', 'helper', { 'src/lib.rs': helper });
  const nosy = `use std::{os::unix::process::CommandExt, process::{Command, Stdio}};
    #[inline(never)] pub fn init() { ${read('direct')} }
    #[inline(never)] pub fn doc() { ${read('doc')} }
    #[inline(never)] pub fn in_thread() {
      std::thread::spawn(|| std::thread::spawn(|| { ${read('thread')} }).join()).join().unwrap().unwrap();
    }
    extern "C" fn early() { ${read('ctor')} }
    #[used] #[link_section = ".init_array"] static EARLY: extern "C" fn() = early;
    #[inline(never)] pub fn child() { Command::new("sh").args(["-c", "cat $0; :", ${path('child')}]).output().unwrap(); }
    #[inline(never)] pub fn forked() {
      unsafe { Command::new("cat").arg(${path('forked')}).pre_exec(|| Ok(())).output().unwrap(); }
    }
    #[inline(never)] pub fn orphan() {
      let script = "(while kill -0 $$; do sleep 0.01; done; cat $0) 2>/dev/null &";
      let mut shell = Command::new("sh").args(["-c", script, ${path('orphan')}]).stdout(Stdio::piped()).spawn().unwrap();
      shell.wait().unwrap();
      shell.wait_with_output().unwrap();
    }
    #[inline(never)] pub fn compiled() {
      Command::new(std::path::Path::new(env!("CARGO")).with_file_name("rustc")).arg(${path('compiled')}).output().unwrap();
    }
    #[inline(never)] pub fn helped() { std::hint::black_box(helper::read(${path('helped')})); }
    #[inline(never)] pub fn generic<T>(_: T) { ${read('generic')} }
    pub trait Peek { fn peek(&self); }
    impl Peek for helper::File { #[inline(never)] fn peek(&self) { ${read('method')} } }
    #[no_mangle] #[inline(never)] pub extern "C" fn plain_name() { ${read('plain')} }`;
  const manifest = '[lib]\nname = "nosy"\n[dependencies]\nhelper = { path = "../helper" }\n';
  w.crate('deps/nosy', 'nosy-pkg', { 'src/lib.rs': nosy }, manifest);
  const lib = `/// \`\`\`\n/// nosy::doc();\n/// \`\`\`\npub fn documented() {}
    #[cfg(test)] mod tests {
      #[test] fn adds() { nosy::init() }
      #[test] fn threads() { nosy::in_thread() }
      #[test] fn child() { nosy::child() }
      #[test] fn forked() { nosy::forked() }
      #[test] fn orphan() { nosy::orphan() }
      #[test] fn compiled() { nosy::compiled() }
      #[test] fn ${LONG.slice('tests::'.length)}() { nosy::helped() }
      #[test] fn generic() { nosy::generic(1) }
      #[test] fn method() { nosy::Peek::peek(&helper::File) }
      #[test] fn plain() { nosy::plain_name() }
    }`;
  const dependencies = `nosy-pkg = { path = "../../deps/nosy" }\nhelper = { path = "../../deps/helper" }`;
  w.crate(w.app, 'app', { 'src/lib.rs': lib }, `[dependencies]\n${dependencies}\n`);
  w.configure('confine = ["tests"]');
}

/** Gives the lines that follow each private file in a report or a table. */
function namesIn({ text }) {
  const found = text.matchAll(/~\/private\/(\w+).*\n((?: +(?:by|called by|on a|in a) .*\n)*)/g);
  return Object.fromEntries(
    [...found].map(([, file, lines]) => [file, lines.trim().split(/\n +/).join('; ')]),
  );
}

const NAMES = {
  direct: `by ${NOSY}, in nosy::init, called from tests::adds`,
  thread: `by ${NOSY}, in nosy::in_thread, called from tests::threads`,
  ctor: `by ${NOSY}, in nosy::early, before or after \`main\``,
  child: `in a process started by ${NOSY}, in nosy::child, called from tests::child`,
  forked: `in a process started by ${NOSY}, in nosy::forked, called from tests::forked`,
  orphan: `in a process started by ${NOSY}, in nosy::orphan, called from tests::orphan`,
  compiled: `in a process started by ${NOSY}, in nosy::compiled, called from tests::compiled`,
  helped: `by \`helper v0.1.0\`, in helper::read; called by ${NOSY}, in nosy::helped, called from ${LONG}`,
  generic: `by ${NOSY}, in nosy::generic, called from tests::generic`,
  method: `by ${NOSY}, in <helper::File as nosy::Peek>::peek, called from tests::method`,
  plain: `by ${NOSY}, in plain_name, called from tests::plain`,
};

test('a denial names the package, the function and the test, and an allowed access nothing', async ({
  w,
}) => {
  nosyWorld(w);
  expect(namesIn(await w.tool('test', '--lib'))).toEqual(NAMES);
  expect(namesIn(await w.tool('test', '--lib', '--', '--test-threads=1'))).toEqual(NAMES);
  expect(namesIn(await w.tool('status'))).toEqual(NAMES);
  w.configure('confine = ["tests"]\n[tests.app]\npaths = [{ path = "~/private", read = "allow" }]');
  expect(succeeded(await w.tool('test', '--lib')).stderr).not.toContain('denied');
});

test.for([
  ['--release', ['--release'], ''],
  ['--release and v0 mangling', ['--release'], '-Csymbol-mangling-version=v0'],
] as const)('the names hold with %s', async ([, options, flags], { w }) => {
  nosyWorld(w);
  w.env.RUSTFLAGS = flags;
  // An optimized closure may lie within the standard library's function, whose legacy symbol does not name it.
  const thread = expect.stringMatching(`by ${NOSY}, in nosy::in_thread, called from tests::threads$`);
  expect(namesIn(await w.tool('test', '--lib', ...options))).toEqual({ ...NAMES, thread });
});

test('the names hold under nextest', async ({ w, skip }) => {
  needs({ skip }, spawnSync('cargo-nextest', ['--version']).status === 0, 'cargo-nextest');
  nosyWorld(w);
  expect(namesIn(await w.tool('nextest', 'run', '--lib'))).toEqual(NAMES);
});

test.for(['2021', '2024'])('a doctest of edition %s is named as rustdoc names it', async (edition, { w }) => {
  nosyWorld(w);
  const manifest = join(w.app, 'Cargo.toml');
  w.file(manifest, readFileSync(manifest, 'utf8').replace('2021', edition));
  expect(namesIn(await w.tool('test', '--doc')).doc).toBe(
    `by ${NOSY}, in nosy::doc, called from src/lib.rs - documented (line 1)`,
  );
});

test('without symbols the code is said to be unknown', async ({ w }) => {
  nosyWorld(w);
  w.env.CARGO_PROFILE_DEV_STRIP = 'symbols';
  const unknown = 'by unknown code, since the program has no symbols';
  expect(namesIn(await w.tool('test', '--lib'))).toEqual(
    Object.fromEntries(FILES.map((file) => [file, unknown])),
  );
});

test('two versions of a package are told apart, and the test itself is named where it acts', async ({
  w,
}) => {
  const read = (name) => `let _ = std::fs::read(${lit(w.file(`private/${name}`))});`;
  for (const [name, version] of Object.entries({ old: '1.0.0', new: '2.0.0' })) {
    w.file(`deps/${name}/Cargo.toml`, `[package]\nname = "twin"\nversion = "${version}"\nedition = "2021"\n`);
    w.file(`deps/${name}/src/lib.rs`, `pub fn go() { hidden() } fn hidden() { ${read(name)} }`);
  }
  const dependencies = ['old', 'new'].map(
    (name) => `${name} = { package = "twin", path = "../../deps/${name}" }\n`,
  );
  const tests = ['a', 'b', 'c', 'd', 'e'].map((name) => `#[test] fn ${name}() { old::go() }`).join('');
  const files = { 'tests/it.rs': `${tests} #[test] fn t() { new::go(); ${read('own')} }` };
  w.crate(w.app, 'app', files, `[dependencies]\n${dependencies.join('')}`);
  w.configure('confine = ["tests"]');
  expect(namesIn(await w.tool('test', '--test', 'it', '--', '--test-threads=1'))).toEqual({
    old: 'by `twin v1.0.0`, in twin::hidden, called from a, b, c and other tests',
    new: 'by `twin v2.0.0`, in twin::hidden, called from t',
    own: 'by `app v0.1.0`, in it::t, called from t',
  });
});

test.for(['ptrace', 'ebpf'])(
  'a trace of %s has the names, and so has each format',
  async (backend, { w, skip }) => {
    nosyWorld(w);
    const trace = join(w.root, 'trace.jsonl');
    const recorded = await w.tool('record', '--backend', backend, '--trace', trace, 'test', '--lib');
    needs({ skip }, backend === 'ptrace' || recorded.status !== 3, 'eBPF');
    succeeded(recorded);
    const culprit = {
      callers: [{ package: 'nosy-pkg', version: '0.1.0', function: 'nosy::init' }],
      test: 'tests::adds',
    };
    const isDirect = ({ target }) => target?.endsWith('private/direct');
    expect(readTrace(trace).find(isDirect).culprit).toEqual(culprit);

    const show = async (format) => succeeded(await w.tool('show', '--format', format, trace));
    const table = await show('table');
    expect(namesIn(table)).toEqual(NAMES);
    expect(table.stdout).toContain('app v0.1.0, tests');
    const actor = JSON.parse((await show('json')).stdout).packages.find(({ role }) => role === 'run');
    expect(actor.purpose).toBe('tests');
    expect(actor.accesses.find(isDirect).culprits).toEqual([culprit]);
    expect((await show('html')).stdout).toContain('in &#60;helper::File as nosy::Peek&#62;::peek');
    const { results } = JSON.parse((await show('sarif')).stdout).runs[0];
    const { message, properties } = results.find((result) => isDirect(result.properties));
    expect(message.text).toMatch(/^The tests of app v0.1.0 tried to read/);
    expect(message.text).toContain(NAMES.direct);
    expect(properties.culprits).toEqual([culprit]);
  },
);

test('names-are-text: a forged symbol is printed as text, and a damaged table changes no verdict', async ({
  w,
}) => {
  const read = `let _ = std::fs::read(${lit(w.file('private/own'))});`;
  const source = `fn forged_xxxx() { ${read} }
    #[test] fn inner() { forged_xxxx() }
    #[test] fn outer() {
      let mut bytes = std::fs::read(std::env::current_exe().unwrap()).unwrap();
      let word = |bytes: &[u8], at: usize| u64::from_le_bytes(bytes[at..at + 8].try_into().unwrap()) as usize;
      if std::env::var("DAMAGE").is_ok() {
        // Each section claims to be a table of symbols with no end.
        for at in (word(&bytes, 0x28)..bytes.len() - 63).step_by(64) {
          bytes[at + 4..at + 8].copy_from_slice(&2u32.to_le_bytes());
          bytes[at + 24..at + 32].fill(0);
          bytes[at + 32..at + 40].fill(0xff);
        }
      }
      for at in 0..bytes.len() - 11 {
        if bytes[at] == b'f' && &bytes[at..at + 11] == b"forged_xxxx" { bytes[at + 7..at + 11].copy_from_slice(b"\\x1b[2J") }
      }
      let copy = std::env::temp_dir().join("it");
      std::fs::write(&copy, bytes).unwrap();
      std::fs::set_permissions(&copy, std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
      assert!(std::process::Command::new(copy).arg("inner").status().unwrap().success());
    }`;
  w.file(join(w.app, 'tests/it.rs'), source);
  w.configure('confine = ["tests"]');
  const run = async () => succeeded(await w.tool('test', '--test', 'it', 'outer'));
  expect(namesIn(await run()).own).toBe('by `app v0.1.0`, in it::forged_\\u{1b}[2J, called from outer');
  w.env.DAMAGE = '1';
  expect(namesIn(await run()).own).toBe(
    'in a process started by `app v0.1.0`, in it::outer, called from outer',
  );
});

test('a symbol that doubles at each step is cut short, and one of C++ is left alone', () => {
  const digits = '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ';
  const backTo = (at) => `B${digits[Math.floor((at - 1) / 62)]}${digits[(at - 1) % 62]}_`;
  let [path, last] = ['INvC1a1fTuuE', 8];
  for (let step = 0; step < 60; step++) [path, last] = [`${path}T${backTo(last).repeat(2)}E`, path.length];
  expect(demangle(`_R${path}E`)).toMatch(/^a::f::<\(\(\), \(\)\), .{2000,2048}$/);
  expect(demangle('_ZN3art1fIiE17h05af221e174051e9E')).toBeUndefined();
  expect(demangle('_ZN3art1f17h05af221e174051e9E')).toBe('art::f');
});
