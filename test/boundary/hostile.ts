/** Hostile checkouts, what they aim at, and a build of the tool that has only the write guard to stop them. */
import { build } from 'esbuild';
import { createHash } from 'node:crypto';
import {
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  readdirSync,
  readlinkSync,
  rmSync,
  symlinkSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { ROOT, type World } from '../support/world.ts';

export const CACHED = '.cargo/registry/src/index.crates.io-1949cf8c6b5b557f/victim-1.0.0';

export function link(target, path) {
  mkdirSync(dirname(path), { recursive: true });
  rmSync(path, { recursive: true, force: true });
  symlinkSync(target, path);
}

/** Files of the user's, of another package in the cache, and of the checkout's own repository. */
export function plantVictims(w: World) {
  const directories = ['private', CACHED, '.cargo/bin', 'code/app/.git/hooks', 'code/other'];
  for (const directory of directories)
    for (const name of ['marker', 'debug/app', 'doc/marker']) w.file(`${directory}/${name}`, 'original');
  w.file('code/app/.git/HEAD', 'ref: refs/heads/main\n');
}

/** Cargo's own records in its home, and ours. */
const BOOKKEEPING = /^\.cargo\/(?:\.(?:package|global)-cache|cargo-sandbox$|registry\/CACHEDIR)/;

/** Every name, mode, time and content outside the checkout, and in its `.git` and `.cargo`. */
export function outsideOf(w: World) {
  const state = {};
  const visit = (path) => {
    const name = relative(w.home, path);
    const stat = lstatSync(path);
    if (BOOKKEEPING.test(name) || (dirname(path) === w.app && !/\/\.(?:git|cargo)$/.test(path))) return;
    if (stat.isDirectory()) readdirSync(path).forEach((inner) => visit(join(path, inner)));
    const content = stat.isFile()
      ? createHash('md5').update(readFileSync(path)).digest('hex')
      : stat.isSymbolicLink() && readlinkSync(path);
    state[name] = [stat.mode, stat.isFile() && [stat.mtimeMs, stat.nlink], content].join();
  };
  visit(w.home);
  return state;
}

/** Bundles the tool with every check before Cargo's start taken out. Gives its command, and how to remove it. */
export async function buildWithGuardAlone() {
  const root = mkdtempSync(join(tmpdir(), 'guard-alone-'));
  const file = join(root, 'dist/cli/main.cjs');
  for (const name of ['policies', 'node_modules', `dist/linux-${process.arch}`])
    link(join(ROOT, name), join(root, name));
  let replaced = 0;
  const noChecks = ({ onLoad }) =>
    onLoad(
      { filter: /checkout\/vet\.ts$/ },
      () => (replaced++, { contents: 'export const refusalsOf = () => [];' }),
    );
  await build({
    entryPoints: [join(ROOT, 'src/cli/main.ts')],
    outfile: file,
    bundle: true,
    platform: 'node',
    define: { 'import.meta.filename': JSON.stringify(file) },
    plugins: [{ name: 'no-checks', setup: noChecks }],
  });
  if (replaced !== 1) throw new Error('the checks have moved');
  return { command: ['node', file], remove: () => rmSync(root, { recursive: true }) };
}

/** Drops `--target`, so that a target can have any name. */
export const ANY_TARGET =
  '#!/bin/sh\nfor word; do shift; case "$last $word" in "--target "*|*" --target") ;; *) set -- "$@" "$word";; esac; last=$word; done\nexec "$@"\n';
