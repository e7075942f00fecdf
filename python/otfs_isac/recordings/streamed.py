"""A recording whose samples are still coming through pipes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support.errors import InputError
from .contents import Dataset, Segment
from .forms.headerless import interleaved_dataset
from .limits import MAX_STREAM_SAMPLES
from .recording import Recording, Span


class StreamedRecording(Recording):
    """It counts as endless until a pipe ends, and is an ordinary recording from then on.

    Reading waits for just the samples that are asked for. `samples` waits for the end.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._ended = False
        self._pipes = [
            (dataset, dataset.blob.pipe, dataset.segments[0])
            for dataset in self._datasets
            if dataset.blob.pipe and dataset.segments
        ]
        self.release(0)
        if not all(dataset.blob.pipe for dataset in self._datasets):
            self._end(wait=True)

    @property
    def samples(self) -> int:
        return self.samples_up_to(MAX_STREAM_SAMPLES)

    @property
    def known_samples(self) -> int | None:
        return self._samples if self._ended else None

    def samples_up_to(self, end: int) -> int:
        if not self._ended:
            wanted = min(end, self._samples)
            for dataset, pipe, segment in self._pipes:
                pipe.fill(needed := self._byte_of(dataset, segment, wanted))
                if pipe.received < needed:
                    self._end(wait=True)
                    break
        return min(end, self._samples)

    def read(self, start: int = 0, count: int | None = None) -> NDArray[np.complex64]:
        if self._has_forgotten(start, self.samples if count is None else start + count):
            raise InputError(f"{self.name}: the stream has passed sample {start}, and is not kept")
        return super().read(start, count)

    def read_into(self, out: NDArray[np.complex64], start: int) -> list[Span]:
        count = out.shape[-1]
        self.samples_up_to(start + count)
        invalid = super().read_into(out, start)
        return [(start, count)] if self._has_forgotten(start, start + count) else invalid

    def release(self, before: int) -> None:
        for dataset, pipe, segment in self._pipes:
            pipe.release(self._byte_of(dataset, segment, before))

    def stop(self) -> None:
        if not self._ended:
            self._end(wait=False)

    def _has_forgotten(self, start: int, end: int) -> bool:
        return any(
            pipe.has_forgotten(*(self._byte_of(dataset, segment, at) for at in (start, end)))
            for dataset, pipe, segment in self._pipes
        )

    def _byte_of(self, dataset: Dataset, segment: Segment, index: int) -> int:
        instant_bytes = dataset.channels * dataset.datatype.sample_bytes
        return segment.byte_offset + (self._first_sample + index) * instant_bytes

    def _end(self, wait: bool) -> None:
        for dataset, pipe, (_, declared, first_byte) in self._pipes:
            if not wait:
                pipe.stop()
            held = interleaved_dataset(
                dataset.blob.whole(),
                dataset.datatype,
                dataset.channels,
                None if dataset.open_ended else declared,
                first_byte,
            )
            dataset.blob, dataset.segments = held.blob, held.segments
            dataset.cut_short = held.cut_short and not pipe.stopped
        self._ended = True
        self._lay_out()
        if self.cut_short:
            self.warnings.append(f"{self.name}: it is cut short, in the middle of its samples")
