/** How the units that are not confined get observed. */
import { Unprotected } from '../../system/failure.ts';
import { EbpfBackend } from './ebpf-backend.ts';
import { attachEbpf } from './ebpf-attach.ts';
import type { Journal } from '../run/journal.ts';
import type { UnitRun } from '../unit/unit-run.ts';

export const BACKENDS = ['auto', 'ptrace', 'ebpf'] as const;
export type BackendChoice = (typeof BACKENDS)[number];

export interface Backend {
  readonly name: 'ptrace' | 'ebpf';
  /** Called before the launcher with this id starts its unit. Gives the mode that the launcher must take. */
  observe(
    launcherPid: number,
    run: UnitRun,
    unit: { buildDir: string; loadsMacros: boolean },
  ): 'trace' | 'watch';
  /** Delivers the events of every unit that has ended. */
  catchUp(): void;
  /** Delivers the last events, and counts those that were lost. */
  close(journal: Journal): void;
}

/** Each launcher traces its own unit, and sends the events itself. */
export const PTRACE: Backend = {
  name: 'ptrace',
  observe: () => 'trace',
  catchUp: () => undefined,
  close: () => undefined,
};

export function openBackend(choice: BackendChoice): Backend {
  if (choice === 'ptrace') return PTRACE;
  const attempt = attachEbpf();
  if (attempt.kind === 'attached') return new EbpfBackend(attempt.recorder);
  if (choice === 'auto') return PTRACE;
  const { cause, cure } = attempt.problem;
  throw new Unprotected(`cannot record with eBPF: ${cause}`, `${cure}; or use \`--backend ptrace\``);
}
