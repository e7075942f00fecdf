#!/usr/bin/env bash
# Installs a copy of the checkout, removes the copy, and uses what was installed.
#   tools/try_install.sh [pip] [cmake] [deb]     all three by default
# `deb` needs root, and installs the package on this system until the check ends.
# CMAKE_GENERATOR="Unix Makefiles" builds with make, and so without the objects of ./run.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
scratch=$(mktemp -d)
source=$scratch/source
python=${OTFS_ISAC_PYTHON:-/usr/bin/python3}
trap 'rm -rf "$scratch"' EXIT
unset PYTHONPATH GRC_BLOCKS_PATH
# The same compiler, flags and relative paths as ./run has let ccache reuse its objects.
export CCACHE_BASEDIR=$source CCACHE_NOHASHDIR=1 CXX=${CXX:-c++}
export CMAKE_GENERATOR=${CMAKE_GENERATOR:-Ninja}

copy_checkout() {
    mkdir "$source"
    tar -C "$root" -c --exclude=./.git --exclude='./build*' --exclude=./.venv . | tar -C "$source" -x
}

build_for() {
    cmake -S "$source" -B "$source/build" -Wno-dev --log-level=WARNING \
        -DCMAKE_INSTALL_PREFIX="$1" -DOTFS_ISAC_WERROR=ON
    cmake --build "$source/build" -j "$(nproc)" >/dev/null
}

# Only a prefix that Python and Companion do not search is given an environment.
use_installation() (
    prefix=$1 grcc_python=$2
    rm -rf "$source"
    cd "$(mktemp -d -p "$scratch")"
    otfs_isac=$prefix/bin/otfs-isac
    "$otfs_isac" --version
    "$otfs_isac" doctor
    "$otfs_isac" demo
    test -s otfs-isac-demo.png
    "$otfs_isac" simulate paper-isi --frames 1 --output run
    "$otfs_isac" radar run | "$python" -c '
import json, sys
found = len(json.load(sys.stdin)["detections"])
sys.exit(None if found == 5 else f"the replay found {found} targets, not 5")'
    [[ $prefix == /usr ]] || export GRC_BLOCKS_PATH=$prefix/share/gnuradio/grc/blocks
    HOME=$PWD "$grcc_python" "$(command -v grcc)" -o . "$prefix/share/gnuradio/examples/otfs_isac/loopback.grc" >/dev/null
    test -s otfs_loopback.py
    test -n "$(find "$prefix"/lib/python3* -path '*/gnuradio/otfs_isac/py.typed')"
)

try_pip() {
    local venv="$scratch/a venv" numpy='import numpy; print(numpy.__file__)'
    "$python" -m venv --system-site-packages "$venv"
    "$venv/bin/python" -m pip install -q --disable-pip-version-check "$source" \
        --config-settings=build-dir=build --config-settings=cmake.define.OTFS_ISAC_WERROR=ON
    [[ $("$venv/bin/python" -c "$numpy") == $("$python" -c "$numpy") ]]
    use_installation "$venv" "$venv/bin/python"
}

try_cmake() {
    local prefix="$scratch/a prefix"
    build_for "$prefix"
    cmake --install "$source/build" >/dev/null
    cmake --build "$source/build" --target uninstall
    [[ -z $(find "$prefix" -name '*otfs*') ]]
    cmake --install "$source/build" >/dev/null
    PYTHONPATH=$(echo "$prefix"/lib/python3*/site-packages) use_installation "$prefix" "$python"
    cmake -S "$root/tests/install/consumer" -B "$scratch/consumer" -Wno-dev \
        --log-level=WARNING -DCMAKE_PREFIX_PATH="$prefix"
    cmake --build "$scratch/consumer"
    "$scratch/consumer/consumer"
}

try_deb() {
    build_for /usr
    (cd "$source/build" && cpack -B "$scratch/deb")
    trap 'dpkg --purge gr-otfs-isac; rm -rf "$scratch"' EXIT
    apt-get install -y -qq --no-install-recommends "$scratch"/deb/*.deb
    use_installation /usr "$python"
}

(($#)) || set -- pip cmake deb
for way in "$@"; do
    echo "== $way"
    copy_checkout
    "try_$way"
    echo "== $way works"
done
