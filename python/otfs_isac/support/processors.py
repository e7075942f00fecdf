"""How much of the machine a live run takes."""

import os


def radar_threads() -> int:
    """One for every processor that this process may use."""
    return len(os.sched_getaffinity(0))
