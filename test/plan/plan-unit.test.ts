// These tests plan spawns that they make up, in a world's directories. Nothing starts Cargo or a unit.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { CompilerArguments } from '../../src/cargo/spawns/compiler-arguments.ts';
import { MacroGraph } from '../../src/cargo/spawns/macro-graph.ts';
import type { UnitRole } from '../../src/cargo/spawns/spawn.ts';
import { type Planned, planCompanion, planUnit, runsFreely } from '../../src/plan/plan-unit.ts';
import { Project } from '../../src/plan/project/project.ts';
import type { Snapshot } from '../../src/plan/project/snapshot.ts';
import { invocationOf } from '../../src/plan/project/trust.ts';
import { WithheldVariables } from '../../src/plan/project/withheld-variables.ts';
import { policyOf } from '../../src/policy/file/load.ts';
import { currentUser } from '../../src/system/user.ts';
import { type World, test } from '../support/world.ts';

const HASH = '0123456789abcdef';

/** Gives the means to plan the units of one `cargo build` of `app`, or of another command, under this config. */
function build(w: World, config = '', changes: Partial<Snapshot> = {}, command = 'build') {
  const user = currentUser({ ...w.env, PATH: '', API_TOKEN: 'secret' }, w.app);
  const policy = policyOf(config, w.configFile);
  const project = new Project(invocationOf([command], user, policy), join(w.root, 'bin/cargo'), policy);
  const macros = new MacroGraph(project.invocation);
  const { mode = 'enforce' } = changes;
  const snapshot: Snapshot = {
    project,
    macros,
    fetched: new Set<string>(),
    mode,
    asked: undefined,
    secrets: new WithheldVariables(user.env, policy, mode),
    addedVariables: [],
    landlockAbi: () => 6,
    reportsAll: false,
    watchesStat: false,
    isComparing: false,
    ...changes,
  };
  const debug = join(w.app, 'target/debug');
  const runDir = join(w.root, 'run');
  const slot = (id: number) => ({ id, tag: 1000 + id, runDir });
  const spawnOf = (argv: string[], cwd: string, env = {}) => ({
    ...{ pid: 2, parentPid: 1 },
    ...{ file: argv[0], argv, cwd, env },
  });
  const plan = (id: number, role: UnitRole, ...spawn: Parameters<typeof spawnOf>) =>
    planUnit({ ...slot(id), role, spawn: spawnOf(...spawn) }, snapshot);
  const dirOf = (name: string) => (name === 'app' ? w.app : join(w.home, 'deps', name));

  return {
    debug,
    runDir,
    script(name: string, env = {}, id = 1) {
      const program = `${debug}/build/${name}-${HASH}/build-script-build`;
      const OUT_DIR = `${debug}/build/${name}-${'f'.repeat(16)}/out`;
      w.file(`${debug}/.fingerprint/${name}-${'f'.repeat(16)}/invoked.timestamp`);
      return plan(id, { kind: 'build-script', program }, [program], dirOf(name), { OUT_DIR, ...env });
    },
    compiler(name: string, { id = 1, wrappers = [], words = [], env = {} } = {}) {
      const argv = [
        ...[...wrappers, 'rustc', '--crate-name', name, name === 'app' ? 'src/main.rs' : 'src/lib.rs'],
        ...['-C', 'metadata=77', '-C', `extra-filename=-${HASH}`, '--out-dir', `${debug}/deps`, ...words],
      ];
      const role = { kind: 'compiler', tool: 'rustc', args: new CompilerArguments(argv) } as const;
      return plan(id, role, argv, dirOf(name), env);
    },
    companion({ compiler, facts }: Planned, library: string) {
      const request = { compilersTag: compiler.tag, library, descriptors: [], spawn: spawnOf(['cc'], w.app) };
      return planCompanion({ ...request, ...slot(9) }, { compiler, facts }, snapshot);
    },
    runsFreely() {
      const program = `${debug}/app`;
      return runsFreely(spawnOf([program], w.app), { kind: 'program', program }, snapshot);
    },
    addLibraries({ effects }: Planned) {
      for (const effect of effects) if (effect.kind === 'add-library') macros.add(effect.library);
    },
  };
}

const levelOf = ({ facts }: Planned, op: 'read' | 'write', target: string) =>
  facts.policy.decide({ op, target }).level;

