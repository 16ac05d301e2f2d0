/**
 * `cargo-sandbox learn --confined`: builds under `enforce`, reviews what was denied, and builds again.
 * The accepted rules are tried in memory, and written once at the end, since a later round may merge them.
 */
import { rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { runsPrograms } from '../../cargo/command/commands.ts';
import { Answers } from '../../learn/propose/answers.ts';
import { accepted, editsOf } from '../../learn/propose/edits.ts';
import type { Suggestion } from '../../learn/propose/suggestion.ts';
import { invocationOf } from '../../plan/project/trust.ts';
import type { Edit } from '../../policy/edit/changes.ts';
import { applyEdits } from '../../policy/edit/edit.ts';
import { confiningBuilds, confiningPrograms } from '../../policy/evaluate/confining.ts';
import { withGenerousLimits } from '../../policy/evaluate/limits.ts';
import type { Policy } from '../../policy/policy.ts';
import { reclaimTerminal } from '../../report/review/prompt.ts';
import { modeOf, reviewing, warnOfHeld } from '../../report/review/review.ts';
import { printSuggestions, printUnlearned } from '../../report/review/suggestions.ts';
import { counted } from '../../report/terminal.ts';
import type { Exit } from '../../sandbox/sandbox.ts';
import { runSession } from '../../session/session.ts';
import { BadInput, Unprotected } from '../../system/failure.ts';
import { readTrace } from '../../trace/read.ts';
import { keepTrace, newTracePath } from '../../trace/store.ts';
import { TraceWriter, vetTracePath } from '../../trace/write.ts';
import { FINDINGS, suggestCommand } from '../build/build.ts';
import { offerEdits, showEdits } from '../context/config-edit.ts';
import { type Context, policyFor, withCargoSettings } from '../context/context.ts';
import { type EditedConfig, editedConfig } from '../context/edited-config.ts';
import { type Proposal, analyse } from './proposal.ts';
import { type SuggestOptions, suggestAgain } from './suggest.ts';

/** A script can go on asking for one more thing for ever. */
const MAX_ROUNDS = 50;

class Rounds {
  readonly traces: string[] = [];
  private readonly answers = new Answers();
  private edits: Edit[] = [];

  constructor(
    private readonly context: Context,
    private readonly config: EditedConfig,
    private readonly options: SuggestOptions,
    private readonly build: { args: readonly string[]; descriptors: number[] },
  ) {}

  /** Gives how the last build ended and, unless a signal ended it, what all the rounds have shown. */
  async run(): Promise<{ exit: Exit; proposal?: Proposal }> {
    const { terminal, user } = this.context;
    for (let round = 1; ; round++) {
      const exit = await this.buildOnce();
      if (exit.kind === 'signal') return { exit };
      // All rounds are judged together against the config as it was, as `learn` would have seen them in one.
      const proposal = analyse(user, { ...this.config, policyOf: this.policyOf }, this.traces);
      // With nobody to accept a rule, there is no second round.
      if (modeOf(terminal.out, this.options) === 'preview') return { exit, proposal };
      const getsMore = await this.review(this.answers.unanswered(proposal.suggestions));
      this.edits = editsOf(this.answers.verdicts, proposal.destination);
      if (getsMore && round === MAX_ROUNDS)
        terminal.err.labelled('warning', `the build still asks for more after ${MAX_ROUNDS} rounds`);
      if (!getsMore || round === MAX_ROUNDS) return { exit, proposal };
      terminal.status(
        'Retrying',
        `with ${counted(this.answers.verdicts.length, 'new rule')} (round ${round + 1})`,
      );
    }
  }

  /** Offers the accepted rules, and says whether `--check` fails. */
  async conclude(proposal: Proposal): Promise<boolean> {
    const {
      context: { terminal },
      options,
      config,
    } = this;
    const { suggestions, unmet, destination } = proposal;
    const mode = modeOf(terminal.out, options);
    printUnlearned(terminal, proposal);
    if (mode === 'preview') {
      printSuggestions(terminal.out, suggestions);
      showEdits(terminal, config, editsOf(suggestions.map(accepted), destination));
      if (suggestions.length === 0) terminal.status('Finished', 'no rule to suggest');
      else
        terminal.note(
          'nothing was granted or written, so more may lie behind these; run it on a terminal, or pass `--yes`',
        );
    } else if (this.edits.length === 0) terminal.status('Finished', 'no rule was added');
    else {
      if (mode === 'ask') await reclaimTerminal(terminal.out);
      await offerEdits(terminal, config, this.edits, { yes: mode === 'yes' });
    }
    if (mode === 'yes')
      warnOfHeld(
        terminal,
        suggestions.filter((one) => !this.answers.grants(one)),
        suggestAgain(options, []),
      );
    return options.check === true && suggestions.length + unmet.length > 0;
  }

  private readonly policyOf = (text: string): Policy =>
    withGenerousLimits(confiningPrograms(confiningBuilds(this.config.policyOf(text))));

  /** INVARIANT(asks-between-builds): a session ends every process of its units before it returns. */
  private async buildOnce(): Promise<Exit> {
    const { user, terminal, workspace } = this.context;
    const { text, file } = this.config;
    const policy = this.policyOf(applyEdits(text, file, this.edits));
    const invocation = invocationOf(this.build.args, user, policy);
    const traceFile = newTracePath(user, workspace());
    this.traces.push(traceFile);
    const { exit } = await runSession(invocation, {
      ...this.build,
      mode: 'enforce',
      user,
      terminal,
      policy,
      sandbox: this.context.sandbox,
      backend: this.context.sandbox.openBackend('ptrace'),
      traceFile,
      suggestCommand: suggestCommand(undefined),
      isReviewedNext: true,
      unseen: 'rebuild',
    });
    return exit;
  }

  /** Says whether the next build would get more than the last. */
  private async review(news: Suggestion[]): Promise<boolean> {
    const { out } = this.context.terminal;
    if (news.length === 0) return false;
    if (modeOf(out, this.options) === 'ask') await reclaimTerminal(out);
    const { verdicts, hasQuit } = await reviewing(out, this.options, (reviewer) => reviewer.verdictsOn(news));
    const getsMore = this.answers.add(news, verdicts) && !hasQuit;
    if (!getsMore || news.some(({ rule }) => rule.kind !== 'default')) return getsMore;
    this.context.terminal.note(
      '`--confined` runs nothing unconfined, so the exemption holds from the next run on',
    );
    return false;
  }
}

export async function learnConfined(
  given: Context,
  options: SuggestOptions & { trace?: string },
  args: readonly string[],
): Promise<Exit> {
  const descriptors = given.sandbox.inheritedDescriptors();
  if (given.sandbox.isInsideUnit())
    throw new Unprotected(
      'cannot learn inside another build, which is traced or confined already',
      'run it outside the outer build',
    );
  const { invocation } = policyFor(given, args, { mayBeMissing: true });
  const context = { ...given, terminal: withCargoSettings(given, invocation) };
  const config = editedConfig(context, options);
  if (!config.isInForce)
    throw new BadInput(
      `${config.file} differs from what you have approved, and the build would run under it`,
      'review it first, with `cargo-sandbox approve`',
    );
  if (runsPrograms(invocation.expansion.line))
    context.terminal.note('`--confined` confines your own programs too');

  const copy =
    options.trace === undefined
      ? undefined
      : new TraceWriter(vetTracePath(resolve(context.user.cwd, options.trace), invocation.checkout));
  const rounds = new Rounds(context, config, options, { args, descriptors });
  try {
    const { exit, proposal } = await rounds.run();
    // The last trace is kept, so that `suggest` finds what is still denied.
    const last = keepTrace(rounds.traces.pop() ?? '');
    if (copy) readTrace(last, (record) => copy.write(record));
    copy?.close();
    return proposal && (await rounds.conclude(proposal)) ? { kind: 'status', status: FINDINGS } : exit;
  } finally {
    for (const path of rounds.traces) rmSync(path, { force: true });
  }
}
