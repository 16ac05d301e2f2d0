/** What a build was made of, from Cargo's own JSON messages, so that the tool does not mark its own work. */
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

export interface Package {
  /** `name@version` */
  id: string;
  isPublished: boolean;
}

/** Each build script's `cargo:` lines, by its OUT_DIR. */
type Outputs = Map<string, Output>;

interface Output {
  id: string;
  lines: string[];
}

export interface Contents {
  packages: Package[];
  scripts: Package[];
  macros: Package[];
}

interface Artifact {
  reason: 'compiler-artifact';
  package_id: string;
  target: { kind: string[] };
}

interface ScriptRun {
  reason: 'build-script-executed';
  package_id: string;
  out_dir: string;
}

type Message = Artifact | ScriptRun | { reason: 'compiler-message' | 'build-finished' };

/** `name@version`, from `source#name@version`, or from `…/name#version`. */
function packageOf(id: string): string {
  const [, last, fragment] = /([^/]*)#(.*)$/.exec(id) ?? [];
  if (fragment === undefined) throw new Error(`Cargo gave a package id of an unknown form: ${id}`);
  return fragment.includes('@') ? fragment : `${last}@${fragment}`;
}

const entryOf = ({ package_id: id }: Artifact | ScriptRun): Package => ({
  id: packageOf(id),
  isPublished: id.startsWith('registry+'),
});

function directivesOf({ out_dir: outDir }: ScriptRun): string[] {
  const lines = readFileSync(join(dirname(outDir), 'output'), 'utf8').split('\n');
  // Some scripts print in the order of a hash map, or from several threads.
  return lines.filter((line) => line.startsWith('cargo:')).sort();
}

export function contentsOf(stdout: string): Contents & { outputs: Outputs } {
  const messages = stdout.match(/^\{"reason":.*$/gm)?.map((line) => JSON.parse(line) as Message) ?? [];
  const artifacts = messages.filter((message) => message.reason === 'compiler-artifact');
  const runs = messages.filter((message) => message.reason === 'build-script-executed');
  const distinct = (some: (Artifact | ScriptRun)[]) => [
    ...new Map(some.map((one) => [one.package_id, entryOf(one)])).values(),
  ];
  return {
    packages: distinct(artifacts),
    scripts: distinct(runs),
    macros: distinct(artifacts.filter(({ target }) => target.kind.includes('proc-macro'))),
    outputs: new Map(runs.map((run) => [run.out_dir, { id: entryOf(run).id, lines: directivesOf(run) }])),
  };
}

/** How the build scripts' `cargo:` lines differ between two builds in the same directory. */
export function differences(plain: Outputs, confined: Outputs): string[] {
  return [...new Set([...plain.keys(), ...confined.keys()])].flatMap((outDir) => {
    const [before, after] = [plain.get(outDir), confined.get(outDir)];
    const script = `the build script of ${(before ?? after)?.id}`;
    if (!before || !after) return `${script} ran in ${outDir} in one build only`;
    const only = (sign: string, one: Output, other: Output) =>
      one.lines.filter((line) => !other.lines.includes(line)).map((line) => `\n  ${sign} ${line}`);
    const changes = [...only('-', before, after), ...only('+', after, before)];
    return changes.length > 0 ? `${script} told Cargo something else when confined:${changes.join('')}` : [];
  });
}
