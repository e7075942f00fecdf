"""A run of bytes with a name, wherever it is kept."""

import hashlib
import io
import math
import stat
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from ...support.errors import InputError
from .pipes import Pipe

_ENDLESS_BYTES = 2**53
_PIPE_OPENING_BYTES = 2**16


def descriptor_path(file: IO[bytes]) -> Path:
    """A path for a file that has no name."""
    return Path(f"/proc/self/fd/{file.fileno()}")


@dataclass(frozen=True)
class Blob:
    """A file, the part of a file that an archive's member fills, or a stream."""

    name: str
    path: Path
    offset: int
    size: int
    unpacked: IO[bytes] | None = None
    """The nameless temporary file behind `path`, which lasts as long as this does."""
    container: "Blob | None" = None
    """What it was taken out of, or converted from."""
    pipe: Pipe | None = None
    """Where its bytes are still coming from. Until `whole` is called, `size` is only a bound."""

    @classmethod
    def of_file(cls, path: Path) -> "Blob":
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise InputError(f"{path}: not a regular file")
            path.open("rb").close()
        except FileNotFoundError:
            raise InputError(f"{path}: no such file") from None
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        return cls(str(path), path.absolute(), 0, status.st_size)

    @classmethod
    def of_pipe(cls, pipe: Pipe) -> "Blob":
        pipe.fill(_PIPE_OPENING_BYTES)
        blob = cls(pipe.name, descriptor_path(pipe.file), 0, _ENDLESS_BYTES, pipe.file, pipe=pipe)
        return blob.whole() if pipe.ended else blob

    @property
    def outermost(self) -> "Blob":
        """The file that the user has."""
        return self.container.outermost if self.container else self

    @property
    def size_at_hand(self) -> int:
        """How much can be read without waiting."""
        return _PIPE_OPENING_BYTES if self.pipe else self.size

    def whole(self) -> "Blob":
        """The same, once a stream has ended."""
        if self.pipe is None:
            return self
        self.pipe.fill(math.inf)
        return replace(self, size=self.pipe.received, pipe=None)

    def part(self, name: str, start: int, size: int) -> "Blob":
        """A member that lies inside, of which the end may have been lost."""
        size = max(0, min(size, self.size - start))
        return Blob(f"{self.name}/{name}", self.path, self.offset + start, size, container=self)

    def read(self, start: int, count: int) -> bytes:
        if self.pipe:
            self.pipe.fill(start + count)
        with self.path.open("rb") as file:
            file.seek(self.offset + min(start, self.size))
            return file.read(max(0, min(count, self.size - start)))

    def open(self) -> io.BufferedReader:
        """As a file, for libraries."""
        return io.BufferedReader(_View(self), 2**16)

    def check_sha512(self, expected: object, source: str) -> None:
        with self.open() as file:
            digest = hashlib.file_digest(file, "sha512")
        if digest.hexdigest() != str(expected).strip().lower():
            raise InputError(f"{self.name}: its SHA-512 differs from the one in {source}")


class _View(io.RawIOBase):
    def __init__(self, blob: Blob) -> None:
        self._blob, self._position = blob, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._blob.size)[whence]
        if position < 0:
            raise OSError("it points before its own start")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        data = self._blob.read(self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
