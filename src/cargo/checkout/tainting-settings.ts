/**
 * The settings by which a checkout reaches into other packages' units. INVARIANT(rule-for-named-code)
 * One counts for a unit only if it shows in that spawn, so a linker for another target costs nothing.
 */
import { basename, join } from 'node:path';
import type { Environment } from '../../system/user.ts';
import type { Taint } from '../../model/unit.ts';
import { runsPrograms } from '../command/commands.ts';
import type { Invocation } from '../invocation/invocation.ts';
import { isSentBy, linksOf, manifestFileOf, manifestIn } from '../packages/manifest.ts';
import { COMPILER_KEYS, asVariable } from '../settings/settings.ts';
import { entriesAt, isTable, stringAt, stringsOf, valueAt, wordsOf } from '../toml-data.ts';
import { areHarmlessFlags, isSystemLinker } from './compiler-flags.ts';

/** What a spawn shows of the settings behind it. */
export interface Shown {
  /** Its arguments, and the flags that a build script is told of. */
  words: ReadonlySet<string>;
  /** The file names of the programs that it is, runs through, or is told of. */
  programs: ReadonlySet<string>;
  env: Environment;
  packageDir: string;
  isScript: boolean;
}

export interface TaintingSetting {
  cause: Taint;
  value: unknown;
  showsIn(shown: Shown): boolean;
}

/** These variables only say how much a program tells, or how much room it takes. */
const HARMLESS_VARIABLES =
  /^(?:RUST_(?:LOG|BACKTRACE|LIB_BACKTRACE|LOG_STYLE|TEST_THREADS|TEST_NOCAPTURE|MIN_STACK)|(?:DEFMT|ESP)_LOG|NO_COLOR)$/;
/** Scripts put such a variable into their commands, so it is harmless only as the version that it is meant to be. */
const DEPLOYMENT_TARGET = /^\w+OS\w*_DEPLOYMENT_TARGET=[\d.]*$/;
const PROGRAM_KEYS = new Set([...COMPILER_KEYS, 'linker', 'runner']);
const PROGRAM_VARIABLES = [...COMPILER_KEYS.map(asVariable), 'RUSTC_LINKER'];

/** `words` are a compiler's arguments. */
export function shownBy(
  { argv, env, file }: { argv: readonly string[]; env: Environment; file: string },
  words: readonly string[] | undefined,
  packageDir: string,
): Shown {
  const linkers = (words ?? [])
    .filter((word) => word.startsWith('linker='))
    .map((word) => word.slice('linker='.length));
  const wrapped = argv.slice(0, words ? argv.findIndex((word) => /^[-@]/.test(word)) : undefined);
  const told = words ? [] : PROGRAM_VARIABLES.flatMap((name) => env[name] ?? []);
  return {
    words: new Set(words ?? env.CARGO_ENCODED_RUSTFLAGS?.split('\x1f')),
    programs: new Set([file, ...wrapped, ...linkers, ...told].map((program) => basename(program))),
    env,
    packageDir,
    isScript: !words,
  };
}

type Test = TaintingSetting['showsIn'];

const EVERYWHERE: Test = () => true;

/** Other text may reach a spawn in a form that we would not know again, so it counts for every unit. */
const PLAIN_TEXT = /^[ -~]*$/;
const PLAIN_NAME = /^\w[\w.+-]*$/;

function flagsTest(flags: readonly string[]): Test | undefined {
  if (areHarmlessFlags(flags)) return undefined;
  return PLAIN_TEXT.test(flags.join('')) ? ({ words }) => flags.every((flag) => words.has(flag)) : EVERYWHERE;
}

/** A target's description names a linker, and rustc finds one by a path with or without its extension. */
function targetsTest(targets: readonly string[]): Test | undefined {
  // No built-in name has an extension.
  const isBuiltIn = (target: string): boolean => PLAIN_NAME.test(target) && !/\.[^-]*$/.test(target);
  return targets.every(isBuiltIn) ? undefined : ({ isScript, words }) => isScript || words.has('--target');
}

function programTest(key: string, program: string): Test | undefined {
  // No confined unit runs sccache, and an untrusted checkout has keys of its own in it.
  if (program === '' || (key === 'rustc-wrapper' && program === 'sccache')) return undefined;
  if (key === 'linker' && isSystemLinker(program)) return undefined;
  // Cargo asks it about the compiler on behalf of every package.
  if (key === 'rustc-workspace-wrapper' || !PLAIN_NAME.test(basename(program))) return EVERYWHERE;
  return ({ programs }) => programs.has(basename(program));
}