describe('a build script', () => {
  test('is confined to its own outputs, with a TMPDIR of its own and no effects', ({ w }) => {
    w.script('');
    const { script, runDir, debug } = build(w);
    const planned = script('dep', { TMP: '/tmp' }, 7);
    expect(planned.plan).toMatchObject({ mode: 'confine', tag: 1007, tmpdir: `${runDir}/7` });
    expect(planned.plan.variables).toMatchObject({ TMPDIR: `${runDir}/7`, TMP: `${runDir}/7` });
    expect(planned.facts.record()).toMatchObject({ id: 7, kind: 'build-script', package: 'dep' });
    expect(levelOf(planned, 'write', `${planned.facts.identity.outDir}/made.rs`)).toBe('allow');
    expect(levelOf(planned, 'write', `${debug}/deps/made.rs`)).toBe('deny');
    expect(planned.effects).toEqual([]);
  });

  test.for([
    ['enforce', 'deny', 'confine'],
    ['enforce', 'warn', 'trace'],
    ['enforce', 'allow', 'exec'],
    ['record', 'deny', 'trace'],
    ['record', 'allow', 'trace'],
  ] as const)('under %s with the default %s has the mode %s', ([mode, level, expected], { w }) => {
    w.script('');
    expect(build(w, `global = "${level}"`, { mode }).script('dep').plan.mode).toBe(expected);
  });

  test('secrets-withheld: gets a secret only by its own table', ({ w }) => {
    w.script('');
    w.script('', { name: 'other' });
    const { script } = build(w, '[build-scripts.dep]\nsource = "~/deps/dep"\nenv = ["API_TOKEN"]');
    const given = { API_TOKEN: 'secret' };
    expect(script('dep', given).plan.variables).not.toHaveProperty('API_TOKEN');
    expect(script('other', given).plan.variables).toHaveProperty('API_TOKEN', undefined);
  });

  test('that is free gets back the secrets that Cargo was not given, and loses our variables', ({ w }) => {
    w.script('');
    const config = '[build-scripts.dep]\nsource = "~/deps/dep"\ndefault = "allow"';
    const { plan } = build(w, config, { addedVariables: ['CARGO_TARGET_DIR'] }).script('dep');
    expect(plan.variables).toStrictEqual({ API_TOKEN: 'secret', CARGO_TARGET_DIR: undefined });
  });

  test('no-other-project: reads only the code of a project that a setting of the checkout reaches', ({
    w,
  }) => {
    const notes = join(w.script(''), 'notes.txt');
    const assessment = { taint: { by: 'setting', file: 'config.toml' }, variables: { A: 'b' } } as const;
    const planned = (isOther: boolean) => {
      const provenance = {
        assess: () => assessment,
        assessMacro: () => assessment,
        isOtherProject: () => isOther,
      };
      return build(w, '', { provenance }).script('dep');
    };
    expect(levelOf(planned(false), 'read', notes)).toBe('allow');
    expect(levelOf(planned(true), 'read', notes)).toBe('deny');
    expect(planned(true).assessment).toBe(assessment);
    expect(planned(true).plan.variables.A).toBe('b');
  });
});

test("a unit that may not read the user's git config gets an excerpt, which is an effect", ({ w }) => {
  w.script('');
  w.file('.gitconfig', '[core]\nabbrev = 9\n[user]\nname = Private\n');
  const { script, runDir } = build(w);
  const planned = script('dep');
  expect(planned.effects).toEqual([
    { kind: 'write-file', name: 'gitconfig', text: '[core]\nabbrev = "9"\n' },
  ]);
  expect(planned.plan.variables.GIT_CONFIG_GLOBAL).toBe(`${runDir}/gitconfig`);
  expect(levelOf(planned, 'read', `${runDir}/gitconfig`)).toBe('allow');
  const opened = build(w, 'paths = [{ path = "~/.gitconfig", read = "allow" }]').script('dep');
  expect(opened.plan.variables).not.toHaveProperty('GIT_CONFIG_GLOBAL');
});

test("a daemon's wrapper is left out of the command and of the variables, and another wrapper is not", ({
  w,
}) => {
  const wrapped = (name: string) => build(w).compiler('app', { wrappers: [name], env: { CC: `${name} cc` } });
  expect(wrapped('cachepot').plan).toMatchObject({ skippedWords: 1, variables: { CC: 'cc' } });
  expect(wrapped('cachepot').effects).toMatchObject([
    { kind: 'note-bypass', bypass: { wrapper: 'cachepot' } },
  ]);
  expect(wrapped('timed').plan.skippedWords).toBe(0);
  expect(wrapped('timed').plan.variables).not.toHaveProperty('CC');
});

test('a command that builds nothing gives a probe no outputs, whatever it passes for', ({ w }) => {
  const levelUnder = (command: string) => {
    const { compiler, debug } = build(w, '', {}, command);
    w.file(`${debug}/.fingerprint/app-${HASH}/invoked.timestamp`);
    return levelOf(compiler('app'), 'write', `${debug}/deps/libapp-${HASH}.rmeta`);
  };
  expect(levelUnder('tree')).toBe('deny');
  expect(levelUnder('build'), 'control').toBe('allow');
});

