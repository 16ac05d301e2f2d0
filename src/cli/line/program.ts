/** Our commands. Each action loads its own code, so that a build pays for none of the others. */
import { Argument, Command, CommanderError, Option } from 'commander';
import manifest from '../../../package.json' with { type: 'json' };
import { Output } from '../../report/terminal.ts';
import type { Exit } from '../../session/run/cargo-process.ts';
import { BadInput } from '../../system/failure.ts';
import { type BuildOptions, enforce, record } from '../build/build.ts';
import type { EditFlags } from '../config/config-edit.ts';
import { type CommonOptions, cargoArguments, contextOf } from '../context.ts';
import type { ShowOptions } from '../show.ts';
import { SHELLS, type Shell, completionScript } from './completions.ts';
import {
  type ReviewFlags,
  type TraceFlags,
  fileOption,
  reviewOf,
  withCommon,
  withEditing,
  withReview,
  withTracing,
} from './options.ts';
import { route, runsCargo } from './route.ts';
import { yieldsToCargo } from './taken-words.ts';

/** Takes a command's outcome: how Cargo ended, or a status of our own. */
type Finish = (outcome: Exit | number) => void;

const CARGO_WORDS = [
  '[cargo...]',
  'a Cargo command with its arguments, or `+toolchain` first (default: build)',
] as const;
const TRACES = ['[trace...]', "trace files (default: this workspace's latest)"] as const;

const stdout = new Output(1, 'never');

function examples(lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  cargo-sandbox ${line}`).join('\n')}`;
}

function add(program: Command, name: string, summary: string, shown: string[]): Command {
  return program.command(name).description(summary).addHelpText('after', examples(shown));
}

function addLearn(program: Command, finish: Finish): void {
  const command = add(program, 'learn', 'Trace a trusted build, and review the rules that it needs', [
    'learn',
    'learn --yes test --all-features',
  ]);
  withReview(withTracing(withCommon(command)))
    .argument(...CARGO_WORDS)
    .action(async (words: string[], options: CommonOptions & TraceFlags & ReviewFlags) => {
      const { learn } = await import('../build/learn.ts');
      const review = reviewOf(options);
      finish(await learn(contextOf(options, words), { ...options, review }, cargoArguments(options, words)));
    });
}

function addEnforce(program: Command, finish: Finish): void {
  const command = add(program, 'enforce', 'Run Cargo with every unit confined, and explain each denial', [
    'enforce',
    'enforce --check build --locked',
    'enforce --policy ci.toml --trace build.jsonl test',
  ]);
  withCommon(command)
    .addOption(fileOption('--trace', 'write every access there, not only the denials'))
    .option('--check', 'exit 1 if the build succeeds with a denial that no `deny` of yours upholds')
    .argument(...CARGO_WORDS)
    .action(async (words: string[], options: CommonOptions & BuildOptions & { check?: boolean }) => {
      finish(await enforce(contextOf(options, words), options, cargoArguments(options, words)));
    });
}

function addRecord(program: Command, finish: Finish): void {
  const command = add(program, 'record', 'Run Cargo unconfined, and trace every access', [
    'record --trace build.jsonl check',
  ]);
  withTracing(withCommon(command))
    .argument(...CARGO_WORDS)
    .action(async (words: string[], options: CommonOptions & TraceFlags) => {
      const args = cargoArguments(options, words);
      finish((await record(contextOf(options, words), { ...options, purpose: 'record' }, args)).exit);
    });
}

function addSuggest(program: Command, finish: Finish): void {
  const command = add(program, 'suggest', 'Turn traces into rules, and review them as a diff of the config', [
    'suggest',
    'suggest --check linux.jsonl wasm.jsonl',
  ]);
  withReview(withCommon(command))
    .argument(...TRACES)
    .action(async (traces: string[], options: CommonOptions & ReviewFlags) => {
      const { suggest } = await import('../config/suggest.ts');
      finish(await suggest(contextOf(options), reviewOf(options), traces));
    });
}

function addShow(program: Command, finish: Finish): void {
  const command = add(program, 'show', 'Show who touched what', [
    'show',
    'show --format html > audit.html',
    'show --since before.jsonl after.jsonl',
  ]);
  const formats: ShowOptions['format'][] = ['table', 'json', 'html', 'sarif'];
  withCommon(command)
    .addOption(new Option('--format <name>', 'what to print').choices(formats).default('table'))
    .addOption(fileOption('--since', 'show only what that older trace does not have'))
    .option('--all', 'list what the baseline allows too')
    .argument(...TRACES)
    .action(async (traces: string[], options: CommonOptions & ShowOptions) => {
      const { show } = await import('../show.ts');
      finish(show(contextOf(options), options, traces));
    });
}

