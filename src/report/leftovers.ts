/** Says which scratch files of tests have been removed. That is no denial, and fails no `--check`. */
import { basename } from 'node:path';
import { isMadeUp } from '../learn/collect/names.ts';
import type { Unit } from '../model/unit.ts';
import { fromHome } from '../system/home.ts';
import { actorOf } from './denials.ts';
import { commandLine } from './next-command.ts';
import { type Terminal, firstNames, printable } from './terminal.ts';

const MAX_NAMES = 5;

export class LeftoverNotes {
  private readonly removed = new Map<string, { unit: Unit; paths: string[]; more: number }>();
  private readonly stuck: string[] = [];

  add(unit: Unit, path: string): void {
    const actor = actorOf(unit);
    const group = this.removed.get(actor) ?? { unit, paths: [], more: 0 };
    this.removed.set(actor, group);
    if (group.paths.includes(path)) return;
    if (group.paths.length < MAX_NAMES) group.paths.push(path);
    else group.more++;
  }

  addStuck(unit: Unit, path: string): void {
    if (this.stuck.length < MAX_NAMES)
      this.stuck.push(
        `${actorOf(unit)} left ${fromHome(path)}, which could not be removed; remove it yourself`,
      );
  }

  /** Prints what has come in since the last time. */
  print({ err }: Terminal): void {
    for (const warning of this.stuck.splice(0)) err.labelled('warning', printable(warning));
    for (const [actor, { unit, paths, more }] of this.removed) {
      const names = firstNames(paths.map(fromHome), MAX_NAMES, paths.length + more);
      err.labelled('note', printable(`removed what ${actor} left behind: ${names}`));
      const lasting = paths.find((path) => !isMadeUp(basename(path), new Set()));
      if (lasting === undefined || unit.package === null) continue;
      const allow = commandLine(['allow', unit.package, '--for', 'tests', '--write', lasting]);
      err.labelled('help', printable(`to keep such a file, give it a rule: \`${allow}\``));
    }
    this.removed.clear();
  }
}
