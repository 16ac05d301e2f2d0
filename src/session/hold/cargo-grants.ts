/** What a held Cargo may change without a question to Node. native/interceptor/hold/cargo_grants.h reads it. */
import { join, resolve } from 'node:path';
import { CACHES, CACHE_FILES, CACHE_LOCK, type CargoCalls } from '../../cargo/checkout/cargo-calls.ts';
import { PROTECTED_NAMES } from '../../system/protected-names.ts';

/** These copy a checkout's files to where its code, or a registry, gets them. */
const COPIES_FILES = new Set(['package', 'publish', 'vendor']);

/** A grant covers only what `CargoCalls` would allow. */
export function cargoGrants(calls: CargoCalls): string {
  const { command = '', call, cwd, user } = calls.invocation;
  const home = resolve(cwd, call.env.CARGO_HOME || join(call.env.HOME ?? user.home, '.cargo'));
  const inHome = (kind: string, name: string): string[] => [kind + join(home, name), calls.inHome(name)];
  const trees = calls.writable.places.filter(
    ({ kind, path }) => kind === 'build' && path !== calls.sharedTarget,
  );
  const grants = [
    ...trees.map(({ spelled, path }) => [`t${spelled}`, path]),
    ...CACHES.map((name) => inHome('c', name)),
    inHome('l', CACHE_LOCK),
    ...CACHE_FILES.map((name) => inHome('f', name)),
  ];
  return [
    COPIES_FILES.has(command) ? 'reads' : 'writes',
    PROTECTED_NAMES.map((name) => `/${name}`).join(''),
    ...grants.filter((lines) => !lines.join('').includes('\n')).flat(),
  ].join('\n');
}
