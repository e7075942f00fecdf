"""What every format's parser returns: where the samples lie, and what is known of them."""

import hashlib
import stat
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple

from ..support.errors import InputError
from .datatypes import Datatype


@dataclass(frozen=True)
class Blob:
    """A file, or the part of a file that an archive's member fills."""

    name: str
    path: Path
    offset: int
    size: int
    unpacked: IO[bytes] | None = None
    """The nameless temporary file behind `path`, which lasts as long as this does."""

    @classmethod
    def of_file(cls, path: Path) -> "Blob":
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise InputError(f"{path}: not a regular file; save a stream to a file first")
            path.open("rb").close()
        except FileNotFoundError:
            raise InputError(f"{path}: no such file") from None
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        return cls(str(path), path.absolute(), 0, status.st_size)

    def read(self, start: int, count: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(self.offset + min(start, self.size))
            return file.read(max(0, min(count, self.size - start)))

    def check_sha512(self, expected: object, source: str) -> None:
        digest = hashlib.sha512()
        step = 2**20
        for start in range(0, self.size, step):
            digest.update(self.read(start, step))
        if digest.hexdigest() != str(expected).strip().lower():
            raise InputError(f"{self.name}: its SHA-512 differs from the one in {source}")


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
    frequencies_hz: list[float] = field(default_factory=list)
    origin: float | None = None
    """Where stream index 0 lay on the recorder's own sample count, if the file says."""
    delay_changes: list[tuple[int, float]] = field(default_factory=list)
    cut_short: bool = False
    """The file ends inside a sample, or before the length that it declares."""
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
