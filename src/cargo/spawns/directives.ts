/** The lines of a build script's output by which it reaches into other units. docs/threat-model.md goes through them all. */
import { textOf } from '../../system/files.ts';
import { scriptOutputFiles } from '../build-layout.ts';

export interface ScriptDirective {
  name: string;
  value: string;
}

/** Cargo trims each line, and to Rust U+0085 is a space too. */
const REACHING =
  /^[\s\x85]*cargo::?(rustc-(?:link-(?:arg[\w-]*|search|lib)|cdylib-link-arg|flags|env))=(.*?)\s*$/gm;

/** Those of the script with this `OUT_DIR`. A variable's value may be a secret, and is left out. */
export function directivesOf(outDir: string): ScriptDirective[] {
  const printed = scriptOutputFiles(outDir)
    .map((file) => textOf(file) ?? '')
    .join('\n');
  return [...printed.matchAll(REACHING)].map(([, name = '', value = '']) => ({
    name,
    value: name === 'rustc-env' ? value.replace(/=.*/s, '') : value,
  }));
}
