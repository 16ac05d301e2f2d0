/** What holds for the eBPF backend alone. */
import { cpSync, existsSync, readFileSync, readdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, vi } from 'vitest';
import { TOOL, type World, lit, readTrace, succeeded, test } from '../support/world.ts';
import { IS_EBPF_BUILT, IS_ROOT, accessesIn, needsEbpf } from './backends.ts';
import { compile, runFromBuildScript } from './probes/program.ts';

const PATIENCE = { timeout: 120_000 };
const WITHOUT_PRIVILEGE = IS_ROOT ? ['setpriv', '--bounding-set', '-bpf,-perfmon,-sys_admin'] : [];

/** Starts a recording whose build script waits, and then runs `body`. Resolves once it is waiting. */
async function recordPaused(w: World, body = '') {
  const [waiting, resume, trace] = ['waiting', 'resume', 'trace.jsonl'].map((name) => join(w.root, name));
  w.script(`fs::write(${lit(waiting)}, "")?;
    while !Path::new(${lit(resume)}).exists() { std::thread::sleep(std::time::Duration::from_millis(10)) } ${body}`);
  const run = w.start([TOOL, 'record', '--backend', 'ebpf', '--trace', trace, 'check']);
  w.cleanups.push(() => run.child.kill('SIGKILL'));
  await vi.waitUntil(() => existsSync(waiting), PATIENCE);
  return { ...run, trace, resume: () => w.file(resume) };
}

async function backendChosen(w: World, tool: string) {
  const trace = join(w.root, 'trace.jsonl');
  succeeded(await w.run([tool, 'record', '--trace', trace, 'version']));
  return readTrace(trace)[0].backend;
}

const countOf = (trace, target) =>
  accessesIn(trace).reduce(
    (sum, access) => sum + (access.target.startsWith(target) ? (access.count ?? 1) : 0),
    0,
  );

test('`auto` takes eBPF where it is permitted', async ({ w, skip }) => {
  needsEbpf({ skip });
  expect(await backendChosen(w, TOOL)).toBe('ebpf');
});

test('without the privilege, `auto` takes ptrace, and asking for eBPF is an error', async ({ w, skip }) => {
  if (!IS_EBPF_BUILT) skip('needs a build with the eBPF backend');
  w.prefix = WITHOUT_PRIVILEGE;
  expect(await backendChosen(w, TOOL)).toBe('ptrace');
  const result = await w.tool('record', '--backend', 'ebpf', 'build');
  expect(result.status).toBe(3);
  expect(result.stderr).toMatch(/^error: .*CAP_BPF.*\n.*help: run it as root.*--backend ptrace/s);
  expect(existsSync(join(w.app, 'target'))).toBe(false);
});

/** Runs its arguments with one command of bpf(2) failing. */
const refusing = (w: World, command: string, error: string) =>
  compile(
    w,
    'refusing',
    `#include <errno.h>\n#include <linux/bpf.h>\n#include <linux/filter.h>\n#include <linux/seccomp.h>
    #include <stddef.h>\n#include <sys/syscall.h>\n#include <unistd.h>
    #define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
    int main(int count, char** words) {
      struct sock_filter code[] = {LOAD(nr), BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_bpf, 0, 3),
        LOAD(args), BPF_JUMP(BPF_JMP | BPF_JEQ, ${command}, 0, 1),
        BPF_STMT(BPF_RET, SECCOMP_RET_ERRNO | ${error}), BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)};
      return syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, 0, &(struct sock_fprog){6, code}) || execvp(words[1], words + 1);
    }`,
  );

test('where bpf(2) is refused, asking for eBPF starts nothing', async ({ w, skip }) => {
  needsEbpf({ skip });
  w.prefix = [await refusing(w, 'BPF_PROG_LOAD', 'EPERM')];
  expect(await backendChosen(w, TOOL)).toBe('ptrace');
  const result = await w.tool('record', '--backend', 'ebpf', 'check');
  expect(result.status).toBe(3);
  expect(result.stderr).toMatch(/^error: .*the kernel does not permit it/);
});

test('where the program fails to load, asking for eBPF changes no file', async ({ w, skip }) => {
  needsEbpf({ skip });
  w.prefix = [await refusing(w, 'BPF_MAP_CREATE', 'EINVAL')];
  const [trace, made] = [w.file('earlier.jsonl', 'kept'), join(w.root, 'made')];
  for (const words of [
    ['--trace', trace, 'check'],
    ['new', made],
  ])
    expect((await w.tool('record', '--backend', 'ebpf', ...words)).status).toBe(3);
  expect([readFileSync(trace, 'utf8'), existsSync(made)]).toEqual(['kept', false]);
});

test('where the program fails to load after Cargo has started, no unit runs unobserved', async ({
  w,
  skip,
}) => {
  needsEbpf({ skip });
  const [marker, trace] = ['ran', 'trace.jsonl'].map((name) => join(w.root, name));
  w.script(`fs::write(${lit(marker)}, "")?`);
  w.prefix = [await refusing(w, 'BPF_MAP_CREATE', 'EINVAL')];
  const result = await w.tool('record', '--backend', 'ebpf', 'check');
  expect(result.status).toBe(3);
  expect(result.stderr).toMatch(/error: .*does not take the program.*\n.*help: .*--backend ptrace/);
  expect([marker, join(w.app, 'target')].filter(existsSync)).toEqual([]);

  succeeded(await w.tool('record', '--trace', trace, 'check'));
  expect(readTrace(trace)[0].backend).toBe('ptrace');
  expect(countOf(readTrace(trace), marker)).toBe(1);
});

