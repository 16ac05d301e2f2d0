// Which code runs in which process, and what the relay leaves of itself.
import { execFileSync } from 'node:child_process';
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { succeeded, test } from '../support/world.ts';
import { STABLE, TOOL_CHAINS, checking, forHost, hostsOf, isolated } from './fixture.ts';

const WHERE = 'compile_error!(mac::whereabouts!(LD_PRELOAD CARGO_SANDBOX_MACROS));';

test('only the isolated library leaves the compiler, with its constructors', async ({ w, skip }) => {
  const [library, other] = [STABLE.library(skip), STABLE.library(skip, 'other')];
  w.env.ANNOUNCE = '1';
  const words = checking(w, library, `${WHERE} ${WHERE.replace('mac', 'other')}`);
  const { text } = await w.run(isolated(w, library, ['rustc', ...words, `--extern=other=${other}`]));
  expect(text.match(/^\w+ constructed in .*/gm).sort()).toEqual([
    'mac constructed in macro-host',
    'other constructed in rustc',
  ]);
  expect(text).toContain(`error: in macro-host at ${w.app} with - -\n`);
  expect(text).toContain(`error: in rustc at ${w.app} with - -\n`);
});

test('a macro that is loaded and not used starts no host', async ({ w, skip }) => {
  const library = STABLE.library(skip);
  w.env.ANNOUNCE = '1';
  const command = ['rustc', ...checking(w, library, 'pub use mac::Named;')];
  expect(succeeded(await w.run(command)).text).toBe('mac constructed in rustc\n');
  expect(succeeded(await w.run(isolated(w, library, command))).text).toBe('');
  expect(hostsOf(w)).toEqual([]);
});

test('a copy of the library is isolated too', async ({ w, skip }) => {
  const library = STABLE.library(skip);
  const copy = join(w.root, 'libcopy.so');
  copyFileSync(library, copy);
  const { text } = await w.run(isolated(w, library, ['rustc', ...checking(w, copy, WHERE)]));
  expect(text).toContain('in macro-host');
});

test("a wrapper's and the user's own preloads stay", async ({ w, skip }) => {
  const [library, other] = [STABLE.library(skip), STABLE.library(skip, 'other')];
  w.env.LD_PRELOAD = 'libm.so.6';
  const wrapper = w.file('wrapper', '#!/bin/bash\nLD_PRELOAD="libdl.so.2:$LD_PRELOAD" "$@"\n', 0o755);
  const { text } = await w.run(isolated(w, library, [wrapper, 'rustc', ...checking(w, other, WHERE)]));
  expect(text).toContain('with libdl.so.2:libm.so.6 -\n');
});

test("another program's dlopen and dlsym still know their caller", async ({ w }) => {
  const compile = (name, source, ...options) =>
    execFileSync('cc', [w.file(`${name}.c`, source), '-o', join(w.home, name), ...options, '-ldl']);
  compile('libnear.so', 'int near;', '-shared');
  // From the program, the next dlopen is the relay's. From the relay, it would be libc's.
  const source = `#include <dlfcn.h>
    int main() { return !dlopen("libnear.so", RTLD_NOW) + 2 * (dlsym(RTLD_NEXT, "dlopen") != dlopen); }`;
  compile('caller', source, '-D_GNU_SOURCE', '-pie', '-fPIE', '-Wl,--enable-new-dtags,-rpath,$ORIGIN');
  expect(await w.run(isolated(w, '/absent.so', [join(w.home, 'caller')]))).toMatchObject({ status: 0 });
});

test('each compiler of a doctest gets a host of its own', async ({ w, skip }) => {
  const library = STABLE.library(skip);
  const checks = 'assert_eq!(mac::count!(), 0); assert!(mac::whereabouts!().starts_with("in macro-host"));';
  const source = `/// \`\`\`\n/// ${checks}\n/// \`\`\`\n`.repeat(2) + 'pub const A: u32 = mac::count!();';
  const words = checking(w, library, source).filter((word) => !word.startsWith('--emit'));
  const { text } = await w.run(isolated(w, library, ['rustdoc', '--test', ...words]));
  expect(text).toContain('2 passed; 0 failed');
  expect(hostsOf(w)).toHaveLength(3);
});

