/** Chooses the backend for a recording. */
import { Unprotected } from '../../system/failure.ts';
import { type Backend, PTRACE } from './backend.ts';
import { attachEbpf } from './ebpf-attach.ts';
import { EbpfBackend } from './ebpf-backend.ts';

export const BACKENDS = ['auto', 'ptrace', 'ebpf'] as const;
export type BackendChoice = (typeof BACKENDS)[number];

export function openBackend(choice: BackendChoice): Backend {
  if (choice === 'ptrace') return PTRACE;
  const attempt = attachEbpf();
  if (attempt.kind === 'attached') return new EbpfBackend(attempt.recorder);
  if (choice === 'auto') return PTRACE;
  const { cause, cure } = attempt.problem;
  throw new Unprotected(`cannot record with eBPF: ${cause}`, `${cure}; or use \`--backend ptrace\``);
}
