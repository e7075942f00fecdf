#!/usr/bin/env bash
# Runs tests while their threads pause at random, which brings out races between blocks.
#   tools/shake_threads.sh [PYTEST ARGUMENTS...]
set -euo pipefail

cd "$(dirname "$0")/.."
./run test --version
library=$(mktemp --suffix .so) # LD_PRELOAD cannot take a path with a space.
trap 'rm -f "$library"' EXIT
cc -O2 -shared -fPIC tools/shake_threads.c -o "$library"
LD_PRELOAD=$library OPENBLAS_NUM_THREADS=1 ./run test --ignore tests/install "$@"
