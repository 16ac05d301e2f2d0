/** The environment variables that a finished unit has told Cargo it depends on. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { statOf, textOf } from '../../system/files.ts';
import { scriptOutputFiles } from '../build-layout.ts';
import type { Identity } from './identify.ts';
import type { UnitRole } from './spawn.ts';

const DIRECTIVE = 'rerun-if-env-changed=';

function namesIn(text: string | undefined, line: RegExp): string[] {
  return [...(text ?? '').matchAll(line)].flatMap(([, name]) => name ?? []);
}

/** Those among `candidates`, by `cargo::rerun-if-env-changed`, `env!` or `option_env!`. */
export function declaredVariables(
  role: UnitRole,
  { outDir, outputs }: Identity,
  outcome: 'ok' | 'failed',
  candidates: readonly string[],
): string[] {
  let declared: string[] = [];
  if (role.kind === 'compiler' && outputs[0] !== undefined) {
    declared = namesIn(textOf(join(outputs[0], `${role.args.artifact}.d`)), /^# env-dep:([^=\n]+)/gm);
  } else if (role.kind === 'build-script' && outcome === 'ok' && outDir !== undefined) {
    declared = scriptOutputFiles(outDir).flatMap((file) =>
      namesIn(textOf(file), /^cargo::?rerun-if-env-changed=(\S+)/gm),
    );
  } else if (role.kind === 'build-script' && statOf(role.program)?.isFile()) {
    // Cargo keeps nothing of what a failed script printed. The line that it would print is in its program.
    const program = readFileSync(role.program);
    declared = candidates.filter((name) => program.includes(DIRECTIVE + name));
  }
  return candidates.filter((name) => declared.includes(name));
}
