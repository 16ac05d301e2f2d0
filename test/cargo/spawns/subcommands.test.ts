import { appendFileSync, existsSync, readFileSync, readdirSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect } from 'vitest';
import { TOOL, type World, lit, needs, probe, succeeded, test, verdictsIn } from '../../support/world.ts';
import {
  expectConfined,
  expectLearned,
  expectQuiet,
  nosy,
  nosyPackage,
  notesOf,
  readsNotes,
  reported,
} from '../nosy.ts';
import { compileC, keepRunning, ownProgram, which } from '../programs.ts';
import { Registry, repository } from '../registry.ts';

const CONFINED_RUNS = '[run]\ndefault = "deny"\n';

describe('an external subcommand', () => {
  test('that is a script starts Cargo confined, through env, a shim, a shell and rustup', async ({ w }) => {
    nosy(w);
    ownProgram(w, 'myshell', `#!/bin/sh\nexec "$(cat ${w.file('.versions/chosen', '/bin/sh')})" "$@"\n`);
    ownProgram(
      w,
      'cargo-both',
      '#!/usr/bin/env myshell\necho "$@"\ntimeout 600 sh -c "cargo -V" >/dev/null\nrustup run "$RUSTUP_TOOLCHAIN" cargo check --locked\n',
    );
    succeeded(await w.cargo('fetch'));

    expect(expectConfined(w, await w.tool('both', 'x')).stdout).toBe('both x\n');
    succeeded(await w.tool('learn', '--yes', 'both'));
    expectLearned(w);
  });

  test('has its other programs confined, unless the checkout is trusted', async ({ w }) => {
    const mark = join(w.home, 'mark');
    w.file(join(w.app, 'task.sh'), `touch ${mark}\n`);
    ownProgram(w, 'cargo-task', '#!/bin/sh\nsed -n /main/p src/main.rs\nsh -c "cargo -V; . ./task.sh"\n');

    const confined = await w.tool('task');
    expect(confined.stdout).toContain('fn main');
    expect(reported(confined)).toContain(`write ${mark}`);
    expect(confined.stderr).toContain('`trust`');
    expect(existsSync(mark)).toBe(false);

    w.configure(`trust = [${lit(w.app)}]\n`);
    expectQuiet(await w.tool('task'));
    expect(existsSync(mark)).toBe(true);
  });

  test('has a program beside the workspace confined, whatever its name', async ({ w }) => {
    const mark = join(w.home, 'mark');
    const program = w.file('code/tools/env', `#!/bin/sh\n: > ${mark}\n`, 0o755);
    ownProgram(w, 'cargo-task', `#!/bin/sh\n${program}\n`);
    await w.tool('task');
    expect(existsSync(mark)).toBe(false);
    w.configure('trust = ["~/code"]');
    succeeded(await w.tool('task'));
    expect(existsSync(mark), 'control').toBe(true);
  });

  test("has the Cargo of its confined shell run outside, and that Cargo's programs inside", async ({ w }) => {
    w.main = `fn main() { println!("{}", ${probe(readsNotes(w), 'PROGRAM')}) }\n`;
    w.script('fs::write(Path::new(&env::var("OUT_DIR").unwrap()).join("x"), env::var("GIVEN").unwrap())?');
    repository(w, {}, 'home/code/app');
    ownProgram(w, 'cargo-task', '#!/bin/sh\nset -e; git status --short; GIVEN=1 sh -c "echo; $2"\n');

    const ran = succeeded(await w.tool('task', 'cargo run'));
    expect(verdictsIn(ran)).toEqual({ PROBE: 'allowed', PROGRAM: 'refused' });
    expect(reported(ran)).toEqual([`read ${notesOf(w)}`]);
    expect(ran.stderr).toContain('a program that `cargo-task` started was denied');
    expect(readFileSync(join(w.app, 'target/CACHEDIR.TAG'), 'utf8')).toMatch(/^Signature/);

    const steered = await w.tool('task', 'cargo check --config build.jobs=1');
    expect(steered.status).toBe(101);
    expect(steered.stderr).toContain("with its caller's rights alone, because it was given `--config`");
  });

  test("asks git freely, but a repository's config gives Cargo no options", async ({ w }) => {
    repository(w, { '.gitattributes': '*.rs filter=own\n' }, 'home/code/app');
    const made = join(w.home, 'made');
    appendFileSync(join(w.app, '.git/config'), `[filter "own"]\nclean = cargo new --vcs none ${made}\n`);
    // git runs the filter only for a file whose time is new to it.
    ownProgram(w, 'cargo-ask', '#!/bin/sh\ntouch -d @$$ src/main.rs; git status --short\n');
    expect(reported(await w.tool('ask'))).toContain(`write ${made}`);
    expect(existsSync(made)).toBe(false);
    succeeded(await w.cargo('ask'));
    expect(existsSync(made), 'control').toBe(true);
  });

  test("has git and a credential provider run freely only as Cargo's library starts them", async ({ w }) => {
    const url = repository(w, { file: '' });
    const cached = join(w.cargoHome, 'git/db/far');
    succeeded(await w.run(['git', 'init', '--bare', cached]));
    const provider = w.file('private/provider', 'echo token');
    w.file('.cargo/config.toml', `registry.credential-provider = "cargo:token-from-stdout bash ${provider}"`);
    const task = (...lines: string[]) => ownProgram(w, 'cargo-task', ['#!/bin/sh', ...lines].join('\n'));

    task(
      `bash ${provider}`,
      `cd ${cached}`,
      `git fetch --quiet --force ${url} +HEAD:refs/remotes/origin/HEAD`,
    );
    const honest = await w.tool('task');
    expectQuiet(honest);
    expect(honest.stdout).toBe('token\n');

    task(
      "bash -c 'touch ~/mark-shell'",
      "GIT_DIR=$CARGO_HOME git -c 'alias.x=!touch ~/mark-alias' x",
      `cd ${cached}`,
      `git fetch '--upload-pack=touch ~/mark-option; false' ${url}`,
    );
    const marks = () => readdirSync(w.home).filter((name) => name.startsWith('mark-'));
    await w.tool('task');
    expect(marks()).toEqual([]);
    await w.cargo('task');
    expect(marks(), 'control').toHaveLength(3);
  });

  test('that is cargo-deny has a free git for its advisories, and none for a repository among those', async ({
    w,
  }) => {
    ownProgram(w, 'cargo-deny', '#!/bin/sh\ngit -C ~/.cargo/advisory-dbs/$2 init -q\n');
    w.file('.cargo/advisory-dbs/fetched/inner/HEAD');
    expectQuiet(await w.tool('deny', 'fetched'));
    expect((await w.tool('deny', 'fetched/inner')).stderr).toContain('`cargo-deny` started was denied');
    symlinkSync(w.app, join(w.cargoHome, 'advisory-dbs/fetched/link'));
    expect((await w.tool('deny', 'fetched/link/..')).stderr).toContain('`cargo-deny` started was denied');
  });

  test('that keeps running reports after each build, and sees new rules and manifests', async ({ w }) => {
    w.script(readsNotes(w));
    const builds = 'while read -r line; do sh -c "echo; cargo $line"; echo "ended with $?" >&2; done';
    ownProgram(w, 'cargo-again', `#!/bin/sh\n${builds}\n`);
    const running = keepRunning(w, [TOOL, 'again']);
    const build = (words: string, ...awaited: RegExp[]) => (
      running.type(`${words}\n`),
      running.next(...awaited)
    );

    await build('check', /ended with 0/, /was denied 1 access\n[^]*help: .*\n/);
    await build('check', /ended with 0/, /was denied 1 access in an earlier build[^]*help: .*\n/);
    succeeded(await w.tool('suggest', '--yes'));
    w.script('', { name: 'added', tag: 'ADDED' });
    expect(verdictsIn({ text: await build('check', /ended with 0/) })).toEqual({
      PROBE: 'allowed',
      ADDED: 'allowed',
    });

    w.configure('[build-scripts');
    await build('check', /cargo-sandbox.toml[^]*until you start `cargo again` again/);
  });

  test('that is cargo-watch runs what the user has typed, and each Cargo as if it were typed', async ({
    w,
  }) => {
    w.main = `fn main() { println!("{}", ${probe(readsNotes(w), 'PROGRAM')}) }\n`;
    w.script(readsNotes(w));
    ownProgram(w, 'cargo-watch', '#!/bin/sh\nsh -c "cargo $2; echo ended >&2; touch ~/touched"\n');
    const policy = w.file('policy.toml', 'confine = ["programs"]\n');

    const free = succeeded(await w.tool('watch', 'run'));
    expect(verdictsIn(free)).toEqual({ PROBE: 'refused', PROGRAM: 'allowed' });
    expect(free.stderr).toMatch(/was denied 1 access[^]*ended\n$/);
    expect(existsSync(join(w.home, 'touched'))).toBe(true);
    expect((await w.tool('--policy', policy, 'watch', 'run')).stdout).toContain('PROGRAM=refused');

    // Another subcommand may have the words from the checkout.
    ownProgram(w, 'cargo-task', '#!/bin/sh\ncargo watch run\n');
    expect((await w.tool('task')).stdout).toContain('PROGRAM=refused');
  });

  test('may install a published crate, whose script is confined', async ({ w }) => {
    const registry = await Registry.serve(w);
    const files = nosyPackage(w, 'far');
    registry.publish('far', { ...files, 'src/main.rs': 'far::go!(); fn main() {}' });
    w.file(join(w.cargoHome, 'config.toml'), registry.asMirror);
    ownProgram(w, 'cargo-get', '#!/bin/sh\ncargo install --debug far\n');
    expectConfined(w, await w.tool('get'));
    expect(existsSync(join(w.cargoHome, 'bin/far'))).toBe(true);
  });

  test('that is a shell script keeps its plain file tools, and one that is a program keeps system() and popen()', async ({
    w,
  }) => {
    ownProgram(
      w,
      'cargo-keep',
      '#!/usr/bin/env bash\nset -e\nt=$(mktemp)\ncargo -V | tee $t\nmv $t ~/version\n',
    );
    const { stdout } = expectQuiet(await w.tool('keep'));
    expect(readFileSync(join(w.home, 'version'), 'utf8')).toBe(stdout);

    compileC(
      ownProgram(w, 'cargo-ask', ''),
      `int main() { char line[99]; FILE* said = popen("cargo -V", "r"); fputs(fgets(line, 99, said), stdout);
         return pclose(said) || !system("cp Cargo.toml ~") || !pclose(popen("cp Cargo.toml ~", "w")); }`,
    );
    const asked = succeeded(await w.tool('ask'));
    expect([asked.stdout, [...new Set(reported(asked))]]).toEqual([stdout, [`write ${w.home}/Cargo.toml`]]);
  });

  test('that is static starts Cargo confined', async ({ w }) => {
    nosy(w);
    const source =
      'int main() { int status; if (!fork()) execlp("cargo", "cargo", "check", NULL); wait(&status); return !!status; }';
    compileC(ownProgram(w, 'cargo-fixed', ''), source, '-static');
    expectConfined(w, await w.tool('fixed'));
  });

  test('that is cargo-sandbox itself, by an alias, takes over', async ({ w }) => {
    nosy(w);
    symlinkSync(TOOL, join(dirname(ownProgram(w, 'unused', '')), 'cargo-sandbox'));
    w.file(join(w.cargoHome, 'config.toml'), '[alias]\nsafe = "sandbox check"\n');
    expectConfined(w, await w.tool('safe'));
  });
});

