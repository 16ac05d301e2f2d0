/** What the policy makes of each access that it did not allow: how risky it is, and whether the user has said no to it. */
import { AccessRisks } from '../../learn/assess/access-risk.ts';
import type { UnitPolicy } from '../../policy/evaluate/unit-policy.ts';
import { locate } from '../../policy/load.ts';
import type { Judgement } from '../../report/denials.ts';
import { fromHome } from '../../report/terminal.ts';
import { memoized } from '../../system/lazy.ts';
import { type Access, OPERATIONS } from '../../trace/records.ts';

export class Judge {
  private readonly placeOf = memoized(locate);
  private readonly risksOf = memoized((policy: UnitPolicy) => new AccessRisks(policy));
  private readonly partsOf = memoized(({ evaluator, unit }: UnitPolicy) =>
    memoized((linker: Access['linker']) =>
      memoized((macro: Access['macro']) => evaluator.forUnit(unit, { macro, linker })),
    ),
  );

  constructor(private readonly home: string) {}

  of(whole: UnitPolicy, access: Access): Judgement {
    if (!OPERATIONS.includes(access.op)) return {};
    const { macro, linker } = access;
    const policy = macro === undefined && !linker ? whole : this.partsOf(whole)(linker)(macro);
    const { final, origin } = policy.decide(access);
    const isUpheld = access.verdict === 'deny' && final && origin;
    const risks = this.risksOf(policy);
    return {
      risk: risks.of(access),
      reach: risks.reachOf(access),
      upheldBy: isUpheld ? fromHome(this.placeOf(origin), this.home) : undefined,
    };
  }
}