function testOf(keys: readonly string[], value: unknown, { call }: Invocation): Test | undefined {
  const [table, name = ''] = keys;
  const key = keys.at(-1) ?? '';
  if (table === 'env') {
    if (keys.length !== 2 || HARMLESS_VARIABLES.test(name)) return undefined;
    const text = stringAt(value) ?? stringAt(value, 'value');
    if (DEPLOYMENT_TARGET.test(`${name}=${text}`) && valueAt(value, 'relative') !== true) return undefined;
    // A name with `=` in it sets another variable.
    return PLAIN_NAME.test(name) ? ({ env }) => env[name] !== call.env[name] : EVERYWHERE;
  }
  // A nightly Cargo counts the path dependencies of any manifest from these.
  if (table === 'path-bases') return keys.length === 2 ? EVERYWHERE : undefined;
  if (isTable(value)) {
    // Such a table takes the place of a build script's output. Each dot in a target's name puts it one level deeper.
    const isOverride = table === 'host' ? keys.length > 1 : table === 'target' && keys.length > 2;
    if (!isOverride) return undefined;
    return ({ packageDir, env }) =>
      linksOf(packageDir) === key || Object.keys(env).some((variable) => isSentBy(key, variable));
  }
  // With this, the manifest of any dependency that the checkout chooses can name a target's description.
  if (table === 'unstable' && name === 'bindeps')
    return ({ words }) => words.has('--target') && [...words].some((word) => word.endsWith('.json'));
  if (!['build', 'target', 'host', 'profile'].includes(table ?? '')) return undefined;
  if (key === 'rustflags' || key === 'rustdocflags') return flagsTest(wordsOf(value));
  if (key === 'codegen-backend')
    return value === 'cranelift' || value === 'llvm'
      ? undefined
      : ({ words }) => words.has(`codegen-backend=${String(value)}`);
  if (table === 'build' && key === 'target') return targetsTest(stringsOf(value));
  if (!PROGRAM_KEYS.has(key)) return undefined;
  return programTest(key, key === 'runner' ? (wordsOf(value)[0] ?? '') : String(value));
}

function* settingsIn(
  file: string,
  data: unknown,
  invocation: Invocation,
  above: readonly string[] = [],
): Generator<TaintingSetting> {
  for (const [key, value] of entriesAt(data)) {
    const keys = [...above, key];
    const showsIn = testOf(keys, value, invocation);
    if (showsIn) yield { cause: { by: 'setting', file, keys }, value, showsIn };
    yield* settingsIn(file, value, invocation, keys);
  }
}

/** A nightly Cargo builds a member's dependencies for the target that its manifest names. */
function targetsChosenBy(member: string): TaintingSetting[] {
  const file = manifestFileOf(member);
  return ['package', 'project'].flatMap((table) =>
    ['forced-target', 'default-target'].flatMap((key) => {
      const value = valueAt(manifestIn(member), table, key);
      const showsIn = targetsTest(stringsOf(value));
      return showsIn ? { cause: { by: 'setting' as const, file, keys: [table, key] }, value, showsIn } : [];
    }),
  );
}

export function taintingSettings(invocation: Invocation): TaintingSetting[] {
  const { settings, workspace, expansion, checkout } = invocation;
  // To verify a package, Cargo takes it for a workspace of its own, and so obeys a member's profiles too.
  const isPacking = ['package', 'publish'].includes(invocation.command ?? '');
  const profiles = [...new Set([workspace.root, ...(isPacking ? workspace.members() : [])])]
    .filter((dir) => checkout.brought(join(dir, 'Cargo.toml')))
    .flatMap((dir) => [
      ...settingsIn(join(dir, 'Cargo.toml'), { profile: valueAt(manifestIn(dir), 'profile') }, invocation),
    ]);
  const found = [
    ...settings.layers.flatMap((layer) =>
      layer.checkout ? [...settingsIn(layer.name, layer.data, invocation)] : [],
    ),
    ...profiles,
    ...(checkout.hasTrustedTrees ? [] : [...workspace.members()].flatMap(targetsChosenBy)),
  ];
  // `rustc -p NAME -- FLAGS` reaches any package. An alias may hold the `--`, or only words that come after one.
  const { line, foreign } = expansion;
  const tests = [
    runsPrograms(line) ? undefined : flagsTest(line.passedWords),
    targetsTest(line.values('--target')),
  ];
  for (const showsIn of tests.filter((test) => test !== undefined))
    for (const { key, layer, value } of foreign)
      found.push({ cause: { by: 'setting', file: layer.name, keys: key.split('.') }, value, showsIn });
  return found;
}
