#!/usr/bin/env bash
# Compiles all the vector code for arm64. Needs: apt install g++-aarch64-linux-gnu
set -euo pipefail
cd "$(dirname "$0")/.."

# Highway's headers suit every processor, unlike the rest of /usr/include.
headers=$(mktemp -d)
trap 'rm -r "$headers"' EXIT
ln -s "${HIGHWAY_HEADERS:-/usr/include/hwy}" "$headers/hwy"

grep -rl --include='*.cc' 'dsp/math/kernels/simd.h' lib benchmarks | sort | while read -r source; do
    aarch64-linux-gnu-g++ -std=c++17 -O2 -Wall -Wextra -Werror -Ilib -Ibenchmarks -Iinclude \
        -isystem "$headers" -c "$source" -o "$headers/kernel.o"
    if grep -q foreach_target "$source" &&
        [[ $(aarch64-linux-gnu-objdump -d "$headers/kernel.o") != *.4s* ]]; then
        echo "$source has no NEON instructions" >&2
        exit 1
    fi
    echo "compiled $source"
done
