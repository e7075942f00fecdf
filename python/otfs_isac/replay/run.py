"""A whole replay, from the job to its last warning."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

from ..radar import RadarMap, Report
from ..recordings.recording import Recording
from .cluster import OrderedMap
from .frames import Outcome, Replay, Stretch, process_on_worker
from .hints import correlation_hint, has_certain_detection
from .job import Job

# Samples on all antennas. Here a stretch sets only how soon results appear; on a cluster it must
# be worth sending.
_LOCAL_STRETCH_SAMPLES = 2**21
_CLUSTER_STRETCH_SAMPLES = 2**24
_MAX_STRETCH_DWELLS = 512
_MAX_DISTINCT_WARNINGS = 20


class Consumer(Protocol):
    def add(self, report: Report) -> None: ...


@dataclass
class Summary:
    lost_frames: int = 0
    first_lost_frame: int | None = None
    cut_short: bool = False
    last_map: RadarMap | None = None
    last_report: Report | None = None
    found_something: bool = False
    sound_frames: list[int] = field(default_factory=list)
    """The first and last frames that were processed."""

    def lose(self, frames: Sequence[int]) -> None:
        self.lost_frames += len(frames)
        if frames and self.first_lost_frame is None:
            self.first_lost_frame = frames[0]


class Run:
    """Sends the reports of a span of frames, in order, to its consumers."""

    def __init__(
        self,
        job: Job,
        recordings: tuple[Recording, Recording],
        start_s: float,
        duration_s: float | None,
        warn: Callable[[str], None],
    ) -> None:
        self._job, self._warn = job, warn
        self._tx, self._rx = recordings
        self._replay = Replay(job, *recordings)
        self.frames = self._replay.frames_in_span(start_s, duration_s)
        self.rx_start = self._replay.rx_start
        self._warned: set[str] = set()

    def _outcomes(self, mapper: OrderedMap, wants_map: bool) -> Iterator[Outcome]:
        config = self._job.config
        local = mapper is map
        samples = _LOCAL_STRETCH_SAMPLES if local else _CLUSTER_STRETCH_SAMPLES
        size = samples // (config.waveform.frame_samples * (config.array.tx + config.array.rx))
        size = min(size, _MAX_STRETCH_DWELLS * config.radar.frames_per_dwell)
        if not local:  # a short recording is still shared out
            size = min(size, len(self.frames) // 16)
        stretches = (Stretch(run, wants_map) for run in self._replay.stretches(self.frames, size))
        if local:
            return map(self._replay.process, stretches)
        return mapper(
            partial(process_on_worker, uuid.uuid4().hex, self._job.for_workers()), stretches
        )

    def process(
        self,
        mapper: OrderedMap,
        consumers: Sequence[Consumer],
        advance: Callable[[float], None],
        wants_map: bool = False,
    ) -> Summary:
        config = self._job.config
        tracker = None
        if config.radar.tracking:
            from ..tracking import Tracker

            tracker = Tracker(config)
        summary = Summary()
        done = self.frames.start
        for outcome in self._outcomes(mapper, wants_map):
            summary.lose(range(done, outcome.frames.start))
            summary.lose(outcome.skipped)
            advance(outcome.frames.stop - done)
            done = outcome.frames.stop
            for report in outcome.reports:
                summary.last_report = tracker.update(report) if tracker else report
                summary.found_something = summary.found_something or has_certain_detection(
                    report, config
                )
                self._pass_on_warnings(report)
                for consumer in consumers:
                    consumer.add(summary.last_report)
            if outcome.reports:
                skipped = set(outcome.skipped)
                sound = [frame for frame in outcome.frames if frame not in skipped]
                summary.sound_frames = [(summary.sound_frames or sound)[0], sound[-1]]
                summary.last_map = outcome.last_map
        summary.lose(range(done, self.frames.stop))
        reaches_end = self.frames.stop == self._replay.expected_frames().stop
        summary.cut_short = reaches_end and (self._tx.cut_short or self._rx.cut_short)
        return summary

    def _pass_on_warnings(self, report: Report) -> None:
        for warning in report["warnings"]:
            if warning not in self._warned and len(self._warned) < _MAX_DISTINCT_WARNINGS:
                self._warned.add(warning)
                self._warn(f"frame {report['frame']}: {warning}")

    def conclude(self, summary: Summary) -> None:
        """Warns of what was lost, and of recordings that seem not to belong together."""
        replay, job = self._replay, self._job
        if summary.lost_frames:
            ends = f"; {self._rx.name} ends before frame {replay.received_frames} does"
            self._warn(
                f"{summary.lost_frames} of {len(self.frames)} frames were skipped for missing or "
                f"non-finite samples, the first being frame {summary.first_lost_frame}"
                + ends
                * (replay.received_frames < self.frames.stop)
            )
        spare = replay.received_frames - replay.sent_frames
        if spare > 1 and not job.repeat_tx and self.frames.stop >= replay.sent_frames:
            self._warn(
                f"{self._rx.name} goes on for {spare} frames after {self._tx.name} ends; "
                "if that was played in a loop, give --repeat-tx"
            )
        if summary.sound_frames and not summary.found_something:
            hint = correlation_hint(job, self._tx, self._rx, sorted(set(summary.sound_frames)))
            if hint:
                self._warn(hint)
