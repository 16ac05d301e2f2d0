/**
 * What we saw being built in one build directory. INVARIANT(known-builds): the records lie outside the checkout,
 * and each holds the identity of its files, which neither git nor an archive can reproduce.
 */
import { lstatSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { addon } from '../../system/addon.ts';
import { makeDirectories } from '../../system/disk/directories.ts';
import { withFileAdvice } from '../../system/disk/file-failure.ts';
import { linkStatOf, namesIn, statOf, textOf } from '../../system/files.ts';
import { lazy } from '../../system/lazy.ts';
import { hashOf, nameFor } from '../../system/path-names.ts';
import type { Interference } from '../../trace/records.ts';

export interface BuiltUnit {
  /** A library's key, the directory of a compiled build script, or the `OUT_DIR` of one that ran. */
  key: string;
  /** What it made. */
  files: string[];
  package: string;
  source: string;
  hash?: string;
  /** The keys of the units whose results went into it. */
  uses: string[];
  interference?: Interference;
  /** The setting that put this package in the place of another. */
  standsInBy?: Interference;
  /** For a build script that ran: the `links` of its package. */
  links?: string;
}

const FORMAT = 1;

type Stored = BuiltUnit & { format: number; stamp: string };

/** Not the change time, which moves when Cargo gives a program its second name. */
function identityOf(path: string): string {
  if (!linkStatOf(path)) return '';
  const stat = lstatSync(path, { bigint: true });
  if (!stat.isDirectory()) return `${stat.ino} ${stat.size} ${stat.mtimeNs}`;
  return hashOf(
    namesIn(path)
      .map((name) => `${name} ${identityOf(join(path, name))}`)
      .join('\0'),
  );
}

const stampOf = ({ files }: BuiltUnit): string => files.map(identityOf).join();

function parse(text: string | undefined): Stored | undefined {
  try {
    const stored = JSON.parse(text ?? '{}') as Partial<Stored> | null;
    return stored?.format === FORMAT ? (stored as Stored) : undefined;
  } catch {
    // Without its record, a unit is built again.
    return undefined;
  }
}

export class BuiltRecords {
  private readonly directory: string;

  constructor(
    stateDir: string,
    private readonly buildDir: string,
  ) {
    this.directory = join(stateDir, 'built', nameFor(buildDir));
  }

  /** Nothing unless the unit's files are as it left them. */
  intact(key: string): BuiltUnit | undefined {
    const stored = parse(textOf(this.fileOf(key)));
    return stored?.key === key && stored.stamp === stampOf(stored) ? stored : undefined;
  }

  /** The same for a build script's `OUT_DIR` alone. What the script printed goes when it is to run again. */
  intactDirectory(key: string): BuiltUnit | undefined {
    const stored = parse(textOf(this.fileOf(key)));
    return stored?.key === key && stored.stamp.split(',')[0] === identityOf(key) ? stored : undefined;
  }

  /** Intact or not. */
  all(): BuiltUnit[] {
    return namesIn(this.directory).flatMap((name) =>
      name.endsWith('.json') ? (parse(textOf(join(this.directory, name))) ?? []) : [],
    );
  }

  save(unit: BuiltUnit): void {
    const stored: Stored = { ...unit, format: FORMAT, stamp: stampOf(unit) };
    this.write(this.fileOf(unit.key), JSON.stringify(stored));
  }

  /** A name that the checkout cannot guess, and so cannot have brought a directory of. */
  readonly token = lazy((): string => {
    const file = join(this.directory, 'token');
    const token = textOf(file) ?? (textOf('/proc/sys/kernel/random/uuid') ?? String(Math.random())).trim();
    if (!statOf(file)) this.write(file, token);
    return token;
  });

  private fileOf(key: string): string {
    return join(this.directory, `${nameFor(key)}.json`);
  }

  private write(file: string, text: string): void {
    withFileAdvice(
      `record what was built in ${this.directory}`,
      'name the config with `--policy FILE`, which needs no such record',
      () => {
        if (!statOf(this.directory)) this.begin();
        writeFileSync(`${file}.${process.pid}`, text);
        renameSync(`${file}.${process.pid}`, file);
      },
    );
  }

  /** The records of build directories that are gone make room for the new ones. */
  private begin(): void {
    const store = dirname(this.directory);
    for (const name of namesIn(store)) {
      const described = textOf(join(store, name, 'directory'));
      if (described && !statOf(described)) addon().removeTree(join(store, name));
    }
    makeDirectories(this.directory, 0o700);
    writeFileSync(join(this.directory, 'directory'), this.buildDir);
  }
}
