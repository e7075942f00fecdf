"""The `radar` command as a Python call."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext

from ..config import Config
from ..recordings.opening import Paths, RecordingWarning, request_for
from ..recordings.recording import Recording
from ..recordings.request import RecordingRequest
from ..support.errors import InputError
from .cluster import ordered_map
from .frames import Detail, Dwell
from .job import make_job
from .run import Run, open_run


class _Program:
    def warn(self, message: str) -> None:
        warnings.warn(message, RecordingWarning, stacklevel=2)

    note = warn

    def progress(
        self, description: str, total: float | None
    ) -> AbstractContextManager[Callable[[float], None]]:
        return nullcontext(lambda steps: None)


def replay_recordings(
    source: Config | str | os.PathLike[str],
    tx: Paths | Recording | None = None,
    rx: Paths | Recording | None = None,
    *,
    maps: bool = False,
    cubes: bool = False,
    align: bool = False,
    repeat_tx: bool = False,
    start_s: float = 0.0,
    duration_s: float | None = None,
    threads: int = 1,
    workers: int | None = None,
) -> Iterator[Dwell]:
    """The dwells of two recordings, each with its `report`, and its `map` and `cube` if asked for.

    It works out and suggests all that `otfs-isac radar` does, and says so in RecordingWarnings.

    Args:
        source: a configuration, its file or preset, or a folder from `simulate` or `live --record`.
        tx, rx: paths, or what `open_recording` gave if they need its options.
    """
    job = make_job(
        source if isinstance(source, Config) else os.fspath(source),
        (),
        _request(tx),
        _request(rx),
        threads=threads,
        align=align,
        repeat_tx=repeat_tx,
    )
    detail = Detail.CUBES if cubes else Detail.MAPS if maps else Detail.REPORTS
    return _dwells(open_run(job, _Program(), start_s, duration_s), detail, workers)


def _dwells(run: Run, detail: Detail, workers: int | None) -> Iterator[Dwell]:
    with ordered_map(workers) as mapper:
        yield from run.dwells(mapper, detail)
    run.conclude()


def _request(recording: Paths | Recording | None) -> RecordingRequest:
    if not isinstance(recording, Recording):
        return request_for(() if recording is None else recording)
    opening = recording._opening
    if opening is None or opening.start_s or opening.duration_s is not None:
        raise InputError(f"{recording.name}: open it whole, and give the span to the replay")
    return opening.request
