/** Finds the macros' tables that go to the whole compiler, and whose every use the traces show. */
import { type Table, canonicalName } from '../../policy/config.ts';
import type { Actor } from '../collect/actors.ts';

export class SharedTables {
  /** The packages that were being built while each applied. */
  private readonly applied = new Map<Table, Set<string>>();

  addUnit({ policy: { evaluator, unit } }: Actor): void {
    // `isolate = false` is the user's choice.
    for (const table of evaluator.macroTablesOf(unit).filter(({ isolate }) => isolate === undefined))
      this.applied.set(
        table,
        (this.applied.get(table) ?? new Set<string>()).add(canonicalName(unit.package ?? '')),
      );
  }

  get found(): Table[] {
    return [...this.applied]
      .filter(([{ scope }, built]) => (scope.onlyIn ?? []).every((name) => built.has(canonicalName(name))))
      .map(([table]) => table);
  }
}
