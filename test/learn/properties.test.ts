/** What holds for any trace and any config. The names are few, so that accesses and rules collide. */
import fc from 'fast-check';
import { stringify } from 'smol-toml';
import { expect, test } from 'vitest';
import { DecisionCache } from '../../src/learn/collect/decision-cache.ts';
import { accepted } from '../../src/learn/propose/edits.ts';
import { Evaluator } from '../../src/policy/evaluate/evaluate.ts';
import { MadeNames } from '../../src/policy/evaluate/made-names.ts';
import { memoized } from '../../src/system/lazy.ts';
import * as made from './fixture.ts';

const { APP, HOME, HASH, TARGET, learn, learnFrom, policyWith, rootsAt, rustc, script, times, trace } = made;
const RUNS = { seed: 20_240_607, numRuns: 100 };

const name = fc.constantFrom('a', 'b', 'c', 'x.tmp', '.tmpQ1w2E3', '1.2.3', HASH, '.git', '.env', 'id_rsa');
const top = fc.constantFrom(
  HOME,
  `${HOME}/sdk`,
  `${HOME}/.cache`,
  `${HOME}/.ssh`,
  APP,
  `${TARGET}/debug`,
  '/tmp',
  '/opt',
);
const path = fc
  .tuple(top, fc.array(name, { minLength: 1, maxLength: 3 }))
  .map(([start, names]) => [start, ...names].join('/'));

const deed = fc.oneof(
  {
    weight: 8,
    arbitrary: fc
      .tuple(
        fc.constantFrom(made.read, made.list, made.exec, made.write, made.create, made.mkdir, made.remove),
        path,
        fc.constantFrom({}, {}, made.REFUSED, { outcome: 'ENOENT' }),
      )
      .map(([make, target, outcome]) => [make(target, outcome)]),
  },
  fc
    .tuple(path, fc.integer({ min: 5, max: 12 }))
    .map(([tree, count]) => times(count, (n) => made.read(`${tree}/f${n}`))),
  fc.tuple(path, path).map(([from, to]) => [made.create(from), ...made.rename(from, to)]),
  fc.constantFrom(
    [made.connect('127.0.0.1:80')],
    [made.connect('198.51.100.7:80')],
    [made.lookup('a.test'), made.connect('198.51.100.8:80', { host: 'a.test' })],
    [made.lookup('b.test', made.REFUSED)],
    [made.bind('127.0.0.1:0')],
    [made.bind('0.0.0.0:80')],
    [made.connect('unix:/run/db/s')],
    [made.env('A_TOKEN')],
  ),
);
const deeds = fc.array(deed, { maxLength: 8 }).map((lists) => lists.flat());

/** One owner in each unit, since a compiler has the union of its macros' rules. */
const units = fc.tuple(deeds, deeds, deeds).map(([ofDep, ofApp, ofMacro]) => [
  script(ofDep),
  script(ofApp, 'app', { source: 'workspace', dir: APP }),
  rustc(
    ofMacro.map((access) => ({ ...access, macro: 'mac' })),
    'app',
    { loadable: [{ name: 'mac', source: 'crates-io' }] },
  ),
]);

const level = fc.constantFrom('allow', 'warn', 'deny');
const rules = fc.record({
  paths: fc.array(
    fc.record(
      { path: fc.oneof(top, path), read: level, write: level, exec: level },
      { requiredKeys: ['path', 'write'], noNullPrototype: true },
    ),
    { maxLength: 3 },
  ),
  network: fc.record({ local: level, external: level }, { requiredKeys: [] }),
});
const config = fc
  .tuple(rules, rules, rules)
  .map(([global, dep, mac]) => stringify({ ...global, 'build-scripts': { dep }, 'proc-macros': { mac } }));

/** Each access that happened, with the decision on it. */
function judged(traced, text) {
  const evaluator = new Evaluator(policyWith(text), { roots: rootsAt(HOME) });
  return traced.flatMap(({ unit, accesses }) => {
    const policyOf = memoized((macro) => evaluator.forUnit(unit, { macro }));
    const names = new MadeNames();
    return accesses.map((access) => ({ access, ...names.judge(policyOf(access.macro), access).decision }));
  });
}

const happened = ({ access }) => access.outcome !== 'ENOENT';
const isMissing = ({ level, final, quiet }) => level !== 'allow' && !final && !quiet;

test('the suggestions cover the trace', () => {
  fc.assert(
    fc.property(units, config, (traced, text) => {
      const learned = learn(traced, { text });
      expect(
        learned.unmet.filter(({ why }) => !why.startsWith('another build script or compiler made it')),
      ).toEqual([]);
      const isUnmet = ({ access }) => learned.unmet.some(({ need }) => need.target === access.target);
      const missing = judged(traced, learned.text).filter(happened).filter(isMissing);
      expect(missing.filter((one) => !isUnmet(one))).toEqual([]);
    }),
    RUNS,
  );
});

test('none can be dropped', () => {
  fc.assert(
    fc.property(units, config, (traced, text) => {
      const { suggestions, textAfter } = learn(traced, { text });
      for (const dropped of suggestions) {
        // A rule that is risky and one that is not never stand in for each other: either may be turned down alone.
        const rest = suggestions.filter((other) => other !== dropped && !other.risk === !dropped.risk);
        const wasInferred = dropped.meets.every(({ needs }) => needs.every(({ count }) => count === 0));
        const missingWith = (kept) => judged(traced, textAfter(kept.map(accepted))).filter(isMissing).length;
        // A name that may or may not come again gets both `own` and a rule of its own.
        const isHedged = ({ needs }) =>
          rest.some(({ meets }) => meets.some((met) => met.needs.some((need) => needs.includes(need))));
        if (!wasInferred && !dropped.meets.some(isHedged))
          expect(missingWith(rest), JSON.stringify(dropped.rule)).toBeGreaterThan(
            missingWith([...rest, dropped]),
          );
      }
    }),
    { ...RUNS, numRuns: 50 },
  );
});

test('applying them twice changes nothing', () => {
  fc.assert(
    fc.property(units, config, (traced, text) => {
      const learned = learn(traced, { text });
      expect(learn(traced, { text: learned.text })).toMatchObject({ rules: [], text: learned.text });
    }),
    RUNS,
  );
});

test('deny-is-final: what the user denied stays denied, for accesses that the trace never made', () => {
  fc.assert(
    fc.property(units, units, config, (traced, later, text) => {
      const after = judged(later, learn(traced, { text }).text);
      // A write rule lets its missing ancestors be made, whatever is said of them.
      const opened = judged(later, text).filter(
        ({ final, access }, index) => final && access.action !== 'mkdir' && after[index].level === 'allow',
      );
      expect(opened).toEqual([]);
    }),
    RUNS,
  );
});

test('the order of the traces does not change a byte', () => {
  fc.assert(
    fc.property(units, units, (one, two) => {
      expect(learnFrom([...trace(one), ...trace(two)]).text).toBe(
        learnFrom([...trace(two), ...trace(one)]).text,
      );
    }),
    RUNS,
  );
});

test("an answer kept for a directory is the evaluator's for each of its files", () => {
  fc.assert(
    fc.property(units, config, (traced, text) => {
      const evaluator = new Evaluator(policyWith(text), { roots: rootsAt(HOME) });
      const decisions = new DecisionCache();
      for (const { unit, accesses } of traced) {
        const policy = evaluator.forUnit(unit);
        expect(accesses.map((access) => decisions.decide(policy, access))).toEqual(
          accesses.map((access) => policy.decide(access)),
        );
      }
    }),
    RUNS,
  );
});
