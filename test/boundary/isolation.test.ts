/** INVARIANT(macro-keeps-its-rule): an isolated macro has its table, and the compiler and its other macros do not. */
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect } from 'vitest';
import { ROOT, type World, lit, needs, probe, readTrace, succeeded, test } from '../support/world.ts';
import { onBothBackends } from '../tracer/backends.ts';

const NOTES = 'paths = [{ path = "~/notes.txt", read = "allow" }]';
const table = (isolate, name = 'granted') =>
  `[proc-macros.${name}]\n${isolate ? 'isolate = true\n' : ''}${NOTES}\n`;
const verdicts = ({ text }) => [...new Set(text.match(/\b[A-Z]+=(?:allowed|refused)/g))].sort().join(' ');

/** Two macros that both try to read the notes. */
function neighbours(w: World, options = {}) {
  const read = `fs::read(${lit(w.file('notes.txt'))})?`;
  w.macro(read, { name: 'granted', tag: 'GRANTED', ...options });
  w.macro(read, { name: 'other', tag: 'OTHER' });
}

/** A macro whose body gives the text that it expands to. */
function expanding(w: World, name, body) {
  const lib = `#[proc_macro] pub fn go(_: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let text: String = { ${body} }; text.parse().unwrap() }`;
  w.depend(
    name,
    w.crate(`deps/${name}`, name, { 'src/lib.rs': lib }, '[lib]\nproc-macro = true\n'),
    `${name}::go!();\n`,
  );
}

const touch = (w) => w.depend(...Object.entries(w.dependencies)[0], '\n');

describe('an isolated macro alone gets its table', () => {
  test('and without `isolate` the whole compiler does', async ({ w }) => {
    neighbours(w);
    w.configure(table(false));
    expect(verdicts(succeeded(await w.tool('check')))).toBe('GRANTED=allowed OTHER=allowed');

    w.configure(table(true));
    for (const command of ['check', 'build', 'doc']) {
      touch(w);
      const result = succeeded(await w.tool(command));
      expect(verdicts(result), command).toBe('GRANTED=allowed OTHER=refused');
      expect(result.stderr).toContain('the macro `other`, expanding in `app v0.1.0`, was denied');
    }
    expect(succeeded(await w.tool('explain', 'granted')).stdout).toMatch(/process +its own, which alone/);
  });

  test('under clippy', async ({ w, skip }) => {
    needs({ skip }, (await w.cargo('clippy', '--version')).status === 0, 'clippy');
    neighbours(w);
    w.configure(table(true));
    expect(verdicts(succeeded(await w.tool('clippy')))).toBe('GRANTED=allowed OTHER=refused');
  });

  test("with the distribution's compiler, and with a table for the package that re-exports it", async ({
    w,
    skip,
  }) => {
    needs({ skip }, existsSync('/usr/bin/cargo'), "the distribution's Cargo");
    w.env.PATH = `/usr/bin:/bin:${dirname(process.execPath)}`;
    neighbours(w, { facade: 'front' });
    w.configure(table(true, 'front'));
    expect(verdicts(succeeded(await w.tool('build')))).toBe('GRANTED=allowed OTHER=refused');
  });

  test('with a nightly compiler, in the other layout', async ({ w, skip }) => {
    w.env.RUSTUP_AUTO_INSTALL = '0';
    needs({ skip }, (await w.cargo('+nightly', '-V')).status === 0, 'a nightly toolchain');
    Object.assign(w.env, { RUSTUP_TOOLCHAIN: 'nightly', CARGO_UNSTABLE_BUILD_DIR_NEW_LAYOUT: 'true' });
    neighbours(w);
    w.configure(table(true));
    expect(verdicts(succeeded(await w.tool('build')))).toBe('GRANTED=allowed OTHER=refused');
  });

  test('in a doctest that is confined', async ({ w }) => {
    neighbours(w);
    w.file(join(w.app, 'src/lib.rs'), '//! ```\n//! granted::go!(); other::go!();\n//! ```\n');
    w.configure(`${table(true)}[run]\ndefault = "deny"`);
    expect(verdicts(succeeded(await w.tool('test', '--doc', '--', '--nocapture')))).toBe(
      'GRANTED=allowed OTHER=refused',
    );
  });

  test('whether that frees the macro or confines it', async ({ w }) => {
    neighbours(w);
    w.configure('[proc-macros.granted]\nisolate = true\ndefault = "allow"');
    expect(verdicts(succeeded(await w.tool('check')))).toBe('GRANTED=allowed OTHER=refused');
    w.configure('global = "allow"\n[proc-macros.granted]\nisolate = true\ndefault = "deny"');
    touch(w);
    expect(verdicts(succeeded(await w.tool('check')))).toBe('GRANTED=refused OTHER=allowed');
  });

  test('from an installation whose path the loader cannot spell', async ({ w }) => {
    const copy = join(w.root, 'my tools: here');
    for (const part of ['bin', 'dist', 'policies', 'package.json'])
      cpSync(join(ROOT, part), join(copy, part), { recursive: true });
    neighbours(w);
    w.configure(table(true));
    expect(verdicts(succeeded(await w.run([join(copy, 'bin/cargo-sandbox'), 'check'])))).toBe(
      'GRANTED=allowed OTHER=refused',
    );
  });
});

