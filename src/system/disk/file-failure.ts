/** Turns a failed file operation into a message with its cause and its cure. */
import { BadInput, errorCode, errorMessage } from '../failure.ts';

const ADVICE: Record<string, readonly [cause: string, cure: string]> = {
  ENOSPC: ['the disk is full (no space left on device)', 'free some space'],
  EDQUOT: ['the disk quota is used up', 'free some space'],
  EFBIG: ['the file would pass the limit on file size', 'raise `ulimit -f`'],
  EROFS: ['the file system is read-only', 'mount it for writing'],
  EACCES: ['permission denied', 'check the owner and mode of the file and its directory'],
  EPERM: ['operation not permitted', 'check the owner and attributes of the file and its directory'],
  ENOENT: ['no such file or directory', 'check the path, and that its directory exists'],
  ENOTDIR: ['a part of the path is not a directory', 'check the path'],
  EISDIR: ['it is a directory', 'name a file'],
  ELOOP: ['its symbolic links form a loop', 'mend the links'],
  EMFILE: ['too many open files', 'raise `ulimit -n`'],
};

/**
 * Runs `operation`. `task` completes "cannot …", and `otherwise` is a way round the file altogether.
 * An error that is not a system call's passes through.
 */
export function withFileAdvice<T>(task: string, otherwise: string, operation: () => T): T {
  try {
    return operation();
  } catch (error) {
    if (!(error instanceof Error && 'syscall' in error)) throw error;
    const [cause, cure] = ADVICE[errorCode(error) ?? ''] ?? [errorMessage(error), 'check the file'];
    throw new BadInput(`cannot ${task}: ${cause}`, `${cure}, or ${otherwise}`);
  }
}
