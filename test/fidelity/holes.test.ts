/** Where the broker, acting for a unit, could do more than the unit may. The plain run is each one's control. */
import { chmodSync, chownSync, mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { pathRule } from '../boundary/range.ts';
import { test } from '../support/world.ts';
import { Twins } from './twins.ts';

const tried = (...commands: string[]) =>
  commands
    .map((command) => `if (${command}) >/dev/null 2>&1; then echo done; else echo refused; fi`)
    .join('\n');
const words = (printed: string) => printed.trim().split('\n');

test('own-copy: a rule for a file does not open one whose name adds " (deleted)"', async ({ w, skip }) => {
  const twins = new Twins(w, { skip });
  const [allowed, other] = [w.file('notes'), w.file('notes (deleted)')];
  twins.rules = pathRule(allowed, { read: 'allow' });
  const reopen = (path) =>
    `/usr/bin/python3 -c 'import os; open("/proc/self/fd/%d" % os.open("${path}", os.O_PATH))'`;
  const removed = `cd ${twins.served}; echo a > gone; exec 5< gone; rm gone; cat /proc/self/fd/5`;
  const commands = tried(reopen(other), reopen(allowed), removed);
  expect(words(await twins.plain(commands))).toEqual(['done', 'done', 'done']);
  expect(words((await twins.confined(commands)).printed)).toEqual(['refused', 'done', 'done']);
});

test('own-processes: a second procfs opens no other process, nor the broker', async ({ w, skip }) => {
  const twins = new Twins(w, { skip });
  const jail = dirname(w.file('jail/closed'));
  for (const name of ['proc', 'part']) mkdirSync(join(jail, name));
  // It has no capabilities, like a user's process. It is the namespace's second.
  twins.setUp.unshift('setpriv --bounding-set=-all --inh-caps=-all sleep 600 &');
  twins.setUp.push(`mount -t proc proc ${jail}/proc`, `mount --bind /proc/2 ${jail}/part`);
  twins.rules =
    pathRule(jail, { read: 'allow', exec: 'deny' }) + pathRule(`${jail}/closed`, { default: 'deny' });
  const files = ['proc/2/environ', 'part/environ', 'proc/self/environ', 'proc/2/cmdline', 'proc/cpuinfo'];
  const commands = tried(...files.map((file) => `cat ${jail}/${file}`));
  expect(words(await twins.plain(commands))).toEqual(files.map(() => 'done'));
  const { printed, report } = await twins.confined(commands);
  expect(words(printed)).toEqual(['refused', 'refused', 'refused', 'done', 'done']);
  expect(report).toContain('proc/2/environ');
});

test('root passes over the mode of a file only if it owns it and may write it', async ({ w, skip }) => {
  const twins = new Twins(w, { skip });
  const [own, foreign, unwritable] = ['open/own', 'open/foreign/a', 'readable/a'].map((path) =>
    w.file(path, '', 0),
  );
  for (const path of [foreign, dirname(foreign)]) chownSync(path, 1234, 1234);
  chmodSync(dirname(foreign), 0o555);
  twins.rules = pathRule('~/open', { default: 'allow' }) + pathRule('~/readable', { read: 'allow' });
  const commands = tried(
    `cat ${own}`,
    `cat ${foreign}`,
    `mktemp -p ${dirname(foreign)}`,
    `cat ${unwritable}`,
  );
  expect(words(await twins.plain(commands))).toEqual(['done', 'done', 'done', 'done']);
  expect(words((await twins.confined(commands)).printed)).toEqual(['done', 'refused', 'refused', 'refused']);
});

test('nothing-outlives: a process that /proc hides dies with its unit', async ({ w, skip }) => {
  const twins = new Twins(w, { skip }, 'a user');
  twins.setUp.push('mount -t proc -o hidepid=2 proc /proc');
  const daemon = twins.add('daemon', '-static', 'daemon.c');
  const commands = `cd ${twins.held}; cp ${daemon} .; chmod 111 daemon; pid=$(./daemon); kill -0 $pid && ! test -e /proc/$pid && echo hidden`;
  expect(await twins.plain(commands)).toBe('hidden\n');
  // The launcher ends only once it has no child left.
  expect((await twins.confined(commands)).printed).toBe('hidden\n');
});
