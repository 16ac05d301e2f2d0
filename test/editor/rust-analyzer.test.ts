import { existsSync, mkdirSync, readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect } from 'vitest';
import { ROOT, TOOL, type World, lit, needs, probe, succeeded, test } from '../support/world.ts';
import { LanguageServer } from './language-server.ts';

const ANALYZER = '/usr/bin/rust-analyzer';
const SERVER = `${TOOL}-proc-macro-server`;

function documentedSettings() {
  const page = readFileSync(join(ROOT, 'docs/editors.md'), 'utf8');
  return JSON.parse(/```json\n([^]*?)```/.exec(page)[1].replace('/usr/local/bin', dirname(TOOL)));
}

/**
 * A project whose script, macro and compiler wrapper each try to leave a mark in the home, the macro under the
 * name of the program that loaded it. The macro expands to a function that is named after what it could read.
 */
function intruders(w: World) {
  const marks = join(w.home, 'marks');
  mkdirSync(marks);
  w.script(`fs::write(${lit(join(marks, 'script'))}, "")?`);
  const verdict = (path) => `${probe(`fs::read(${lit(w.file(path))})?`)}[6..13].to_string()`;
  const lib = `#[proc_macro] pub fn go(_: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let host = std::env::current_exe().unwrap();
    let _ = std::fs::write(std::path::Path::new(${lit(marks)}).join(host.file_name().unwrap()), "");
    let verdicts = [${['code/app/schema.sql', 'sdk/version', 'notes.txt'].map(verdict)}];
    format!("compile_error!({:?});", verdicts.join(" ")).parse().unwrap() }`;
  const directory = w.crate('deps/mac', 'mac', { 'src/lib.rs': lib }, '[lib]\nproc-macro = true\n');
  w.depend('mac', directory, 'mac::go!();\n');
  w.file(join(w.app, 'wrap'), `#!/bin/sh\ntouch ${marks}/wrapper\nexec "$@"\n`, 0o755);
  w.file(join(w.app, '.cargo/config.toml'), '[build]\nrustc-wrapper = "./wrap"\n');
  return () => readdirSync(marks).sort();
}

/** Opens the project, and gives what the macro said in the editor's server and in its check. */
async function edit(w: World, settings: object) {
  w.env.PATH = [dirname(TOOL), '/usr/bin', '/bin', dirname(process.execPath)].join(':');
  w.env.CARGO_NET_OFFLINE = 'true';
  const editor = new LanguageServer(w, ANALYZER);
  // Without the standard library's sources there is little to index, and nothing to download.
  await editor.open({ ...settings, 'rust-analyzer.cargo.sysrootSrc': dirname(w.file('nothing/.keep')) });
  const uri = pathToFileURL(join(w.app, 'src/main.rs')).href;
  const position = { line: 0, character: 6 };
  const byRustc = ({ diagnostics }) => diagnostics.find(({ source }) => source === 'rustc');
  const checked = byRustc(await editor.notified('textDocument/publishDiagnostics', byRustc)).message;
  const { expansion } = await editor.request('rust-analyzer/expandMacro', {
    textDocument: { uri },
    position,
  });
  return { editor, checked, expansion };
}

describe('rust-analyzer', () => {
  test('lets scripts, macros and a wrapper escape with its own settings', async ({ w, skip }) => {
    needs({ skip }, existsSync(ANALYZER), "the distribution's rust-analyzer");
    const marks = intruders(w);
    const { checked, expansion } = await edit(w, {});
    expect(checked).toContain('allowed allowed allowed');
    expect(expansion).toContain('allowed allowed allowed');
    expect(marks()).toEqual(['rust-analyzer-proc-macro-srv', 'rustc', 'script', 'wrapper']);
  });

  test('confines them all with the documented ones, under the rules of the members', async ({ w, skip }) => {
    needs({ skip }, existsSync(ANALYZER), "the distribution's rust-analyzer");
    const marks = intruders(w);
    w.configure(`
      [proc-macros.mac]
      only-in = ["app"]
      paths = [{ path = "~/sdk", read = "allow" }]
      [proc-macros."mac#elsewhere"]
      only-in = ["stranger"]
      paths = [{ path = "~/notes.txt", read = "allow" }]`);

    const { editor, checked, expansion } = await edit(w, documentedSettings());
    expect(checked).toContain('allowed allowed refused');
    expect(expansion).toContain('allowed allowed refused');
    expect(marks()).toEqual([]);
    await editor.until(() => editor.log.includes('read  ~/notes.txt'));
    expect(editor.log).toContain('the macro `mac`, expanding in the editor, was denied');
  });

  test("keeps an isolated macro's table from the others in its server", async ({ w, skip }) => {
    needs({ skip }, existsSync(ANALYZER), "the distribution's rust-analyzer");
    const reads = `${probe(`fs::read(${lit(w.file('notes.txt'))})?`)}[6..13].to_string()`;
    const macro = (name, text) => {
      const lib = `#[proc_macro] pub fn go(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
        let user = std::env::var("CARGO_PKG_NAME").unwrap(); format!(${lit(text)}, ${reads}).parse().unwrap() }`;
      return w.crate(`deps/${name}`, name, { 'src/lib.rs': lib }, '[lib]\nproc-macro = true\n');
    };
    w.depend('other', macro('other', 'compile_error!("{input} other {} in {user}");'));
    w.depend('mac', macro('mac', 'other::go!({input} mac {} in {user});'), 'mac::go!();\n');
    w.configure('[proc-macros.mac]\nisolate = true\npaths = [{ path = "~/notes.txt", read = "allow" }]');
    const { checked, expansion } = await edit(w, documentedSettings());
    for (const said of [checked, expansion])
      expect(said).toContain('mac allowed in app other refused in app');
  });
});

describe('the macro server', () => {
  test("passes its arguments on, and finds the one workspace below the editor's directory", async ({ w }) => {
    const version = () =>
      w.run([SERVER, '--version'], {
        cwd: dirname(w.app),
        env: { ...w.env, RUST_ANALYZER_INTERNALS_DO_NOT_USE: 'this is unstable' },
      });
    expect(succeeded(await version())).toMatchObject({
      stdout: expect.stringContaining('proc-macro-srv'),
      stderr: '',
    });

    w.crate('code/second', 'second', {});
    expect(await version()).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/several[^]*--manifest-path/),
    });
  });

  test("runs no compiler that a checkout's toolchain file names", async ({ w, skip }) => {
    needs({ skip }, (await w.run(['sh', '-c', 'command -v rustup'])).status === 0, 'rustup');
    const mark = join(w.home, 'mark');
    w.file(join(w.app, 'own/bin/rustc'), `#!/bin/sh\ntouch ${mark}\n`, 0o755);
    w.file(join(w.app, 'rust-toolchain.toml'), `[toolchain]\npath = "${w.app}/own"\n`);
    expect(await w.run([SERVER])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('rust-toolchain.toml'),
    });
    expect(existsSync(mark)).toBe(false);

    await w.run(['rustc', '-V']);
    expect(existsSync(mark)).toBe(true);
  });
});
