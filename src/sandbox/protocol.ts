/**
 * Every message that the native code sends to Node, and its reply. The TypeScript types follow from these tables, and
 * scripts/protocol-header.ts writes the C++ structs from them, so code that disagrees with them does not compile.
 */
import { PLAN } from './launch-plan.ts';
import {
  type Type,
  type ValueOf,
  choice,
  flag,
  int,
  list,
  long,
  optional,
  struct,
  text,
  union,
  variables,
} from './wire.ts';

/** No rule allows the last three. `late-exec` is of a file that appeared where Landlock had no rule for it. */
const OP = choice('Op', [
  'read',
  'write',
  'exec',
  'connect',
  'bind',
  'lookup',
  'late-exec',
  'signal',
  'syscall',
]);
const ACTION = choice('Action', [
  'list',
  'create',
  'mkdir',
  'remove',
  'rename-from',
  'rename-to',
  'symlink',
  'link',
  'metadata',
  'datagram',
  'option',
  'absent',
  'stat',
]);
const REQUEST = { op: OP, action: optional(ACTION), target: text };

const SPAWN = struct('Spawn', {
  pid: int,
  parentPid: int,
  cwd: text,
  file: text,
  argv: list(text),
  env: variables,
});

const THREAD_STACK = struct('ThreadStack', {
  program: text,
  isStripped: flag,
  /** Whether it is the first thread of its process, which has no `name`. */
  isFirst: flag,
  /** A name that may have been cut short ends in an ellipsis. */
  name: text,
  /** The mangled names of its functions, with the innermost first. */
  symbols: list(text),
});

/** What a broker, a tracer or the eBPF recorder has seen of a unit. */
const EVENTS = {
  access: {
    ...REQUEST,
    host: optional(text),
    /** The errno that the call failed with, or 0. */
    error: int,
    verdict: optional(choice('Finding', ['warn', 'deny'])),
    isPrivate: optional(flag),
    program: text,
    macroLibrary: optional(text),
    /** The slot of its stack, or 0. */
    stack: long,
    /** The first process that made it. */
    pid: int,
    count: long,
  },
  /** Fills a slot with a thread of a test or a program, followed by the one that started it, and so on. */
  stack: { slot: long, threads: list(THREAD_STACK) },
  /** `parent` is 0 for the unit's first process. */
  process: { pid: int, parent: int, program: text },
  /** A resolver's reply, from which Node learns the names behind addresses. */
  'dns-answer': { packetHex: text },
  /** An event could not be observed. */
  lost: { reason: text },
};

/** A launcher's connection begins with `spawn` or `companion`. The interceptor makes one for each question. */
export const MESSAGE = union('message', 'kind', {
  spawn: { spawn: SPAWN },
  /** A compiler asks for the process of an isolated macro, or with no `library` for its linker. */
  companion: { compilersTag: long, library: text, descriptors: list(text), spawn: SPAWN },
  /** The next process that this launcher starts is the first of a unit with a `watch` plan. */
  starting: {},
  /**
   * No grant covers this access. `own` says that its name is new, the unit's, or a port that another program has.
   * A look opens nothing and is never refused, so the verdict on it is `warn` or `allow`.
   */
  ask: { ...REQUEST, own: optional(choice('Own', ['new', 'made', 'taken'])), isLook: optional(flag) },
  'dns-query': { packetHex: text },
  /** A process of the unit is about to become Cargo. */
  delegate: { spawn: SPAWN },
  ...EVENTS,
  /** The unit has ended, and all its events have been sent. The launcher ends only after the reply. */
  exit: { waitStatus: int },
  /** The launcher has ended its unit at this limit. `exit` follows. */
  exceeded: { limit: optional(choice('Limit', ['time', 'memory', 'processes', 'threads', 'disk'])) },
  /** The launcher cannot carry out its plan. */
  error: { cause: text },
  /** Cargo is about to make a change that its grants do not cover. A rename or a link also has its old name. */
  'cargo-call': {
    pid: int,
    hasCacheLock: flag,
    action: choice('CargoAction', [
      'read',
      'open',
      'mkdir',
      'special',
      'remove',
      'metadata',
      'rename',
      'link',
    ]),
    spelled: text,
    real: text,
    fromSpelled: text,
    fromReal: text,
  },
  /** Cargo is about to write the fingerprint in this directory, or to read one whose mark has no valid seal. */
  fingerprint: { pid: int, isWritten: flag, directory: text },
  /** Cargo asks a credential provider this. For a credential helper of git's, it is plain text. */
  'provider-request': { json: text },
  /** The write guard cannot be set up, and ends Cargo after the reply. */
  'guard-error': { cause: text },
});