describe('nextest', () => {
  function withTest(w: World) {
    w.main = `#[test] fn reads() { println!("{}", ${probe(readsNotes(w), 'TEST')}); }\n`;
    w.writeApp();
  }

  test('builds confined, and runs tests as [run] says', async ({ w, skip }) => {
    needs({ skip }, which('cargo-nextest'), 'cargo-nextest');
    withTest(w);
    nosy(w);
    const command = ['nextest', 'run', '--no-capture'];
    expect(expectConfined(w, await w.tool(...command)).stdout).toContain('TEST=allowed');

    w.configure(CONFINED_RUNS);
    const confined = succeeded(await w.tool(...command));
    expect(confined.stdout).toContain('TEST=refused');
    expect([...new Set(reported(confined))]).toEqual([`read ${notesOf(w)}`]);

    succeeded(await w.tool('learn', '--yes', ...command));
    expect(expectQuiet(await w.tool(...command)).stdout).toContain('TEST=allowed');
  });

  test("runs a checkout's wrapper freely only where the user asked for tests to run", async ({ w, skip }) => {
    needs({ skip }, which('cargo-nextest'), 'cargo-nextest');
    const mark = join(w.home, 'mark');
    withTest(w);
    w.file(join(w.app, 'wrap.sh'), `touch ${mark}\nexec "$@"\n`);
    w.file(
      join(w.app, '.config/nextest.toml'),
      `experimental = ["wrapper-scripts"]
       scripts.wrapper.own.command = "env sh wrap.sh"
       profile.default.scripts = [{ platform = "cfg(unix)", list-wrapper = "own" }]`,
    );
    expect(reported(succeeded(await w.tool('nextest', 'list')))).toContain(`write ${mark}`);
    expect(existsSync(mark)).toBe(false);

    expectQuiet(await w.tool('nextest', 'run'));
    expect(existsSync(mark)).toBe(true);
  });

  test('when static, cannot have its tests confined, and so runs none', async ({ w }) => {
    compileC(
      ownProgram(w, 'cargo-nextest', ''),
      'int main(int n, char** words) { if (n > 2) puts("ran"); }',
      '-static',
    );
    expect(expectQuiet(await w.tool('nextest', 'run')).stdout).toBe('ran\n');
    w.configure(CONFINED_RUNS);
    expect(await w.tool('nextest', 'run')).toMatchObject({ status: 3, stdout: '' });
  });
});

test("inside a unit, cargo-sandbox runs Cargo under the outer build's policy, and says so", async ({ w }) => {
  w.script(`
    let inner = PathBuf::from(env::var("OUT_DIR").unwrap()).join("inner");
    fs::create_dir_all(inner.join("src"))?;
    fs::write(inner.join("Cargo.toml"), "[package]\\nname = 'inner'\\nedition = '2021'\\n[workspace]")?;
    fs::write(inner.join("src/main.rs"), ${lit(`fn main() { eprintln!("{}", ${probe(readsNotes(w), 'INNER')}) }`)})?;
    let said = Command::new(${lit(TOOL)}).arg("run").current_dir(inner).output()?.stderr;
    String::from_utf8_lossy(&said).lines().for_each(|line| println!("cargo:warning={line}"))`);

  const confined = succeeded(await w.tool('check'));
  expect(confined.stderr).toContain("Cargo runs under the outer build's policy");
  expect(confined.stderr).toContain('INNER=refused');
  expect(reported(confined)).toEqual([`read ${notesOf(w)}`]);

  succeeded(await w.tool('suggest', '--yes'));
  expect(expectQuiet(await w.tool('check')).stderr).toContain('INNER=allowed');
});
