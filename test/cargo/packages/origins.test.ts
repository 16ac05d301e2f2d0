import { describe, expect, test } from 'vitest';
import { CommandLine } from '../../../src/cargo/command/command-line.ts';
import { registryHashes, repositoryHashes } from '../../../src/cargo/packages/cache-names.ts';
import { Origins, sourceOf } from '../../../src/cargo/packages/origins.ts';
import { Settings } from '../../../src/cargo/settings/settings.ts';
import { parseToml } from '../../../src/cargo/toml-data.ts';

const line = (text: string) => new CommandLine(text.split(' '));

/** A checkout's file over the user's own. */
function settings(users: string, checkouts = '', env = {}) {
  const layer = (text, checkout?) => ({ name: 'config', data: parseToml(text), base: '/', checkout });
  return new Settings([], [layer(checkouts, '/clone'), layer(users)], env, '/clone');
}

describe("Cargo's cache", () => {
  const OURS = 'sparse+https://packages.example.org/ours/';
  const THEIRS = 'sparse+https://packages.example.org/theirs/';
  const directoryOf = (index: string) => `packages.example.org-${registryHashes('sparse', index)[0]}`;
  const sourceIn = (index: string, configured: Settings, locked: string[] = [], users: string[] = []) =>
    new Origins(
      configured,
      line('install'),
      {
        hasConfirmed: () => false,
        confirms: () => false,
      },
      () => users,
    ).sourceIn({ cache: 'registry', name: directoryOf(index), entry: 'far-0.1.0' }, () => locked);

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

  test('a repository on GitHub has the directory that Cargo gives it, whatever the scheme', () =>
    expect(repositoryHashes('ssh://git@github.com/Example/dep.git')[0]).toBe('cca135962cd18717'));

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

  test('INVARIANT(identity-from-cargo): another host does not pass for a password', () => {
    expect(sourceOf('git+https://me:p%2Fw@example.org/dep#1')).toBe('https://example.org/dep');
    expect(sourceOf('sparse+http://me:pw@example.org/')).toBe('sparse+http://example.org/');
    for (const url of [
      'https://other.example\\:x@example.org/dep',
      'file://\\clone\\a:b@/dep',
      'ssh://other.example%2F:x@git@example.org/dep',
    ])
      expect(sourceOf(`git+${url}#1`)).toBe(url);
  });

  test("a registry's index with a password names a source only where the user has given that very URL", () => {
    const [index, other] = ['pw', 'other'].map((password) => OURS.replace('//', `//me:${password}@`));
    expect(sourceIn(index, settings(''), [index], [index])).toBe(OURS);
    expect(sourceIn(index, settings(''), [index], [OURS, other])).toBe(`${OURS}@${directoryOf(index)}`);
  });

  test("a mirror is what it mirrors only if it is the user's", () => {
    const mirror = `source.crates-io.replace-with = "a"\nsource.a.replace-with = "b"\nsource.b.registry = "${OURS}"`;
    expect(sourceIn(OURS, settings(mirror))).toBe('crates-io');
    expect(sourceIn(OURS, settings('', mirror))).toBe(OURS);
    expect(sourceIn(THEIRS, settings(mirror, `source.b.registry = "${THEIRS}"`))).toBe(THEIRS);
  });
});