function addExplain(program: Command, finish: Finish): void {
  const command = add(program, 'explain', "Show a package's policy, and the line that decides it", [
    'explain ring',
    'explain ort-sys ~/.cache/ort',
    'explain sqlx-macros 127.0.0.1:5432',
  ]);
  withCommon(command)
    .argument('<package>', "a package's name")
    .argument('[subject]', 'a path, an address or a variable')
    .action(async (name: string, subject: string | undefined, options: CommonOptions) => {
      const { explain } = await import('../config/explain.ts');
      finish(explain(contextOf(options), name, subject));
    });
}

function addTrust(program: Command, finish: Finish): void {
  const command = add(program, 'trust', "Take a checkout's own Cargo config as yours", [
    'trust',
    'trust --undo ~/code/app',
  ]);
  withEditing(withCommon(command))
    .option('--undo', 'stop trusting it')
    .argument('[directory]', 'the checkout (default: the current one)')
    .action(
      async (directory: string | undefined, options: CommonOptions & EditFlags & { undo?: boolean }) => {
        const { trust } = await import('../config/trust.ts');
        finish(await trust(contextOf(options), options, directory));
      },
    );
}

function addDoctor(program: Command, finish: Finish): void {
  const command = add(program, 'doctor', 'Try each protection and each backend on this machine', ['doctor']);
  withCommon(command).action(async (options: CommonOptions) => {
    const { doctor } = await import('../setup/doctor.ts');
    finish(await doctor(contextOf(options)));
  });
}

function addMacroServer(program: Command, finish: Finish): void {
  const command = add(program, 'proc-macro-server', "Run rust-analyzer's macro server confined", [
    'proc-macro-server --manifest-path backend/Cargo.toml -- --version',
  ]);
  withCommon(command)
    .addOption(fileOption('--manifest-path', "the workspace to serve (default: the current directory's)"))
    .argument('[argument...]', "the server's own arguments, after `--`")
    .action(async (args: string[], options: CommonOptions & { manifestPath?: string }) => {
      const { serveMacros } = await import('../build/macro-server.ts');
      finish(await serveMacros(contextOf(options), options, args));
    });
}

function addCompletions(program: Command): void {
  add(program, 'completions', 'Print a completion script for a shell', [
    'completions bash > cargo-sandbox.bash',
    'completions zsh > _cargo-sandbox',
    'completions fish > cargo-sandbox.fish',
  ])
    .addArgument(new Argument('<shell>', 'the shell').choices(SHELLS))
    .action((shell: Shell) => stdout.write(completionScript(program, shell)));
}

function buildProgram(finish: Finish): Command {
  const shown = ['learn', 'enforce build --release', 'check', '+nightly doc'];
  const program = withCommon(new Command('cargo-sandbox'))
    .description('Confines each Cargo build script and macro to rules of its own, which it can learn.')
    .usage('[options] <command | Cargo command> [arguments]')
    .version(`cargo-sandbox ${manifest.version}`, '-V, --version', 'print the version')
    .option('--own', 'mean our command, where a Cargo command or an alias of yours has its name')
    .helpOption('-h, --help', 'print this help')
    .helpCommand(false)
    .addHelpText('after', `\nAny other command goes to Cargo, as under \`enforce\`.\n${examples(shown)}`)
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .enablePositionalOptions()
    .configureOutput({ writeOut: (text) => stdout.write(text), outputError: () => undefined })
    .exitOverride();
  for (const addCommand of [
    addLearn,
    addEnforce,
    addRecord,
    addSuggest,
    addShow,
    addExplain,
    addTrust,
    addDoctor,
  ])
    addCommand(program, finish);
  addMacroServer(program, finish);
  addCompletions(program);
  return program;
}

function wrongCall({ message, code }: CommanderError, command: Command | undefined): BadInput {
  const isMisplaced = code === 'commander.unknownOption' && command && runsCargo(command);
  return new BadInput(
    message.replace(/^error: /, '').replace('\n(Did', ' (did'),
    `see \`cargo-sandbox help ${command?.name() ?? ''}\`${isMisplaced ? "; Cargo's own options go after the Cargo command" : ''}`,
  );
}

export async function runProgram(args: readonly string[]): Promise<Exit> {
  let exit: Exit = { kind: 'status', status: 0 };
  const program = buildProgram((outcome) => {
    exit = typeof outcome === 'number' ? { kind: 'status', status: outcome } : outcome;
  });
  const words = route(program, args, yieldsToCargo);
  try {
    await program.parseAsync(words, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    const command = program.commands.find((candidate) => candidate.name() === words[0]);
    // Commander ends `--help` and `--version` by an error too.
    if (error.exitCode !== 0) throw wrongCall(error, command);
  }
  return exit;
}
