/** `cargo-sandbox suggest`: reads traces, shows the missing rules, and writes those that are accepted. */
import { isatty } from 'node:tty';
import type { UnusedRule } from '../../learn/assess/prune.ts';
import { type Findings, Learner } from '../../learn/learner.ts';
import { type Destination, type Verdict, accepted, editsOf } from '../../learn/propose/edits.ts';
import type { Table } from '../../policy/config.ts';
import type { Edit } from '../../policy/edit/changes.ts';
import { applyEdits } from '../../policy/edit/edit.ts';
import { readConfigText } from '../../policy/file/config-file.ts';
import { configPath, loadPreset, policyOf, presetNames } from '../../policy/load.ts';
import { printDiff } from '../../report/review/diff.ts';
import { Interrupted, TerminalPrompt } from '../../report/review/prompt.ts';
import { Review } from '../../report/review/review.ts';
import { printSuggestions, printUnlearned, printUnused } from '../../report/review/suggestions.ts';
import { counted, grantWords, ownerWords } from '../../report/review/wording.ts';
import { type Terminal, printable } from '../../report/terminal.ts';
import { BadInput } from '../../system/failure.ts';
import { linkTarget } from '../../system/files.ts';
import { listTree } from '../../system/tree-listing.ts';
import { assertComplete, readTrace } from '../../trace/read.ts';
import { latestTrace } from '../../trace/store.ts';
import type { Context } from '../context.ts';
import { INTERRUPTED, writeEdits } from './config-edit.ts';
import { Tightener, isolating } from './tighten.ts';

export interface SuggestOptions {
  mode: 'ask' | 'yes' | 'dry-run' | 'check';
  acceptRisky: boolean;
  prune: boolean;
}

/** The config as it was when the traces were judged, and what they showed. */
interface Proposal extends Findings {
  text: string;
  destination: Destination;
  /** A traced build failed, so it may not have shown every need. */
  failed: boolean;
  refused: boolean;
  /** The macros' tables that are to get `isolate = true`. */
  tables: Table[];
}

const FINDINGS = 1;

export async function suggest(context: Context, options: SuggestOptions, traces: string[]): Promise<number> {
  const { terminal } = context;
  const paths = traces.length > 0 ? traces : [latestTrace(context.user, context.workspace())];
  const text = readConfigText(configPath(context.user, context.policyOption));
  let proposal = analyse(context, options, paths, text);
  warnOfGaps(terminal, proposal, options);
  printUnlearned(terminal, proposal, text);
  const { file } = proposal.destination.config;
  const tightener = new Tightener(terminal, proposal, (edits) =>
    analyse(context, { ...options, prune: false }, paths, applyEdits(text, file, edits)),
  );
  const isAsking = options.mode === 'ask' && isatty(0) && terminal.out.isTerminal;
  // A table that goes to the whole compiler lacks no rule, so `--check` passes it.
  if (!isAsking && options.mode !== 'check')
    proposal = {
      ...proposal,
      ...tightener.all(options.mode === 'yes' && !options.acceptRisky ? 'no-risk' : 'with-risk'),
    };
  const { suggestions, unused, unmet, failed } = proposal;
  if (suggestions.length + unused.length + (isAsking ? proposal.shared : proposal.tables).length === 0) {
    terminal.status('Finished', unmet.length > 0 || failed ? 'no rule to suggest' : 'no rule is missing');
    return options.mode === 'check' && unmet.length > 0 ? FINDINGS : 0;
  }
  if (isAsking) return review(terminal, proposal, tightener);

  printSuggestions(terminal.out, suggestions);
  printUnused(terminal.out, unused);
  if (options.mode === 'yes') acceptUnasked(terminal, proposal, options);
  else preview(terminal, proposal);
  return options.mode === 'check' ? FINDINGS : 0;
}

function analyse(
  { user, policyOption }: Context,
  { prune }: SuggestOptions,
  paths: string[],
  text: string,
): Proposal {
  const file = configPath(user, policyOption);
  const learner = new Learner({
    text,
    travels: policyOption !== undefined,
    policyOf: (edited) => ({ ...policyOf(edited, file), isNamed: policyOption !== undefined }),
    presets: () => new Map(presetNames().map((name) => [name, loadPreset(name)])),
    disk: { home: user.home, readLink: linkTarget, listTree: listTree },
    prune,
  });
  let failed = false;
  let refused = false;
  for (const path of paths) {
    const summary = readTrace(path, (record) => {
      if (record.type === 'header' && prune && record.coverage === 'refusals') throw cannotPrune(path);
      if (record.type === 'access' && record.verdict === 'deny') refused = true;
      learner.visit(record);
    });
    assertComplete(path, summary);
    if (summary.end?.status !== 0) failed = true;
  }
  const findings = learner.finish();
  return {
    ...findings,
    ...(failed && { unused: [], shared: [] }),
    text,
    destination: learner.destination,
    failed,
    refused,
    tables: [],
  };
}

