import { wildcards } from '../../system/wildcards.ts';
import type { Baseline } from '../policy.ts';

/** Says whether the name of an environment variable looks like a secret's. */
export function secretMatcher({ secrets, notSecrets }: Baseline): (name: string) => boolean {
  const isSecret = wildcards(secrets.map((pattern) => pattern.toUpperCase()));
  const isHarmless = wildcards(notSecrets.map((pattern) => pattern.toUpperCase()));
  return (name) => isSecret(name.toUpperCase()) && !isHarmless(name.toUpperCase());
}
