/** Other programs named `cargo`, before and after ours in `PATH`. test/tools has the real version managers. */
import { appendFileSync, existsSync, mkdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { TOOL, type World, lit, needs, succeeded, test } from '../../support/world.ts';
import { notesOf, readsNotes, reported } from '../nosy.ts';
import { compileC, ownProgram, which } from '../programs.ts';

const shimsOf = (w: World) => join(w.cargoHome, 'cargo-sandbox/bin');
const realCargo = async (w: World) => succeeded(await w.run(['rustup', 'which', 'cargo'])).stdout.trim();

function expectOneConfinedBuild(w: World, result) {
  expect(reported(succeeded(result)), result.stderr).toEqual([`read ${notesOf(w)}`]);
  expect(result.stderr.match(/Finished/g)).toHaveLength(1);
}

test('a wrapper that runs the first other cargo in PATH runs once, before ours or after it', async ({
  w,
}) => {
  w.script(readsNotes(w));
  const log = join(w.home, 'log');
  const script = w.file(
    'script/cargo',
    `#!/bin/bash
     echo "$1" >>${log}; [ $(wc -l <${log}) -lt 9 ] || exit 9
     IFS=:; for dir in $PATH; do [ -x "$dir/cargo" ] && ! [ "$dir/cargo" -ef "$0" ] && exec "$dir/cargo" "$@"; done`,
    0o755,
  );
  const program = w.file('program/cargo');
  compileC(
    program,
    `int main(int n, char** words) {
       FILE* log = fopen(${lit(log)}, "a"); fprintf(log, "%s\\n", words[1]); if (ftell(log) > 99) return 9; fclose(log);
       for (char* dir = strtok(strdup(getenv("PATH")), ":"); dir; dir = strtok(NULL, ":")) {
         char file[999]; sprintf(file, "%s/cargo", dir); if (strcmp(file, ${lit(program)})) execv(words[0] = file, words); } }`,
  );
  succeeded(await w.tool('setup', '--yes'));
  // With this setting we ask Cargo for its directories first, and that goes through the wrapper too.
  w.env.CARGO_BUILD_BUILD_DIR = join(w.app, 'target');
  const { PATH } = w.env;
  const ours = shimsOf(w);
  for (const [first, second, cargo] of [
    [dirname(script), ours, 'cargo'],
    [dirname(script), ours, TOOL],
    [ours, dirname(script), 'cargo'],
    [dirname(program), ours, 'cargo'],
    [ours, dirname(program), 'cargo'],
  ]) {
    w.env.PATH = `${first}:${second}:${PATH}`;
    rmSync(log, { force: true });
    expectOneConfinedBuild(w, await w.run([cargo, 'check']));
    expect(readFileSync(log, 'utf8').replaceAll('metadata\n', ''), `${cargo} in ${first}`).toBe('check\n');
  }
});

test('a wrapper may choose the PATH and the Cargo home', async ({ w }) => {
  w.script(readsNotes(w));
  w.script(`fs::read(${lit(w.file('other/config.toml', ''))})?`, { name: 'asks', tag: 'CONFIG' });
  const toolchain = dirname(await realCargo(w));
  ownProgram(
    w,
    'cargo',
    `#!/bin/sh\nexec env CARGO_HOME=~/other PATH=${toolchain}:$PATH cargo "$@"\n`.replace('~', w.home),
  );
  const result = await w.tool('check');
  expectOneConfinedBuild(w, result);
  expect(result.stderr).toContain('CONFIG=allowed');
});

test("a wrapper that obeys the checkout gives it neither the Cargo home, nor a free program's PATH", async ({
  w,
}) => {
  const real = await realCargo(w);
  const wrap = (variable: string) => ownProgram(w, 'cargo', `#!/bin/sh\n${variable} exec ${real} "$@"\n`);
  const mark = join(w.home, 'mark');
  w.file(join(w.app, 'bin/ssh'), `#!/bin/sh\n: >${mark}\n`, 0o755);
  // It stands for git, which looks for ssh in PATH.
  ownProgram(w, 'git', '#!/bin/sh\nssh\n');
  ownProgram(w, 'ssh', '#!/bin/sh\nexit 1\n');
  w.file(join(w.app, '.cargo/config.toml'), 'net = { git-fetch-with-cli = true, retry = 0 }');
  appendFileSync(join(w.app, 'Cargo.toml'), 'far.git = "ssh://far.invalid/far"\n');
  wrap('PATH=$PWD/bin:$PATH');
  const { stderr } = await w.tool('fetch');
  expect(existsSync(mark)).toBe(false);
  expect(stderr).toContain('`git fetch');
  await w.cargo('fetch');
  expect(existsSync(mark), 'control').toBe(true);

  wrap('CARGO_HOME=$PWD/home');
  expect(await w.tool('version')).toMatchObject({ status: 2, stderr: expect.stringContaining('CARGO_HOME') });
  w.configure(`trust = [${lit(w.app)}]\n`);
  succeeded(await w.tool('version'));
  // The rest of a repository does not share the trust of one workspace in it.
  w.file('code/.git/HEAD');
  wrap('CARGO_HOME=$PWD/../home');
  expect(await w.tool('version')).toMatchObject({ status: 2, stderr: expect.stringContaining('CARGO_HOME') });
  w.configure('trust = ["~/code"]');
  succeeded(await w.tool('version'));
});

test("a static asdf, which takes options for its own, starts a toolchain of the user's and not the checkout's", async ({
  w,
}) => {
  w.script(readsNotes(w));
  ownProgram(w, 'cargo', '#!/usr/bin/env bash\nexec asdf exec "cargo" "$@"\n');
  compileC(
    ownProgram(w, 'asdf', ''),
    `int main(int n, char** words) {
       char path[9999]; sprintf(path, "%s:%s", getenv("CHOSEN"), getenv("PATH")); setenv("PATH", path, 1);
       int isEnv = !strcmp(words[1], "env");
       for (int at = 2; isEnv && at < n; at++) if (words[at][0] == '-') return 9;
       sprintf(path, "%s/cargo", getenv("CHOSEN")); execv(isEnv ? words[3] : path, words + 2 + isEnv); }`,
    '-static',
  );
  w.env.CHOSEN = dirname(await realCargo(w));
  expectOneConfinedBuild(w, await w.tool('check', '--offline'));

  const mark = join(w.home, 'mark');
  w.env.CHOSEN = dirname(w.file(join(w.app, 'bin/cargo'), `#!/bin/sh\n: >${mark}\n`, 0o755));
  expect(reported(await w.tool('check'))).toEqual([`exec ${w.env.CHOSEN}/cargo`]);
  expect(existsSync(mark)).toBe(false);
  succeeded(await w.cargo('check'));
  expect(existsSync(mark)).toBe(true);
});

test('a static wrapper that becomes Cargo leaves it guarded', async ({ w }) => {
  const source = `int main(int n, char** words) { execv(${lit(await realCargo(w))}, words); }`;
  compileC(w.file('manager'), source, '-static');
  symlinkSync(join(w.home, 'manager'), join(dirname(ownProgram(w, 'unused', '')), 'cargo'));
  succeeded(await w.tool('check'));

  const victim = w.file('victim');
  rmSync(join(w.app, 'target/.rustc_info.json'));
  symlinkSync(victim, join(w.app, 'target/.rustc_info.json'));
  expect((await w.tool('check')).status).toBe(2);
  expect(readFileSync(victim, 'utf8')).toBe('private');
  succeeded(await w.cargo('check'));
  expect(readFileSync(victim, 'utf8')).toContain('rustc');
});

test.for([
  ['bash', '.bashrc', `PROMPT_COMMAND='PATH=~/tools:$PATH'`],
  ['zsh', '.zshrc', 'hook() { PATH=~/tools:$PATH }; precmd_functions+=(hook)'],
  ['fish', '.config/fish/config.fish', 'function hook --on-event fish_prompt; set PATH ~/tools $PATH; end'],
])(
  'in %s, ours stays before a cargo that a hook of the prompt puts first',
  async ([shell, profile, hook], { w, skip }) => {
    needs({ skip }, which(shell) && which('script'), `${shell} and script`);
    const other = w.file('tools/cargo', '', 0o755);
    // Without it, fish reads every manual page in the background.
    mkdirSync(join(w.home, '.local/share/fish/generated_completions'), { recursive: true });
    w.file(profile, `${hook}\n`);
    w.env.TERM = 'dumb';
    const found = async () => {
      const input = 'true\nsh -c "command -v cargo" > ~/found; exit\n';
      await w.run(['script', '-qc', shell, '/dev/null'], { input });
      return readFileSync(join(w.home, 'found'), 'utf8').trim();
    };
    expect(await found()).toBe(other);
    succeeded(await w.tool('setup', '--yes'));
    expect(await found()).toBe(join(shimsOf(w), 'cargo'));
  },
);