test("another macro cannot reach an isolated one's secret, memory, process or temporary files", async ({
  w,
}) => {
  w.env.API_TOKEN = 'canary';
  expanding(
    w,
    'granted',
    `let scratch = std::env::temp_dir().join("scratch"); std::fs::write(&scratch, "").unwrap();
     eprintln!("{}", ${probe('ensure(env::var("API_TOKEN").is_ok())?', 'GRANTED')});
     format!("other::at!({} {:?}); const _: &str = include_str!({:?});", std::process::id(), scratch, scratch)`,
  );
  const attempts = {
    TOKEN: 'ensure(env::var("API_TOKEN").is_ok())?',
    ENVIRON: 'ensure(fs::read_to_string(format!("/proc/{pid}/environ"))?.contains("canary"))?',
    SIGNAL: 'ensure(unsafe { kill(pid.parse().unwrap(), 18) } == 0)?',
    SCRATCH: 'fs::write(scratch.trim_matches(\'"\'), "")?',
  };
  const lib = `extern "C" { fn kill(pid: i32, signal: i32) -> i32; }
    #[proc_macro] pub fn at(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
      let words: Vec<String> = input.into_iter().map(|word| word.to_string()).collect();
      let (pid, scratch) = (&words[0], &words[1]);
      ${Object.entries(attempts)
        .map(([tag, body]) => `eprintln!("{}", ${probe(body, tag)});`)
        .join('')} Default::default() }`;
  w.depend('other', w.crate('deps/other', 'other', { 'src/lib.rs': lib }, '[lib]\nproc-macro = true\n'));

  w.configure('[proc-macros.granted]\nenv = ["API_TOKEN"]');
  expect(verdicts(succeeded(await w.tool('check')))).not.toContain('refused');
  w.configure('[proc-macros.granted]\nisolate = true\nenv = ["API_TOKEN"]');
  touch(w);
  expect(verdicts(succeeded(await w.tool('check')))).toBe(
    'ENVIRON=refused GRANTED=allowed SCRATCH=refused SIGNAL=refused TOKEN=refused',
  );
});

test('a denial names an isolated macro by its process, even where no stack would', async ({ w }) => {
  // The child outlives the call that started it, and its parent.
  const orphan = `(sleep 0.2; cat ${w.file('diary.txt')}; touch "$TMPDIR/done") &`;
  w.macro(
    `Command::new("sh").args(["-c", ${lit(orphan)}]).status()?;
     while !env::temp_dir().join("done").exists() { std::thread::sleep(std::time::Duration::from_millis(20)) }`,
    { name: 'granted' },
  );
  w.configure(table(true));
  expect(succeeded(await w.tool('check')).stderr).toMatch(
    /the macro `granted`, expanding in .*\n +read +.*diary.txt +\(cat\)/,
  );
});

test('a variable that a macro sets stays in its process, and a crate that asks for it is told so', async ({
  w,
}) => {
  w.macro('env::set_var("ASKED", "canary"); env::set_var("UNASKED", "canary")', { name: 'granted' });
  w.depend('granted', w.dependencies.granted, 'const _: &str = env!("ASKED");');
  w.configure(table(true));
  const { status, stderr } = await w.tool('check');
  expect(status).toBe(101);
  expect(stderr).toMatch(/`granted` set the variable `ASKED`.*\nhelp: put `isolate = false`/);
  expect(stderr).not.toMatch(/UNASKED|canary/);
  w.configure(table(false));
  succeeded(await w.tool('check'));
});

