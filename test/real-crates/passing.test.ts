/** What real tools try in passing stays refused, and neither nags the user nor becomes a rule. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { Evaluator } from '../../src/policy/evaluate/evaluate.ts';
import {
  HOME,
  create,
  list,
  mkdir,
  policyWith,
  read,
  rootsAt,
  rulesFor,
  script,
  write,
} from '../learn/fixture.ts';
import { TOOL, lit, succeeded, test } from '../support/world.ts';

const unit = { type: 'unit', id: 1, ...script([]).unit };
const decide = (access) =>
  new Evaluator(policyWith(''), { roots: rootsAt(HOME) }).forUnit(unit).decide(access);

test.for([
  ['rustc, asking for the width', read('/dev/tty'), read('/dev/tty1')],
  ['bash, starting', write('/dev/tty'), write('/dev/console')],
  ["libtool's ldconfig", read('/var/cache/ldconfig/aux-cache'), read('/var/cache/debconf/passwords.dat')],
  ["clang-sys's search", list('/etc/ssl/private'), read('/etc/ssl/private/server.key')],
  [
    "SQLite's chown",
    write('~/.cargo/.global-cache-journal', { action: 'metadata' }),
    write('~/.cargo/.global-cache-journal', { action: 'rename-to' }),
  ],
  [
    "Python's bytecode",
    create('~/tools/__pycache__/gen.cpython-311.pyc.1'),
    read('~/tools/__pycache__/gen.pyc'),
  ],
  ["the JVM's counters", create('/tmp/hsperfdata_dev/4242'), create('/tmp/perfdata')],
  ["git's refresh", write('~/lib/.git/index', { action: 'rename-to' }), write('~/lib/.git/index')],
  [
    "a work tree's lock",
    create('~/lib/.git/worktrees/a/index.lock'),
    create('~/lib/.git/worktrees/a/HEAD.lock'),
  ],
  ['a nested Cargo', write('~/.cargo/.package-cache'), write('~/.cargo/config.toml')],
])('%s is refused quietly, and its neighbour loudly', ([, passing, neighbour]) => {
  expect(decide(passing)).toMatchObject({ level: 'deny', quiet: true });
  expect(rulesFor([passing])).toEqual([]);
  expect(decide(neighbour)).not.toHaveProperty('quiet');
  expect(rulesFor([neighbour])).toHaveLength(1);
});

test('on a terminal, /dev/tty is shut without a report until a rule opens it', async ({ w }) => {
  w.script('fs::File::open("/dev/tty")?');
  const onTerminal = async () => {
    w.clean();
    const spawn = 'import pty, sys; pty.spawn(sys.argv[1:])';
    return (await w.run(['/usr/bin/python3', '-c', spawn, TOOL, 'check'])).text;
  };
  const shut = await onTerminal();
  expect(shut).toContain('PROBE=refused Permission denied');
  expect(shut).not.toContain('was denied');
  w.configure('[[paths]]\npath = "/dev/tty"\nread = "allow"');
  expect(await onTerminal()).toContain('PROBE=allowed');
});

test("a nested `cargo metadata`, as cbindgen runs it, needs no rule and leaves Cargo's records alone", async ({
  w,
}) => {
  // A git dependency, so that Cargo has something in its home to resolve.
  const upstream = w.crate('upstream', 'upstream', { 'src/lib.rs': '' });
  for (const words of ['init -q', 'add .', '-c user.name=t -c user.email=t@localhost commit -qm one'])
    succeeded(await w.run(['git', '-C', upstream, ...words.split(' ')]));
  const records = join(w.app, 'target/.rustc_info.json');
  const main = `use std::{env, fs, process::Command};
    fn main() {
      let output = Command::new(env::var("CARGO").unwrap()).arg("metadata").output().unwrap();
      assert!(String::from_utf8_lossy(&output.stdout).contains("upstream"), "{output:?}");
      assert!(fs::write(${lit(records)}, "forged").is_err() || env::var("UNCONFINED").is_ok());
    }`;
  w.crate(
    w.app,
    'app',
    { 'build.rs': main },
    `[dependencies]\nupstream.git = ${lit(`file://${upstream}`)}\n`,
  );

  expect(succeeded(await w.enforce()).text).not.toContain('denied');
  expect(readFileSync(records, 'utf8')).not.toBe('forged');
  w.env.UNCONFINED = '1';
  succeeded(await w.tool('learn', '--check', 'check'));
  expect(readFileSync(records, 'utf8')).toBe('forged');
});

test("Go's telemetry does not open the file beside it that can name programs", () => {
  const accesses = [
    mkdir('~/.config/go'),
    mkdir('~/.config/go/telemetry'),
    create('~/.config/go/telemetry/weekends'),
  ];
  expect(rulesFor(accesses)).toEqual([expect.stringMatching(/^[^!]*write ~\/\.config\/go\/telemetry$/)]);
  expect(rulesFor([write('~/.config/go/env')])).toEqual(['!write ~/.config/go/env']);
});
