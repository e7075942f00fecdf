"""Feeding the radar from recordings, in stretches that can be processed apart."""

import math
import threading
from collections.abc import Iterator
from typing import NamedTuple

from ..radar import Radar, RadarMap, Report
from ..recordings.opening import check_span
from ..recordings.recording import Recording, sample_buffer
from ..support.errors import InputError
from .job import Job
from .sent import SentStream


class Stretch(NamedTuple):
    """Frames that share no dwell with another stretch."""

    frames: range
    wants_map: bool = False


class Outcome(NamedTuple):
    frames: range
    reports: list[Report]
    skipped: list[int]
    last_map: RadarMap | None


class Replay:
    """One radar and its two recordings."""

    def __init__(self, job: Job, tx: Recording, rx: Recording) -> None:
        self._job, self._rx = job, rx
        self._frame_samples = job.config.waveform.frame_samples
        self._sent = SentStream(tx, job.tx_start, job.repeat_tx, self._frame_samples)
        self._radar = Radar(job.config, threads=job.threads, calibration=job.calibration)
        whole_offset = round(job.offset_samples)
        self._fractional_offset = job.offset_samples - whole_offset
        self.rx_start = self._radar.whole_loop_delay_samples + whole_offset
        """The received sample at which frame 0 starts."""
        margins = 2 * self._radar.context_samples
        self._tx_frame = sample_buffer(tx.channels, self._frame_samples + margins)
        self._rx_frame = sample_buffer(rx.channels, self._frame_samples)

    @property
    def sent_frames(self) -> int:
        return self._sent.samples // self._frame_samples

    @property
    def received_frames(self) -> int:
        """The number of the first frame that the received recording does not reach the end of."""
        return max(0, (self._rx.samples - self.rx_start) // self._frame_samples)

    def expected_frames(self) -> range:
        """The frames that count as lost if they cannot be processed."""
        if self._sent.repeat:
            frames = range(max(0, -(self.rx_start // self._frame_samples)), self.received_frames)
        elif self._sent.recording._closed and self._rx._closed:
            # Both are as our writer left them, and a live run stops with samples in flight.
            frames = range(min(self.sent_frames, self.received_frames))
        else:
            begun = math.ceil(self._sent.samples / self._frame_samples)
            frames = range(max(self.sent_frames, min(begun, self.received_frames)))
        if not frames or not self.received_frames:
            raise InputError(
                f"{self._rx.name}: it has {self._rx.samples} samples, and the first frame ends "
                f"at sample {self.rx_start + self._frame_samples}"
            )
        return frames

    def frames_in_span(self, start_s: float, duration_s: float | None) -> range:
        """The expected frames that lie wholly inside a span of the transmission's time."""
        check_span(start_s, duration_s)
        frames = self.expected_frames()
        frame_s = self._job.config.waveform.frame_duration_s
        rounding = 1e-3  # of a frame: times are typed with a few digits
        first = math.ceil(min(start_s / frame_s, frames.stop) - rounding)
        end_s = math.inf if duration_s is None else start_s + duration_s
        chosen = range(max(first, frames.start), int(min(end_s / frame_s + rounding, frames.stop)))
        if not chosen:
            raise InputError(
                f"--start and --duration hold no whole frame: a frame lasts {frame_s:.6g} s, "
                f"and the recordings {frames.stop * frame_s:.6g} s"
            )
        return chosen

    def stretches(self, frames: range, size: int) -> Iterator[range]:
        """Runs of whole dwells, about `size` frames each. Long gaps are left out."""
        dwell = self._job.config.radar.frames_per_dwell
        size = max(1, size // dwell) * dwell
        stop = min(frames.stop, self.received_frames)
        if not self._sent.repeat:
            stop = min(stop, self.sent_frames)
        frame = frames.start
        while frame < stop:
            start = frame * self._frame_samples
            stored = max(
                self._sent.next_stored(start),
                self._rx.next_stored(start + self.rx_start) - self.rx_start,
            )
            if stored > start:
                frame = -(-stored // self._frame_samples)
                continue
            end = min(stop, frame - frame % dwell + size)
            yield range(frame, end)
            frame = end

    def process(self, stretch: Stretch) -> Outcome:
        radar, context = self._radar, self._radar.context_samples
        reports: list[Report] = []
        skipped = []
        for frame in stretch.frames:
            start = frame * self._frame_samples
            if self._rx.read_into(self._rx_frame, start + self.rx_start) or any(
                at < context + self._frame_samples and at + length > context
                for at, length in self._sent.read_into(self._tx_frame, start - context)
            ):
                skipped.append(frame)
                continue
            delay = self._rx.delay_at(start + self.rx_start) + self._fractional_offset
            reports += radar.process_frame(frame, self._tx_frame, self._rx_frame, delay)
        reports += radar.flush()
        last_map = radar.last_map() if stretch.wants_map and reports else None
        return Outcome(stretch.frames, reports, skipped, last_map)


_worker = threading.local()


def process_on_worker(run_id: str, job: Job, stretch: Stretch) -> Outcome:
    """Each thread of a worker opens the recordings itself, once a run."""
    if getattr(_worker, "run_id", None) != run_id:
        _worker.run_id = _worker.replay = None
        _worker.replay = Replay(job, *job.open())
        _worker.run_id = run_id
    outcome: Outcome = _worker.replay.process(stretch)
    return outcome
