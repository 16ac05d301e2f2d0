import { BadInput } from '../../system/failure.ts';
import type { CargoSetting } from '../settings/settings.ts';

/** A checkout's file asks for something that cannot be confined. */
export function refusal(
  subject: string,
  reason: string,
  checkout: string,
  otherwise = 'remove it',
): BadInput {
  return new BadInput(
    `refusing this checkout: ${subject} ${reason}`,
    `${otherwise}; or, if you have read the checkout's Cargo files and trust them, put ` +
      `\`trust = [${JSON.stringify(checkout)}]\` at the top of your cargo-sandbox.toml`,
  );
}

export function refuseSetting({ key, layer }: CargoSetting, reason: string): never {
  const cure = 'set it in your own ~/.cargo/config.toml instead';
  throw refusal(`\`${key}\` in ${layer.name}`, reason, layer.checkout ?? layer.base, cure);
}
