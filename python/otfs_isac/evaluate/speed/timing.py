"""Wall-clock timing that a busy or throttling machine disturbs as little as possible."""

import os
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .rows import SkippedError

Work = Callable[[], object]
_SHORTEST_TURN_S = 0.02
_FEWEST_ROUNDS = 3
_LONG_WORK_S = 4  # Needs neither warming up nor repeating


def seconds_of(work: Work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(*works: Work, budget_s: float = 1.5) -> list[float]:
    """The median time of each piece of work, after one call to warm up.

    They take turns of equal length, so that a change in the machine's speed falls on all alike.
    """
    first_times = [seconds_of(work) for work in works]
    if min(first_times) > _LONG_WORK_S:
        return first_times
    calls = [round(max(_SHORTEST_TURN_S, *first_times) / seconds) for seconds in first_times]
    times: list[list[float]] = [[] for _ in works]
    deadline = time.perf_counter() + budget_s
    while len(times[0]) < _FEWEST_ROUNDS or time.perf_counter() < deadline:
        for work, count, own_times in zip(works, calls, times, strict=True):
            own_times.extend(seconds_of(work) for _ in range(count))
    return [statistics.median(own_times) for own_times in times]


def physical_cores() -> list[int]:
    """One processor number for each core that this process may use."""
    cores: dict[str, int] = {}
    for processor in sorted(os.sched_getaffinity(0)):
        siblings = Path(f"/sys/devices/system/cpu/cpu{processor}/topology/thread_siblings_list")
        cores.setdefault(siblings.read_text() if siblings.exists() else str(processor), processor)
    return list(cores.values())


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Confines this thread, and the threads and processes that it starts, to `count` cores."""
    cores = physical_cores()
    if len(cores) < count:
        raise SkippedError(f"needs {count} cores, and this process has {len(cores)}")
    original = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores[-count:])
    try:
        yield
    finally:
        os.sched_setaffinity(0, original)
