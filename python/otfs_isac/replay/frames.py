"""Feeding the radar from recordings, in stretches that can be processed apart."""

import threading
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple, Protocol

from ..radar import Frame, Radar, RadarCube, RadarMap, Report
from ..recordings.recording import Recording, sample_buffer
from .job import Job
from .sent import SentStream
from .timeline import Stretch


class Detail(IntEnum):
    """What is wanted of a dwell beside its report."""

    REPORTS = 0
    LAST_MAP = 1
    """The map of the last dwell at least."""
    MAPS = 2
    CUBES = 3


class Dwell(NamedTuple):
    """What the radar saw in one dwell."""

    report: Report
    map: RadarMap | None = None
    cube: RadarCube | None = None


class Seeing(Protocol):
    def last_map(self) -> RadarMap: ...

    def last_cube(self) -> RadarCube: ...


def dwells_of(reports: list[Report], radar: Seeing, detail: Detail) -> list[Dwell]:
    """The radar keeps the map of its last report only."""
    dwells = [Dwell(report) for report in reports]
    if dwells and detail >= Detail.MAPS:
        cube = radar.last_cube() if detail == Detail.CUBES else None
        dwells[-1] = Dwell(reports[-1], radar.last_map(), cube)
    return dwells


class Outcome(NamedTuple):
    stretch: Stretch
    dwells: list[Dwell]
    used: list[int]
    """The frames that were whole."""


class Replay:
    """One radar and its two recordings."""

    def __init__(self, job: Job, tx: Recording, rx: Recording) -> None:
        self._rx = rx
        self._frame_samples = job.config.waveform.frame_samples
        self._sent = SentStream(tx, job.tx_start, job.repeat_tx, self._frame_samples)
        self._radar = Radar(job.config, threads=job.threads, calibration=job.calibration)
        margins = 2 * self._radar.context_samples
        self._buffers = [
            (
                sample_buffer(tx.channels, self._frame_samples + margins),
                sample_buffer(rx.channels, self._frame_samples),
            )
            for _ in range(self._radar.frames_held + 1)
        ]

    def process(self, detail: Detail, stretch: Stretch) -> Outcome:
        radar = self._radar
        dwells: list[Dwell] = []
        used: list[int] = []
        frames = self._whole_frames(stretch, used)
        for _, report in radar.process_frames(frames, keep_maps=detail >= Detail.MAPS):
            dwells += dwells_of([report], radar, detail)
        if dwells and detail == Detail.LAST_MAP:
            dwells[-1] = Dwell(dwells[-1].report, radar.last_map())
        return Outcome(stretch, dwells, used)

    def _whole_frames(self, stretch: Stretch, used: list[int]) -> Iterator[Frame]:
        """Those with no sample missing or not finite. Their numbers are appended to `used`."""
        context = self._radar.context_samples
        for number, place in zip(*stretch, strict=True):
            tx, rx = self._buffers[len(used) % len(self._buffers)]
            start = number * self._frame_samples
            if place is None or self._rx.read_into(rx, start + place.whole_samples):
                continue
            if not any(
                at < context + self._frame_samples and at + length > context
                for at, length in self._sent.read_into(tx, start - context)
            ):
                used.append(number)
                gain_db = self._rx.gain_at(start + place.whole_samples)
                yield Frame(number, tx, rx, place.extra_samples, gain_db)


_worker = threading.local()


def process_on_worker(run_id: str, job: Job, detail: Detail, stretch: Stretch) -> Outcome:
    """Each thread of a worker opens the recordings itself, once a run."""
    if getattr(_worker, "run_id", None) != run_id:
        _worker.run_id = _worker.replay = None
        _worker.replay = Replay(job, *job.open())
        _worker.run_id = run_id
    outcome: Outcome = _worker.replay.process(detail, stretch)
    return outcome
