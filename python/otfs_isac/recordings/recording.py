"""An open recording: channels of one length, with gaps, read at any place."""

import os
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..bindings import recording as native
from ..support.errors import InputError
from .contents import Dataset

if TYPE_CHECKING:
    from .opening import Opening

Span = tuple[int, int]
"""First sample and number of samples."""


def sample_buffer(channels: int, count: int) -> NDArray[np.complex64]:
    """An empty array that starts on a cache line, where vector stores are twice as fast."""
    raw = np.empty(8 * channels * count + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + 8 * channels * count].view(np.complex64).reshape(channels, count)


class Recording:
    """Made by `open_recording`. Sample indices count gaps too, so index / rate is the true time.

    Attributes:
        channels, samples: its shape.
        sample_rate_hz, carrier_hz: as the file or else the configuration has them, or None.
        gaps: (start, count) wherever the files lack a channel.
        delay_changes: (start, samples): from there on echoes are that much later.
        gain_changes: (start, dB): from there on the radio's gain is that much above its first.
        cut_short: a file ends inside a sample, or before the length that it declares.
        warnings: what the user should hear about it.
        stored_config, stored_calibration: the dictionaries that our writer left, or None.
    """

    def __init__(
        self,
        name: str,
        datasets: Sequence[Dataset],
        order: Sequence[int],
        conjugate: bool,
        first_sample: int = 0,
        max_samples: int | None = None,
    ) -> None:
        """`order` lists the stored channels to keep, counting through all the datasets."""
        outputs = {stored: output for output, stored in enumerate(order)}
        stored = iter(range(sum(dataset.channels for dataset in datasets)))
        wiring = [[outputs.get(next(stored), -1) for _ in range(d.channels)] for d in datasets]
        used = [(d, wires) for d, wires in zip(datasets, wiring, strict=True) if max(wires) >= 0]
        self._datasets = [dataset for dataset, _ in used]
        self._wiring = [wires for _, wires in used]
        self._conjugate = conjugate
        self._first_sample, self._max_samples = first_sample, max_samples
        first = self._datasets[0]

        self.name = name
        self.channels = len(order)
        self.sample_rate_hz = first.sample_rate_hz
        self.carrier_hz = first.frequencies_hz[0] if first.frequencies_hz else None
        self.warnings: list[str] = []
        self.stored_config: Any = first.stored_config
        self.stored_calibration: Any = first.stored_calibration
        self._closed = all(dataset.closed_samples is not None for dataset in self._datasets)
        self._origin = first.origin
        self._opening: Opening | None = None
        self._lay_out()

    def _lay_out(self) -> None:
        first_sample, datasets = self._first_sample, self._datasets
        remaining = max(0, max(dataset.samples for dataset in datasets) - first_sample)
        samples = remaining if self._max_samples is None else min(remaining, self._max_samples)
        self._samples = samples
        self.cut_short = samples == remaining and any(dataset.cut_short for dataset in datasets)
        self.delay_changes = _crop_changes(datasets[0].delay_changes, first_sample, samples)
        self.gain_changes = _crop_changes(datasets[0].gain_changes, first_sample, samples)

        cropped = [_crop(dataset, first_sample, samples) for dataset in datasets]
        self.gaps = _gaps(cropped, samples)
        parts = [
            native.Dataset(
                os.fsencode(dataset.blob.path),
                dataset.datatype.kind,
                dataset.datatype.component_bytes,
                dataset.datatype.big_endian,
                wires,
                segments,
            )
            for dataset, wires, segments in zip(datasets, self._wiring, cropped, strict=True)
        ]
        self._layout = native.Layout(
            parts, samples, self._conjugate, self.delay_changes, self.gain_changes
        )
        self._reader = native.Reader(self._layout)

    def __reduce__(self) -> tuple[Any, ...]:
        """It travels as its names and options, and the other process opens the files again."""
        if self._opening is None or self._opening.request.pipes:
            raise TypeError(f"{self.name}: a stream cannot go to another process; save it first")
        return self._opening.open, ()

    @property
    def samples(self) -> int:
        return self._samples

    @property
    def known_samples(self) -> int | None:
        """The length, or None for a stream that has not ended. `samples` would wait for that."""
        return self._samples

    def samples_up_to(self, end: int) -> int:
        """The length or `end`, whichever is less. A stream is awaited only that far."""
        return min(end, self._samples)

    def release(self, before: int) -> None:
        """Lets a stream forget the samples well before this one."""

    def stop(self) -> None:
        """Ends a stream at what has come of it."""

    def read(self, start: int = 0, count: int | None = None) -> NDArray[np.complex64]:
        """(channels, count) samples, by default to the end. Missing and non-finite ones are 0."""
        count = max(0, self.samples - start) if count is None else count
        if count < 0:
            raise InputError(f"count is {count}, and must not be negative")
        out = sample_buffer(self.channels, count)
        self.read_into(out, start)
        return out

    def read_into(self, out: NDArray[np.complex64], start: int) -> list[Span]:
        """Fills a C-ordered (channels, count) array, and returns where it had to put zeros."""
        return self._reader.read(out, start)

    def blocks(
        self, size: int = 8192, skip_gaps_over: int | None = None
    ) -> Iterator[tuple[NDArray[np.complex64], list[Span]]]:
        """The whole stream in order, each block with the spans in it that are not valid.

        A gap that goes on for more than `skip_gaps_over` samples after a block is left out.
        """
        if size < 1:
            raise InputError(f"size is {size}, and must be at least 1")
        start = 0
        while (end := self.samples_up_to(start + size)) > start:
            block = sample_buffer(self.channels, end - start)
            yield block, self.read_into(block, start)
            self.release(end)
            resumes = end if skip_gaps_over is None else self.next_stored(end)
            start = resumes if resumes > end + (skip_gaps_over or 0) else end

    def next_stored(self, index: int) -> int:
        """The first sample at or after `index` that lies in no gap."""
        index = max(index, 0)
        before = bisect_right(self.gaps, index, key=lambda gap: gap[0])
        return max(index, sum(self.gaps[before - 1])) if before else index

    def delay_at(self, index: int) -> float:
        """How many samples beyond the loop delay the echoes are at this sample."""
        return _value_at(self.delay_changes, index)

    def gain_at(self, index: int) -> float:
        """How many dB above its first the radio's gain is at this sample."""
        return _value_at(self.gain_changes, index)


