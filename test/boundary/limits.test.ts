/** within-limits: a unit that takes too much is ended and named. Every probe stops by itself, at a small amount. */
import { existsSync, readFileSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { HAS_CGROUP, RUN_SUITE, TOOL, type World, needs, succeeded, test } from '../support/world.ts';
import { Range, compileC, pathRule } from './range.ts';

const WAIT = { timeout: 60_000 };
/** A probe that is not ended exits after this many milliseconds, and its test fails. */
const CAP = '20000';
const TIGHT = 'memory = "32MiB", processes = 8, disk = "16MiB"';

function greedyIn(w: World) {
  const range = new Range(w);
  const program = compileC('greedy.c', join(range.dir, 'greedy'), '-static');
  const [BIRTHS, LARGE, READY] = ['births', 'large', 'ready'].map((name) => join(w.home, 'notes', name));
  w.file(LARGE, Buffer.alloc(24 << 20, 1));
  const PROGRAMS = dirname(w.file('programs/other'));
  Object.assign(w.env, { BIRTHS, LARGE, READY, PROGRAMS });
  const configOf = (limits: string) =>
    `[build-scripts.dep]\nlimits = { ${limits} }\n${pathRule('~/notes', { default: 'allow' })}${pathRule('~/programs', { own: 'allow' })}`;
  return {
    /** Each way must work. */
    async passes(ways: string[], limits: string, hold = '0') {
      const { statuses, report } = await range.run(
        ways.map((way) => [program, way, hold]),
        configOf(limits),
      );
      expect([statuses, report]).toEqual([ways.map(() => 0), '']);
    },
    start(way: string, limits: string, hold = CAP, prefix: string[] = []) {
      w.configure(configOf(limits));
      w.file(join(range.dir, 'commands'), [program, way, hold].join('\t'));
      return w.start([...prefix, TOOL, 'check', '-p', 'dep']);
    },
  };
}

async function errorOf(run: Promise<{ status: number; stderr: string }>) {
  const { status, stderr } = await run;
  expect(status, stderr).toBe(101);
  return /^error: (.* ended for .*)$/m.exec(stderr)?.[1];
}

const WAYS = {
  memory: ['children', 'shared', 'memfd', 'headless', 'leased', ...(HAS_CGROUP ? ['dropped'] : [])],
  processes: ['doubling', 'thread-loop'],
  disk: ['file', 'reserved', 'unnamed', 'removed', 'mapped', 'hidden', 'programs', 'empty-files'],
};

test.for([
  ['memory', '"32MiB"', '"1GiB"'],
  ['processes', '8', '256'],
  ['disk', '"16MiB"', '"1GiB"'],
])('each way to take too much of `%s` is ended and named', async ([name, tight, loose], { w }) => {
  const greedy = greedyIn(w);
  for (const way of WAYS[name]) {
    expect([way, await errorOf(greedy.start(way, `${name} = ${tight}`).done)]).toEqual([
      way,
      expect.stringMatching(
        `^the build script of \`dep v0.1.0\` was .*\`limits.${name}\`, at ~/.cargo/cargo-sandbox.toml:2$`,
      ),
    ]);
  }
  await greedy.passes(WAYS[name], `${name} = ${loose}`);
});

test('names that hold no data count toward `disk`', async ({ w }) => {
  const greedy = greedyIn(w);
  // Some file systems report no blocks for a directory.
  const ways = ['sockets', ...(statSync(w.app).blocks > 0 ? ['hard-links'] : [])];
  for (const way of ways)
    expect(await errorOf(greedy.start(way, 'disk = "256KiB"').done), way).toContain('`limits.disk`');
  await greedy.passes(ways, 'disk = "16MiB"');
});

test('a unit that uses up our descriptors is ended, and does not go unwatched', async ({ w }) => {
  const greedy = greedyIn(w);
  const few = ['prlimit', '--nofile=256'];
  const { status, stderr } = await greedy.start('crowded', 'memory = "32MiB"', CAP, few).done;
  expect([status === 0, stderr]).toEqual([
    false,
    expect.stringMatching(/limits cannot be kept\nhelp: .*ulimit/),
  ]);
  await greedy.passes(['crowded'], 'memory = "1GiB"', '500');
});

test('a unit that would blind or stall the watching is ended', async ({ w }) => {
  const greedy = greedyIn(w);
  const ways = ['unreadable', 'mappings'];
  for (const way of ways) {
    const { status, stderr } = await greedy.start(way, 'disk = "16MiB"').done;
    expect([status === 0, stderr], way).toEqual([
      false,
      expect.stringMatching(/limits cannot be kept\nhelp: .*"none"/),
    ]);
  }
  await greedy.passes(ways, 'processes = 64');
});

test('a process that /proc hides does not go unwatched', async ({ w, skip }) => {
  needs({ skip }, process.getuid() === 0, 'root, for namespaces');
  const greedy = greedyIn(w);
  const mount = 'mount -t proc -o hidepid=2,gid=12345 proc /proc && exec "$@"';
  const run = (way, hold) =>
    greedy.start(way, 'processes = 8', hold, ['unshare', '-m', 'sh', '-c', mount, 'sh']).done;
  expect((await run('unreadable', CAP)).stderr).toContain('/proc hides, so its limits cannot be kept');
  expect(succeeded(await run('serial', '100')).stderr).toContain('STATUS=0');
});

test('a unit with a limit on its files can leave no core dump', async ({ w, skip }) => {
  const greedy = greedyIn(w);
  await greedy.passes(['no-dump'], 'disk = "16MiB"');
  if (!/^Max core file size +\S+ +unlimited/m.test(readFileSync('/proc/self/limits', 'utf8')))
    skip('the control needs core dumps');
  expect((await greedy.start('no-dump', 'processes = 64', '0').done).stderr).toContain('STATUS=1');
});

test('what only looks large is within its limits', async ({ w }) => {
  const ways = [
    'sparse',
    'sparse-program',
    'removed-programs',
    'one-after-another',
    'appended',
    'untouched',
    'inherited',
    'borrowed',
    'threads',
    'serial',
  ];
  await greedyIn(w).passes(ways, TIGHT, '150');
});

test('a fork loop gets no further than its limit, and a quick writer leaves nothing', async ({ w }) => {
  const greedy = greedyIn(w);
  expect(await errorOf(greedy.start('doubling', TIGHT).done)).toContain('more than 8 processes');
  // Each process that was counted can have one birth under way.
  expect(statSync(w.env.BIRTHS).size).toBeLessThan(16);

  expect(await errorOf(greedy.start('reserved', 'disk = "16MiB"', '0').done)).toContain('more than 16MiB');
  const left = await w.run(['find', 'target', '-name', 'reserved']);
  expect(succeeded(left).stdout).toBe('');
});

/** Gives the build a process group that a terminal's Ctrl-Z would stop, and prints its id. */
const AS_JOB = [
  'python3',
  '-c',
  'import os, subprocess, sys; job = subprocess.Popen(sys.argv[1:], preexec_fn=os.setpgrp); print(job.pid, flush=True); sys.exit(job.wait())',
];

async function suspended(w: World, limits: string) {
  const build = greedyIn(w).start('sleepless', limits, CAP, AS_JOB);
  await expect.poll(() => existsSync(w.env.READY) && build.output.stdout, WAIT).toMatch(/\d/);
  const group = Number(build.output.stdout);
  const resume = () => build.child.exitCode === null && process.kill(-group, 'SIGCONT');
  w.cleanups.push(resume);
  process.kill(-group, 'SIGTSTP');
  await expect.poll(() => readFileSync(`/proc/${group}/stat`, 'utf8'), WAIT).toContain(') T ');
  return { build, resume, group };
}

test('Ctrl-Z stops the clock, and not the watching', async ({ w }) => {
  const { build, resume, group } = await suspended(w, 'time = "2s", memory = "32MiB"');
  await new Promise((done) => setTimeout(done, 2500));
  rmSync(w.env.READY);
  const probes = async () => (await w.run(['pgrep', '-g', String(group), '-x', 'greedy'])).stdout;
  await expect.poll(probes, WAIT).toBe('');
  resume();
  expect(await errorOf(build.done)).toContain('`limits.memory`');
});

test('a test that runs too long is ended, and its own table gives it more', async ({ w }) => {
  w.suite({
    SLOW: 'std::thread::sleep(std::time::Duration::from_millis(env::var("NAP").unwrap().parse().unwrap()))',
  });
  succeeded(await w.tool('test', '--test', 'it', '--no-run'));
  w.configure('confine = ["tests"]\nlimits.time = "100ms"');
  const { status, stderr } = await w.run([TOOL, ...RUN_SUITE], { env: { ...w.env, NAP: CAP } });
  expect([status, stderr.split('\n').slice(-3)]).toEqual([
    101,
    [
      'error: the tests of `app v0.1.0` were ended for running longer than 100ms: `limits.time`, at ~/.cargo/cargo-sandbox.toml:2',
      'help: if it needs more, set a higher `limits.time` under `[tests.app]` in ~/.cargo/cargo-sandbox.toml',
      '',
    ],
  ]);
  // A limit is no reason to build anything again.
  expect(stderr).not.toContain('Compiling');
  w.configure(`${w.configText()}\n[tests.app]\nlimits.time = "none"`);
  succeeded(await w.run([TOOL, ...RUN_SUITE], { env: { ...w.env, NAP: '400' } }));
});

test('a compiler and its isolated macro have one limit together, and the macro may have its own', async ({
  w,
}) => {
  const write = (where: string) =>
    `fs::write(env::temp_dir().join("${where}"), vec![1u8; 12 << 20])?;
    std::thread::sleep(std::time::Duration::from_millis(env::var("NAP").unwrap().parse().unwrap()))`;
  w.macro(write('apart'), { name: 'apart' });
  w.macro(write('inside').replace('env::var("NAP").unwrap()', '"0"'), { name: 'inside' });
  w.main = 'inside::go!(); apart::go!();';
  w.writeApp();
  const check = (ofCrate: string, ofMacro: string, NAP = CAP) => {
    w.configure(
      `[crates.app]\nlimits.disk = "${ofCrate}"\n[proc-macros.apart]\nisolate = true\nlimits.disk = "${ofMacro}"`,
    );
    return w.run([TOOL, 'check'], { env: { ...w.env, NAP } });
  };
  expect(await errorOf(check('20MiB', '16MiB'))).toMatch(/^the compiler of `app v0.1.0` .* 20MiB .*toml:2$/);
  expect(await errorOf(check('1GiB', '8MiB'))).toMatch(/^the macro `apart`, expanding in .* 8MiB .*toml:5$/);
  succeeded(await check('32MiB', '16MiB', '0'));
});

test('`learn --confined` has limits where the config has none', async ({ w }) => {
  // The script's children end at once, and count until it has waited for them.
  w.script(`extern "C" { fn fork() -> i32; fn _exit(status: i32); }
    for _ in 0..1100 { unsafe { if fork() == 0 { _exit(0) } } }`);
  const error = await errorOf(w.tool('learn', '--confined', '--yes', 'check'));
  expect(error).toMatch(/1024 processes at once: `limits.processes`, as this command sets it by default$/);
  succeeded(await w.tool('check'));
});

test('`explain`, `rules` and `status` show limits, and `revoke` leaves them', async ({ w }) => {
  w.script('');
  const kept = 'limits.memory = "4GiB"\n[build-scripts.dep]\nlimits.time = "2s"\n';
  w.configure(`${kept}env = ["A_TOKEN"]\n`);
  expect(succeeded(await w.tool('explain', 'dep')).stdout).toMatch(
    /limit +time 2s\n.*toml:3\n +limit +memory 4GiB\n.*toml:1\n/,
  );
  expect(succeeded(await w.tool('rules')).stdout).toMatch(
    /limits.memory 4GiB .*:1\)[^]*limits.time 2s .*:3\)/,
  );
  expect((await w.tool('status')).stdout).toContain('limits  memory 4GiB\n');
  succeeded(await w.tool('revoke', 'dep', '--yes'));
  expect(w.configText()).toBe(kept);
});
