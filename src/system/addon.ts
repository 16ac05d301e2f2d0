/** The one file that loads native modules. The binding.cpp files in native/addon are its other side. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fromBytes, toBytes } from './bytes.ts';
import { type Answerer, type Question, noteUnrepeatable } from './inputs.ts';
import { Unprotected, errorMessage } from './failure.ts';
import { statOf } from './files.ts';
import { NATIVE_DIR } from './installation.ts';
import { lazy } from './lazy.ts';

/** Each list holds shell patterns for one name, none beginning with a wildcard. */
export interface TreeQuery {
  /** An entry with one of these names is reported, and not entered. */
  wanted?: string[];
  /** A directory with one of these names is not entered. */
  skipped?: string[];
  /** A directory that holds one of these is reported, and not entered. */
  markers?: string[];
  /** Files that someone may execute are reported too. */
  wantsPrograms?: boolean;
}

/** native/addon/sockets.h explains these functions. */
interface Sockets {
  listenIn(directory: string): number;
  accept(listener: number): number;
  receive(socket: number, into: Buffer): number;
  receiveDescriptors(socket: number): number[] | undefined;
  sendSome(socket: number, bytes: Buffer): number;
  endWrites(socket: number): void;
  watch(socket: number, onReady: () => void): void;
  watchWrites(socket: number, isWanted: boolean): void;
  stopWatching(socket: number): void;
  closeWatched(socket: number): void;
}

interface Addon extends Sockets {
  /** Gives 0 where Landlock is absent. */
  landlockAbi(): number;
  /** Gives the loader that a program names, or an empty string. */
  interpreterOf(path: string): string;
  isInsideUnit(): boolean;
  /** Gives 0, or the errno with which reading a child's memory would fail. */
  childMemoryError(): number;
  searchTree(root: Buffer, query: TreeQuery): Buffer;
  answerAbout(question: Question, path: Buffer, sinceMs: number): Buffer | undefined;
  checksum(bytes: Buffer): bigint;
  /** Gives a SHA-256 in hexadecimal. */
  digest(bytes: Buffer): string;
  exitAtOnce(status: number): never;
  removeTree(path: string): void;
  leftoversIn(list: Buffer): Buffer;
  removeExactly(tree: Buffer, spared: Buffer): void;
  /** Takes `flock` on a descriptor. Says whether it has, which only `try-alone` may not. */
  lock(fd: number, how: 'shared' | 'try-alone'): boolean;
  killTagged(first: number, last: number): void;
  /** `command` is the file, and then every argument from the name on. Gives the reaper's stop, which is to be called once. */
  startReaper(command: readonly string[]): () => void;
  relaySignalsTo(pid: number): void;
  stopRelayingSignals(): void;
  dieBySignal(signal: number): never;
}

/** The kernel program, attached, and the thread that reads its events. */
export interface EbpfRecorder {
  /** Call it before the launcher forks. */
  watch(
    launcherPid: number,
    unit: { id: number; buildDir: string; loadsMacros: boolean; namesCallers: boolean },
  ): void;
  /** Afterwards, the frames hold all events of each unit that has ended. */
  catchUp(): void;
  /** Catches up with every unit, and gives the number of events that never reached one. */
  finish(): number;
  /** Gives the next piece of the protocol's `RECORDED` stream, or no bytes. */
  takeFrames(): Buffer;
  close(): void;
}

/** The kernel's refusal is an error with a positive `errno`. */
interface EbpfModule {
  checkPermitted(): void;
  /** Loads the program on another thread, and gives a function that waits for it. */
  beginLoading(spoolDir: string): () => EbpfRecorder;
}

export const EBPF_MODULE = join(NATIVE_DIR, 'ebpf.node');

function load(path: string): unknown {
  const module = { exports: {} };
  process.dlopen(module, path);
  return module.exports;
}

/** Throws the loader's error where the module or one of its libraries is missing. */
export const ebpfModule = lazy(() => load(EBPF_MODULE) as EbpfModule);

let loaded: Addon | undefined;

function whyNotLoaded(message: string): string {
  const version = /GLIBC_([\d.]+)' not found/.exec(message)?.[1];
  if (version !== undefined) return `it needs glibc ${version}, and this machine's is older`;
  return statOf(NATIVE_DIR) ? message : `this copy has none for ${process.arch}`;
}

export function addon(): Addon {
  try {
    return (loaded ??= load(join(NATIVE_DIR, 'addon.node')) as Addon);
  } catch (error) {
    throw new Unprotected(
      `cannot load cargo-sandbox's native code: ${whyNotLoaded(errorMessage(error))}`,
      'build it for this machine: run `make build` in a checkout, or install from git',
    );
  }
}

const packed = (paths: readonly string[]): Buffer => toBytes(paths.map((path) => `${path}\0`).join(''));
const unpacked = (bytes: Buffer): string[] => fromBytes(bytes).split('\0').slice(0, -1);

/** Searches without following a link. A directory that cannot be read is reported too. */
export function searchTree(root: string, query: TreeQuery): string[] {
  noteUnrepeatable();
  return unpacked(addon().searchTree(packed([root]), query));
}

/** Gives the names in a launcher's list of scratch that still lead to what its test made. */
export function leftoversIn(list: string): string[] {
  return unpacked(addon().leftoversIn(packed([list])));
}

/** Writes a list of scratch whose names count whatever they lead to. */
export function listForRemoval(list: string, paths: readonly string[]): void {
  writeFileSync(list, packed(paths.map((path) => `+${path}`)));
}

/** Removes a tree but for the `spared` paths in it, and follows no link, on the way to it or inside. */
export function removeExactly(tree: string, spared: readonly string[]): void {
  addon().removeExactly(packed([tree]), packed(spared));
}

/** Gives the answers that the fast start compares, for files that have not changed since that time. */
export function answererSince(sinceMs: number): Answerer {
  return (question, path) => {
    const answer = addon().answerAbout(question, packed([path]), sinceMs);
    return answer && fromBytes(answer);
  };
}
