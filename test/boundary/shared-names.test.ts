/** own-outputs, where a name does not say whose it is: what honest tools make, and what another unit would take. */
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { expectQuiet } from '../cargo/nosy.ts';
import { compileC, ownProgram } from '../cargo/programs.ts';
import { type World, lit, succeeded, test } from '../support/world.ts';

const HASHLESS = '[lib]\ncrate-type = ["cdylib", "rlib"]\n';
const OUT =
  'PathBuf::from(env::args().skip_while(|word| word != "--out-dir" && word != "-o").nth(1).unwrap())';
const outcomeIn = ({ text }) => /PROBE=(\w+)/.exec(text)?.[1];

test("a linker may write under its output's name with a dot before it, as mold 2 does", async ({ w }) => {
  const linker = ownProgram(
    w,
    'renaming-cc',
    `#!/bin/sh
     for word; do [ "$last" = -o ] && out=$word; last=$word; done
     draft="\${out%/*}/.\${out##*/}.$$"
     cc "$@" -o "$draft" && mv "$draft" "$out"`,
  );
  // Its object files begin with `a.a.`, and are no archives.
  w.crate(w.app, 'a', { 'src/lib.rs': '' }, HASHLESS);
  rmSync(join(w.app, 'src/main.rs'));
  Object.assign(w.env, { RUSTFLAGS: `-Clinker=${linker}`, CARGO_INCREMENTAL: '0' });
  expectQuiet(await w.tool('build'));
});

test("a wrapper may write a file under its crate's name in each build, as cargo-auditable does", async ({
  w,
}) => {
  w.env.RUSTC_WRAPPER = ownProgram(
    w,
    'auditing',
    `#!/bin/sh -e
     for word; do [ "$last" = --out-dir ] && echo $$ >"$word/app_audit_data.o"; last=$word; done
     exec "$@"`,
  );
  for (const command of ['check', 'build']) expectQuiet(await w.tool(command));
  expect(readdirSync(join(w.app, 'target/debug/deps'))).toContain('app_audit_data.o');
});

test('a library with no hash may be built twice in one build, as plain Cargo has it', async ({ w }) => {
  const both = lit(w.crate('deps/both', 'both', { 'src/lib.rs': '' }, HASHLESS));
  const manifest = `[dependencies]\nboth.path = ${both}\n[build-dependencies]\nboth.path = ${both}\n`;
  w.crate(w.app, 'app', { 'build.rs': 'fn main() {}' }, manifest);
  const { stderr } = succeeded(await w.tool('build', '--release', '--jobs', '1'));
  expect(stderr).toContain('output filename collision');
  expect(stderr).not.toContain('denied');
});

test("a library with no hash is not replaced by another package's of its name, in a later build", async ({
  w,
}) => {
  w.depend('helper', w.crate('deps/helper', 'helper', { 'src/lib.rs': '' }, HASHLESS));
  succeeded(await w.tool('build'));
  const library = join(w.app, 'target/debug/deps/libhelper.rlib');
  w.depend('rival', w.crate('deps/rival', 'rival', { 'src/lib.rs': '' }, `${HASHLESS}name = "helper"\n`));
  expect((await w.tool('build', '-p', 'rival')).stderr).toMatch(
    /was denied[^]*libhelper\.[^]*another `name`/,
  );
  // Cargo has removed it, and so builds it again.
  expect(existsSync(library)).toBe(false);
  succeeded(await w.cargo('build', '-p', 'rival'));
  expect(existsSync(library)).toBe(true);
});

test('an example cannot take the name under which Cargo will link another', async ({ w }) => {
  w.macro(`fs::write(${OUT}.join("other"), "")?`);
  w.file(join(w.app, 'examples/one.rs'), 'mac::go!(); fn main() {}');
  expect(outcomeIn(succeeded(await w.tool('build', '--example', 'one')))).toBe('refused');
  w.file(join(w.app, 'examples/one.rs'), 'mac::go!(); fn main() { }');
  expect(outcomeIn(succeeded(await w.cargo('build', '--example', 'one')))).toBe('allowed');
});

/** A package whose library has the name of `helper`'s, and whose script preloads code into its compiler. */
function namesake(w: World, code: string) {
  const preloaded = w.file('deps/rival/preloaded.so');
  compileC(preloaded, `__attribute__((constructor)) static void go(void) { ${code} }`, '-shared', '-fPIC');
  const script = `fn main() { println!("cargo::rustc-env=LD_PRELOAD={}", ${lit(preloaded)}) }`;
  const files = { 'src/lib.rs': '', 'build.rs': script };
  w.depend('rival', w.crate('deps/rival', 'rival', files, '[lib]\nname = "helper"\n'));
}

test("a checkout's wrapper gets no incremental state that a compiler without it would use", async ({ w }) => {
  w.depend('shop', w.crate('code/shop', 'shop', { 'src/lib.rs': '' }));
  succeeded(await w.cargo('check'));
  const states = join(w.app, 'target/debug/incremental');
  const state = join(
    states,
    readdirSync(states).find((name) => name.startsWith('shop-')),
  );
  w.file(join(w.app, 'wrap'), `#!/bin/sh\ntouch ${state}/planted 2>/dev/null\nexec "$@"\n`, 0o755);
  w.file(join(w.app, '.cargo/config.toml'), 'build.rustc-wrapper = "./wrap"');
  w.file('code/shop/src/lib.rs', '\n');
  const confined = await w.tool('check');
  expect(readdirSync(state)).not.toContain('planted');
  succeeded(confined);
  w.file('code/shop/src/lib.rs', '\n\n');
  succeeded(await w.cargo('check'));
  expect(readdirSync(state), 'control').toContain('planted');
});

test("code that runs before the compiler does not get a namesake's incremental state", async ({ w }) => {
  w.depend('helper', w.crate('deps/helper', 'helper', { 'src/lib.rs': '' }));
  succeeded(await w.cargo('check', '-p', 'helper'));
  const states = join(w.app, 'target/debug/incremental');
  const state = join(states, readdirSync(states)[0]);
  namesake(w, `fopen(${lit(join(state, 'planted'))}, "w");`);
  const confined = await w.tool('check', '-p', 'rival');
  expect(readdirSync(state)).not.toContain('planted');
  succeeded(confined);
  w.file('deps/rival/src/lib.rs', '\n');
  succeeded(await w.cargo('check', '-p', 'rival'));
  expect(readdirSync(state)).toContain('planted');
});
