/** Which compiler has made which temporary name in the directories that they share. INVARIANT(own-outputs) */
import type { Claim } from '../../policy/evaluate/own-outputs.ts';
import { linkStatOf } from '../../system/files.ts';

export class Claims {
  private readonly owners = new Map<string, number>();
  private readonly single = new Map<number, string>();

  /** Says whether the name is, or now becomes, that unit's. */
  take({ kind, path }: Claim, unitId: number): boolean {
    if (kind === 'one') {
      if (!this.single.has(unitId)) this.single.set(unitId, path);
      return this.single.get(unitId) === path;
    }
    if (!this.owners.has(path) && (kind === 'named' || !linkStatOf(path))) this.owners.set(path, unitId);
    return this.owners.get(path) === unitId;
  }
}
