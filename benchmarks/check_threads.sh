#!/usr/bin/env bash
# Builds the DSP library with ThreadSanitizer, and runs every threaded part of it.
set -euo pipefail
cd "$(dirname "$0")/.."

build=build/thread-sanitizer
cmake -S . -B "$build" -G Ninja --log-level=WARNING -Wno-dev -DOTFS_ISAC_SANITIZE=thread \
    -DCMAKE_CXX_FLAGS_RELEASE=-O1 -DPYTHON_EXECUTABLE="${OTFS_ISAC_PYTHON:-/usr/bin/python3}"
ninja -C "$build" -j "$(nproc)" sample_path_check
# Loading GNU Radio starts a thread of Apache Thrift, which races with itself at exit.
echo "race:libthrift" >"$build/suppressions"
export TSAN_OPTIONS="halt_on_error=1 suppressions=$build/suppressions"
# Older sanitizers cannot place their shadow memory under newer kernels' address randomisation.
setarch -R "$build/benchmarks/sample_path_check"
echo "ThreadSanitizer found nothing"
