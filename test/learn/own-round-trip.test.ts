/** One `learn` is enough for a script whose names, ports and terminals are others in each build. */
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { expect } from 'vitest';
import { lit, needs, readTrace, succeeded, test } from '../support/world.ts';

const STEPS = `
  let work = String::from_utf8(Command::new("mktemp").args(["-d", "/dev/shm/work.XXXXXX"]).output()?.stdout).unwrap();
  let program = Path::new(work.trim()).join("true");
  fs::copy("/bin/true", &program)?;
  ensure(Command::new(&program).status()?.success())?;
  let socket = program.with_extension("socket");
  let _server = UnixListener::bind(&socket)?;
  UnixStream::connect(&socket)?;
  fs::remove_dir_all(work.trim())?;
  let server = TcpListener::bind("127.0.0.1:0")?;
  TcpStream::connect(server.local_addr()?)?;
  ensure(Command::new("script").args(["-qec", "test -t 1", "/dev/null"]).status()?.success())?`;

test('what a script makes in a shared directory is learned as its own', async ({ w, skip }) => {
  needs({ skip }, existsSync('/usr/bin/script'), 'script');
  const theirs = mkdtempSync('/dev/shm/theirs.');
  w.cleanups.push(() => rmSync(theirs, { recursive: true }));
  writeFileSync(`${theirs}/file`, '');
  const trace = `${w.root}/trace.jsonl`;
  w.script(STEPS);

  succeeded(await w.tool('record', '--trace', trace, 'check'));
  expect(readTrace(trace)).toContainEqual(expect.objectContaining({ action: 'mkdir', private: true }));
  succeeded(await w.tool('suggest', '--yes', trace));
  expect(w.config()['build-scripts'].dep).toMatchObject({
    paths: [{ path: '/dev/shm', own: 'allow' }],
    network: { listen: ['localhost:0'] },
  });
  const learned = w.configText();
  succeeded(await w.tool('suggest', '--yes', '--prune', trace));
  expect(w.configText()).toBe(learned);
  const { packages } = JSON.parse(succeeded(await w.tool('show', '--format', 'json', trace)).stdout);
  expect(
    packages.flatMap(({ accesses }) => accesses).filter(({ standing }) => standing === 'uncovered'),
  ).toEqual([]);

  w.script(`${STEPS}; ensure(fs::read(${lit(`${theirs}/file`)}).is_err())?`);
  const { stderr } = succeeded(await w.tool('enforce', 'check'));
  expect(stderr).toContain('PROBE=allowed');
  expect(stderr).toContain('was denied 1 access');
});
