"""A file for HDF5 to append to, that is whole at every instant.

HDF5 writes its structures in any order, so a kill in the middle of a flush can ruin the file. Its
own remedy, SWMR, leaves a mark that ordinary readers refuse. Here new bytes go straight to the
disk, where nothing refers to them yet. Changes to old bytes wait for `commit`, which makes them in
an order in which each refers only to what is already there.
"""

import io
import os
from pathlib import Path
from typing import Any

_TREE_NODE = b"TREE"


class OrderedFile(io.RawIOBase):
    """For h5py's oldest file format, with datasets that only grow along their first axis."""

    def __init__(self, path: Path) -> None:
        try:
            self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_TRUNC, 0o666)
        except OSError:
            super().close()  # Or deletion would close a descriptor that there never was.
            raise
        self._position = self._size = self._committed = 0
        self._head_bytes = 0
        """The file at its first commit, and so all the datasets' headers, with their lengths."""
        self._waiting: dict[int, bytes] = {}
        self._failure: OSError | None = None

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        buffer[:] = self._current(self._position, len(buffer))
        self._position += len(buffer)
        return len(buffer)

    def write(self, buffer: Any) -> int:
        data = memoryview(buffer).cast("B")
        if self._position < self._committed:
            self._waiting.pop(self._position, None)
            self._waiting[self._position] = bytes(data)
        else:
            self._put(self._position, data)
        self._position += len(data)
        self._size = max(self._size, self._position)
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        self._size = max(self._size, size or 0)
        return self._size

    def commit(self) -> None:
        """Call it after HDF5's flush. It raises what writing met, and the last commit stands."""
        if self._size > os.fstat(self._descriptor).st_size:
            self._put(self._size - 1, b"\0")
        # The superblock has the file's length. Parents come before the nodes that they split.
        body = [at for at in self._waiting if at == 0 or at >= self._head_bytes]
        for at in sorted(body, key=lambda at: (at > 0, -_level(self._waiting[at]))):
            self._put(at, self._current(at, len(self._waiting[at])))
        # One write lengthens all the datasets together.
        if headers := [at for at in self._waiting if at not in body]:
            end = max(at + len(self._waiting[at]) for at in headers)
            self._put(min(headers), self._current(min(headers), end - min(headers)))
        if self._failure:
            raise self._failure
        self._waiting.clear()
        self._committed = self._size
        self._head_bytes = self._head_bytes or self._size

    def close(self) -> None:
        if not self.closed:
            os.close(self._descriptor)
        super().close()

    def _current(self, start: int, count: int) -> bytes:
        data = bytearray(os.pread(self._descriptor, count, start).ljust(count, b"\0"))
        for at, change in self._waiting.items():
            first, end = max(at, start), min(at + len(change), start + count)
            if first < end:
                data[first - start : end - start] = change[first - at : end - at]
        return bytes(data)

    def _put(self, offset: int, data: bytes | memoryview) -> None:
        """An error is kept for `commit`, since HDF5 does not recover from one."""
        rest = memoryview(data)
        try:
            while rest and not self._failure:
                rest = rest[os.pwrite(self._descriptor, rest, offset + len(data) - len(rest)) :]
        except OSError as error:
            self._failure = error


def _level(data: bytes) -> int:
    return data[5] if data.startswith(_TREE_NODE) and len(data) > 5 else -1
