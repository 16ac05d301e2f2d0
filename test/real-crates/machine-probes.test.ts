/** Tools that builds commonly start, with no config, no report and nothing to learn. */
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect } from 'vitest';
import { needs, succeeded, test } from '../support/world.ts';

const SCRIPT = `fn main() {
  let output = std::process::Command::new("sh").args(["-e", "probe.sh"]).output().unwrap();
  assert!(output.status.success(), "{output:?}");
  println!("cargo:warning=SAID {}", String::from_utf8_lossy(&output.stdout).replace('\\n', " "));
}`;

test.for([
  ['lscpu', 'lscpu --parse=cpu,core,socket'],
  ['java', 'java -Xint --version'],
])('%s says the same as without us', async ([program, command], { w, skip }) => {
  needs({ skip }, spawnSync('sh', ['-c', `command -v ${program}`]).status === 0, program);
  w.crate(w.app, 'app', { 'build.rs': SCRIPT, 'probe.sh': command });
  const plain = succeeded(await w.run(['sh', join(w.app, 'probe.sh')])).stdout.replaceAll('\n', ' ');
  const { text } = succeeded(await w.tool('check'));
  expect(text).toContain(`SAID ${plain.trim()}`);
  expect(text).not.toContain('denied');
  succeeded(await w.tool('learn', '--check', 'check'));
});
