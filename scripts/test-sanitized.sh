#!/usr/bin/env bash
# test-sanitized.sh [VITEST ARGUMENT]...
# Runs tests with a launcher that is built with ASan and UBSan. Any report fails the run.
set -euo pipefail

cmake -S . -B build/sanitized -DSANITIZE=ON -DEBPF=OFF -DCMAKE_CXX_FLAGS=-g1 --log-level=ERROR >/dev/null
cmake --build build/sanitized --parallel "$(nproc)" --target launcher >/dev/null

# Some tests run as another user, and a launcher's stderr is Cargo's to show or not.
reports=$(mktemp -d)
chmod 1777 "$reports"
trap 'rm -rf "$reports"' EXIT
export CARGO_SANDBOX_TEST_LAUNCHER=$PWD/build/sanitized/out/launcher
# A launcher ends by _exit, so there is no leak check; and this one is dynamic, so it meets LD_PRELOAD.
export ASAN_OPTIONS=log_path=$reports/asan:detect_leaks=0:verify_asan_link_order=0
export UBSAN_OPTIONS=log_path=$reports/ubsan:print_stacktrace=1

(($# > 0)) || set -- test/boundary/{attempts,races,exact,names}.test.ts test/tracer/{calls,macros,network}.test.ts
status=0
node_modules/.bin/vitest run "$@" || status=$?
for report in "$reports"/*; do
  [[ -e $report ]] || continue
  cat "$report"
  status=1
done
exit "$status"
