import { describe, expect, test } from 'vitest';
import { expandAliases, mayBuild, runsPrograms } from '../../src/cargo/command/aliases.ts';
import { registryHashes, repositoryHashes } from '../../src/cargo/packages/cache-names.ts';
import { CommandLine } from '../../src/cargo/command/command-line.ts';
import { CompilerArguments } from '../../src/cargo/spawns/compiler-arguments.ts';
import { jobserverFds } from '../../src/cargo/spawns/jobserver.ts';
import { asOutputDir, isBuildScript, recordsOfUnit } from '../../src/cargo/build-layout.ts';
import { Origins } from '../../src/cargo/packages/origins.ts';
import { Settings } from '../../src/cargo/settings/settings.ts';
import { parseToml } from '../../src/cargo/toml-data.ts';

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

test("a compiler's arguments give its wrappers, its source, its artifact and its dependencies", () => {
  const words =
    'wrap rustc --crate-name a src/lib.rs -C extra-filename=-1 --extern b=/t/libb-2.so --crate-name=c';
  expect(new CompilerArguments(words.split(' '))).toMatchObject({
    programs: ['wrap', 'rustc'],
    source: 'src/lib.rs',
    artifact: 'a-1',
    externArtifacts: ['b-2'],
  });
});

test("the jobserver is the last that make's flags name", () => {
  expect(jobserverFds({ MAKEFLAGS: '--jobserver-fds=3,4 -j --jobserver-auth=5,6' })).toEqual([5, 6]);
  expect(jobserverFds({ MAKEFLAGS: '--jobserver-auth=fifo:/tmp/x' })).toEqual([]);
});

describe('the build directory', () => {
  const HASH = '0123456789abcdef';

  test.for([`build/a-b-${HASH}/out`, `build/a-b/${HASH}/out`])('%s is an output of its package', (path) => {
    expect(asOutputDir(`/b/debug/${path}`, '/b')).toMatchObject({
      profileDir: '/b/debug',
      packageName: 'a-b',
      hash: HASH,
    });
    expect(asOutputDir(`/elsewhere/debug/${path}`, '/b')).toBeUndefined();
  });

  test('a test binary is no build script, though the new layout puts them in like places', () => {
    expect(isBuildScript(`/b/debug/build/a/${HASH}/out/build_script_build`, '/b')).toBe(true);
    expect(isBuildScript(`/b/debug/build/a/${HASH}/out/a-${HASH}`, '/b')).toBe(false);
  });

  test("a script's records include what it printed, in either layout", () => {
    expect(recordsOfUnit(`/p/.fingerprint/a-${HASH}`)).toContain(`/p/build/a-${HASH}/output`);
    expect(recordsOfUnit(`/p/build/a/${HASH}/fingerprint`)).toContain(`/p/build/a/${HASH}/run/stdout`);
  });
});

describe("Cargo's cache", () => {
  const OURS = 'sparse+https://packages.example.org/ours/';
  const THEIRS = 'sparse+https://packages.example.org/theirs/';
  const directoryOf = (index: string) => `packages.example.org-${registryHashes('sparse', index)[0]}`;
  const sourceIn = (index: string, configured: Settings, locked: string[] = []) =>
    new Origins(configured, line('install')).sourceIn(directoryOf(index), () => locked);

  test('the hashes are those that new and old Cargos give crates.io', () => {
    expect(registryHashes('sparse', 'sparse+https://index.crates.io/')).toEqual([
      '1949cf8c6b5b557f',
      '6f17d22bba15001f',
    ]);
    expect(registryHashes('registry', 'https://github.com/rust-lang/crates.io-index')).toEqual([
      '25cdd57fae9f0462',
      '1ecc6299db9ec823',
    ]);
  });

  test("a repository's spellings share a directory", () => {
    expect(repositoryHashes('https://github.com/Some/Thing.git/')).toEqual(
      repositoryHashes('https://github.com/some/thing'),
    );
  });

  test('INVARIANT(identity-from-cargo): another registry on the same host does not pass for ours', () => {
    const configured = settings(`registries.ours.index = "${OURS}"`);
    expect(sourceIn(OURS, configured)).toBe(OURS);
    expect(sourceIn(THEIRS, configured, [OURS])).toBeUndefined();
  });

  test("a mirror is what it mirrors only if it is the user's", () => {
    const mirror = `source.crates-io.replace-with = "a"\nsource.a.replace-with = "b"\nsource.b.registry = "${OURS}"`;
    expect(sourceIn(OURS, settings(mirror))).toBe('crates-io');
    expect(sourceIn(OURS, settings('', mirror))).toBe(OURS);
    expect(sourceIn(THEIRS, settings(mirror, `source.b.registry = "${THEIRS}"`))).toBe(THEIRS);
  });
});
