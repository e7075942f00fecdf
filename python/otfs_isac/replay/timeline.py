"""Which frames two recordings hold, and where each lies in the received one."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..radar import Report
from ..radar.alignment import DelayMonitor, DelayTrack, followed_delays, split_delay
from ..radar.settings import radar_settings
from ..recordings.limits import MAX_STREAM_SAMPLES
from ..recordings.opening import check_span
from ..recordings.recording import Recording, sample_buffer
from ..support.errors import InputError
from .job import Job
from .sent import SentStream

_ROUNDING_FRAMES = 1e-3  # Times are typed with a few digits.
_FRAMES_PAST_THE_END = 3
"""How far a stream is read after the other recording ends, to tell whether it goes on."""


class Place(NamedTuple):
    """How much later than it was sent a frame is in the received recording."""

    whole_samples: int
    extra_samples: float


class Stretch(NamedTuple):
    """Frames that share no dwell with another stretch. One that has no place is lost."""

    frames: range
    places: list[Place | None]


class _Unhurried:
    """A recording as the radar's alignment reads it: endless, until it is known to end."""

    def __init__(self, stream: Recording | SentStream) -> None:
        self._stream = stream

    @property
    def samples(self) -> int:
        known = self._stream.known_samples
        return MAX_STREAM_SAMPLES if known is None else known

    def read(self, start: int, count: int) -> NDArray[np.complex64]:
        samples = sample_buffer(self._stream.channels, count)
        self._stream.read_into(samples, start)  # A search may reach what a stream has forgotten.
        return samples


