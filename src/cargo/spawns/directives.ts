/** The lines of a build script's output by which it reaches into other units. docs/threat-model.md goes through them all. */
import { textOf } from '../../system/files.ts';
import { scriptOutputFiles } from '../build-layout.ts';

export interface ScriptDirective {
  name: string;
  value: string;
}

/** Cargo trims each line, and to Rust U+0085 is a space too. A `cfg` counts only where it names a file of arguments. */
const REACHING =
  /^[\s\x85]*cargo::?(rustc-(?:link-(?:arg[\w-]*|search|lib)|cdylib-link-arg|flags|env|(?:check-)?cfg(?==@)))=(.*)$/s;

/** Those of the script with this `OUT_DIR`. A variable's value may be a secret, and is left out. */
export function directivesOf(outDir: string): ScriptDirective[] {
  const lines = scriptOutputFiles(outDir).flatMap((file) => textOf(file)?.split('\n') ?? []);
  return lines.flatMap((line) => {
    const [, name, value = ''] = REACHING.exec(line) ?? [];
    if (name === undefined) return [];
    return { name, value: name === 'rustc-env' ? value.replace(/=.*/s, '') : value.trimEnd() };
  });
}