def _value_at(changes: list[tuple[int, float]], index: int) -> float:
    before = bisect_right(changes, index, key=lambda change: change[0])
    return changes[before - 1][1] if before else 0.0


def _crop_changes(
    changes: list[tuple[int, float]], first: int, samples: int
) -> list[tuple[int, float]]:
    """Of those before the first sample only the last still holds."""
    moved = {max(0, start - first): value for start, value in changes}
    return [change for change in moved.items() if change[0] < samples]


def _crop(dataset: Dataset, first: int, samples: int) -> list[tuple[int, int, int]]:
    """The segments inside a span, counted from its start, with offsets into the whole file."""
    instant_bytes = dataset.channels * dataset.datatype.sample_bytes
    kept = []
    for segment in dataset.segments:
        start, end = max(segment.start, first), min(segment.end, first + samples)
        if start < end:
            offset = segment.byte_offset + (start - segment.start) * instant_bytes
            kept.append((start - first, end - start, dataset.blob.offset + offset))
    return kept


def _gaps(datasets: list[list[tuple[int, int, int]]], samples: int) -> list[Span]:
    holes = []
    for segments in datasets:
        ends = [0, *(start + count for start, count, _ in segments)]
        starts = [*(start for start, _, _ in segments), samples]
        holes += [hole for hole in zip(ends, starts, strict=True) if hole[0] < hole[1]]
    merged: list[list[int]] = []
    for start, end in sorted(holes):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([start, end])
    return [(start, end - start) for start, end in merged]
