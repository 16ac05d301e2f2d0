/** On a machine that hinders us, a command does its work or says why it cannot. */
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect } from 'vitest';
import { type World, lit, needs, succeeded, test } from '../support/world.ts';
import { PROBES } from './twins.ts';

/** Gives the file that the project's script reads. */
function hinder(w: World, how?: string): string {
  const program = join(w.root, 'hinder');
  execFileSync('cc', ['-pthread', '-o', program, join(PROBES, 'hinder.c')]);
  if (how) w.prefix = [program, how];
  const header = w.file('sdk/a.h');
  w.script(`fs::read(${lit(header)})?`);
  return header;
}

test('another seccomp listener is named with its cure', async ({ w }) => {
  hinder(w, 'listener');
  const cure = /another seccomp listener.*\n *help: in WSL 2.*networkingMode=nat/;
  expect(await w.enforce()).toMatchObject({ status: 3, stderr: expect.stringMatching(cure) });
  expect(await w.tool('doctor')).toMatchObject({ status: 3, stdout: expect.stringMatching(cure) });
  // This one takes no call that we trace.
  succeeded(await w.learn('--backend', 'ptrace'));
  expect(w.configText()).toContain('sdk/a.h');
});

test('without openat2, ptrace still learns, and `enforce` names the cause', async ({ w }) => {
  hinder(w, 'openat2');
  succeeded(await w.learn('--backend', 'ptrace'));
  expect(w.configText()).toContain('sdk/a.h');
  expect(await w.enforce()).toMatchObject({ status: 3, stderr: expect.stringContaining('RestrictSUIDSGID') });
});

test('`enforce` protects without ptrace, and `doctor` says what differs', async ({ w }) => {
  hinder(w, 'ptrace');
  w.script('ensure(Command::new("sh").args(["-c", "true & wait"]).status()?.success())?', {
    name: 'shell',
    tag: 'SHELL',
  });
  const { text } = succeeded(await w.enforce());
  expect(text).toContain('PROBE=refused');
  expect(text).toContain('SHELL=allowed');
  expect((await w.tool('doctor')).stdout).toMatch(/absent +a signal interrupts no file call/);
});

test.for([
  ['syscall-info', 'PTRACE_GET_SYSCALL_INFO'],
  ['bind-listener', 'another seccomp listener takes `bind`'],
  ['memory', 'process_vm_readv'],
])('a tracer that cannot see fails: %s', async ([how, cause], { w }) => {
  hinder(w, how);
  const { status, stderr } = await w.learn('--backend', 'ptrace');
  expect([status === 0, stderr, w.configText()]).toEqual([false, expect.stringContaining(cause), '']);
});

test("a tracer does not look for its unit in another PID namespace's /proc", async ({ w, skip }) => {
  needs({ skip }, process.getuid() === 0, 'root, for a PID namespace');
  hinder(w);
  w.prefix = ['unshare', '--pid', '--kill-child'];
  const { status, stderr } = await w.learn('--backend', 'ptrace');
  expect([status, stderr]).toEqual([3, expect.stringContaining('--mount-proc')]);
});
