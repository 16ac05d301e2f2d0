/** The files of policies/baseline, parsed. scripts/bundle.ts puts the result in this module's place. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'smol-toml';
import { POLICIES_DIR } from '../system/installation.ts';

export function baselineData(name: string): unknown {
  return parse(readFileSync(join(POLICIES_DIR, 'baseline', name), 'utf8'));
}
