import { readFileSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { TOOL, lit, needs, succeeded, test } from '../support/world.ts';
import { IS_ROOT, accessesIn, needsEbpf, onBothBackends } from './backends.ts';
import { compile, runFromBuildScript } from './probes/program.ts';

function snapshot(directory: string) {
  const files = readdirSync(directory, { recursive: true, encoding: 'utf8' }).sort();
  return files.flatMap((name) => {
    const status = statSync(join(directory, name));
    return status.isFile() ? `${name} ${status.ino} ${status.size} ${status.mtimeMs}` : [];
  });
}

onBothBackends((backend, needsBackend) => {
  test('a project that is already built is seen whole, its output untouched and its secrets left out', async ({
    w,
    skip,
  }) => {
    needsBackend({ skip });
    const file = w.file('data/file', 'canary-in-a-file');
    w.env.SOME_TOKEN = 'canary-in-a-variable';
    w.script(`let text = fs::read_to_string(${lit(file)})?;
      Command::new("/bin/true").arg(text).arg(env::var("SOME_TOKEN").unwrap()).status()?`);
    succeeded(await w.cargo('build'));
    const before = snapshot(join(w.app, 'target'));
    const trace = await w.record(backend);
    expect(accessesIn(trace)).toContainEqual(expect.objectContaining({ op: 'read', target: file }));
    expect(snapshot(join(w.app, 'target'))).toEqual(before);
    expect(JSON.stringify(trace)).not.toContain('canary');
  });

  test('inside a PID namespace, process ids are those of that namespace', async ({ w, skip }) => {
    needsBackend({ skip });
    needs({ skip }, IS_ROOT, 'root, for a PID namespace');
    const note = w.file('data/pid');
    w.script(`fs::write(${lit(note)}, id().to_string())?; fs::read(format!("/proc/{}/statm", id()))?;
      ensure(Command::new("unshare").args(["--pid", "--fork", "/bin/cat", ${lit(note)}]).output()?.status.success())?`);
    w.prefix = ['unshare', '--pid', '--fork', '--mount-proc'];
    const accesses = accessesIn(await w.record(backend));
    const pid = Number(readFileSync(note, 'utf8'));
    const [written, read] = accesses.filter(({ target }) => target === note);
    expect(written).toMatchObject({ op: 'write', pid });
    expect(accesses).toContainEqual(expect.objectContaining({ target: '/proc/self/statm', pid }));
    // In the namespace that the script made, `cat` is process 1.
    expect(read.pid).toBeGreaterThan(pid);
  });

  test('32-bit system calls count as lost, and `learn` makes no rules of such a trace', async ({
    w,
    skip,
  }) => {
    needsBackend({ skip });
    if (process.arch !== 'x64') skip('only x86-64 lets a 64-bit program make them');
    const source = 'int main() { int getpid = 20; asm volatile("int $0x80" : "+a"(getpid)); }';
    const program = await compile(w, 'foreign', source);
    if ((await w.run([program])).status !== 0) skip('this kernel has no 32-bit calls');
    runFromBuildScript(w, program);
    const trace = join(w.root, 'trace.jsonl');
    const result = await w.tool('learn', '--yes', '--backend', backend, '--trace', trace, 'check');
    expect(result.stderr).toContain(`${program} makes 32-bit system calls`);
    expect(result.status).toBe(2);
    expect(readFileSync(trace, 'utf8')).toContain('"lost":1}');
  });

  test('a unit knows that it is inside one', async ({ w, skip }) => {
    needsBackend({ skip });
    w.script(`let inner = Command::new(${lit(TOOL)}).args(["record", "version"]).output()?;
      ensure(String::from_utf8_lossy(&inner.stderr).contains("inside a unit"))?`);
    expect((await w.tool('record', '--backend', backend, 'check')).stderr).toContain('PROBE=allowed');
  });
});

test('both backends give the same suggestions', async ({ w, skip }) => {
  needsEbpf({ skip });
  const { address } = await w.listen();
  const cache = join(w.home, '.cache/dep');
  w.script(`fs::read(${lit(w.file('sdk/a.h'))})?; Command::new(${lit(w.file('sdk/tool', '#!/bin/sh\n', 0o755))}).status()?;
    let cache = Path::new(${lit(cache)}); fs::create_dir_all(cache)?;
    fs::write(cache.join("part"), "x")?; fs::rename(cache.join("part"), cache.join("whole"))?; fs::remove_dir_all(cache)?`);
  w.macro(`fs::read(${lit(w.file('data/schema'))})?; TcpStream::connect(${lit(address)})?`);
  w.file('.cache/other');
  const suggest = async (backend) =>
    succeeded(await w.tool('learn', '--dry-run', '--backend', backend, 'check')).stdout;
  const byPtrace = await suggest('ptrace');
  for (const rule of ['~/sdk/a.h', '~/sdk/tool', '~/.cache/dep', '~/data/schema', address])
    expect(byPtrace).toContain(rule);
  expect(await suggest('ebpf')).toBe(byPtrace);
});
