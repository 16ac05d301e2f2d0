/** no-stray-query, and `local` against `external`, in a network namespace whose only hosts are the test's. */
import { once } from 'node:events';
import { join } from 'node:path';
import { expect } from 'vitest';
import { needs, succeeded, test } from '../support/world.ts';
import { Range, UNCONFINED } from './range.ts';

const [FIRST, SECOND] = ['198.51.100.7', '198.51.100.8'];

/** Gives a function that sets the resolver's names, and one that gives those which it was asked for. */
async function privateNetwork(w, skip) {
  needs({ skip }, process.getuid() === 0, 'root, for a network namespace');
  const resolvConf = w.file(join(w.root, 'resolv.conf'), 'nameserver 127.0.0.53\nsearch corp.test\n');
  const zone = join(w.root, 'zone.json');
  const setUp = `ip link set lo up && ip addr add ${FIRST} dev lo && ip addr add ${SECOND} dev lo && mount --bind ${resolvConf} /etc/resolv.conf`;
  const holder = w.start([
    'unshare',
    '--net',
    '--mount',
    'sh',
    '-c',
    `${setUp} && exec "$@"`,
    'sh',
    process.execPath,
    join(import.meta.dirname, 'hosts.js'),
    zone,
  ]);
  w.cleanups.push(() => holder.child.kill('SIGKILL'));
  await Promise.race([once(holder.child.stdout, 'data'), holder.done.then(succeeded)]);
  w.prefix = ['nsenter', '--target', String(holder.child.pid), '--net', '--mount', `--wdns=${w.app}`];
  return {
    publish: (names) => w.file(zone, JSON.stringify(names)),
    asked: () => holder.output.stdout.split('\n').slice(1, -1),
  };
}

const python = (code) => ['/usr/bin/python3', '-c', `import socket as s; ${code}`];
const connect = (host, port = 443) => python(`s.create_connection(("${host}", ${port}))`);
const lookUp = (host) => python(`s.getaddrinfo("${host}", 443)`);

/** The connection works, and is to us. It asks for leak.org, which is in no zone. */
const TCP_QUERY = python(
  't = s.create_connection(("127.0.0.53", 53)); t.send(b"\\0\\32\\0\\1\\1\\0\\0\\1" + bytes(6) + b"\\4leak\\3org\\0\\0\\1\\0\\1"); assert t.recv(512)[5] & 15 == 3',
);

test('no-stray-query: a rule follows its name, and no other name is asked for', async ({ w, skip }) => {
  const { publish, asked } = await privateNetwork(w, skip);
  const range = new Range(w);
  const rule = '[build-scripts.dep.network]\nconnect = ["cdn.example.org:443"]';
  const rawQuery =
    'u = s.socket(type=s.SOCK_DGRAM); u.sendto(b"\\0\\1\\1\\0\\0\\1" + bytes(6) + b"\\4leak\\3org\\0\\0\\1\\0\\1", ("127.0.0.53", 53)); assert u.recvfrom(512)[1] == ("127.0.0.53", 53)';
  for (const [own, other] of [
    [FIRST, SECOND],
    [SECOND, FIRST],
  ]) {
    publish({ 'cdn.example.org': own, 'other.example.org': other });
    const commands = [
      connect('cdn.example.org'),
      connect('cdn.example.org', 8443),
      connect(other),
      lookUp('other.example.org'),
      lookUp('data.cdn.example.org'),
      python(rawQuery),
      TCP_QUERY,
    ];
    const { statuses, report } = await range.run(commands, rule);
    expect(statuses).toEqual([0, 1, 1, 1, 1, 0, 0]);
    expect(report).toMatch(/connect +cdn.example.org:8443[^]*lookup +other.example.org /);
  }
  expect(new Set(asked().map((name) => name.replace('.corp.test', '')))).toEqual(
    new Set(['cdn.example.org']),
  );

  const { statuses } = await range.run(
    [lookUp('other.example.org'), python(rawQuery), TCP_QUERY],
    UNCONFINED,
  );
  expect(statuses).toEqual([0, 0, 0]);
  expect(asked()).toEqual(expect.arrayContaining(['other.example.org', 'leak.org', 'leak.org by TCP']));
});

test('a resolver may use TCP, or epoll, or one socket for two servers', async ({ w, skip }) => {
  const { publish } = await privateNetwork(w, skip);
  publish({ 'cdn.example.org': FIRST });
  const query = 'b"\\0\\1\\1\\0\\0\\1" + bytes(6) + b"\\3cdn\\7example\\3org\\0\\0\\1\\0\\1"';
  const ask = (ip) =>
    `u.sendto(${query}, ("${ip}", 53)); assert e.poll(); reply, _, _, sender = u.recvmsg(512); ` +
    `assert (reply[-4:], sender[:2]) == (s.inet_aton("${FIRST}"), ("${ip}", 53))`;
  const polled = (family) =>
    `import select; u = s.socket(s.${family}, s.SOCK_DGRAM | s.SOCK_NONBLOCK); e = select.epoll(); e.register(u, select.EPOLLIN)`;
  const commands = [
    ['/usr/bin/env', 'RES_OPTIONS=use-vc', ...connect('cdn.example.org')],
    python(`${polled('AF_INET')}; ${ask('127.0.0.53')}; ${ask('127.0.0.1')}`),
    python(`${polled('AF_INET6')}; ${ask('::ffff:127.0.0.53')}; ${ask('::1')}`),
  ];
  expect(
    await new Range(w).run(commands, '[build-scripts.dep.network]\nconnect = ["cdn.example.org:443"]'),
  ).toEqual({
    statuses: [0, 0, 0],
    report: '',
  });
});

test('`local` and `external` are told apart, and a lookup is neither', async ({ w, skip }) => {
  const { publish } = await privateNetwork(w, skip);
  publish({ 'cdn.example.org': FIRST });
  const range = new Range(w);
  const commands = [
    connect('localhost'),
    connect(`::ffff:${FIRST}`),
    lookUp('cdn.example.org'),
    python('s.create_server(("127.0.0.1", 0))'),
    python('s.create_server(("", 0))'),
  ];
  for (const [network, expected, reported] of [
    ['local = "allow"', [0, 1, 1, 0, 1], 'was denied 3'],
    ['external = "allow"', [1, 0, 0, 1, 0], 'was denied'],
    ['all = "allow"\nexternal = "warn"', [0, 0, 0, 0, 0], 'made 3 accesses that the policy does not allow'],
  ]) {
    expect(await range.run(commands, `[network]\n${network}`), network).toEqual({
      statuses: expected,
      report: expect.stringContaining(reported),
    });
  }
});

test('a download is learned from its refused lookup', async ({ w, skip }) => {
  const { publish } = await privateNetwork(w, skip);
  publish({ 'cdn.example.org': FIRST });
  w.script('TcpStream::connect("cdn.example.org:443")?');
  expect((await w.enforce()).text).toContain('PROBE=refused');
  succeeded(await w.tool('suggest', '--yes'));
  expect(w.config()['build-scripts'].dep.network.connect).toEqual(['cdn.example.org:443']);
  const { text } = await w.tool('build');
  expect(text).toContain('PROBE=allowed');
  expect(text).not.toContain('denied');
});
