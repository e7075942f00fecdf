"""Why a run found nothing, where the recordings can tell."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from ...config import Config
from ...radar import Report
from ...recordings.other_readings import other_readings
from ...recordings.recording import Recording
from ...support.errors import InputError
from ..job import Job

# Over the noise after integration. False alarms stay below it.
_CERTAIN_DB = 17.0


def has_certain_detection(report: Report, config: Config) -> bool:
    gain = config.waveform.body_samples * config.array.rx * report["frames"]
    least_db = _CERTAIN_DB - 10 * math.log10(gain)
    return any(detection["snr_db"] > least_db for detection in report["detections"])


def _correlate(job: Job, recordings: tuple[Recording, Recording], frames: list[int]) -> bool:
    from .alignment import Aligner

    aligner = Aligner(job, *recordings)
    for frame in frames:
        with suppress(InputError):  # A stream may have forgotten it.
            if aligner.correlates(frame, job.offset_samples):
                return True
    return False


def with_recorded_start(job: Job, tx: Recording, rx: Recording) -> Job:
    """Recordings start together, unless their own indices say otherwise and the samples agree.

    A first index may be a place in a shared stream, or just the count that a recorder had reached.
    """
    offset = (rx._origin or 0.0) - (tx._origin or 0.0)
    if not 0.5 <= abs(offset) < max(tx.samples, rx.samples):
        return job
    shifted = replace(job, offset_samples=-offset)
    frame = max(0, math.ceil(offset / job.config.waveform.frame_samples))
    if _correlate(shifted, (tx, rx), [frame]) and not _correlate(job, (tx, rx), [0]):
        return shifted
    return job


def _other_readings(job: Job, tx: Recording, rx: Recording) -> Iterator[tuple[str, Job]]:
    of_tx = [(how, changes) for how, changes in other_readings(tx) if "conjugate" not in changes]
    for how, changes in other_readings(rx):
        yield how, replace(job, rx=replace(job.rx, **changes))
        for also, same in of_tx:  # One recorder may have written both.
            if same == changes:
                both = {side: replace(getattr(job, side), **changes) for side in ("tx", "rx")}
                yield f"{how} and {also}", replace(job, **both)
    for how, changes in of_tx:
        yield how, replace(job, tx=replace(job.tx, **changes))


def correlation_hint(job: Job, tx: Recording, rx: Recording, frames: list[int]) -> str | None:
    """None if the recordings do correlate in one of these frames."""
    if _correlate(job, (tx, rx), frames):
        return None
    finding = f"{tx.name} and {rx.name} do not correlate"
    for change, other in _other_readings(job.for_workers(), tx, rx):
        try:
            if _correlate(other, other.open(), frames):
                return f"{finding} as read, but do {change}"
        except InputError:
            continue
    if job.config.radar.follows_delay:
        return None  # They were tried at a delay of 0, which says nothing of the others.
    span_m = job.config.radar.range_span_m(job.config.waveform)
    return (
        f"{finding} within the radar's range of {span_m:.0f} m. If they did not start together, "
        f"give {job.option('align')}; otherwise check their formats and radar.loop_delay_samples"
    )
