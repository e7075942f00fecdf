"""Single frames side by side: each thread gets whole frames, and a radar of its own."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from ..bindings import radar as native

FRAMES_PER_THREAD = 3
"""Held at once, so that a slow frame does not stop the other threads."""

# The further radars may take this much between them. Each holds two cubes of complex64.
_MAX_BYTES = 2**30
_BYTES_PER_CUBE_VALUE = 16


class Frame(NamedTuple):
    """The arguments of `Radar.process_frame`."""

    number: int
    tx: ArrayLike
    rx: ArrayLike
    extra_delay_samples: float = 0.0
    known_gain_db: float | None = None
    """For `Radar.set_known_gain_db`, before this frame."""


class Processed(NamedTuple):
    number: int
    reports: list[dict[str, Any]]
    finite: bool
    radar: native.Radar


def lane_count(radar: native.Radar, threads: int) -> int:
    return min(threads, 1 + _MAX_BYTES // (_BYTES_PER_CUBE_VALUE * radar.cube_values))


class Lanes:
    """Radars that take dwells of one frame in turn. That shares out all of a frame's work, much of
    which is too fine for threads."""

    def __init__(self, first: native.Radar, make: Callable[[], native.Radar], count: int) -> None:
        self._radars, self._make, self._count = [first], make, count

    def process(
        self, frames: Iterable[Frame], false_alarm_probability: float, keep_maps: bool
    ) -> Iterator[Processed]:
        """In the frames' order. With `keep_maps`, a radar rests until its result has been used."""
        idle: SimpleQueue[native.Radar] = SimpleQueue()
        for radar in self._radars:
            idle.put(radar)

        def work(frame: Frame) -> Processed:
            try:
                radar = idle.get_nowait()
            except Empty:
                self._radars.append(radar := self._make())
            radar.set_false_alarm_probability(false_alarm_probability)
            # A gain counts only against the others of its dwell, so a single frame needs none.
            reports, finite = radar.process_frame(*frame[:4])
            radar.flush()
            if not keep_maps:
                idle.put(radar)
            return Processed(frame.number, reports, finite, radar)

        running: deque[Future[Processed]] = deque()

        def wait_until(count: int) -> Iterator[Processed]:
            while len(running) > count:
                yield (done := running.popleft().result())
                if keep_maps:
                    idle.put(done.radar)

        held = self._count * (1 if keep_maps else FRAMES_PER_THREAD)
        self._radars[0].use_threads(False)
        try:
            with ThreadPoolExecutor(self._count) as executor:
                for frame in frames:
                    yield from wait_until(held - 1)
                    running.append(executor.submit(work, frame))
                yield from wait_until(0)
        finally:
            self._radars[0].use_threads(True)
