/** The Unix socket on which launchers reach us, and the frames of native/common/frame.h. */
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { type Server, type Socket, createServer } from 'node:net';
import { Writable } from 'node:stream';
import type { Spawn } from '../../cargo/spawns/spawn.ts';
import { fromBytes, toBytes } from '../../system/bytes.ts';
import { lazy } from '../../system/lazy.ts';

const LENGTH_BYTES = 4;
const BACKLOG = 4096;

export function encodeFrame(fields: readonly string[]): Buffer {
  const frame = toBytes(`\0\0\0\0${fields.join('\0')}\0`);
  frame.writeUInt32LE(frame.length - LENGTH_BYTES);
  return frame;
}

/** Calls `visit` for each whole frame in `bytes`, and gives what is left over. */
export function decodeFrames(bytes: Buffer, visit: (fields: string[]) => void): Buffer {
  let at = 0;
  while (bytes.length - at >= LENGTH_BYTES) {
    const end = at + LENGTH_BYTES + bytes.readUInt32LE(at);
    if (end > bytes.length) break;
    visit(fromBytes(bytes.subarray(at + LENGTH_BYTES, end - 1)).split('\0'));
    at = end;
  }
  return bytes.subarray(at);
}

/** A launcher's first message. */
export function spawnOf([, pid, parentPid, cwd = '', file = '', count, ...rest]: string[]): Spawn {
  const env = Object.create(null) as Record<string, string>;
  for (const variable of rest.slice(Number(count))) {
    const equals = variable.indexOf('=');
    env[variable.slice(0, equals)] ??= variable.slice(equals + 1);
  }
  return {
    pid: Number(pid),
    parentPid: Number(parentPid),
    cwd,
    file,
    argv: rest.slice(0, Number(count)),
    env,
  };
}

/** Our side of one launcher's connection. */
export interface Conversation {
  onMessage(fields: string[]): void;
  onClose(): void;
}

export type Reply = (fields: readonly string[]) => void;

/**
 * Node looks at `process.stderr` whenever a socket closes. The first look makes a pipe non-blocking, for Cargo
 * too, which then fails as soon as its reader falls behind. So a stream that changes nothing takes that place.
 */
const keepStderrBlocking = lazy(() => {
  const write = (bytes: Buffer, _: unknown, done: () => void): void => {
    writeFileSync(2, bytes);
    done();
  };
  Object.defineProperty(process, 'stderr', { value: new Writable({ write }) });
});

export class LauncherLink {
  private readonly server: Server;
  private directory: number | undefined;
  private readonly open = new Map<Socket, Promise<void>>();

  constructor(begin: (reply: Reply) => Conversation, onError: (error: unknown) => void) {
    keepStderrBlocking();
    this.server = createServer({ allowHalfOpen: false }, (socket) => this.serve(socket, begin));
    this.server.on('error', onError);
  }

  /** In a directory of ours, or on the socket that the front has made. */
  listen(where: string | { fd: number }): void {
    if (typeof where !== 'string')
      return void this.server.listen({ ...where, backlog: BACKLOG, exclusive: true });
    // Through a descriptor, because the directory's name may be longer than a socket address.
    this.directory = openSync(where, 'r');
    this.server.listen({
      path: `/proc/self/fd/${this.directory}/control`,
      backlog: BACKLOG,
      exclusive: true,
    });
  }

  private serve(socket: Socket, begin: (reply: Reply) => Conversation): void {
    const conversation = begin((fields) => socket.writable && socket.write(encodeFrame(fields)));
    let pending: Buffer = Buffer.alloc(0);
    socket.on('data', (chunk: Buffer) => {
      pending = decodeFrames(pending.length > 0 ? Buffer.concat([pending, chunk]) : chunk, (fields) =>
        conversation.onMessage(fields),
      );
    });
    // A launcher that was killed resets its connection. `onClose` notices that it never said goodbye.
    socket.on('error', () => socket.destroy());
    const closed = new Promise<void>((done) =>
      socket.on('close', () => {
        this.open.delete(socket);
        conversation.onClose();
        done();
      }),
    );
    this.open.set(socket, closed);
  }

  /** Hangs up, at which each launcher ends its unit and sends what it has left. One that is stuck is cut off. */
  async close(patienceMs: number): Promise<void> {
    this.server.close();
    for (const socket of this.open.keys()) socket.end();
    const timer = setTimeout(() => [...this.open.keys()].forEach((socket) => socket.destroy()), patienceMs);
    await Promise.all(this.open.values());
    clearTimeout(timer);
    if (this.directory !== undefined) closeSync(this.directory);
  }
}
