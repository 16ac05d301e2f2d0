/**
 * The text of a project's policy that the user has approved.
 * INVARIANT(approved-text): it is kept in the Cargo home, and it is what applies, whatever the checkout's file becomes.
 */
import { rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { makeDirectories } from '../../system/disk/directories.ts';
import { replaceFile } from '../../system/disk/replace-file.ts';
import { BadInput, withFileAdvice } from '../../system/failure.ts';
import { linkStatOf, statOf, textOf } from '../../system/files.ts';
import { inRepository } from '../../system/git/worktree.ts';
import { firstNameFor } from '../../system/path-names.ts';
import type { User } from '../../system/user.ts';
import type { Policy } from '../policy.ts';
import { projectFile, readProjectText, withConfineOf, withProject } from './project-file.ts';

export interface Approval {
  /** The workspace that the approval was given in: this one, or the repository of a worktree. */
  root: string;
  /** The copy that is kept in the Cargo home. */
  file: string;
  text: string;
}

const storeOf = ({ stateDir }: User): string => join(stateDir, 'approved');
const copyOf = (user: User, root: string): string =>
  join(storeOf(user), firstNameFor(root), 'cargo-sandbox.toml');
const labelOf = (copy: string): string => join(dirname(copy), 'workspace');

function givenIn(user: User, root: string | undefined): Approval | undefined {
  const file = root && copyOf(user, root);
  // A checkout chooses the names of its directories, and could find two with one hash.
  const text = file && textOf(labelOf(file)) === root ? textOf(file) : undefined;
  return root && file && text !== undefined ? { root, file, text } : undefined;
}

/** A worktree has its repository's approval until it is given one of its own. */
export function approvalOf(user: User, root: string): Approval | undefined {
  if (!statOf(storeOf(user))) return undefined;
  return givenIn(user, root) ?? givenIn(user, inRepository(root));
}

/** An empty text withdraws the approval. Where a worktree comes to agree with its repository, it follows that again. */
export function setApproval(user: User, root: string, text: string): void {
  const copy = copyOf(user, root);
  const inherited = givenIn(user, inRepository(root))?.text ?? '';
  withFileAdvice(`keep the approved policy in ${dirname(copy)}`, 'name the file with `--policy`', () => {
    if (text === inherited || textOf(labelOf(copy)) !== root)
      rmSync(dirname(copy), { recursive: true, force: true });
    if (text === inherited) return;
    makeDirectories(dirname(copy), 0o700);
    writeFileSync(labelOf(copy), root);
    replaceFile(copy, text);
  });
}

/** A workspace in the home itself has the user's own config at that path. */
export function canHavePolicy(user: User, root: string): boolean {
  return dirname(projectFile(root)) !== user.cargoHome && root !== user.home;
}

/** Returns the checkout's text, where it can be read. A build goes on whatever has become of it. */
function currentText(root: string): string | undefined {
  try {
    return readProjectText(root);
  } catch (error) {
    if (error instanceof BadInput) return undefined;
    throw error;
  }
}

export type ProjectState = 'none' | 'unapproved' | 'approved' | 'changed';

export function projectState(user: User, root: string): ProjectState {
  const approved = approvalOf(user, root)?.text;
  if (approved) return approved === currentText(root) ? 'approved' : 'changed';
  return canHavePolicy(user, root) && linkStatOf(projectFile(root)) && currentText(root) !== ''
    ? 'unapproved'
    : 'none';
}

/**
 * Adds the policy that the user has approved for this workspace, and the checkout's `confine`, which only tightens.
 * A `--policy` file stands alone.
 */
export function withApproved(usersPolicy: Policy, user: User, root: string): Policy {
  if (usersPolicy.isNamed) return usersPolicy;
  const approval = approvalOf(user, root);
  const current = canHavePolicy(user, root) ? currentText(root) : undefined;
  // Messages give lines of the project's file for as long as those are the same.
  if (current && current === approval?.text)
    return withProject(usersPolicy, root, current, projectFile(root));
  const approved = approval?.text
    ? withProject(usersPolicy, root, approval.text, approval.file)
    : usersPolicy;
  return current ? withConfineOf(approved, root, current) : approved;
}
