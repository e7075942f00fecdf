"""A recording whose samples are still coming through pipes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .contents import Dataset
from .forms.headerless import interleaved_dataset
from .limits import MAX_STREAM_SAMPLES
from .recording import Recording, Span
from .storage.pipes import Pipe


class StreamedRecording(Recording):
    """It counts as endless until a pipe ends, and is an ordinary recording from then on.

    Reading waits for just the samples that are asked for. `samples` waits for the end.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._ended = False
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
            for dataset, pipe in self._pipes():
                pipe.fill(needed := self._byte_of(dataset, wanted))
                if pipe.received < needed:
                    self._end(wait=True)
                    break
        return min(end, self._samples)

    def read_into(self, out: NDArray[np.complex64], start: int) -> list[Span]:
        self.samples_up_to(start + out.shape[-1])
        return super().read_into(out, start)

    def release(self, before: int) -> None:
        for dataset, pipe in self._pipes():
            pipe.release(self._byte_of(dataset, before))

    def stop(self) -> None:
        if not self._ended:
            self._end(wait=False)

    def _pipes(self) -> Iterator[tuple[Dataset, Pipe]]:
        return ((d, d.blob.pipe) for d in self._datasets if d.blob.pipe and d.segments)

    def _byte_of(self, dataset: Dataset, index: int) -> int:
        instant_bytes = dataset.channels * dataset.datatype.sample_bytes
        return dataset.segments[0].byte_offset + (self._first_sample + index) * instant_bytes

    def _end(self, wait: bool) -> None:
        for dataset, pipe in list(self._pipes()):
            if not wait:
                pipe.stop()
            _, declared, first_byte = dataset.segments[0]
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
