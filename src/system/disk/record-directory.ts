/** Our records of one build directory. They lie in the Cargo home, out of a checkout's reach. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { addon } from '../addon.ts';
import { namesIn, statOf, textOf } from '../files.ts';
import { nameFor } from '../path-names.ts';
import { makeDirectories } from './directories.ts';
import { replaceFile } from './replace-file.ts';

const LABEL = 'directory';

export class RecordDirectory {
  readonly path: string;

  /** `store` holds the records of one kind, for every build directory. */
  constructor(
    private readonly store: string,
    private readonly buildDir: string,
  ) {
    this.path = join(store, nameFor(buildDir));
  }

  file(name: string): string {
    return join(this.path, name);
  }

  names(): string[] {
    return namesIn(this.path);
  }

  write(name: string, text: string): void {
    if (!statOf(this.path)) this.create();
    replaceFile(this.file(name), text);
  }

  /** The records of build directories that are gone make room for the new ones. */
  private create(): void {
    for (const name of namesIn(this.store)) {
      const described = textOf(join(this.store, name, LABEL));
      if (described && !statOf(described)) addon().removeTree(join(this.store, name));
    }
    makeDirectories(this.path, 0o700);
    writeFileSync(this.file(LABEL), this.buildDir);
  }
}
