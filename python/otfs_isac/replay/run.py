"""A whole replay, from the job to its last warning."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager
from typing import Protocol

from ..radar import Report
from ..recordings.recording import Recording
from .cluster import OrderedMap
from .frames import Detail, Dwell
from .job import Job

_MAX_DISTINCT_WARNINGS = 20


class Consumer(Protocol):
    def add(self, report: Report) -> None: ...


class Listener(Protocol):
    """Whoever waits for a replay: a terminal, or a Python program."""

    def warn(self, message: str) -> None: ...

    def note(self, message: str) -> None: ...

    def progress(
        self, description: str, total: float | None
    ) -> AbstractContextManager[Callable[[float], None]]: ...


class Run(ABC):
    """Opens a job's recordings, and gives their dwells in order. Then call `conclude`."""

    def __init__(self, job: Job, recordings: tuple[Recording, ...], listener: Listener) -> None:
        self.job = job
        self.recordings = recordings
        """The received one is last."""
        self._listener = listener
        self._said: set[str] = set()
        self._pass_on_recordings_warnings()

    @abstractmethod
    def received_start(self, frame: int) -> int:
        """The sample of the received recording at which a frame of a reported dwell starts."""

    @abstractmethod
    def _dwells(self, mapper: OrderedMap, detail: Detail) -> Iterator[Dwell]: ...

    @abstractmethod
    def _warn_of_losses(self) -> bool: ...

    def dwells(self, mapper: OrderedMap, detail: Detail) -> Generator[Dwell, None, None]:
        config, tracker = self.job.config, None
        if config.radar.tracking:
            from ..tracking import Tracker

            tracker = Tracker(config)
        if detail == Detail.CUBES and config.radar.method == "fft":
            self._listener.warn('radar.method "fft" has no cube, so only its maps are given')
            detail = Detail.MAPS
        warned: set[str] = set()
        for dwell in self._dwells(mapper, detail):
            for warning in dwell.report["warnings"]:
                if warning not in warned and len(warned) < _MAX_DISTINCT_WARNINGS:
                    warned.add(warning)
                    self._listener.warn(f"frame {dwell.report['frame']}: {warning}")
            yield dwell._replace(report=tracker.update(dwell.report)) if tracker else dwell

    def conclude(self) -> bool:
        """Warns of what was lost, and of recordings that do not fit. True if anything was lost."""
        self._pass_on_recordings_warnings()
        return self._warn_of_losses()

    def _pass_on_recordings_warnings(self) -> None:
        for recording in self.recordings:
            for warning in recording.warnings:
                if warning not in self._said:
                    self._said.add(warning)
                    self._listener.warn(warning)


def open_run(
    job: Job, listener: Listener, start_s: float = 0.0, duration_s: float | None = None
) -> Run:
    if job.config.bistatic.enabled:
        from .second_node import SecondNodeRun

        return SecondNodeRun(job, listener, start_s, duration_s)
    from .two_recordings import TwoRecordingsRun

    return TwoRecordingsRun(job, listener, start_s, duration_s)
