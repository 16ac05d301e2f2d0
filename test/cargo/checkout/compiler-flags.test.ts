import { expect, test } from 'vitest';
import { areHarmlessFlags } from '../../../src/cargo/checkout/compiler-flags.ts';

test.for([
  '--cfg tokio_unstable -Dwarnings --check-cfg=cfg(a) -W clippy::all',
  '-C target-cpu=native -Ctarget_feature=+avx2 --codegen opt-level=3 -g',
  '-Clink-arg=-fuse-ld=mold -C linker=clang-17 -C link-arg=-Wl,-z,now,--gc-sections',
  '-Clink-arg=--ld-path=/usr/bin/mold -Clink-arg=-static-libgcc',
  '-Zthreads=8',
  '--cfg getrandom_backend="wasm_js" --remap-path-prefix=/home/me=~',
])('harmless: %s', (flags) => expect(areHarmlessFlags(flags.split(' '))).toBe(true));

test.for([
  '-L .',
  '--extern a=./liba.rlib',
  '--sysroot=.',
  '-C linker=./cc',
  '-C linker=sh',
  '-C link-arg=-fuse-ld=/clone/ld',
  '-C link-arg=-Wl,--gc-sections,-plugin,x.so',
  '-C llvm-args=-load=x.so',
  '-Zcrate-attr=x',
  '--cfg @flags',
  '@flags',
  '--cfg a\x1f-Lmine',
  '--cfg a --cfg',
  '-A  -Clinker=./cc',
  '-A -Clinker=./cc',
  '-A \u00a0 -A -Clinker=./cc',
  '--cfg \u00a0@flags',
  'main.rs',
  '-A x$(./mine)',
  '-Ctarget-cpu=x;./mine',
  '--cfg a="`./mine`"',
])('not harmless: %j', (flags) => expect(areHarmlessFlags(flags.split(' '))).toBe(false));
