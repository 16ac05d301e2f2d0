import { describe, expect, test } from 'vitest';
import { expandAliases, mayBuild, runsPrograms } from '../../../src/cargo/command/aliases.ts';
import { CommandLine } from '../../../src/cargo/command/command-line.ts';
import { Settings } from '../../../src/cargo/settings/settings.ts';
import { parseToml } from '../../../src/cargo/toml-data.ts';

const line = (text: string) => new CommandLine(text.split(' '));

/** A checkout's file over the user's own. */
function settings(users: string, checkouts = '', env = {}) {
  const layer = (text, checkout?) => ({ name: 'config', data: parseToml(text), base: '/', checkout });
  return new Settings([], [layer(checkouts, '/clone'), layer(users)], env, '/clone');
}

describe("Cargo's command line", () => {
  test('the command follows the tool chain and the options that take a value', () => {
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
    ['run --newer x --config a', ''],
    ['test filter --config a -- b', 'b'],
    ['-- clippy --config a', ''],
  ])('`%s` passes on `%s`', ([text, passed]) => expect(line(text).passedWords.join(' ')).toBe(passed));

  test.for([
    ['test', true, true],
    ['nextest --profile ci run', true, true],
    ['nextest list run', false, true],
    ['clippy', false, true],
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

  test("never replace a built-in command, and a checkout's are marked", () => {
    const configured = settings('', 'alias = { check = "run", c = "run" }');
    expect(expanded('check', configured)).toEqual(['check', []]);
    expect(expanded('c', configured)).toEqual(['run', ['alias.c']]);
  });
});
