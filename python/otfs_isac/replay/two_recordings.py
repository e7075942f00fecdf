"""The replay of what a radar sent and what it received."""

import uuid
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ..recordings.recording import Recording
from ..support.errors import InputError
from .cluster import OrderedMap
from .fitting.hints import correlation_hint, has_certain_detection, with_recorded_start
from .frames import Detail, Dwell, Outcome, Replay, process_on_worker
from .job import Job, choose_calibration
from .run import Listener, Run
from .timeline import Timeline

# Samples on all antennas. Here a stretch sets only how soon results appear; on a cluster it must
# be worth sending.
_LOCAL_STRETCH_SAMPLES = 2**21
_CLUSTER_STRETCH_SAMPLES = 2**24
_MAX_STRETCH_DWELLS = 512


class TwoRecordingsRun(Run):
    def __init__(
        self, job: Job, listener: Listener, start_s: float, duration_s: float | None
    ) -> None:
        job = job.with_open_pipes()
        self._tx, self._rx = job.open()
        super().__init__(job, (self._tx, self._rx), listener)
        job = replace(job, calibration=choose_calibration(job, self._rx))
        self.job = self._aligned(job, self._tx, self._rx)
        self._timeline = Timeline(self.job, self._tx, self._rx, start_s, duration_s)
        self._frames = None if self._timeline.is_streaming else self._timeline.chosen_frames()
        self._replay = Replay(self.job, self._tx, self._rx)
        self._used = 0
        self._first_used = self._last_used = self._first_skipped = -1
        self._found_something = False

    def _aligned(self, job: Job, tx: Recording, rx: Recording) -> Job:
        if job.align and not job.repeat_tx:
            from .fitting.alignment import leading_zeros

            job = replace(job, tx_start=leading_zeros(tx))
        if job.config.radar.follows_delay:
            return job
        if not job.align:
            job = with_recorded_start(job, tx, rx)
            if job.offset_samples:
                self._listener.warn(
                    f"by their own indices, {rx.name} starts "
                    f"at sample {-job.offset_samples:.10g} of {tx.name}"
                )
            return job
        from .fitting.alignment import Aligner

        with self._listener.progress("Aligning", rx.known_samples) as advance:
            alignment = Aligner(job, tx, rx).align(advance)
        self._listener.note(alignment.explanation)
        return replace(job, offset_samples=alignment.offset_samples)

    def received_start(self, frame: int) -> int:
        return self._timeline.received_start(frame)

    def _outcomes(self, mapper: OrderedMap, detail: Detail) -> Iterator[Outcome]:
        job, config = self.job, self.job.config
        local = mapper is map
        if not local and (job.tx.pipes or job.rx.pipes):
            raise InputError(
                "workers open the recordings by name, so save a stream to a file first"
            )
        small = local or detail >= Detail.MAPS
        size = _LOCAL_STRETCH_SAMPLES if small else _CLUSTER_STRETCH_SAMPLES
        size //= config.waveform.frame_samples * (config.array.tx + config.array.rx)
        size = min(size, _MAX_STRETCH_DWELLS * config.radar.frames_per_dwell)
        if self._frames is None or (local and detail >= Detail.MAPS):
            size = 1  # Each dwell as soon as it is there, and one cube in memory at a time
        elif not local:  # a short recording is still shared out
            size = min(size, len(self._frames) // 16)
        stretches = self._timeline.stretches(size)
        if local:
            return map(partial(self._replay.process, detail), stretches)
        task = partial(process_on_worker, uuid.uuid4().hex, job.for_workers(), detail)
        return mapper(task, stretches)

    def _dwells(self, mapper: OrderedMap, detail: Detail) -> Iterator[Dwell]:
        config, frames = self.job.config, self._frames
        dwell_frames = config.radar.frames_per_dwell
        with self._listener.progress("Replaying", len(frames) if frames else None) as advance:
            for (stretch, places), dwells, used in self._outcomes(mapper, detail):
                self._count(used)
                advance(len(stretch))
                last_of_dwell = {frame // dwell_frames: frame for frame in used}
                for dwell in dwells:
                    last = last_of_dwell[dwell.report["frame"] // dwell_frames]
                    place = places[last - stretch.start]
                    assert place
                    self._timeline.annotate(dwell.report, last, place)
                    self._found_something |= has_certain_detection(dwell.report, config)
                    yield dwell
        self._timeline.stop_streams()
        self._frames = self._timeline.chosen_frames()

    def _count(self, used: list[int]) -> None:
        for frame in used:
            if not self._used:
                self._first_used = frame
            elif frame > self._last_used + 1 and self._first_skipped < 0:
                self._first_skipped = self._last_used + 1
            self._used, self._last_used = self._used + 1, frame

    def _warn_of_losses(self) -> bool:
        job, timeline, warn = self.job, self._timeline, self._listener.warn
        tx, rx, frames = self._tx, self._rx, timeline.chosen_frames()
        lost = max(0, len(frames) - self._used)
        if lost:
            first = self._first_skipped if self._first_skipped >= 0 else self._last_used + 1
            first = first if self._first_used == frames.start else frames.start
            cause = ", or for want of a fixed path to follow" * job.config.radar.follows_delay
            ends = f"; {rx.name} ends before frame {timeline.received_frames} does"
            warn(
                f"{lost} of {len(frames)} frames were skipped for missing or non-finite samples"
                f"{cause}, the first being frame {first}"
                + ends
                * (timeline.received_frames < frames.stop)
            )
        spare = timeline.received_frames - timeline.sent_frames
        if spare > 1 and not job.repeat_tx and frames.stop >= timeline.sent_frames:
            warn(
                f"{rx.name} goes on after {tx.name} ends; "
                f"if that was played in a loop, give {job.option('repeat_tx')}"
            )
        if not self._found_something and (self._used or job.config.radar.follows_delay):
            tried = {self._first_used, self._last_used} if self._used else {frames.start}
            if hint := correlation_hint(job, tx, rx, sorted(tried)):
                warn(hint)
        reaches_end = frames.stop == timeline.expected_frames().stop
        return bool(lost) or (reaches_end and (tx.cut_short or rx.cut_short))
