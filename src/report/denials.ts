/** Explains what a build was refused, in bounded memory however much that was. */
import { basename } from 'node:path';
import type { Access, Unit } from '../trace/records.ts';
import { type Terminal, printable } from './terminal.ts';

const MAX_LINES = 12;
const MAX_GROUPS = 100;

/** For the refusals that no rule can lift. */
const NO_RULE: Record<string, string> = {
  signal: 'a unit may signal only its own processes',
  syscall: 'no rule allows such a call; only `default = "warn"` or `"allow"` for the package does',
  'late-exec':
    'the rules allow that program, but it appeared after the unit had started, in a place where the kernel could be given no rule; build again, or give its directory a rule of its own',
};

const SUBCOMMAND_NOTE =
  "a checkout may choose what a subcommand starts, so that is confined unless the config's `trust` names the checkout";

interface Group {
  verdict: 'warn' | 'deny';
  actor: string;
  hint: string | undefined;
  lines: Map<string, { op: string; target: string; program: string }>;
  /** Accesses beyond `lines`. */
  more: number;
}

function actorOf(unit: Unit | undefined, macro?: string): string {
  if (unit?.subcommand !== undefined) return `a program that \`cargo-${unit.subcommand}\` started`;
  if (unit?.members)
    return macro === undefined ? 'the macro server' : `the macro \`${macro}\`, expanding in the editor,`;
  if (!unit?.package)
    return unit?.kind === 'rustc' || unit?.kind === 'rustdoc'
      ? 'the compiler'
      : 'a program that Cargo started';
  const name = `\`${unit.package}${unit.version ? ` v${unit.version}` : ''}\``;
  if (macro !== undefined) return `the macro \`${macro}\`, expanding in ${name},`;
  if (unit.kind === 'build-script') return `the build script of ${name}`;
  return unit.kind === 'run' ? `a program of ${name}` : `the compiler of ${name}`;
}

function targetOf({ target, host, op }: Access): string {
  return host !== undefined && op === 'connect' ? `${host}${target.slice(target.lastIndexOf(':'))}` : target;
}

function hintOf(unit: Unit, { op, macro }: Access): string | undefined {
  if (op !== 'connect' && op !== 'bind' && op !== 'lookup') return undefined;
  const hints = macro === undefined ? unit.hints : unit.loadable?.find(({ name }) => name === macro)?.hints;
  return hints?.['allow-network'];
}

export class Denials {
  hasAny = false;
  private readonly groups = new Map<string, Group>();
  private omitted = 0;
  private readonly notes = new Set<string>();
  private readonly losses = new Set<string>();
  private isUnasked = false;

  add(unit: Unit, access: Access): void {
    const { verdict = 'deny', op } = access;
    this.hasAny = true;
    this.isUnasked ||= unit.unasked === true;
    if (unit.subcommand !== undefined && verdict === 'deny') this.notes.add(SUBCOMMAND_NOTE);
    const actor = actorOf(unit, access.macro);
    let group = this.groups.get(verdict + actor);
    if (!group && this.groups.size >= MAX_GROUPS) return void this.omitted++;
    if (!group)
      this.groups.set(
        verdict + actor,
        (group = { verdict, actor, hint: undefined, lines: new Map(), more: 0 }),
      );
    group.hint ??= hintOf(unit, access);
    const line = { op, target: targetOf(access), program: basename(access.program ?? '') };
    const key = `${op} ${line.target}`;
    if (group.lines.has(key)) return;
    if (group.lines.size < MAX_LINES) group.lines.set(key, line);
    else group.more++;
  }

  addNote(note: string): void {
    if (this.notes.size < MAX_GROUPS) this.notes.add(note);
  }

  addWithheld(unit: Unit, names: readonly string[]): void {
    this.notes.add(
      `${actorOf(unit)} failed, and these variables were withheld from it: ${names.join(', ')}; if it needs one, add \`env = ["NAME"]\` to its table`,
    );
  }

  addLoss(unit: Unit | undefined, reason: string): void {
    if (this.losses.size < MAX_LINES)
      this.losses.add(`not every access${unit ? ` of ${actorOf(unit)}` : ''} could be seen: ${reason}`);
  }

  /** Prints what has come in since the last time. Without `suggestCommand`, only what was lost. */
  print({ err }: Terminal, suggestCommand: string | undefined): void {
    for (const loss of this.losses) err.labelled('warning', printable(loss));
    const groups = suggestCommand === undefined ? [] : [...this.groups.values()];
    for (const { verdict, actor, hint, lines, more } of groups) {
      const count = `${lines.size + more} ${lines.size + more === 1 ? 'access' : 'accesses'}`;
      const what =
        verdict === 'deny' ? `was denied ${count}` : `made ${count} that the policy does not allow`;
      err.labelled('warning', printable(`${actor} ${what}`));
      const width = Math.max(...[...lines.values()].map(({ op }) => op.length));
      for (const { op, target, program } of lines.values())
        err.line(printable(`  ${op.padEnd(width)}  ${target}${program ? `  (${program})` : ''}`));
      if (more > 0) err.line(`  and ${more} more, which \`cargo-sandbox show\` lists`);
      if (hint !== undefined)
        err.labelled('note', printable(`its author says why it needs the network: "${hint}"`));
    }
    if (groups.length > 0 && this.omitted > 0)
      err.labelled('warning', `${this.omitted} more accesses of other packages are not shown`);
    const ops = groups.flatMap(({ lines }) => [...lines.values()].map(({ op }) => op));
    for (const op of new Set(ops)) if (NO_RULE[op]) err.labelled('note', NO_RULE[op]);
    if (groups.length > 0 && this.isUnasked)
      err.labelled(
        'note',
        'a program runs unconfined only where you type `run`, `test`, `bench` or `nextest run` yourself',
      );
    for (const note of suggestCommand === undefined ? [] : this.notes) err.labelled('note', printable(note));
    const learnable = ops.filter((op) => !NO_RULE[op]).length;
    if (learnable > 0)
      err.labelled(
        'help',
        `run \`${suggestCommand}\` to review ${learnable === 1 ? 'a rule for it' : 'rules for them'}`,
      );
    for (const collection of [this.groups, this.notes, this.losses]) collection.clear();
    this.omitted = 0;
  }
}
