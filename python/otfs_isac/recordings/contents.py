"""What every format's parser returns: where the samples lie, and what is known of them."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .datatypes import Datatype
from .storage.blob import Blob


class Segment(NamedTuple):
    """Samples that are consecutive both in the stream and in their blob."""

    start: int
    samples: int
    byte_offset: int

    @property
    def end(self) -> int:
        return self.start + self.samples


@dataclass
class Dataset:
    """Interleaved channels in one blob. Stream index 0 is the first sample that it describes."""

    name: str
    blob: Blob
    datatype: Datatype
    channels: int
    segments: list[Segment]
    sample_rate_hz: float | None = None
    noted_rate: tuple[str, float] | None = None
    """A variable beside the samples that is named like their rate, in a unit that is unknown."""
    frequencies_hz: list[float] = field(default_factory=list)
    origin: float | None = None
    """Where stream index 0 lay on the recorder's own sample count, if the file says."""
    delay_changes: list[tuple[int, float]] = field(default_factory=list)
    gain_changes: list[tuple[int, float]] = field(default_factory=list)
    cut_short: bool = False
    """The file ends inside a sample, or before the length that it declares."""
    open_ended: bool = False
    """It declares no length, and goes on as far as its blob does."""
    type_is_certain: bool = False
    """The type is part of the file's structure, and no label that may be wrong."""
    closed_samples: int | None = None
    """The stream's length, if our writer finished the file and it has that length still."""
    stored_config: Any = None
    stored_calibration: Any = None
    start_time: str | None = None
    metadata: Blob | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def samples(self) -> int:
        return max(self.closed_samples or 0, self.segments[-1].end if self.segments else 0)
