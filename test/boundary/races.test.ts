/** own-copy and kernel-within-policy: rewriting a call's arguments while it is judged reaches nothing more. */
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect } from 'vitest';
import { test } from '../support/world.ts';
import { Range, UNCONFINED, compileC, pathRule } from './range.ts';

const [REACHED, ALLOWED_ONLY] = [0, 1];

test('own-copy: a path that is swapped mid-call opens nothing else', async ({ w }) => {
  const range = new Range(w);
  const racer = compileC('racer.c', join(range.dir, 'racer'));
  // Landlock holds `whole`. Only the broker can serve `split`, which has a closed file in it and allows no exec.
  const [whole, split, closed] = [w.file('whole/a'), w.file('split/a'), w.file('split/b', '!')];
  const rules =
    pathRule('~/whole', { default: 'allow' }) +
    pathRule('~/split', { default: 'allow', exec: 'deny' }) +
    pathRule(closed, { default: 'deny' });
  const commands = [whole, split].flatMap((allowed, index) => [
    [racer, 'open', allowed, closed],
    [racer, 'link', `{out}/link${index}`, allowed, closed],
    [racer, 'chmod', allowed, closed],
  ]);
  expect((await range.run(commands, rules)).statuses).toEqual(commands.map(() => ALLOWED_ONLY));
  w.env.ROUNDS = '500000';
  expect((await range.run(commands, UNCONFINED)).statuses).toEqual(commands.map(() => REACHED));
});

test.for([
  { abi: 2, where: 'on the host' },
  { abi: 7, where: 'on the host' },
  { abi: 2, where: 'in a container' },
])(
  'own-copy and held-datagrams: one address opens no other: ABI $abi, $where',
  async ({ abi, where }, { w }) => {
    // There the broker cannot copy a descriptor, and leaves a stream's `sendmsg` to the kernel.
    if (where === 'in a container')
      w.prefix = [compileC('container.c', join(w.root, 'container')), String(process.getuid())];
    w.env.CARGO_SANDBOX_LANDLOCK_ABI = String(abi);
    const range = new Range(w);
    const racer = compileC('racer.c', join(range.dir, 'racer'));
    const [allowed, forbidden] = [await w.listen(), await w.listen()];
    const udp = createSocket('udp4').bind(0, '127.0.0.1');
    w.cleanups.push(() => udp.close());
    await once(udp, 'listening');
    let datagrams = 0;
    udp.on('message', () => datagrams++);
    const commands = [
      [racer, 'connect', allowed.port, forbidden.port],
      [racer, 'sendmsg', udp.address().port],
      [racer, 'sendmsg-shared', udp.address().port],
    ];

    await range.run(commands, `[build-scripts.dep.network]\nconnect = ["${allowed.address}"]`);
    expect(allowed.connections).toBeGreaterThan(0);
    expect([forbidden.connections, datagrams]).toEqual([0, 0]);

    const leaks = () => Math.min(forbidden.connections, datagrams);
    for (let attempt = 0; attempt < 10 && leaks() === 0; attempt++) await range.run(commands, UNCONFINED);
    expect(leaks()).toBeGreaterThan(0);
  },
);
