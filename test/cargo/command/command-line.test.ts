import { describe, expect, test } from 'vitest';
import { expandAliases } from '../../../src/cargo/settings/aliases.ts';
import { CommandLine } from '../../../src/cargo/command/command-line.ts';
import { askedToRun, mayBuild, runsPrograms, runsTask } from '../../../src/cargo/command/commands.ts';
import { Settings } from '../../../src/cargo/settings/settings.ts';
import { parseToml } from '../../../src/cargo/toml-data.ts';

const line = (text: string) => new CommandLine(text.split(' '));

/** A checkout's file over the user's own. */
function settings(users: string, checkouts = '', env = {}) {
  const layer = (text, checkout?) => ({ name: 'config', data: parseToml(text), base: '/', checkout });
  return new Settings([], [layer(checkouts, '/clone'), layer(users)], env, '/clone');
}

describe("Cargo's command line", () => {
  test('the command follows the toolchain and the options that take a value', () => {
    expect(line('+nightly -Z build-std --config a=1 -v run x')).toMatchObject({
      toolchain: 'nightly',
      command: 'run',
    });
    expect(line('--color always').command).toBeUndefined();
  });

  test("options count in both spellings, and not among a program's arguments", () => {
    expect(line('run --config a --config=b -- --config c').values('--config')).toEqual(['a', 'b']);
  });

  test.for([
    ['run -q serve --config a', 'serve --config a'],
    ['run --bin x -qp y -Fz --release --example=e serve -- a', 'serve -- a'],
    ['rustc -p far @flags', '@flags'],
    ['rustc -p far -j -1 @flags', '@flags'],
    ['run --newer x --config a', ''],
    ['test filter --config a -- b', 'b'],
    ['-- clippy --config a', ''],
  ])('`%s` passes on `%s`', ([text, passed]) => expect(line(text).passedWords.join(' ')).toBe(passed));

  test.for([
    ['test', true, true],
    ['nextest --profile ci run', true, true],
    ['nextest list run', false, true],
    ['hack --each-feature test', true, true],
    ['hack --profile test check', false, true],
    ['llvm-cov --html', true, true],
    ['llvm-cov report', false, true],
    ['insta test', true, true],
    ['clippy -p test', false, true],
    ['metadata', false, false],
  ] as const)('`%s`: runs programs %s, may build %s', ([text, runs, builds]) => {
    expect([runsPrograms(line(text)), mayBuild(line(text))]).toEqual([runs, builds]);
  });
});

describe('aliases', () => {
  const expanded = (text: string, configured: Settings) => {
    const { line: result, foreign } = expandAliases(line(text), configured);
    return [result.args.join(' '), foreign.map(({ key }) => key)];
  };

  test('expand through each other, through a variable and through the short forms', () => {
    const configured = settings('alias.all = ["quick", "--all"]', '', { CARGO_ALIAS_QUICK: 't --lib' });
    expect(expanded('+beta all x', configured)).toEqual(['+beta test --lib --all x', []]);
  });

  test.for([
    ['xtask build -p app', true],
    ['run -p xtask', true],
    ['quick -p app', false],
    ['r --bin app', false],
  ] as const)('`%s` runs a task: %s', ([text, isTask]) => {
    const configured = settings('alias = { xtask = "run --bin steps --", quick = "run --release" }');
    expect(runsTask(line(text), expandAliases(line(text), configured).line)).toBe(isTask);
  });

  test.for([
    ['deny --config deny.toml', []],
    ['--config a=1 serve --config app.yaml', ['a=1']],
    ['nextest run --config a=1', ['a=1']],
    ['--config a=1 clippy --config more.toml', ['more.toml']],
    ['./job.rs --config a=1', []],
  ] as const)("in `%s`, Cargo's `--config` is %j", ([text, configs]) =>
    expect(expandAliases(line(text), settings('')).configs).toEqual(configs),
  );

  test('of the options before each alias, Cargo keeps only those that were typed', () => {
    const configured = settings('', 'alias = { x = "--config lost=1 y", y = "check --config last=1" }');
    expect(expandAliases(line('--config typed=1 x'), configured).configs).toEqual(['typed=1', 'last=1']);
  });

  test("a checkout's does not run freely for being followed by `test`, and the user's own does", () => {
    const asks = (text, configured) => askedToRun(expandAliases(line(text), configured));
    expect(asks('xtask test', settings('', 'alias.xtask = "run"'))).toBeUndefined();
    expect(asks('nextest run', settings('', 'alias.nextest = "run"'))).toBeUndefined();
    expect(asks('xtask test', settings('alias.xtask = "run"'))).toBe('programs');
  });

  test("never replace a built-in command, and a checkout's are marked", () => {
    const configured = settings('', 'alias = { check = "run", c = "run" }');
    expect(expanded('check', configured)).toEqual(['check', []]);
    expect(expanded('c', configured)).toEqual(['run', ['alias.c']]);
  });
});