test('a build without eBPF records with ptrace, and says what is missing when asked for it', async ({
  w,
}) => {
  const copy = join(w.root, 'tool');
  for (const name of ['bin', 'dist', 'policies', 'package.json'])
    cpSync(join(dirname(TOOL), '..', name), join(copy, name), { recursive: true });
  rmSync(join(copy, `dist/linux-${process.arch}/ebpf.node`), { force: true });
  const tool = join(copy, 'bin/cargo-sandbox');
  expect(await backendChosen(w, tool)).toBe('ptrace');
  const result = await w.run([tool, 'record', '--backend', 'ebpf', 'build']);
  expect(result.status).toBe(3);
  expect(result.stderr).toMatch(/built without.*help: install clang and libbpf-dev/s);
});

test('it sees only this build’s processes, and does not stop them', async ({ w, skip }) => {
  needsEbpf({ skip });
  const [own, foreign] = [w.file('data/own'), w.file('data/foreign')];
  const run = await recordPaused(
    w,
    `fs::read(${lit(own)})?; ensure(fs::read_to_string("/proc/self/status")?.contains("TracerPid:\\t0"))?`,
  );
  readFileSync(foreign);
  succeeded(await w.run(['cat', foreign]));
  run.resume();
  expect(succeeded(await run.done).stderr).toContain('PROBE=allowed');
  expect([own, foreign].map((file) => countOf(readTrace(run.trace), file))).toEqual([1, 0]);
});

test.for(['an exit', 'SIGKILL'])('nothing stays in the kernel after %s', async (end, { w, skip }) => {
  needsEbpf({ skip });
  const source = `#include <linux/bpf.h>\n#include <sys/syscall.h>
    int main(int count, char** ids) {
      int loaded = 0;
      while (--count) loaded += syscall(SYS_bpf, BPF_PROG_GET_FD_BY_ID, &(union bpf_attr){.prog_id = atoi(ids[count])}, 12) >= 0;
      return loaded;
    }`;
  const counter = await compile(w, 'count-loaded', `#include <stdlib.h>\n#include <unistd.h>\n${source}`);
  const run = await recordPaused(w);
  const descriptors = `/proc/${run.child.pid}/fdinfo`;
  const text = readdirSync(descriptors).map((fd) => readFileSync(join(descriptors, fd), 'utf8'));
  const programs = new Set(text.flatMap((info) => /^prog_id:\s*(\d+)/m.exec(info)?.[1] ?? []));
  const loaded = async () => (await w.run([counter, ...programs])).status;
  expect(await loaded()).toBe(4);

  if (end === 'SIGKILL') run.child.kill('SIGKILL');
  else run.resume();
  await run.done;
  await expect.poll(loaded, PATIENCE).toBe(0);
});

test('floods from two processes and from a macro lose nothing', async ({ w, skip }) => {
  needsEbpf({ skip });
  const [file, macros] = [w.file('data/file'), w.file('data/macros')];
  const source = `#include <fcntl.h>\n#include <stdio.h>\n#include <sys/wait.h>\n#include <unistd.h>
    int main() {
      const int is_child = fork() == 0;
      char absent[4096];
      for (int n = 0; n < 100000; ++n) {
        sprintf(absent, "%s/absent%d", ${lit(w.home)}, n % 20000);
        close(open(is_child ? ${lit(file)} : absent, O_RDONLY));
      }
      wait(NULL);
    }`;
  runFromBuildScript(w, await compile(w, 'flood', source));
  w.macro(`for _ in 0..100_000 { fs::File::open(${lit(macros)})?; }`);
  const trace = await w.record('ebpf');
  expect(trace.at(-1).lost).toBe(0);
  expect(countOf(trace, file)).toBe(100_000);
  expect(countOf(trace, `${w.home}/absent`)).toBe(100_000);
  expect(
    countOf(
      trace.filter(({ macro }) => macro === 'mac'),
      macros,
    ),
  ).toBe(100_000);
});

test('every event that does not fit into the ring is counted', async ({ w, skip }) => {
  needsEbpf({ skip });
  const file = w.file(`data/${`${'x'.repeat(200)}/`.repeat(5)}file`);
  const flooded = join(w.root, 'flooded');
  const run = await recordPaused(
    w,
    `for _ in 0..100_000 { fs::File::open(${lit(file)})?; } fs::write(${lit(flooded)}, "")?;
    // With no compiler after it, whose events would find the ring still full.
    if true { exit(1) }`,
  );
  run.child.kill('SIGSTOP');
  run.resume();
  await vi.waitUntil(() => existsSync(flooded), PATIENCE);
  run.child.kill('SIGCONT');
  expect((await run.done).stderr).toMatch(/warning: .*lost \d+ events/);
  const trace = readTrace(run.trace);
  const missing = 100_000 - countOf(trace, file);
  expect(missing).toBeGreaterThan(0);
  // The script's last write and its exit may be lost as well.
  expect(trace.at(-1).lost - missing).toBeOneOf([0, 1, 2]);
});
