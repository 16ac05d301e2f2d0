import { mkdirSync, symlinkSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { LEVELS, VARIABLES } from '../../../src/policy/values.ts';
import { loadBaseline, loadPolicy, presetNames } from '../../../src/policy/file/load.ts';
import { LEVEL_KEYS } from '../../../src/policy/keys.ts';
import { currentUser } from '../../../src/system/user.ts';
import { complaintOf } from '../../support/failure.ts';
import { type World, test } from '../../support/world.ts';

const load = (w: World, option?: string, options?) => loadPolicy(currentUser(w.env, w.app), option, options);
const TEXT = '# café\r\n[[paths]]\r\npath = "/opt/é"\r\nread = "allow"\r\n';
const utf16 = (text: string) => Buffer.from(text, 'utf16le');

describe('a config as people save it', () => {
  test.for<[string, Buffer]>([
    ['UTF-8 with a mark', Buffer.from(`\uFEFF${TEXT}`)],
    ['UTF-16LE', utf16(`\uFEFF${TEXT}`)],
    ['UTF-16BE', utf16(`\uFEFF${TEXT}`).swap16()],
    ['UTF-16LE without a mark', utf16(TEXT)],
    ['UTF-16BE without a mark', utf16(TEXT).swap16()],
  ])('%s gives the same result', ([, bytes], { w }) => {
    w.configure(bytes);
    expect(load(w).config.global.paths).toMatchObject([{ path: '/opt/é', read: 'allow' }]);
  });

  test.for<[string, Buffer]>([
    [':2: this line is not UTF-8', Buffer.from(`\n${TEXT}`, 'latin1')],
    ['UTF-16, but is damaged', utf16(`\uFEFF${TEXT}`).subarray(0, -1)],
    ['UTF-32', Buffer.from([0xff, 0xfe, 0, 0, 0x23, 0, 0, 0])],
  ])('"%s" is named as the cause', ([cause, bytes], { w }) => {
    w.configure(bytes);
    expect(complaintOf(() => load(w))).toContain(cause);
  });
});

describe('which file is read', () => {
  test('no file is an empty config, and one in the project is not picked up', ({ w }) => {
    w.file(join(w.app, 'cargo-sandbox.toml'), 'global = "allow"');
    expect(load(w).config).toMatchObject({ file: w.configFile, global: { default: undefined }, tables: [] });
    expect(load(w, 'cargo-sandbox.toml').config.global.default.value).toBe('allow');
  });

  test('a --policy file must exist, unless the command would create it', ({ w }) => {
    const path = join(w.root, 'absent.toml');
    expect(complaintOf(() => load(w, path))).toContain(`${path} does not exist`);
    expect(load(w, path, { mayBeMissing: true }).config.file).toBe(path);
  });

  test.for<[string, (w: World) => void]>([
    ['is a directory', (w) => mkdirSync(w.configFile)],
    ['symbolic link to nothing', (w) => symlinkSync('gone', w.configFile)],
    ['form a loop', (w) => symlinkSync(w.configFile, w.configFile)],
    ['not a regular file', (w) => symlinkSync('/dev/zero', w.configFile)],
    ['limit of 4 MiB', (w) => truncateSync(w.file(w.configFile), 2 ** 31)],
  ])('"%s" is an error, not an empty config', ([cause, prepare], { w }) => {
    prepare(w);
    expect(complaintOf(() => load(w))).toContain(cause);
  });
});

describe('the files that ship', () => {
  test('an unknown preset is refused by its line, and a path is no preset', ({ w }) => {
    w.configure('\ninclude = ["../baseline/open"]');
    expect(complaintOf(() => load(w))).toContain(`${w.configFile}:2: unknown preset`);
  });

  test.for(presetNames())(
    'the preset %s keeps to the top level, and is offered for a misspelling',
    (name, { w }) => {
      w.configure(`include = ["${name}"]`);
      expect(load(w).presets).toMatchObject([{ tables: [], include: [], global: { default: undefined } }]);
      w.configure(`include = ["${name.toUpperCase()}"]`);
      expect(complaintOf(() => load(w))).toContain(`did you mean \`${name}\`?`);
    },
  );

  test('the baseline has the shape that its loader assumes', () => {
    const { open, closed, tools, running, ...names } = loadBaseline();
    const own =
      'HOMES TOKENS TOOLCHAIN PATH PATH_LIBS SETTINGS POLICY JOBSERVER FETCHED REFLOGS SOURCES CODE CHECKOUTS STRAYS LINKED SECRETS RUNS PROGRAMS OUTPUTS EDITABLE FINGERPRINT CACHES COVERAGE EXPANSION';
    const heads = ['', '~', ...[...VARIABLES, ...own.split(' ')].map((name) => `$${name}`)];
    const { paths, kept } = running('tests');
    for (const { path, origin, scratch, only, ...levels } of [...open, ...closed, ...paths] as typeof paths) {
      expect([undefined, 'directory', 'file', 'existing-file']).toContain(only);
      if (scratch)
        expect({ names: 'at-any-depth', programs: false, ...scratch }).toEqual({
          names: expect.stringMatching(/^(directly-inside|at-any-depth)$/),
          programs: expect.any(Boolean),
          except: expect.any(Array),
        });
      expect(heads, `${origin.file}: ${path}`).toContain(path.split('/')[0]);
      expect(path).not.toMatch(/\/$/);
      expect(Object.keys(LEVEL_KEYS)).toEqual(expect.arrayContaining(Object.keys(levels)));
      expect(Object.keys(levels), path).not.toEqual([]);
      for (const level of Object.values(levels)) expect(LEVELS).toContain(level);
    }
    for (const entry of closed) expect(Object.values(entry), entry.path).not.toContain('allow');
    const { reads, looks, ...passing } = tools.passing;
    for (const list of [names, { kept }, passing, ...looks, tools.git, tools.daemons, tools.steering]
      .flatMap(Object.values)
      .concat(reads.map(({ program, files }) => [program, ...files])))
      expect(new Set(list.map((name) => typeof name))).toEqual(new Set(['string']));
  });
});
