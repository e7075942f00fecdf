"""Feeding the radar from recordings, in stretches that can be processed apart."""

import threading
from enum import IntEnum
from typing import NamedTuple, Protocol

from ..radar import Radar, RadarCube, RadarMap, Report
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
        self._dwell = job.config.radar.frames_per_dwell
        self._sent = SentStream(tx, job.tx_start, job.repeat_tx, self._frame_samples)
        self._radar = Radar(job.config, threads=job.threads, calibration=job.calibration)
        margins = 2 * self._radar.context_samples
        self._tx_frame = sample_buffer(tx.channels, self._frame_samples + margins)
        self._rx_frame = sample_buffer(rx.channels, self._frame_samples)

    def process(self, detail: Detail, stretch: Stretch) -> Outcome:
        radar = self._radar
        dwells: list[Dwell] = []
        used: list[int] = []
        for frame, place in zip(*stretch, strict=True):
            if used and frame % self._dwell == 0 and used[-1] != frame - 1:
                # A dwell that lost its last frame ends now, while its map can still be had.
                dwells += dwells_of(radar.flush(), radar, detail)
            if place is None or not self._read(frame, place.whole_samples):
                continue
            used.append(frame)
            radar.set_known_gain_db(
                self._rx.gain_at(frame * self._frame_samples + place.whole_samples)
            )
            reports = radar.process_frame(
                frame, self._tx_frame, self._rx_frame, place.extra_samples
            )
            dwells += dwells_of(reports, radar, detail)
        dwells += dwells_of(radar.flush(), radar, detail)
        if dwells and detail == Detail.LAST_MAP:
            dwells[-1] = Dwell(dwells[-1].report, radar.last_map())
        return Outcome(stretch, dwells, used)

    def _read(self, frame: int, delay: int) -> bool:
        """False if a sample of the frame is missing or not finite."""
        start, context = frame * self._frame_samples, self._radar.context_samples
        return not self._rx.read_into(self._rx_frame, start + delay) and not any(
            at < context + self._frame_samples and at + length > context
            for at, length in self._sent.read_into(self._tx_frame, start - context)
        )


_worker = threading.local()


def process_on_worker(run_id: str, job: Job, detail: Detail, stretch: Stretch) -> Outcome:
    """Each thread of a worker opens the recordings itself, once a run."""
    if getattr(_worker, "run_id", None) != run_id:
        _worker.run_id = _worker.replay = None
        _worker.replay = Replay(job, *job.open())
        _worker.run_id = run_id
    outcome: Outcome = _worker.replay.process(detail, stretch)
    return outcome
