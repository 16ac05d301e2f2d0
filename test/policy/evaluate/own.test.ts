/** What `own` and `listen` mean, by docs/config.md. */
import { expect, test } from 'vitest';
import { Evaluator } from '../../../src/policy/evaluate/evaluate.ts';
import { loadBaseline } from '../../../src/policy/file/load.ts';
import { parseConfig } from '../../../src/policy/parse.ts';
import { COMPILER, ROOTS, SCRIPT } from '../../support/traces.ts';

const baseline = loadBaseline();

function levelOf(text, request) {
  const policy = { baseline, presets: [], config: parseConfig(text, 'c.toml') };
  return new Evaluator(policy, { roots: ROOTS }).forUnit(SCRIPT).decide(request).level;
}

const entry = (path, levels) => `[[paths]]\npath = "${path}"\n${levels}\n`;
const OWN = entry('/tmp', 'own = "allow"');
const making = (target, action = 'create') => ({ op: 'write', action, target, own: 'new' });
const made = (op, target) => ({ op, target, own: 'made' });

test.for([
  ['a new name', OWN, making('/tmp/a'), 'allow'],
  ['one in a directory of another', OWN, making('/tmp/theirs/a'), 'deny'],
  ['a file that it made', OWN, made('exec', '/tmp/a/b'), 'allow'],
  ['any other', OWN, { op: 'read', target: '/tmp/a' }, 'deny'],
  ['`default` does not set it', entry('/tmp', 'default = "warn"'), making('/tmp/a'), 'warn'],
  ['`warn`', entry('/tmp', 'own = "warn"'), making('/tmp/a'), 'warn'],
  ['a deny in its entry', entry('/tmp', 'own = "allow"\ndefault = "deny"'), making('/tmp/a'), 'allow'],
  ['a later deny', OWN + entry('/', 'write = "deny"'), making('/tmp/a'), 'deny'],
  ['an earlier deny inside', entry('/tmp/a', 'write = "deny"') + OWN, making('/tmp/a'), 'deny'],
  ['a later `own`', OWN + entry('/tmp', 'own = "deny"'), making('/tmp/a'), 'deny'],
  ['a closed path', entry('~', 'own = "allow"'), making(`${ROOTS.home}/.ssh`, 'mkdir'), 'deny'],
  [
    'a directory that would bring one',
    entry('~', 'own = "allow"'),
    making(`${ROOTS.home}/.config`, 'rename-to'),
    'deny',
  ],
  ["a toolchain's file", OWN, making('/tmp/rust-toolchain.toml'), 'deny'],
  ['a repository where case is ignored', OWN, making('/tmp/.GIT', 'mkdir'), 'deny'],
  ['a missing directory above', entry('/srv/a/b', 'own = "allow"'), making('/srv/a', 'mkdir'), 'allow'],
  ['a socket', OWN, { op: 'bind', target: 'unix:/tmp/a', own: 'new' }, 'allow'],
  [
    'a socket under a rule to write',
    entry('/tmp', 'write = "allow"'),
    { op: 'bind', target: 'unix:/tmp/a', own: 'new' },
    'deny',
  ],
])('own: %s', ([, text, request, level]) => expect(levelOf(text, request)).toBe(level));

test.for([
  ['127.0.0.1:80', '127.0.0.1:80', 'allow'],
  ['127.0.0.1:80', '127.0.0.1:0', 'deny'],
  ['127.0.0.1:80', '0.0.0.0:80', 'deny'],
  ['localhost:80', '[::1]:80', 'allow'],
  ['127.0.0.1:0', '127.0.0.1:40000', 'allow'],
  ['127.0.0.1:0', '127.0.0.1:5432', 'deny'],
  ['unix:/srv', 'unix:/srv/a', 'allow'],
])('listen = ["%s"], on %s', ([address, target, level]) => {
  const text = `network.listen = ["${address}"]`;
  expect(levelOf(text, { op: 'bind', target })).toBe(level);
  expect(levelOf(text, { op: 'connect', target })).toBe('deny');
});

test('`listen` opens no option by which a socket reaches other hosts', () => {
  const request = { op: 'bind', action: 'option', target: '0.0.0.0:0' };
  expect(levelOf('network.listen = ["0.0.0.0:0"]', request)).toBe('deny');
  expect(levelOf('network.external = "allow"', request)).toBe('allow');
});

test("a package's deny holds for its own listener too", () => {
  const request = made('connect', '127.0.0.1:40000');
  expect(levelOf('', request)).toBe('allow');
  expect(levelOf('build-scripts.dep.network.local = "deny"', request)).toBe('deny');
});

test.for([
  ['target/x.profraw', undefined, ['create', undefined, 'remove']],
  ['rmetaAAAAAA', 'new', ['mkdir', undefined, 'remove']],
  ['rmetaAAAAAA/lib.rmeta', 'made', ['create', undefined, 'remove']],
  ['x.rs', undefined, [undefined]],
])(
  'nothing-left-to-obey: the baseline lets %s be one kind of thing, with nothing below it',
  ([name, own, uses]) => {
    const policy = { baseline, presets: [], config: parseConfig('', 'c.toml') };
    const places = { outputs: [], editable: [ROOTS.workspace], coverage: [`${ROOTS.workspace}/target`] };
    const unit = new Evaluator(policy, { roots: ROOTS }).forUnit({
      ...COMPILER,
      dir: ROOTS.workspace,
      places,
    });
    const allowed = (target) =>
      ['create', 'mkdir', undefined, 'remove', 'symlink', 'rename-to', 'link'].filter(
        (action) => unit.decide({ op: 'write', target, action, own }).level === 'allow',
      );
    expect(allowed(`${ROOTS.workspace}/${name}`)).toEqual(uses);
    expect(allowed(`${ROOTS.workspace}/${name}/Cargo.toml`)).toEqual([]);
    expect(unit.levelsAt(`${ROOTS.workspace}/${name}`).write).toBe('deny');
  },
);

test("own-outputs: a temporary name is not another crate's library in other letters", () => {
  const policy = { baseline, presets: [], config: parseConfig('', 'c.toml') };
  const deps = `${ROOTS.buildDir}/debug/deps`;
  const unit = {
    ...COMPILER,
    artifact: 'a-0123456789abcdef',
    places: { outputs: [], sharedOutputs: [deps] },
  };
  const compiler = new Evaluator(policy, { roots: ROOTS }).forUnit(unit);
  const levels = ['DRAFT', 'LIBB-FEDCBA9876543210.RLIB', 'GLIBC-HWCAPS'].map(
    (name) => compiler.decide(making(`${deps}/${name}`)).level,
  );
  expect(levels).toEqual(['allow', 'deny', 'deny']);
});

test("own-outputs: `fix` rewrites its package's generated code, and no other's", () => {
  const policy = { baseline, presets: [], config: parseConfig('', 'c.toml') };
  const unit = { ...COMPILER, places: { outputs: [], editable: [ROOTS.workspace] } };
  const generated = (name) => `${ROOTS.buildDir}/debug/build/${name}-0123456789abcdef/out/code.rs`;
  const levels = [`${ROOTS.workspace}/src/main.rs`, generated(unit.package), generated('other')].map(
    (target) => new Evaluator(policy, { roots: ROOTS }).forUnit(unit).decide({ op: 'write', target }).level,
  );
  expect(levels).toEqual(['allow', 'allow', 'deny']);
});
