import { execFileSync } from 'node:child_process';
import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { NATIVE, accessesIn, distinct, onBothBackends, sharedBuild, spell } from './backends.ts';
import { install } from './probes/program.ts';
import { ELSEWHERE, PATHS, PROCESSES } from './probes/situations.ts';
import { SYSTEM_CALLS } from './probes/system-calls.ts';

const GROUPS = { 'system calls': SYSTEM_CALLS, processes: PROCESSES, paths: PATHS };

test('every system call in the table has a probe that makes it', () => {
  const table = execFileSync(join(NATIVE, 'launcher'), ['syscalls'], { encoding: 'utf8' }).trim().split('\n');
  expect(Object.keys(SYSTEM_CALLS).sort()).toEqual(table.sort());
  for (const [name, [code]] of Object.entries(SYSTEM_CALLS)) expect(code).toContain(`CALL(${name},`);
});

onBothBackends((backend, needsBackend) => {
  const build = sharedBuild(async (w) => {
    const directories = await install(w, { ...SYSTEM_CALLS, ...PROCESSES, ...PATHS, ...ELSEWHERE });
    const trace = await w.record(backend);
    const inside = (name) => accessesIn(trace).filter(({ target }) => target.includes(directories[name]));
    return { trace, directories, inside, prober: join(w.root, 'prober') };
  });
  const recorded = (context) => (needsBackend(context), build());

  describe.each(Object.keys(GROUPS))('%s', (group) => {
    test.for(Object.keys(GROUPS[group]))('%s', async (name, context) => {
      const { directories, inside } = await recorded(context);
      const [, ...expected] = GROUPS[group][name];
      expect(distinct(inside(name).map((access) => spell(access, directories[name])))).toEqual(
        distinct(expected),
      );
    });
  });

  test('the trace names its backend, and has lost nothing', async (context) => {
    const { trace } = await recorded(context);
    expect(trace[0]).toMatchObject({ type: 'header', version: 1, mode: 'record', backend });
    expect(trace.at(-1)).toEqual({ type: 'end', status: 0, lost: 0 });
  });

  test('repeats are folded into a count', async (context) => {
    expect((await recorded(context)).inside('repeats')).toMatchObject([{ op: 'read', count: 1000 }]);
  });

  test('a link that takes the place of a file which other threads are reading hides no later read', async (context) => {
    const accesses = (await recorded(context)).inside('replaced');
    expect(accesses.filter(({ op, target }) => op === 'read' && /secret\d+$/.test(target))).toHaveLength(200);
  });

  test('a name that is not UTF-8 keeps its bytes', async (context) => {
    const { inside, directories } = await recorded(context);
    const hex = Buffer.from(`${directories.bytes}/caf\xe9`, 'latin1').toString('hex');
    expect(inside('bytes')).toMatchObject([{ target: `${directories.bytes}/caf\ufffd`, target_hex: hex }]);
  });

  test('outside their directories the probes touch only their own /proc, a device and the loader’s files', async (context) => {
    const { trace, prober } = await recorded(context);
    const others = accessesIn(trace).filter(
      ({ program, target }) => program === prober && !/\/probes\/|\.so\b/.test(target),
    );
    // No pipe, memfd or empty name is among them.
    expect(distinct(others.map((access) => spell(access)))).toEqual([
      'read /dev/zero',
      'read /proc/self/absent ENOENT',
      'read /proc/self/cmdline',
      'read /proc/self/stat',
      'read /proc/self/statm',
      'syscall:absent io_uring ENOSYS',
    ]);
  });

  test('an exec is put down to the old program, with the loader, and what follows to the new one', async (context) => {
    const { trace, prober, inside, directories } = await recorded(context);
    const [script] = trace.filter(({ type, kind }) => type === 'unit' && kind === 'build-script');
    const [first, second] = trace.filter(({ type, unit }) => type === 'process' && unit === script.id);
    expect(first.parent).toBeUndefined();
    expect(second).toMatchObject({ program: prober, parent: first.pid });

    const loader = /\/\S*ld-linux[\w.-]+/.exec(execFileSync('ldd', [prober], { encoding: 'utf8' }))[0];
    const execs = accessesIn(trace).filter(({ op, pid }) => op === 'exec' && pid === first.pid);
    expect(distinct(execs.map(({ target }) => target))).toEqual(
      distinct([first.program, prober, realpathSync(loader)]),
    );
    expect(inside('execve')).toMatchObject([
      { op: 'exec', program: prober, unit: script.id },
      { op: 'read', program: `${directories.execve}/program`, unit: script.id },
    ]);
  });
});
