/** What a workspace's tests, programs and macro server were denied when they last ran, for as long as they have not run clean. */
import { basename } from 'node:path';
import type { Spawn, UnitRole } from '../cargo/spawns/spawn.ts';
import type { Access } from '../model/access.ts';
import type { Unit } from '../model/unit.ts';
import { Shelf } from '../system/disk/store.ts';
import { hashOf } from '../system/path-names.ts';
import type { User } from '../system/user.ts';

const RECORD = 'denials';
const MAX_RUNS = 64;
const MAX_ACCESSES = 64;
const MAX_ALIKE = 4;

/** The options of a test harness that leave no test out. */
const SELECTS_NOTHING =
  /^(?:-q|--(?:quiet|no-?capture|show-output|include-ignored|bench|(?:test-threads|color|format)(?:=.*)?))$/s;
const TAKES_A_VALUE = /^--(?:test-threads|color|format)$/;

interface DeniedRun {
  /** The package, the purpose, and the program's name without its hash. */
  program: string;
  /** A hash of the words that chose some of the program's tests. It is empty where all of them ran. */
  selection: string;
  unit: Unit;
  accesses: Access[];
}

function selectionOf({ argv }: Spawn, role: UnitRole): string {
  const own =
    role.kind === 'compiler'
      ? role.args.all('--test-args')
      : argv.slice(argv.findLastIndex((word) => basename(word) === programOf(role)) + 1);
  const words = own.filter(
    (word, index) => !SELECTS_NOTHING.test(word) && !TAKES_A_VALUE.test(own[index - 1] ?? ''),
  );
  return words.length === 0 ? '' : hashOf(words.join('\0'));
}

const programOf = (role: UnitRole): string =>
  role.kind === 'program' ? basename(role.program ?? '') : 'doctests';

/** One run of a test or a program, which gathers its denials. */
export class LastRun implements DeniedRun {
  readonly program: string;
  readonly selection: string;
  readonly accesses: Access[] = [];

  constructor(
    readonly unit: Unit,
    spawn: Spawn,
    role: UnitRole,
  ) {
    this.program = unit.members
      ? 'macro server'
      : `${unit.package} ${unit.purpose} ${programOf(role).replace(/-[0-9a-f]{16}$/, '')}`;
    this.selection = unit.purpose === 'tests' ? selectionOf(spawn, role) : '';
  }

  /** A flood of harmless denials must not push a risky one out, nor many tests' denials of one file another. */
  addDenial(access: Access, isRisky: boolean): void {
    const alike = this.accesses.filter(({ op, target }) => op === access.op && target === access.target);
    if (alike.length >= MAX_ALIKE) return;
    if (this.accesses.length < MAX_ACCESSES * (isRisky ? 2 : 1)) this.accesses.push(access);
  }
}

const shelfOf = (user: User, workspace: string): Shelf => new Shelf(user, 'runs', workspace);

/** The latest run comes first. */
export function deniedRunsIn(user: User, workspace: string): DeniedRun[] {
  return shelfOf(user, workspace).read<DeniedRun[]>(RECORD) ?? [];
}

/** Each run takes the place of the earlier ones that it has repeated. Leave out a clean run that was cut short. */
export function keepLastRuns(user: User, workspace: string, runs: readonly LastRun[]): void {
  const earlier = deniedRunsIn(user, workspace);
  const standing = earlier.filter(
    (old) =>
      !runs.some(
        ({ program, selection }) => program === old.program && ['', old.selection].includes(selection),
      ),
  );
  const denied = runs.filter(({ accesses }) => accesses.length > 0).reverse();
  if (denied.length > 0 || standing.length < earlier.length)
    shelfOf(user, workspace).write(RECORD, [...denied, ...standing].slice(0, MAX_RUNS));
}
