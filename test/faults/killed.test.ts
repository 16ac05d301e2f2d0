import { existsSync, mkdirSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { TOOL, lit, succeeded, test } from '../support/world.ts';
import { needRule } from './faults.ts';

const OLD_CONFIG = '# mine\n[network]\nlocal = "allow"\n';
const PATIENCE = { timeout: 120_000 };

function withOwnTmpdir(w) {
  w.env.TMPDIR = join(w.root, 'tmp');
  mkdirSync(w.env.TMPDIR);
}

function leftovers(w) {
  const names = readdirSync(w.root, { recursive: true }) as string[];
  return names.filter((name) => /^tmp\/|\.draft-|\.partial$|\/\.csb\./.test(name));
}

test.for([
  ['suggest', ['suggest', '--yes', 'build.jsonl']],
  ['learn', ['learn', '--yes', '--backend', 'ptrace', 'check']],
])('%s, killed before each change, leaves the old config or the new', async ([, args], { w }) => {
  needRule(w);
  withOwnTmpdir(w);
  succeeded(await w.tool('record', '--trace', 'build.jsonl', 'check'));
  const left = new Set();
  // Each run meets the leftovers of the one before it, and the last one is not killed.
  for (let point = 1; ; point++) {
    w.configure(OLD_CONFIG);
    const killer = join(import.meta.dirname, 'kill-at.cjs');
    const env = { ...w.env, KILL_AT: String(point) };
    const result = await w.run(['node', '--require', killer, TOOL, ...args], { env });
    if (result.signal !== 'SIGKILL') {
      succeeded(result);
      break;
    }
    left.add(w.configText());
  }
  expect(w.configText()).toContain('~/sdk/header.h');
  expect([...left]).toEqual([OLD_CONFIG, w.configText()]);
  expect(leftovers(w)).toEqual([]);
});

test.for([
  ['SIGKILL', 'its process'],
  ['SIGKILL', 'its process group'],
  ['SIGTERM', 'its process'],
  ['SIGINT', 'its process group'],
])('learn, sent %s to %s in mid-build, ends the unit and writes no rule', async ([signal, whom], { w }) => {
  withOwnTmpdir(w);
  w.configure(OLD_CONFIG);
  const note = join(w.home, 'pid');
  w.script(`fs::write(${lit(note)}, format!("{}\\n", id()))?; while id() > 0 { std::thread::park() }`);
  const { child, done } = w.start([TOOL, 'learn', '--yes', 'check'], { detached: true });
  await vi.waitFor(() => expect(readFileSync(note, 'utf8')).toMatch(/\n/), PATIENCE);
  process.kill(whom === 'its process' ? child.pid : -child.pid, signal);
  expect((await done).signal).toBe(signal);
  const script = `/proc/${parseInt(readFileSync(note, 'utf8'))}/exe`;
  await vi.waitFor(() => expect(existsSync(script)).toBe(false), PATIENCE);
  expect(w.configText()).toBe(OLD_CONFIG);

  needRule(w);
  succeeded(await w.tool('learn', '--yes', 'check'));
  expect(leftovers(w)).toEqual([]);
});

test("a unit's TMPDIR and OUT_DIR leave room for a socket's name", async ({ w }) => {
  withOwnTmpdir(w);
  w.script(
    `println!("cargo:warning=TMP={} OUT={}", env::temp_dir().display(), env::var("OUT_DIR").unwrap())`,
  );
  const lengths = ({ stderr }) =>
    /TMP=(\S+) OUT=(\S+)/
      .exec(stderr)
      .slice(1)
      .map((path) => path.length);
  const [tmp, out] = lengths(succeeded(await w.cargo('check')));
  const [ourTmp, ourOut] = lengths(succeeded(await w.tool('record', '--backend', 'ptrace', 'check')));
  expect(ourTmp - tmp).toBeLessThanOrEqual(14);
  expect(ourOut - out).toBeLessThanOrEqual(19);
});