test("Cargo's answer is one line, whatever a package's description holds", ({ w }) => {
  w.crate(w.app, 'app', {}, 'description = "\u2028{}\u2028"');
  const invocation = invocationOf(['build'], currentUser(w.env, w.app), policyOf('', w.configFile));
  expect(invocation.askCargo()).toMatchObject({ root: w.app, name: 'app' });
});

test('asked-to-run: a program runs freely only where the user asked for programs to run', ({ w }) => {
  expect(build(w, '', { asked: 'programs' }).runsFreely()).toBe(true);
  expect(build(w, '', { asked: undefined }).runsFreely()).toBe(false);
});

describe('a compiler with a macro that has a table', () => {
  function withMacro(w: World) {
    w.macro('');
    w.script('');
    const data = w.file('data/schema.sql');
    const table =
      '[proc-macros.mac]\nsource = "~/deps/mac"\nisolate = true\npaths = [{ path = "~/data", read = "allow" }]';
    const units = build(w, table);
    const library = `${units.debug}/deps/libmac-${HASH}.so`;
    const macro = units.compiler('mac', { words: ['--crate-type', 'proc-macro'] });
    const app = ({ words = [], env = {} } = {}) =>
      units.compiler('app', { id: 2, words: ['--extern', `mac=${library}`, ...words], env });
    return { ...units, data, library, macro, app };
  }

  test('finds the macro only once the effect of its compiler has been carried out', ({ w }) => {
    const { macro, app, addLibraries, library } = withMacro(w);
    expect(app().plan).not.toHaveProperty('isolated');
    addLibraries(macro);
    expect(app().plan).toMatchObject({ mode: 'confine', isolated: [library] });
  });

  test("gives the table to the macro's process, and neither to itself nor to its linker", ({ w }) => {
    const { macro, app, addLibraries, companion, library, data, runDir } = withMacro(w);
    addLibraries(macro);
    const compiler = app();
    const [host, linker] = [companion(compiler, library), companion(compiler, '')];
    expect([host, compiler, linker].map((one) => levelOf(one, 'read', data))).toEqual([
      'allow',
      'deny',
      'deny',
    ]);
    expect(host.plan).toMatchObject({ tag: 1009, tmpdir: `${runDir}/m2/9` });
    expect(host.effects).toEqual([{ kind: 'make-directory', path: `${runDir}/m2` }]);
    expect(host.facts.partOf).toBe(compiler.facts);
    expect(linker.plan).toMatchObject({ tmpdir: `${runDir}/2`, borrowsTmpdir: true });
    expect(() => companion(compiler, `${library}.other`)).toThrow('none of its macros');
  });

  test("may read the macro's temporary files, which no later unit may", ({ w }) => {
    const { macro, app, addLibraries, script, runDir } = withMacro(w);
    addLibraries(macro);
    expect(levelOf(app(), 'read', `${runDir}/m2/9/file`)).toBe('allow');
    expect(levelOf(script('dep', {}, 3), 'read', `${runDir}/m2/9/file`)).toBe('deny');
  });

  test('own-outputs: claims a state of its own where a directive runs code in it first', ({ w }) => {
    const { macro, app, addLibraries, debug } = withMacro(w);
    addLibraries(macro);
    const incremental = ['-C', `incremental=${debug}/incremental`];
    const steered = app({ words: [...incremental, '--cfg', '@flags'] });
    const path = `${debug}/incremental/app-77`;
    expect(steered.facts.record().steeredBy).toEqual(['rustc-cfg=@flags']);
    expect(steered.effects).toEqual([{ kind: 'claim', claim: { kind: 'one', path } }]);
    expect(steered.plan.words.slice(-2)).toEqual(['-C', `incremental=${path}`]);
    expect(app({ words: incremental }).effects).toEqual([]);
  });

  test('is planned the same each time, and planning writes nothing', ({ w }) => {
    w.file('.gitconfig', '[core]\nabbrev = 9\n');
    const { macro, app, addLibraries, companion, library } = withMacro(w);
    addLibraries(macro);
    const listing = () => readdirSync(w.root, { recursive: true });
    const before = listing();
    const outcome = () =>
      [app(), companion(app(), library)].map(({ plan, effects, facts }) =>
        structuredClone({ plan, effects, unit: facts.record() }),
      );
    expect(outcome()).toEqual(outcome());
    expect(listing()).toEqual(before);
    expect(before).not.toContain('run');
  });
});
