// The servers of a private network namespace: TCP on every address, and a resolver that prints each question.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import packet from 'dns-packet';

const NO_SUCH_NAME = 3;

function answer(query, transport = '') {
  const { id, questions } = packet.decode(query);
  const [{ name, type }] = questions;
  console.log(name + transport);
  const data = JSON.parse(readFileSync(process.argv[2], 'utf8'))[name];
  const answers = data && type === 'A' ? [{ name, type, ttl: 1, data }] : [];
  const flags = packet.RECURSION_AVAILABLE | (data ? 0 : NO_SUCH_NAME);
  return { type: 'response', id, flags, questions, answers };
}

const resolver = createSocket('udp4', (query, sender) =>
  resolver.send(packet.encode(answer(query)), sender.port, sender.address),
).bind(53, '127.0.0.53');

const servers = [
  createServer((client) =>
    client.once('data', (query) => client.end(packet.streamEncode(answer(query.subarray(2), ' by TCP')))),
  ).listen(53),
  ...[443, 8443].map((port) => createServer((client) => client.destroy()).listen(port)),
];
await Promise.all([resolver, ...servers].map((server) => once(server, 'listening')));
console.log('ready');
