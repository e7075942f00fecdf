#!/usr/bin/env bash
# Runs the tests with the C++ library under AddressSanitizer and UBSan. Fails if either reports.
#   tools/sanitize.sh [PYTEST ARGUMENTS...]
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=$root/build-sanitize
cd "$root"
./run test --version # The bindings and the test tools are those of the ordinary build.

# With forced inlining and inline checks, one file of vector kernels takes minutes to compile.
flags="-O1 -D_GLIBCXX_ASSERTIONS -Dalways_inline=unused -w -fno-sanitize-address-use-after-scope"
flags+=" --param=asan-instrumentation-with-call-threshold=0"
cmake -S . -B "$build" -G Ninja --log-level=WARNING -Wno-dev \
    -DPYTHON_EXECUTABLE="${OTFS_ISAC_PYTHON:-/usr/bin/python3}" \
    -DOTFS_ISAC_SANITIZE=address,undefined,float-cast-overflow \
    -DCMAKE_CXX_FLAGS_RELEASE="$flags"
ninja -C "$build" -j "$(nproc)" gnuradio-otfs_isac

rm -f "$build"/finding.*
status=0
# Python is not built with the sanitizers, so their runtime has to be loaded first, and it never
# frees everything. Findings go to files, because tests hide the output of the commands they run.
# The count of allocations replaces malloc, as the sanitizer does, so that test is left out.
LD_PRELOAD="$(g++ -print-file-name=libasan.so) $(g++ -print-file-name=libubsan.so)" \
    LD_LIBRARY_PATH=$build/lib \
    ASAN_OPTIONS="detect_leaks=0:log_path='$build/finding'" \
    UBSAN_OPTIONS="print_stacktrace=1:log_path='$build/finding'" \
    PYTHONPATH=${OTFS_ISAC_BUILD_DIR:-$root/build}/python GRC_BLOCKS_PATH=$root/grc \
    OPENBLAS_NUM_THREADS=1 OTFS_ISAC_TEST_PATIENCE=10 \
    .venv/bin/python -m pytest --timeout 1800 --ignore tests/install \
    --ignore tests/evaluate/test_sample_path.py "$@" || status=$?

if compgen -G "$build/finding.*" >/dev/null; then
    cat "$build"/finding.* >&2
    exit 1
fi
exit "$status"
