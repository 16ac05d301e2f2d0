/** What no rule can allow has one name, in the report of `enforce` and in the trace of each backend. */
import { execFileSync, spawn } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { EACCES, ENOSYS, EPERM, Range, calls, sh } from '../boundary/range.ts';
import { type World, readTrace, succeeded } from '../support/world.ts';
import { accessesIn, distinct, onBothBackends, sharedBuild } from './backends.ts';

const [SIGCONT, ENOTTY, FIOSETOWN, FS_IOC_GETFSLABEL, LEAKS] = [18, 25, 0x8901, 0x81009431, 23];

/** Each command has its status when confined, its status when traced, and what is said of it. */
function commandsIn(w: World) {
  const bystander = spawn('sleep', ['600'], { stdio: 'ignore' });
  w.cleanups.push(() => bystander.kill('SIGKILL'));
  const leaky = join(w.home, 'deps/dep/leaky');
  execFileSync('cc', [
    '-fsanitize=leak',
    '-pthread',
    '-o',
    leaky,
    join(import.meta.dirname, 'probes/leaky.c'),
  ]);
  const interfaces = 'process.exit("lo" in os.networkInterfaces() ? 0 : 1)';
  return [
    [calls(['msgget', 0, 0o600], ['msgctl', '%0', 0, 0]), EPERM, 0, 'syscall msgget'],
    [
      calls(['socket', 1, 1, 0], ['ioctl', '%0', FIOSETOWN, Buffer.alloc(4)]),
      EPERM,
      0,
      'syscall ioctl(FIOSETOWN)',
    ],
    [calls(['socket', 16, 3, 2]), EACCES, 0, 'syscall socket(AF_NETLINK, SOCK_RAW, NETLINK_USERSOCK)'],
    [calls(['kill', bystander.pid, SIGCONT]), EPERM, 0, `signal process ${bystander.pid}`],
    [calls(['setpriority', 0, bystander.pid, 19]), EPERM, 0, 'syscall setpriority on another process'],
    [calls(['io_uring_setup', 1, Buffer.alloc(120)]), ENOSYS, ENOSYS],
    [calls([465, 0, 0, 0, 0, 0]), ENOSYS, ENOSYS],
    [calls(['ioctl', 0, FS_IOC_GETFSLABEL, Buffer.alloc(256)]), ENOTTY, ENOTTY],
    [calls(['kill', bystander.pid, 0]), EPERM, 0],
    [sh('sleep 600 & renice -n 19 $! && kill $!'), 0, 0],
    [[process.execPath, '-e', interfaces], 0, 0],
    [[leaky], 0, 0],
    [[leaky, 'leak'], LEAKS, LEAKS],
  ] as [string[], number, number, string?][];
}

const confined = sharedBuild(async (w) => {
  const range = new Range(w);
  const commands = commandsIn(w);
  const names = commands.flatMap(([, , , name]) => name ?? []);
  return { w, commands, names, ...(await range.run(commands.map(([command]) => command))) };
});

test('`enforce` names each refusal, and is silent about what programs do without', async () => {
  const { commands, names, statuses, report } = await confined();
  expect(statuses).toEqual(commands.map(([, status]) => status));
  const lines = [...report.matchAll(/^ {2}(\w+) +(.*?) {2}\(/gm)].map(([, op, target]) => `${op} ${target}`);
  expect(lines).toEqual(names);
});

onBothBackends((backend, needsBackend) => {
  test('they are recorded by the same names, and LeakSanitizer works meanwhile', async (context) => {
    needsBackend(context);
    const { w, commands, names } = await confined();
    const trace = join(w.root, 'trace.jsonl');
    const { stderr } = succeeded(
      await w.tool('record', '--backend', backend, '--trace', trace, 'check', '-p', 'dep'),
    );
    expect([...stderr.matchAll(/STATUS=(\d+)/g)].map(([, status]) => Number(status))).toEqual(
      commands.map(([, , status]) => status),
    );
    const seen = accessesIn(readTrace(trace)).filter(({ op }) => op === 'syscall' || op === 'signal');
    const spelled = (list) => distinct(list.map(({ op, target }) => `${op} ${target}`));
    expect(spelled(seen.filter(({ outcome }) => outcome === 'ok'))).toEqual(
      distinct([...names, 'syscall msgctl']),
    );
    expect(spelled(seen.filter(({ action }) => action === 'absent'))).toEqual([
      'syscall io_uring',
      'syscall system call 465',
    ]);
  });
});
