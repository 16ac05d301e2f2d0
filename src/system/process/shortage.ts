/** A limit on descriptors or processes can strike at any call, here or in a launcher, and has one cure. */
import { BadInput, Unprotected, errorMessage } from '../failure.ts';
import { textOf } from '../files.ts';

/** Node keeps about 20 for itself, and a build of one unit at a time takes most of the rest. */
const FEWEST_DESCRIPTORS = 32;

/** Node's errors hold the errno's name, and the native code's its text. */
const SHORTAGES = [
  {
    sign: /\bE[MN]FILE\b|too many open files/i,
    cause: 'too many open files',
    cure: 'raise the limit with `ulimit -n`, or pass Cargo a smaller `--jobs`',
  },
  {
    sign: /\bspawn .* EAGAIN$|\b(?:fork|posix_spawn)\b.*: Resource temporarily unavailable$/,
    cause: 'too many processes',
    cure: 'raise the limit with `ulimit -u`, or pass Cargo a smaller `--jobs`',
  },
];

export function shortageOf(error: unknown): Unprotected | undefined {
  if (error instanceof BadInput) return undefined;
  const message = errorMessage(error);
  const shortage = SHORTAGES.find(({ sign }) => sign.test(message));
  return shortage && new Unprotected(`${shortage.cause} (${message})`, shortage.cure);
}

export function requireDescriptors(): void {
  const limit = Number(/^Max open files +(\d+)/m.exec(textOf('/proc/self/limits') ?? '')?.[1] ?? Infinity);
  if (limit >= FEWEST_DESCRIPTORS) return;
  throw new Unprotected(
    `a build needs at least ${FEWEST_DESCRIPTORS} file descriptors, and the limit on open files is ${limit}`,
    'raise it with `ulimit -n`',
  );
}
