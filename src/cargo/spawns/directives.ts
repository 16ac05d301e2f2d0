/** What a finished unit has told Cargo: a build script's directives, and the variables that it depends on. */
import { join } from 'node:path';
import { readFile, statOf, textOf } from '../../system/files.ts';
import type { Environment } from '../../system/user.ts';
import { scriptOutputFiles } from '../build-layout.ts';
import type { UnitRole } from './spawn.ts';

/** Where a unit writes, as its identity has it. */
interface Outputs {
  outDir?: string;
  outputs: readonly string[];
}

export interface ScriptDirective {
  name: string;
  value: string;
}

/** Cargo trims each line, and to Rust U+0085 is a space too. A `cfg` counts only where it names a file of arguments. */
const REACHING =
  /^[\s\x85]*cargo::?(rustc-(?:link-(?:arg[\w-]*|search|lib)|cdylib-link-arg|flags|env|(?:check-)?cfg(?==@)))=(.*)$/s;

/** Cargo fails a script for a name that it does not know after two colons. So any name that is not here is a newer Cargo's. */
const NEWER =
  /^[\s\x85]*cargo::(?!(?:rustc-(?:link-(?:arg[\w-]*|search|lib)|cdylib-link-arg|flags|env|(?:check-)?cfg)|rerun-if-(?:env-)?changed|warning|error|metadata)=)([\w-]+)=/;

const linesOf = (outDir: string): string[] =>
  scriptOutputFiles(outDir).flatMap((file) => textOf(file)?.split('\n') ?? []);

/** The names of the script's directives of which we cannot say what they do. */
export function unknownDirectivesOf(outDir: string): string[] {
  return linesOf(outDir).flatMap((line) => NEWER.exec(line)?.[1] ?? []);
}

/**
 * The directives by which the script with this `OUT_DIR` reaches into other units. docs/threat-model.md goes through
 * them all. A variable's value may be a secret, and is left out.
 */
export function directivesOf(outDir: string): ScriptDirective[] {
  return linesOf(outDir).flatMap((line) => {
    const [, name, value = ''] = REACHING.exec(line) ?? [];
    if (name === undefined) return [];
    return { name, value: name === 'rustc-env' ? value.replace(/=.*/s, '') : value.trimEnd() };
  });
}

/** Whether the script with this `OUT_DIR` may have given the variable that value. */
export function maySet(outDir: string, name: string, value: string): boolean {
  return linesOf(outDir).some((line) => line.includes(`rustc-env=${name}=${value}`));
}

const DIRECTIVE = 'rerun-if-env-changed=';

function namesMatching(text: string | undefined, line: RegExp): string[] {
  return [...(text ?? '').matchAll(line)].flatMap(([, name]) => name ?? []);
}

/** The `candidates` that the unit has declared, by `cargo::rerun-if-env-changed`, `env!` or `option_env!`. */
export function declaredVariables(
  role: UnitRole,
  { outDir, outputs }: Outputs,
  outcome: 'ok' | 'failed',
  candidates: readonly string[],
): string[] {
  let declared: string[] = [];
  if (role.kind === 'compiler' && outputs[0] !== undefined) {
    declared = namesMatching(
      textOf(join(outputs[0], `${role.args.artifact}.d`)),
      /(?:^|\n)# env-dep:([^=\n]+)/g,
    );
  } else if (role.kind === 'build-script' && outcome === 'ok' && outDir !== undefined) {
    declared = scriptOutputFiles(outDir).flatMap((file) =>
      namesMatching(textOf(file), /(?:^|\n)cargo::?rerun-if-env-changed=(\S+)/g),
    );
  } else if (role.kind === 'build-script' && statOf(role.program)?.isFile()) {
    // Cargo keeps nothing of what a failed script printed. The line that it would print is in its program.
    const program = readFile(role.program);
    declared = candidates.filter((name) => program.includes(DIRECTIVE + name));
  }
  return candidates.filter((name) => declared.includes(name));
}

/** rustup and clippy add these variables on the way to the compiler. */
const TOOLS_OWN = /^(?:RUST|CARGO|CLIPPY|LD_|SYSROOT$|PATH$)/;

/** The variables whose values `env!` has found, although the compiler was not given them: a macro has set them. */
export function variablesSetByMacros(
  role: UnitRole,
  { outputs: [directory] }: Outputs,
  given: Environment,
): string[] {
  if (role.kind !== 'compiler' || directory === undefined) return [];
  const found = namesMatching(
    textOf(join(directory, `${role.args.artifact}.d`)),
    /(?:^|\n)# env-dep:([^=\n]+)=/g,
  );
  return found.filter((name) => given[name] === undefined && !TOOLS_OWN.test(name));
}
