"""The stream as it was sent: a recording played once, or in a loop."""

import numpy as np
from numpy.typing import NDArray

from ..recordings.recording import Recording, Span
from ..support.errors import InputError


class SentStream:
    """Sample 0 is the start of frame 0."""

    def __init__(self, recording: Recording, start: int, repeat: bool, frame_samples: int) -> None:
        self.recording = recording
        self.channels = recording.channels
        self.repeat = repeat
        self._start = start
        if recording.samples_up_to(start + frame_samples) < start + frame_samples:
            raise InputError(
                f"{recording.name}: it has {self.samples} samples, and a frame is {frame_samples}"
            )
        if repeat and self.samples % frame_samples:
            raise InputError(
                f"{recording.name}: to be played in a loop it needs whole frames of "
                f"{frame_samples} samples, and it has {self.samples / frame_samples:.6g}"
            )

    @property
    def samples(self) -> int:
        """Of one playing."""
        return self.recording.samples - self._start

    @property
    def known_samples(self) -> int | None:
        """Of all the playings, or None if no end is in sight."""
        return None if self.repeat or self.recording.known_samples is None else self.samples

    def samples_up_to(self, end: int) -> int:
        return end if self.repeat else self.recording.samples_up_to(self._start + end) - self._start

    def release(self, before: int) -> None:
        if not self.repeat:
            self.recording.release(self._start + before)

    def read_into(self, out: NDArray[np.complex64], start: int) -> list[Span]:
        """As Recording.read_into, but the spans count from `start`."""
        count = out.shape[1]
        first = start % self.samples if self.repeat and start >= 0 else start
        invalid = self.recording.read_into(out, self._start + first)
        spans = [(at - self._start - first, length) for at, length in invalid]
        if self.repeat and count > (once := self.samples - first):
            rest = np.empty((self.channels, count - once), np.complex64)
            later = self.read_into(rest, 0)
            out[:, once:] = rest
            spans = [(at, min(length, once - at)) for at, length in spans if at < once]
            spans += [(at + once, length) for at, length in later]
        return spans

    def read(self, start: int, count: int) -> NDArray[np.complex64]:
        out = np.empty((self.channels, count), np.complex64)
        self.read_into(out, start)
        return out

    def next_stored(self, index: int) -> int:
        played = index - index % self.samples if self.repeat else 0
        return self.recording.next_stored(self._start + index - played) - self._start + played
