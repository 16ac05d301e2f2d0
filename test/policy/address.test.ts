import { isIP } from 'node:net';
import { expect, test } from 'vitest';
import { isIp } from '../../src/policy/address.ts';

test('an address is what Node takes for one', () => {
  const parts = ['', '0', '00', '01', '9', '99', '199', '255', '256', '1000', 'a', '1.1', '1\n'];
  const texts = parts.flatMap((a) => parts.flatMap((b) => [`${a}.1.1.${b}`, `1.${a}.${b}`, `${a}::${b}`]));
  expect(texts.filter(isIp)).toEqual(texts.filter((text) => isIP(text) !== 0));
  expect(texts.filter(isIp)).toContain('255.1.1.0');
});
