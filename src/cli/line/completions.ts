/** Completion scripts, written from the definitions that commander parses by. */
import type { Command, Option } from 'commander';
import { runsCargo } from './route.ts';

export const SHELLS = ['bash', 'zsh', 'fish'] as const;
export type Shell = (typeof SHELLS)[number];

const CARGO_COMMANDS =
  'bench build check clean clippy doc fetch fix fmt install metadata package run rustc test tree update vendor';

/** What can be typed after one of our commands, or before any. */
interface Stage {
  /** Empty before any command. */
  name: string;
  options: readonly Option[];
  /** The candidates for the first word that is no option. Where there is none, it is a file. */
  words: string;
}

const flagsOf = ({ short, long }: Option): string[] => [short, long].filter((flag) => flag !== undefined);

function stagesOf(program: Command): Stage[] {
  const stageOf = (command: Command, name: string, words: string): Stage => ({
    name,
    options: command.createHelp().visibleOptions(command),
    words,
  });
  const wordsOf = (command: Command): string =>
    runsCargo(command) ? CARGO_COMMANDS : (command.registeredArguments[0]?.argChoices?.join(' ') ?? '');
  const ours = program.commands.map((command) => command.name()).join(' ');
  return [
    stageOf(program, '', `${ours} ${CARGO_COMMANDS}`),
    ...program.commands.map((command) => stageOf(command, command.name(), wordsOf(command))),
  ];
}

/**
 * A function that bash and zsh can both run. It takes the words after our name, the unfinished one last, and
 * prints the candidates for that one. It prints nothing where a file is wanted, or once Cargo's words have begun.
 */
function candidatesFunction(stages: Stage[]): string {
  const valued = new Map(
    stages.flatMap(({ options }) =>
      options.filter(({ required }) => required).map(({ long, argChoices }) => [long, argChoices] as const),
    ),
  );
  const ours = stages.slice(1).map(({ name }) => `:${name}`);
  const values = [...valued].map(([flag, choices = []]) => `    ${flag}:*) echo '${choices.join(' ')}' ;;`);
  const byStage = stages.flatMap(({ name, options, words }) => [
    `    :${name}:-*) echo '${options.flatMap(flagsOf).join(' ')}' ;;`,
    `    :${name}:*) echo '${words}' ;;`,
  ]);
  return `_cargo_sandbox_candidates() {
  local stage='' option=''
  while [ $# -gt 1 ]; do
    case "$option$stage:$1" in
      -*:=) ;;
      -*) option='' ;;
      ${[...valued.keys()].map((flag) => `*:${flag}`).join('|')}) option=$1 ;;
      *:-*) ;;
      ${ours.join('|')}) stage=$1 ;;
      *) return ;;
    esac
    shift
  done
  case "$option:$stage:$1" in
${[...values, ...byStage].join('\n')}
  esac
}`;
}

function bashScript(stages: Stage[]): string {
  return `${candidatesFunction(stages)}

_cargo_sandbox() {
  local candidates
  candidates=$(_cargo_sandbox_candidates "\${COMP_WORDS[@]:1:COMP_CWORD}")
  mapfile -t COMPREPLY < <(compgen -W "$candidates" -- "\${COMP_WORDS[COMP_CWORD]#=}")
}

complete -o default -F _cargo_sandbox cargo-sandbox
`;
}

function zshScript(stages: Stage[]): string {
  return `#compdef cargo-sandbox

${candidatesFunction(stages)}

_cargo-sandbox() {
  local -a candidates
  candidates=($(_cargo_sandbox_candidates "\${(@)words[2,CURRENT]}"))
  if (( $#candidates )); then compadd -a candidates; else _files; fi
}

# The file is either loaded from fpath, as the body of that function, or sourced.
if [[ $funcstack[1] == _cargo-sandbox ]]; then _cargo-sandbox "$@"; else compdef _cargo-sandbox cargo-sandbox; fi
`;
}

function fishScript(stages: Stage[]): string {
  const quoted = (text: string): string => `'${text.replace(/['\\]/g, '\\$&')}'`;
  const seen = (words: string): string => `__fish_seen_subcommand_from ${words}`;
  const lineOf = ({ short, long = '', required, argChoices, description }: Option): string => {
    const value = argChoices ? ` -x -a ${quoted(argChoices.join(' '))}` : required ? ' -r' : '';
    return `${short ? `-s ${short.slice(1)} ` : ''}-l ${long.slice(2)}${value} -d ${quoted(description)}`;
  };
  return stages
    .flatMap(({ name, options, words }) => {
      const conditions = [...(name ? [seen(name)] : []), ...(words ? [`not ${seen(words)}`] : [])];
      return [...options.map(lineOf), ...(words ? [`-f -a ${quoted(words)}`] : [])].map(
        (line) => `complete -c cargo-sandbox -n ${quoted(conditions.join('; and '))} ${line}\n`,
      );
    })
    .join('');
}

export function completionScript(program: Command, shell: Shell): string {
  return { bash: bashScript, zsh: zshScript, fish: fishScript }[shell](stagesOf(program));
}
