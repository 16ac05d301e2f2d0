/** A directory for what several test files share. It lasts as long as the run. */
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export default function setUp(project) {
  const scratch = mkdtempSync(join(tmpdir(), 'tests-'));
  chmodSync(scratch, 0o755);
  project.provide('scratch', scratch);
  return () => rmSync(scratch, { recursive: true });
}