describe("rust-analyzer's server", () => {
  const NAMES = ['OUT_DIR', 'CARGO_PKG_NAME', 'PAGER', 'LD_AUDIT'];

  /** A request in the server's first protocol, which it speaks until it is asked for another. */
  const expansion = (lib, directory, value?: string) => ({
    ExpandMacro: {
      lib,
      macro_name: 'whereabouts',
      macro_body: {
        subtree: [0, 0, 0, 0, NAMES.length],
        literal: [],
        punct: [],
        ident: NAMES.flatMap((_, index) => [0, index, 0]),
        token_tree: NAMES.map((_, index) => (index << 2) | 3),
        text: NAMES,
      },
      attributes: null,
      env: value === undefined ? [] : NAMES.map((name) => [name, value]),
      current_dir: directory,
    },
  });

  async function serve(w, skip, chain, requests, ...hostOptions) {
    const library = chain.library(skip);
    const server = chain.program(skip, 'libexec/rust-analyzer-proc-macro-srv');
    w.env.RUST_ANALYZER_INTERNALS_DO_NOT_USE = 'this is unstable';
    const lines = [{ ListMacros: { dylib_path: library } }, ...requests(library)];
    const input = lines.map((line) => `${JSON.stringify(line)}\n`).join('');
    const result = await w.run(isolated(w, library, [server], ...forHost(...hostOptions)), { input });
    return { ...result, answers: result.stdout.match(/in macro-host at [^"\\]*/g) };
  }

  test.for(TOOL_CHAINS)('of $name sets what is allowed, for one expansion', async (chain, { w, skip }) => {
    const requests = (library) => [expansion(library, w.cargoHome, 'set'), expansion(library, null)];
    const allowed = ['OUT_DIR', 'CARGO_PKG_*', 'LD_*'].flatMap((name) => ['--variable', name]);
    const { stdout, answers } = succeeded(
      await serve(w, skip, chain, requests, ...allowed, '--directory', w.home),
    );
    expect(stdout).toContain('["Named","CustomDerive"]');
    expect(answers).toEqual([
      `in macro-host at ${w.cargoHome} with set set - -`,
      `in macro-host at ${w.app} with - - - -`,
    ]);
    expect(hostsOf(w)).toHaveLength(1);
  });

  test('gets a new host for a library that was rebuilt', async ({ w, skip }) => {
    const library = join(w.root, 'libmac.so');
    copyFileSync(STABLE.library(skip), library);
    w.env.RUST_ANALYZER_INTERNALS_DO_NOT_USE = 'this is unstable';
    w.env.REQUEST = JSON.stringify(expansion(library, null));
    const script = `coproc "$@"
      ask() { echo "$REQUEST" >&"\${COPROC[1]}"; read -r answer <&"\${COPROC[0]}"; echo "$answer"; }
      ask; ask; touch -d tomorrow ${library}; ask
      kill -0 "$(head -1 "$HOST_LOG")" || echo 'the first has ended'`;
    const server = STABLE.program(skip, 'libexec/rust-analyzer-proc-macro-srv');
    const { stdout } = await w.run(['bash', '-c', script, 'bash', ...isolated(w, library, [server])]);
    expect(stdout).toMatch(/^(?:.*in macro-host.*\n){3}the first has ended\n$/);
    expect(hostsOf(w)).toHaveLength(2);
  });

  test('sets nothing where nothing is allowed', async ({ w, skip }) => {
    const { answers } = await serve(w, skip, STABLE, (library) => [expansion(library, w.home, 'set')]);
    expect(answers).toEqual([`in macro-host at ${w.app} with - - - -`]);
  });

  test('cannot choose a directory outside the trees', async ({ w, skip }) => {
    const requests = (library) => [expansion(library, w.home)];
    const { status, stderr } = await serve(w, skip, STABLE, requests, '--directory', w.app);
    expect(stderr).toContain('the isolated macro `mac` a working directory in which it may not run');
    expect(status).toBe(1);
  });
});
