"""Where each frame lies in the received stream, and whether the streams still fit."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..bindings import alignment as native
from ..bindings.radar import RadarSettings
from ..config import Config

_SEARCH_SAMPLES = 2**25  # Two seconds of a B210, which take about as long to search


class Stream(Protocol):
    @property
    def samples(self) -> int: ...

    def read(self, start: int, count: int) -> NDArray[Any]:
        """(channels, count), with zeros outside the stream."""


@dataclass(frozen=True)
class ArrayStream:
    streams: NDArray[Any]

    @property
    def samples(self) -> int:
        return self.streams.shape[1]

    def read(self, start: int, count: int) -> NDArray[Any]:
        inside = self.streams[:, max(start, 0) : max(start + count, 0)]
        before = min(max(-start, 0), count)
        after = count - before - inside.shape[1]
        return np.pad(inside, ((0, 0), (before, after))) if before or after else inside


def split_delay(delay_samples: float) -> tuple[int, float]:
    """The whole samples by which to move a frame, and the rest for `Radar.process_frame`."""
    whole = int(math.copysign(math.floor(abs(delay_samples) + 0.5), delay_samples))
    return whole, delay_samples - whole


@dataclass
class DelayTrack:
    """What `radar.loop_delay_samples = "auto"` found. It grows only when the delay changes."""

    first_frames: list[int] = field(default_factory=list)
    delays_samples: list[float | None] = field(default_factory=list)  # From each of those on
    warnings: dict[int, str] = field(default_factory=dict)  # By a report's `frame`

    def at(self, frame: int) -> float | None:
        """How much later the received stream is at this frame. None if the frame was lost."""
        changes = bisect_right(self.first_frames, frame)
        return self.delays_samples[changes - 1] if changes else None

    def annotate(self, report: dict[str, Any]) -> None:
        if report["frame"] in self.warnings:
            report["warnings"].append(self.warnings[report["frame"]])


def follow_loop_delay(
    config: Config, settings: RadarSettings, tx: Stream, rx: Stream, frames: Iterable[int]
) -> DelayTrack:
    """Goes through rising frames, which may be endless, until the received stream ends."""
    track = DelayTrack()
    for _ in followed_delays(config, settings, tx, rx, frames, track):
        pass
    return track


def followed_delays(
    config: Config,
    settings: RadarSettings,
    tx: Stream,
    rx: Stream,
    frames: Iterable[int],
    track: DelayTrack,
) -> Iterator[float | None]:
    """The same, a frame at a time: each one's delay, once it is in `track`."""
    follower = native.DelayFollower(settings, _SEARCH_SAMPLES)
    samples, dwell = config.waveform.frame_samples, config.radar.frames_per_dwell
    for frame in frames:
        is_past_the_end = (frame + 1) * samples + round(follower.delay_samples) > rx.samples
        delay = None if is_past_the_end else follower.place(tx, rx, frame)
        if delay is not None and not 0 <= frame * samples + round(delay) <= rx.samples - samples:
            delay = None
        if delay != track.at(frame):
            track.first_frames.append(frame)
            track.delays_samples.append(delay)
        if delay is not None and (warning := follower.take_warning()):
            track.warnings[frame - frame % dwell] = warning
        if is_past_the_end:
            break
        yield delay


class DelayMonitor:
    """Under a loop delay that the user gave, warns of streams that do not fit it."""

    def __init__(self, settings: RadarSettings) -> None:
        self._monitor = native.DelayMonitor(settings)

    def annotate(
        self, report: dict[str, Any], tx: Stream, rx: Stream, last_frame: int, whole_delay: int
    ) -> None:
        """`last_frame` is the dwell's last that was used, at `whole_delay`. Reports must rise."""
        found_nothing = not report["detections"]
        if warning := self._monitor.inspect(tx, rx, last_frame, whole_delay, found_nothing):
            report["warnings"].append(warning)

    def reset(self) -> None:
        self._monitor.reset()