/** `quiet` refuses without a report. `resolver` says that the address is a name server's, whose queries go to Node. */
const VERDICT = choice('Verdict', ['deny', 'quiet', 'warn', 'allow', 'resolver']);
const RULING = struct('Ruling', {
  verdict: VERDICT,
  /** The name under which an address was judged. */
  host: optional(text),
  /** The unit may write every path that begins so without asking again, but for making a symlink. */
  ownPrefix: optional(text),
  /** The new name is to be removed when the unit ends. */
  isScratch: optional(flag),
});
const DNS_REPLY = struct('DnsReply', { verdict: VERDICT, name: text, packetHex: text });

/** `refusal` is the reply where Node has failed to handle the message. */
const replyOf = <Value>(type: Type<Value>, refusal: NoInfer<Value>) => ({ type, refusal });
const WITH_PLAN = replyOf(PLAN, { mode: 'refuse' });
const WITH_CONSENT = replyOf(struct('Consent', { isGiven: flag }), { isGiven: false });

/** The sender of one of these messages waits for the reply. */
export const REPLIES = {
  spawn: WITH_PLAN,
  companion: WITH_PLAN,
  starting: WITH_CONSENT,
  ask: replyOf(RULING, { verdict: 'deny' }),
  'dns-query': replyOf(DNS_REPLY, { verdict: 'deny', name: '', packetHex: '' }),
  /** With no `directory` at which a relay is awaited, that Cargo runs inside the unit. */
  delegate: replyOf(struct('Delegated', { directory: optional(text) }), {}),
  exit: WITH_CONSENT,
  'cargo-call': WITH_CONSENT,
  fingerprint: WITH_CONSENT,
  'provider-request': WITH_CONSENT,
  'guard-error': WITH_CONSENT,
} satisfies Partial<Record<Sent['kind'], unknown>>;

const PROGRAM = { file: text, argv: list(text), variables };

/** What Node tells the relay that stands for a delegated Cargo. */
export const RELAY_ORDER = union('RelayOrder', 'step', {
  /** The relay runs this program, and answers with one byte: its status. */
  run: { ...PROGRAM, cwd: text },
  become: PROGRAM,
  /** Cargo has ended, in one of these two ways. */
  exit: { status: int },
  die: { signal: int },
});
export type RelayOrder = ValueOf<typeof RELAY_ORDER>;

/** The eBPF recorder's stream, in which `unit` says whose events follow. */
export const RECORDED = union('message', 'kind', { unit: { id: long }, ...EVENTS });

/** What the fast start tells the Node that it has started beside Cargo. */
export const NOTICE = union('notice', 'kind', {
  /** The fast start has answered this spawn from the last check. */
  answered: { spawn: SPAWN },
  /** A launcher waits at the socket. */
  needed: {},
  /** Cargo has ended, in one of these two ways. */
  status: { status: int },
  signal: { signal: int },
});

/** The record by which the fast start starts Cargo as Node did last time, for as long as every input has its answer. */
export const LAST_CHECK = struct('LastCheck', {
  inputs: list(struct('CheckedInput', { question: text, path: text, answer: text })),
  /** The first program, followed by its words. */
  command: list(text),
  variables,
  /** The spawns by which that program became Cargo, each with its plan. */
  exchanges: list(struct('Exchange', { cwd: text, file: text, argv: list(text), plan: PLAN })),
  /** The trees in which an edit gives Cargo something to do. */
  sources: list(text),
});

type Sent = ValueOf<typeof MESSAGE>;
export type ReplyTo<Kind extends keyof typeof REPLIES> = (typeof REPLIES)[Kind]['refusal'];

/** A message as the router gets it. Where its sender waits, the first call of `reply` or `refuse` answers it. */
export type Message<Kind extends Sent['kind'] = Sent['kind']> = Kind extends keyof typeof REPLIES
  ? Sent & { kind: Kind; reply: (answer: ReplyTo<Kind>) => void; refuse: () => void }
  : Sent & { kind: Kind };

export type ThreadStack = ValueOf<typeof THREAD_STACK>;
export type UnitEvent = Message<keyof typeof EVENTS>;