test('`learn` does not isolate a macro that sets a variable for `env!`', async ({ w }) => {
  w.macro(`env::set_var("ASKED", fs::read_to_string(${lit(w.file('notes.txt'))})?)`, { name: 'granted' });
  w.depend('granted', w.dependencies.granted, 'const _: &str = env!("ASKED");');
  succeeded(await w.learn());
  expect(w.config()['proc-macros'].granted.isolate).toBe(false);
  succeeded(await w.tool('check'));
  w.configure(table(false));
  expect(succeeded(await w.learn()).stdout).toBe('');
});

test('a crash of the macro fails the build, and names it', async ({ w }) => {
  w.macro('if true { abort() }', { name: 'granted' });
  w.configure(table(true));
  expect(await w.tool('check')).toMatchObject({
    status: 101,
    stderr: expect.stringContaining('the isolated macro `granted::go` was killed by signal 6'),
  });
});

/** The macro reads one file, and its output has the compiler read another. */
function including(w: World) {
  const [read, included] = [w.file('data/read.txt'), w.file('data/included.txt')];
  expanding(
    w,
    'granted',
    `std::fs::read(${lit(read)}).unwrap(); ${lit(`const _: &str = include_str!(${lit(included)});`)}.into()`,
  );
}

onBothBackends((backend, needsBackend) => {
  test('`learn` isolates a new table, and gives the compiler what the output includes', async ({
    w,
    skip,
  }) => {
    needsBackend({ skip });
    including(w);
    succeeded(await w.learn('--backend', backend));
    expect(w.config()).toMatchObject({
      'proc-macros': { granted: { isolate: true, paths: [{ path: '~/data/read.txt' }] } },
      crates: { app: { paths: [{ path: '~/data/included.txt' }] } },
    });
    expect(succeeded(await w.tool('check')).stderr).not.toContain('denied');

    const reads = (await w.record(backend)).filter(({ target }) => target?.includes('/data/'));
    expect(reads.map(({ macro }) => macro).sort()).toEqual(['granted', undefined]);
    const pruned = succeeded(await w.tool('suggest', '--check', '--prune', join(w.root, 'trace.jsonl')));
    expect(pruned.stderr).toContain('no rule is missing');
  });
});

test('`learn` offers to isolate an old table, with the rule that the compiler then needs', async ({ w }) => {
  including(w);
  const old = '[proc-macros.granted]\npaths = [{ path = "~/data", read = "allow" }]\n';
  w.configure(old);
  const trace = join(w.root, 'trace.jsonl');
  await w.record();
  expect(readTrace(trace).some(({ linker }) => linker)).toBe(true);
  succeeded(await w.tool('suggest', '--check', trace));
  expect(succeeded(await w.tool('suggest', '--dry-run', trace)).stdout).toMatch(
    /goes to the whole compiler[^]*\+isolate = true/,
  );
  expect(w.configText()).toBe(old);

  succeeded(await w.tool('suggest', '--yes', trace));
  expect(w.config()).toMatchObject({
    'proc-macros': { granted: { isolate: true } },
    crates: { app: { paths: [{ path: '~/data/included.txt' }] } },
  });
  expect(succeeded(await w.tool('check')).stderr).not.toContain('denied');

  w.configure(old.replace('\n', '\nisolate = false\n'));
  expect(succeeded(await w.tool('suggest', '--yes', trace)).stderr).toContain('no rule is missing');
});

test('an old table stays as it is where the compiler would need a risky rule that nobody has accepted', async ({
  w,
}) => {
  expanding(w, 'granted', `${lit(`const _: &str = include_str!(${lit(w.file('.ssh/id_test'))});`)}.into()`);
  const old = '[proc-macros.granted]\npaths = [{ path = "~/.ssh", read = "allow" }]\n';
  w.configure(old);
  expect(succeeded(await w.learn()).stderr).toContain('[proc-macros.granted] stays with the whole compiler');
  expect(readFileSync(w.configFile, 'utf8')).toBe(old);
});