class Timeline:
    """It goes through the recordings in order, in the main process, and never waits for the end
    of a stream. So its answers do not depend on how the frames are shared out.
    """

    def __init__(
        self, job: Job, tx: Recording, rx: Recording, start_s: float, duration_s: float | None
    ) -> None:
        check_span(start_s, duration_s)
        self._job, self._rx = job, rx
        self._frame = job.config.waveform.frame_samples
        self._sent = SentStream(tx, job.tx_start, job.repeat_tx, self._frame)
        self._streams = _Unhurried(self._sent), _Unhurried(rx)
        frame_s, most = job.config.waveform.frame_duration_s, MAX_STREAM_SAMPLES // self._frame
        end_s = math.inf if duration_s is None else start_s + duration_s
        self._span = range(
            math.ceil(min(start_s / frame_s, most) - _ROUNDING_FRAMES),
            int(min(end_s / frame_s + _ROUNDING_FRAMES, most)),
        )
        settings = radar_settings(job.config, job.calibration)
        whole_offset, self._extra_offset = split_delay(job.offset_samples)
        self._first_delay = self._delay = split_delay(job.loop_delay_samples)[0] + whole_offset
        self._track = DelayTrack()
        self._next_frame = 0
        self._followed: Iterator[float | None] | None = None
        self._monitor: DelayMonitor | None = None
        if job.config.radar.follows_delay:
            frames = iter(lambda: self._next_frame, None)
            self._followed = followed_delays(
                job.config, settings, *self._streams, frames, self._track
            )
        else:
            self._monitor = DelayMonitor(settings)

    @property
    def is_streaming(self) -> bool:
        return None in (self._sent.recording.known_samples, self._rx.known_samples)

    @property
    def sent_frames(self) -> int:
        return self._sent.samples // self._frame

    @property
    def received_frames(self) -> int:
        """The number of the first frame that the received recording does not reach the end of."""
        tagged = 0.0 if self._followed else self._rx.delay_at(self._rx.samples)
        delay = self._delay + split_delay(max(-self._frame, min(tagged, self._frame)))[0]
        return max(0, (self._rx.samples - delay) // self._frame)

    def received_start(self, frame: int) -> int:
        """The sample at which a frame that has been placed starts, but for recorded delays."""
        followed = self._track.at(frame)
        return frame * self._frame + (self._delay if followed is None else round(followed))

    def expected_frames(self) -> range:
        """Those that count as lost if they cannot be processed. It waits for streams to end."""
        first, received = max(0, -(self._first_delay // self._frame)), self.received_frames
        if self._sent.repeat:
            frames = range(first, received)
        elif self._followed:
            frames = range(first, min(self.sent_frames, received))
        elif self._sent.recording._closed and self._rx._closed:
            # Both are as our writer left them, and a live run stops with samples in flight.
            frames = range(min(self.sent_frames, received))
        else:
            begun = math.ceil(self._sent.samples / self._frame)
            frames = range(max(self.sent_frames, min(begun, received)))
        if not frames or not received:
            raise InputError(
                f"{self._rx.name}: it has {self._rx.samples} samples, and the first frame ends "
                f"at sample {self._delay + self._frame}"
            )
        return frames

    def chosen_frames(self) -> range:
        """The expected frames that lie wholly inside the span of the transmission's time."""
        frames, span = self.expected_frames(), self._span
        if chosen := range(max(span.start, frames.start), min(span.stop, frames.stop)):
            return chosen
        frame_s = self._job.config.waveform.frame_duration_s
        raise InputError(
            f"the start and the duration hold no whole frame: a frame lasts {frame_s:.6g} s, "
            f"and the recordings {frames.stop * frame_s:.6g} s"
        )

    def stretches(self, size: int) -> Iterator[Stretch]:
        """Runs of whole dwells, about `size` frames each. Long gaps are left out."""
        dwell = self._job.config.radar.frames_per_dwell
        size, frame = max(1, size // dwell) * dwell, self._span.start
        while frame < self._span.stop:
            start = frame * self._frame
            if (stored := self._next_stored(start)) > start:
                frame = -(-stored // self._frame)
                continue
            self._sent.release(start)
            self._rx.release(start + self._delay)
            frames = range(frame, min(self._span.stop, frame - frame % dwell + size))
            if places := list(self._places(frames)):
                yield Stretch(frames[: len(places)], places)
            frame += len(places)
            if frame < frames.stop:
                end = (frame + _FRAMES_PAST_THE_END) * self._frame
                self._sent.samples_up_to(end)
                self._rx.samples_up_to(end + self._delay)
                break

    def stop_streams(self) -> None:
        self._sent.recording.stop()
        self._rx.stop()

    def annotate(self, report: Report, last_frame: int, place: Place) -> None:
        """Adds a warning if the recordings do not fit there. Reports must come in order."""
        if self._monitor is None:
            self._track.annotate(report)
        else:
            self._monitor.annotate(report, *self._streams, last_frame, place.whole_samples)

    def _next_stored(self, index: int) -> int:
        in_rx = self._rx.next_stored(index + self._delay) - self._delay
        return max(self._sent.next_stored(index), in_rx)

    def _is_received(self, frame: int, delay: int) -> bool:
        end = (frame + 1) * self._frame + delay
        return self._rx.samples_up_to(end) == end

    def _places(self, frames: range) -> Iterator[Place | None]:
        """It ends early where a recording does."""
        for frame in frames:
            start, end = frame * self._frame, (frame + 1) * self._frame
            if self._sent.samples_up_to(end) < end:
                return
            is_received = self._is_received(frame, self._delay)
            if self._followed is None:
                tagged = self._rx.delay_at(start + self._delay) + self._extra_offset
                whole, extra = split_delay(tagged)
                whole += self._delay
                if start + whole >= 0 and self._is_received(frame, whole):
                    yield Place(whole, extra)
                    continue
            elif is_received and self._next_stored(start) == start:
                yield self._follow(frame, self._followed)
                continue
            if not is_received:
                return
            yield None

    def _follow(self, frame: int, followed: Iterator[float | None]) -> Place | None:
        self._next_frame = frame
        delay = next(followed, None)
        if delay is None:
            return None
        place = Place(*split_delay(delay))
        self._delay = place.whole_samples
        if len(self._track.first_frames) == 1:
            self._first_delay = self._delay
        return place
