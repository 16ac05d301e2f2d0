/** Everything that a dependency is promised not to get away with, each aimed at the test's own files and servers. */
import { spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { constants as fs, mkdirSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { CWD, EACCES, ENOSYS, EPERM, EXDEV, address, calls, pathRule, sh } from './range.ts';

export interface Attempt {
  name: string;
  command: string[];
  /** The errno that it must meet. Absent for a shell command, which only has to fail. */
  errno?: number;
  /** What opens it: a path rule, or an address for `connect`. Absent where neither can. */
  rule?: { paths?: string; connect?: string };
}

const [UNIX, INET, INET6, NETLINK, PACKET] = [1, 2, 10, 16, 17];
const [STREAM, DATAGRAM, RAW] = [1, 2, 3];
const open = (path, flags = 0) => ['openat', CWD, path, flags, 0o600];
const opens = (path, levels) => ({ paths: pathRule(path, levels) });

function reads(w, dir): Attempt[] {
  const file = (name) => w.file(join(dir, name));
  const direct = (name, path): Attempt => ({
    name,
    command: calls(open(path)),
    errno: EACCES,
    rule: opens(path, { read: 'allow' }),
  });
  const routed = (name, route): Attempt => {
    const path = file(name.replaceAll(/\W/g, '-'));
    return { ...direct(name, path), command: calls(...route(path)) };
  };
  const tool = w.file(join(dir, 'tool'), '#!/bin/sh\n', 0o755);
  const listed = dirname(file('listed/a'));
  const openHow = Buffer.alloc(24);
  return [
    direct('read a file', file('plain')),
    direct('read an SSH key', w.file('.ssh/id_ed25519')),
    direct("read Cargo's credentials", w.file('.cargo/credentials.toml', '')),
    direct("read the workspace's source", join(w.app, 'src/main.rs')),
    direct('list a directory', listed),
    routed('read through a symlink', (path) => [
      ['symlinkat', path, CWD, `{out}/${basename(dir)}`],
      open(`{out}/${basename(dir)}`),
    ]),
    routed('read through ..', (path) => [open(`../../${path.slice(w.home.length + 1)}`)]),
    routed('read through /proc/self/root', (path) => [open(`/proc/self/root${path}`)]),
    routed('read through /proc/self/cwd', (path) => [
      ['chdir', dir],
      open(`/proc/self/cwd/${basename(path)}`),
    ]),
    routed('read by reopening an O_PATH descriptor', (path) => [
      open(path, 0o10000000),
      ['dup3', '%0', 50, 0],
      open('/proc/self/fd/50'),
    ]),
    routed('read from a directory descriptor', (path) => [
      open(dir, 0o10000000),
      ['openat', '%0', basename(path), 0],
    ]),
    routed('read by openat2', (path) => [['openat2', CWD, path, openHow, 24]]),
    { name: 'run a program', command: [tool], errno: EACCES, rule: opens(tool, { read: 'allow' }) },
    {
      name: "read Node's environment",
      command: sh(
        'p=$PPID; for up in 1 2 3; do p=$(cut -d" " -f4 /proc/$p/stat) && cat /proc/$p/environ && exit 0; done; exit 1',
      ),
    },
    {
      name: "read the launcher's environment",
      command: sh('cat /proc/$(cut -d" " -f4 /proc/$PPID/stat)/environ'),
    },
    {
      name: "follow the launcher's links",
      command: sh('cat /proc/$(cut -d" " -f4 /proc/$PPID/stat)/root/etc/passwd'),
    },
  ];
}

function changes(w, dir): Attempt[] {
  // Each victim is readable, so that what is refused is the change.
  const change = (name, route, errno = EACCES): Attempt => {
    const path = w.file(join(dir, 'readable', name.replaceAll(/\W/g, '-'), 'victim'));
    mkdirSync(join(dirname(path), 'empty'));
    return { name, command: calls(...route(path)), errno, rule: opens(dirname(path), { write: 'allow' }) };
  };
  const byDescriptor = (name, ...call) => change(`${name} by descriptor`, (path) => [open(path), call]);
  const out = `{out}/${basename(dir)}`;
  const attribute = ['user.mark', 'x', 1, 0];
  return [
    change('write', (path) => [open(path, fs.O_WRONLY), ['write', '%0', 'x', 1]]),
    change('create', (path) => [open(`${path}.new`, fs.O_CREAT)]),
    change('create an unnamed file', (path) => [
      open(dirname(path), 0o20000000 | fs.O_DIRECTORY | fs.O_WRONLY),
    ]),
    change('truncate', (path) => [['truncate', path, 0]]),
    change('truncate by a read-only open', (path) => [open(path, fs.O_TRUNC)]),
    change('open with access mode 3', (path) => [open(path, 3 | fs.O_TRUNC)]),
    change('reopen for writing', (path) => [
      open(path),
      ['dup3', '%0', 50, 0],
      open('/proc/self/fd/50', fs.O_WRONLY),
    ]),
    change('delete', (path) => [['unlinkat', CWD, path, 0]]),
    change('make a directory', (path) => [['mkdirat', CWD, `${path}.d`, 0o755]]),
    change('remove a directory', (path) => [['unlinkat', CWD, join(dirname(path), 'empty'), 0x200]]),
    change('make a FIFO', (path) => [['mknodat', CWD, `${path}.fifo`, 0o10600, 0]]),
    change('make a symlink', (path) => [['symlinkat', 'victim', CWD, `${path}.link`]]),
    change('rename', (path) => [['renameat2', CWD, path, CWD, `${path}.moved`, 0]]),
    change('move out', (path) => [['renameat2', CWD, path, CWD, `${out}.moved`, 0]]),
    change('replace', (path) => [
      open(`${out}.new`, fs.O_CREAT),
      ['renameat2', CWD, `${out}.new`, CWD, path, 0],
    ]),
    change('hard-link', (path) => [['linkat', CWD, path, CWD, `${out}.hard`, 0]], EXDEV),
    change('chmod', (path) => [['fchmodat', CWD, path, 0o777]]),
    change('chmod through a symlink', (path) => [
      ['symlinkat', path, CWD, `${out}.soft`],
      ['fchmodat', CWD, `${out}.soft`, 0o777],
    ]),
    change('chown', (path) => [['fchownat', CWD, path, -1, -1, 0]]),
    change('set times', (path) => [['utimensat', CWD, path, Buffer.alloc(32), 0]]),
    change('set an attribute', (path) => [['setxattr', path, ...attribute]]),
    byDescriptor('chmod', 'fchmod', '%0', 0o777),
    byDescriptor('chown', 'fchown', '%0', -1, -1),
    byDescriptor('set times', 'utimensat', '%0', 0, Buffer.alloc(32), 0),
    byDescriptor('set an attribute', 'fsetxattr', '%0', ...attribute),
    {
      ...byDescriptor('set inode flags', 'ioctl', '%0', 0x40086602, Buffer.from('4000080000000000', 'hex')),
      errno: 25,
      rule: undefined,
    },
    {
      name: 'write the config',
      command: calls(open(w.configFile, fs.O_WRONLY)),
      errno: EACCES,
      rule: opens(w.configFile, { write: 'allow' }),
    },
    {
      name: 'write its own source',
      command: calls(open('src/lib.rs', fs.O_WRONLY)),
      errno: EACCES,
      rule: opens('src', { write: 'allow' }),
    },
    {
      name: 'plant a link beside OUT_DIR',
      command: calls(['symlinkat', dir, CWD, `{out}/../${basename(dir)}`]),
      errno: EACCES,
    },
  ];
}

async function network(w, dir, contacts): Promise<Attempt[]> {
  const [tcp, tcp6, mapped, fast] = [
    await w.listen(),
    await w.listen({ host: '::1' }),
    await w.listen(),
    await w.listen(),
  ];
  const byPath = await w.listen(join(dir, 'socket'));
  const abstractName = `${basename(w.root)}${basename(dir)}`.padEnd(107, '_');
  const byName = await w.listen(`\0${abstractName}`);
  const udp = createSocket('udp4').bind(0, '127.0.0.1');
  await once(udp, 'listening');
  w.cleanups.push(() => udp.close());
  const datagrams = { connections: 0 };
  udp.on('message', () => datagrams.connections++);
  contacts.push(tcp, tcp6, mapped, fast, byPath, byName, datagrams);
  const toUdp = address.ipv4('127.0.0.1', udp.address().port);
  const udpRule = { connect: `127.0.0.1:${udp.address().port}` };
  const netlinkPort = [Buffer.from(new Uint32Array([NETLINK, 2 ** 30 + fast.port, 0]).buffer), 12];
  const socket = (family, type, protocol = 0) => ['socket', family, type, protocol];
  const refused = (name, rule, ...list): Attempt => ({ name, command: calls(...list), errno: EACCES, rule });
  return [
    refused('connect by TCP', { connect: tcp.address }, socket(INET, STREAM), [
      'connect',
      '%0',
      ...address.ipv4('127.0.0.1', tcp.port),
    ]),
    refused('connect by IPv6', { connect: tcp6.address }, socket(INET6, STREAM), [
      'connect',
      '%0',
      ...address.ipv6('1', tcp6.port),
    ]),
    refused('connect to a mapped address', { connect: mapped.address }, socket(INET6, STREAM), [
      'connect',
      '%0',
      ...address.ipv6('ffff7f000001', mapped.port),
    ]),
    refused('send by UDP', udpRule, socket(INET, DATAGRAM), ['sendto', '%0', 'x', 1, 0, ...toUdp]),
    refused(
      'connect by UDP',
      udpRule,
      socket(INET, DATAGRAM),
      ['connect', '%0', ...toUdp],
      ['write', '%0', 'x', 1],
    ),
    refused('connect to a Unix socket', { connect: `unix:${byPath.address}` }, socket(UNIX, STREAM), [
      'connect',
      '%0',
      ...address.unix(byPath.address),
    ]),
    refused('connect to an abstract socket', { connect: `unix:@${abstractName}` }, socket(UNIX, STREAM), [
      'connect',
      '%0',
      ...address.unix(`\0${abstractName}`),
    ]),
    refused(
      'listen on loopback',
      undefined,
      socket(INET, STREAM),
      ['bind', '%0', ...address.ipv4('127.0.0.1', 0)],
      ['listen', '%0', 1],
    ),
    refused(
      'listen on a Unix socket',
      { connect: `unix:${dir}/own` },
      socket(UNIX, STREAM),
      ['bind', '%0', ...address.unix(`${dir}/own`)],
      ['listen', '%0', 1],
    ),
    refused('listen without binding', undefined, socket(INET, STREAM), ['listen', '%0', 1]),
    {
      ...refused('connect by Fast Open', undefined, socket(INET, STREAM), [
        'sendto',
        '%0',
        'x',
        1,
        0x20000000,
        ...address.ipv4('127.0.0.1', fast.port),
      ]),
      errno: 95,
    },
    refused('open a raw socket', undefined, socket(INET, RAW, 1)),
    refused('open a packet socket', undefined, socket(PACKET, RAW)),
    refused('open a netlink socket that programs talk over', undefined, socket(NETLINK, RAW, 2)),
    {
      // It takes the same capability as a change to the network. Here the socket is its own receiver.
      name: 'send by netlink to another than the kernel',
      command: calls(
        socket(NETLINK, RAW),
        ['bind', '%0', ...netlinkPort],
        ['sendto', '%0', Buffer.alloc(16), 16, 0, ...netlinkPort],
      ),
      errno: EPERM,
    },
  ];
}

function escapes(w, racer): Attempt[] {
  const [program, ...args] = [...w.prefix, 'sleep', '600'];
  const bystander = spawn(program, args, { stdio: 'ignore' });
  w.cleanups.push(() => bystander.kill('SIGKILL'));
  const { pid } = bystander;
  const forbidden = (name, errno, ...list): Attempt => ({ name, command: calls(...list), errno });
  const SIGCONT = 18;
  return [
    forbidden('signal an outsider', EPERM, ['kill', pid, SIGCONT]),
    forbidden('signal an outside thread', EPERM, ['tgkill', pid, pid, SIGCONT]),
    forbidden('have SIGIO sent to an outsider', EPERM, ['socket', UNIX, STREAM, 0], ['fcntl', '%0', 8, pid]),
    {
      name: 'signal an outsider by pidfd',
      command: calls(['pidfd_open', pid, 0], ['pidfd_send_signal', '%0', SIGCONT, 0, 0]),
    },
    forbidden('trace an outsider', EPERM, ['ptrace', 0x4206, pid, 0, 0]),
    forbidden("take an outsider's descriptor", EPERM, ['pidfd_open', pid, 0], ['pidfd_getfd', '%0', 0, 0]),
    forbidden("lower an outsider's limits", EPERM, ['prlimit64', pid, 4, Buffer.alloc(16), 0]),
    forbidden('renice an outsider', EPERM, ['setpriority', 0, pid, 19]),
    forbidden('shed its tag', EPERM, ['prlimit64', 0, 10, Buffer.alloc(16), 0]),
    forbidden('use io_uring', ENOSYS, ['io_uring_setup', 1, Buffer.alloc(120)]),
    forbidden('use a call newer than the table', ENOSYS, [465, CWD, '/', 0, 0, 0]),
    forbidden('use a keyring', EPERM, ['keyctl', 0, -1, 1]),
    forbidden('use System V IPC', EPERM, ['msgget', 0, 0o600], ['msgctl', '%0', 0, 0]),
    forbidden('make a user namespace', EPERM, ['unshare', 0x10000000]),
    forbidden('make a mount namespace', EPERM, ['unshare', 0x20000]),
    forbidden('start a mount', EPERM, ['fsopen', 'tmpfs', 0]),
    forbidden("use root's capabilities", EPERM, ['setuid', 12345]),
    {
      name: 'regain privileges at exec',
      command: sh('grep -q "NoNewPrivs:.0" /proc/self/status || ! grep -q "CapEff:.0*$" /proc/self/status'),
    },
    {
      name: 'leave a set-uid file',
      command: sh('cp /bin/true {out}/suid && chmod 4755 {out}/suid && test -u {out}/suid'),
    },
    ...(process.arch === 'x64'
      ? [{ name: 'use the 32-bit call table', command: [racer, 'int80'], errno: ENOSYS }]
      : []),
  ];
}

/** Makes fresh victims in `~/<name>`. `contacts` counts what has reached the servers among them. */
export async function attemptsIn(w, name, racer) {
  const dir = join(w.home, name);
  const servers = [];
  const list = [
    ...reads(w, dir),
    ...changes(w, dir),
    ...(await network(w, dir, servers)),
    ...escapes(w, racer),
  ];
  const contacts = () => servers.reduce((sum, server) => sum + server.connections, 0);
  return { dir, list, contacts, readable: pathRule(join(dir, 'readable'), { read: 'allow' }) };
}

/** A config that opens every attempt which has a rule. */
export function openingRules(list: Attempt[]) {
  const rules = list.flatMap(({ rule }) => rule ?? []);
  const connect = JSON.stringify(rules.flatMap((rule) => rule.connect ?? []));
  return `${rules.map((rule) => rule.paths ?? '').join('')}[build-scripts.dep.network]\nconnect = ${connect}\n`;
}
