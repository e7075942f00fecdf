"""Time and memory of the command in a process of its own."""

import subprocess
import sys
from typing import NamedTuple

from .rows import WrongResultError

# Linux starts a child's peak memory at its parent's, so the command needs a small parent.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


class Usage(NamedTuple):
    seconds: float
    peak_megabytes: float


def usage_of_python(*arguments: object) -> Usage:
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode != 0:
        raise WrongResultError(f"exit status {result.returncode}: {result.stderr.strip()}")
    seconds, kibibytes = map(float, result.stdout.split())
    return Usage(seconds, kibibytes * 1024 / 1e6)


def usage_of_command(*arguments: object) -> Usage:
    return usage_of_python("-m", "gnuradio.otfs_isac", *arguments)
