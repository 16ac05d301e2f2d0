/**
 * What `compare` asks of git. The checkout's own repository may have come with it, so there git only lists names and
 * hands out objects. Whatever could start a filter or a hook is done in a new repository. INVARIANT(compares-copies)
 */
import { join } from 'node:path';
import { findProgram } from '../../cargo/command/find-program.ts';
import type { Invocation } from '../../cargo/invocation/invocation.ts';
import { fromLatin1, hasRawBytes } from '../../system/bytes.ts';
import { BadInput } from '../../system/failure.ts';
import { linkStatOf, realPath } from '../../system/files.ts';
import { isWithin } from '../../system/paths.ts';
import { type ProgramTree, outputOf } from '../../system/programs.ts';
import type { Environment } from '../../system/user.ts';

const SETTINGS = ['core.fsmonitor=false', 'core.hooksPath=/dev/null', 'maintenance.auto=false', 'gc.auto=0'];

/** Inside a hook, git's other variables name the user's repository and index, which we would then change. */
const KEPT_VARIABLE = /^(?!GIT_)|^GIT_(?:CONFIG_|EXEC_PATH$)/;

/**
 * Only our own `fetch` may use a protocol. Before 2.39.4, git fetches what a partial clone lacks whatever we say, by a
 * command that the repository names.
 */
const FETCH = ['fetch', '--upload-pack=GIT_ALLOW_PROTOCOL=none git-upload-pack'];

const SHA256_LENGTH = 64;

export class Repository {
  /** The top of the work tree. */
  readonly top: string;
  private readonly program: string;
  private readonly env: Environment;
  private readonly trees: ProgramTree[];

  constructor(invocation: Invocation) {
    const { user, checkout, workspace } = invocation;
    const program = findProgram('git', user.env);
    if (program === undefined) throw new BadInput('`compare` needs git, which is not in PATH', 'install git');
    const top = checkout.trees.find(
      (tree) => isWithin(workspace.root, tree) && linkStatOf(join(tree, '.git')),
    );
    if (top === undefined)
      throw new BadInput(
        `${workspace.root} is in no git repository below your home, so it has no earlier state to compare with`,
        'run `git init` there, and commit the state before the update',
      );
    this.top = top;
    this.program = program;
    this.trees = invocation.checkout.programTrees;
    this.env = {
      ...Object.fromEntries(Object.entries(user.env).filter(([name]) => KEPT_VARIABLE.test(name))),
      ...{ GIT_ALLOW_PROTOCOL: 'none', GIT_NO_LAZY_FETCH: '1', GIT_LFS_SKIP_SMUDGE: '1' },
    };
  }

  commitOf(revision: string): string {
    const cure = 'name a commit with `--base`; a shallow clone must `git fetch` it first';
    return this.git(this.top, ['rev-parse', '--verify', '--end-of-options', `${revision}^{commit}`], {
      task: `find the commit \`${revision}\``,
      cure,
    }).trim();
  }

  /** Gives the files and directories that git ignores. */
  ignoredPaths(): string[] {
    const listed = this.git(this.top, [
      ...[`--work-tree=${this.top}`, 'ls-files', '-z'],
      ...['--others', '--ignored', '--exclude-standard', '--directory'],
    ]);
    return listed.split('\0').flatMap((name) => (name ? join(this.top, name.replace(/\/$/, '')) : []));
  }

  /** Makes `directory` a repository that has this one commit, as a CI job's clone does. It writes no other file there. */
  cloneInto(directory: string, commit: string, source = this.top): void {
    const format = commit.length === SHA256_LENGTH ? ['--object-format=sha256'] : [];
    this.git(directory, ['init', '--quiet', '--template=', ...format]);
    this.git(
      directory,
      ['-c', 'protocol.version=2', ...FETCH, '--quiet', '--keep', '--depth=1', source, commit],
      {
        task: `read the commit ${commit} from ${source}`,
        cure: 'run `git fetch` there, so that it has that commit with all its files',
        env: { GIT_ALLOW_PROTOCOL: 'file' },
      },
    );
    this.git(directory, ['update-ref', '--no-deref', 'HEAD', commit]);
    this.git(directory, ['read-tree', commit]);
  }

  /** As `cloneInto`, with the commit's files, and those of each submodule that the work tree has. */
  checkOutInto(directory: string, commit: string, source = this.top): void {
    this.cloneInto(directory, commit, source);
    this.git(directory, ['checkout-index', '--all']);
    for (const entry of this.git(directory, ['ls-files', '--stage', '-z']).split('\0')) {
      const [, inner, name = ''] = /^160000 (\w+) 0\t(.+)$/s.exec(entry) ?? [];
      const [from, to] = [join(source, name), join(directory, name)];
      // A program cannot be given a name that is not UTF-8. A file system that ignores case may have a link at `to`.
      const isReached = (path: string): boolean => !hasRawBytes(path) && realPath(path) === path;
      if (inner && linkStatOf(join(from, '.git')) && [from, to].every(isReached))
        this.checkOutInto(to, inner, from);
    }
  }

  private git(
    cwd: string,
    words: string[],
    { task = 'copy the checkout', cure = '', env = {} } = {},
  ): string {
    const argv = [this.program, ...SETTINGS.flatMap((setting) => ['-c', setting]), ...words];
    const { status, stdout, stderr, error } = outputOf(argv, {
      cwd,
      env: { ...this.env, ...env },
      trees: this.trees,
      encoding: 'latin1',
    });
    if (status === 0) return fromLatin1(stdout);
    throw new BadInput(
      `cannot ${task}: git says: ${error?.message ?? fromLatin1(stderr).trim()}`,
      cure || 'mend what git names; if that is room, point TMPDIR elsewhere',
    );
  }
}