function warnOfGaps(
  { err }: Terminal,
  { failed, refused, suggestions }: Proposal,
  { prune }: SuggestOptions,
): void {
  if (failed) {
    const pruning = prune ? ', and nothing is pruned' : '';
    err.labelled('warning', `the traced build failed, so these rules may be incomplete${pruning}`);
  } else if (refused && suggestions.length > 0)
    err.labelled('warning', 'a unit often stops at its first denial, so these rules may be incomplete');
}

function cannotPrune(path: string): BadInput {
  return new BadInput(
    `\`--prune\` needs a trace of every access, and ${path} holds only those that were refused`,
    'make one with `cargo-sandbox record`, or run `cargo-sandbox learn --prune`',
  );
}

function editsFor(
  { destination, tables }: Proposal,
  verdicts: readonly Verdict[],
  dropped: readonly UnusedRule[],
): Edit[] {
  return [
    ...dropped.map(({ origin }): Edit => ({ kind: 'remove', origin })),
    ...isolating(tables),
    ...editsOf(verdicts, destination),
  ];
}

function showEdits({ out }: Terminal, { text, destination }: Proposal, edits: readonly Edit[]): void {
  const { file } = destination.config;
  printDiff(out, file, text, applyEdits(text, file, edits));
}

function preview(terminal: Terminal, proposal: Proposal): void {
  const { suggestions, unused, tables } = proposal;
  showEdits(terminal, proposal, editsFor(proposal, suggestions.map(accepted), unused));
  const missing = suggestions.length > 0 ? [`${counted(suggestions.length, 'rule')} missing`] : [];
  const spare = unused.length > 0 ? [`${counted(unused.length, 'rule')} unused`] : [];
  const shared = tables.length > 0 ? [`${counted(tables.length, 'table')} to isolate`] : [];
  terminal.note(`${[...missing, ...spare, ...shared].join(', ')}; nothing was written`);
  if (terminal.quiet) return;
  const flags = suggestions.some(({ risk }) => risk)
    ? '`--yes`, and `--accept-risky` for the risky rules'
    : '`--yes`';
  terminal.err.labelled('help', `run \`cargo-sandbox suggest\` on a terminal to review, or pass ${flags}`);
}

function acceptUnasked(terminal: Terminal, proposal: Proposal, { acceptRisky }: SuggestOptions): void {
  const held = acceptRisky ? [] : proposal.suggestions.filter(({ risk }) => risk !== undefined);
  const taken = proposal.suggestions.filter(({ risk }) => acceptRisky || risk === undefined);
  const edits = editsFor(proposal, taken.map(accepted), proposal.unused);
  if (edits.length > 0) {
    const { before, after } = write(proposal, edits);
    printDiff(terminal.out, proposal.destination.config.file, before, after);
    terminal.status('Updated', printable(proposal.destination.config.file));
  }
  for (const { owner, rule, risk } of held) {
    const text = `not accepted for ${ownerWords(owner)}: ${grantWords(rule)} is risky, since it ${risk}`;
    terminal.err.labelled('warning', printable(text));
  }
  if (held.length > 0)
    terminal.err.labelled(
      'help',
      'run `cargo-sandbox suggest` on a terminal to review risky rules, or pass `--accept-risky`',
    );
}

async function review(terminal: Terminal, found: Proposal, tightener: Tightener): Promise<number> {
  const prompt = new TerminalPrompt(terminal.out);
  try {
    const asking = new Review(terminal.out, prompt);
    const proposal = { ...found, ...(await tightener.ask(asking)) };
    const verdicts = await asking.verdictsOn(proposal.suggestions);
    const edits = verdicts ? editsFor(proposal, verdicts, await asking.chooseToDrop(proposal.unused)) : [];
    if (edits.length > 0) {
      terminal.out.line();
      showEdits(terminal, proposal, edits);
    }
    if (edits.length > 0 && (await asking.confirm('Write these changes?'))) {
      write(proposal, edits);
      terminal.status('Updated', printable(proposal.destination.config.file));
    } else terminal.note('nothing was written');
    return 0;
  } catch (error) {
    if (!(error instanceof Interrupted)) throw error;
    terminal.out.line();
    terminal.note('nothing was written');
    return INTERRUPTED;
  } finally {
    prompt.close();
  }
}

function write({ text, destination }: Proposal, edits: readonly Edit[]): { before: string; after: string } {
  return writeEdits(destination.config.file, text, edits);
}
