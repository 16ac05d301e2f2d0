/** The changes that can be made to a config. */
import type { Level, Origin, Scope, Section } from '../config.ts';

/** With a `reason`, only a table that gives that one will do. */
/** `reason` and `isolate` are for a table that is new. A macro's is isolated unless this says otherwise. */
export type Target =
  { section: Section; name: string; scope: Scope; reason?: string; isolate?: boolean } | 'global';

export type NewRule =
  | {
      kind: 'path';
      path: string;
      levels: Partial<Record<'default' | 'read' | 'write' | 'exec' | 'list' | 'own', Level>>;
      reason?: string;
    }
  | { kind: 'connect' | 'listen'; address: string }
  | { kind: 'network'; key: 'local' | 'external'; level: Level }
  | { kind: 'env'; name: string }
  | { kind: 'include'; preset: string };

export type Addition = { kind: 'add'; target: Target; rule: NewRule; comment?: string };
/** `directory` is spelled as in a config. */
export type Trusting = { kind: 'trust'; directory: string };
export type Isolating = { kind: 'isolate'; table: Origin };
export type Edit = Addition | Trusting | Isolating | { kind: 'remove'; origin: Origin };
