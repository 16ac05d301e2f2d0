/** `~` for the home, in what people read. */

/** Where a word begins. After a quote or `=`, a shell would not expand `~`, so a command could not be pasted. */
const WORD_START = /(?:^|[\s(`])(?:unix:)?$/;
const LOOK_BACK = ' unix:'.length;

let prefix: string | undefined;

/** It holds for the whole process, since messages are written far from where the user is known. */
export function abbreviateHome(home: string): void {
  prefix = home === '/' ? undefined : `${home}/`;
}

/** A path, or a Unix socket's address, with `~` for the home. */
export function fromHome(path: string): string {
  if (path.startsWith('unix:')) return `unix:${fromHome(path.slice('unix:'.length))}`;
  return prefix !== undefined && `${path}/`.startsWith(prefix) ? `~${path.slice(prefix.length - 1)}` : path;
}

/** Whether the text ends inside a quoted word of a command. */
function endsInQuotes(text: string): boolean {
  const spans = text.split('`');
  return spans.length % 2 === 0 && (spans.at(-1) ?? '').replace(/\\'|'[^']*'/g, '').includes("'");
}

/** A message with `~/` for the home, in each path that is a word of its own. */
export function withTilde(message: string): string {
  if (prefix === undefined) return message;
  return message.replaceAll(prefix, (found, at: number) => {
    const isWord = WORD_START.test(message.slice(Math.max(at - LOOK_BACK, 0), at));
    return isWord && !endsInQuotes(message.slice(0, at)) ? '~/' : found;
  });
}
