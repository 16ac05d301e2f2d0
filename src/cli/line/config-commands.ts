/** The commands that read traces, and read or change the policy. */
import { Command, InvalidArgumentError, Option } from 'commander';
import type { EditFlags } from '../config/config-edit.ts';
import { type CommonOptions, contextOf } from '../context.ts';
import type { ShowOptions } from '../show.ts';
import {
  type ReviewFlags,
  fileOption,
  reviewOf,
  withCommon,
  withEditing,
  withFormat,
  withProject,
  withReview,
} from './options.ts';

import type { AllowOptions } from '../config/allow.ts';
import { type Finish, add } from './define.ts';

const TRACES = ['[trace...]', "trace files (default: this workspace's latest)"] as const;

export function addSuggest(program: Command, finish: Finish): void {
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

export function addShow(program: Command, finish: Finish): void {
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

export function addExplain(program: Command, finish: Finish): void {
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

export function addTrust(program: Command, finish: Finish): void {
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

export function addRules(program: Command, finish: Finish): void {
  const command = add(program, 'rules', 'List every rule, with its place, scope, risk and reason', [
    'rules',
    'rules ort-sys',
  ]);
  withFormat(withCommon(command))
    .argument('[package]', "list only this package's")
    .action(async (name: string | undefined, options: CommonOptions & { format: 'table' | 'json' }) => {
      const { rules } = await import('../config/rules.ts');
      finish(rules(contextOf(options), options, name));
    });
}

export function addAllow(program: Command, finish: Finish): void {
  const command = add(program, 'allow', 'Add a rule for a package', [
    'allow sensor-sys --read ~/sdk --reason "the vendor\'s headers"',
    'allow sqlx-macros --connect 127.0.0.1:5432',
  ]);
  const filled = (value: string): string => {
    if (value === '') throw new InvalidArgumentError('It must not be empty.');
    return value;
  };
  const each = (value: string, earlier: string[] = []): string[] => [...earlier, filled(value)];
  withEditing(withProject(withCommon(command)))
    .option('--read <path>', 'let it read and run that file, or all in that directory', each)
    .option('--write <path>', 'let it write there', each)
    .option('--connect <address>', 'let it connect there', each)
    .option('--env <name>', 'let it see that variable', each)
    .option('--reason <text>', 'say why, in the config', filled)
    .argument('<package>', "a package's name")
    .action(async (name: string, options: CommonOptions & AllowOptions) => {
      const { allow } = await import('../config/allow.ts');
      finish(await allow(contextOf(options), options, name));
    });
}

export function addRevoke(program: Command, finish: Finish): void {
  const command = add(program, 'revoke', "Take a package's rules away", [
    'revoke sensor-sys',
    'revoke sensor-sys ~/sdk',
  ]);
  withEditing(withProject(withCommon(command)))
    .argument('<package>', "a package's name")
    .argument('[subject]', 'only the rules for this path, address or variable')
    .action(async (name: string, subject: string | undefined, options: CommonOptions & EditFlags) => {
      const { revoke } = await import('../config/revoke.ts');
      finish(await revoke(contextOf(options), options, name, subject));
    });
}

export function addApprove(program: Command, finish: Finish): void {
  const command = add(program, 'approve', "Review the project's policy, and put it in force", [
    'approve',
    'approve --undo',
  ]);
  withEditing(withCommon(command))
    .option('--undo', 'withdraw the approval')
    .action(async (options: CommonOptions & EditFlags & { undo?: boolean }) => {
      const { approve } = await import('../config/approve.ts');
      finish(await approve(contextOf(options), options));
    });
}
