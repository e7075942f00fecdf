"""Temporary space for what is unpacked or converted, within the limit on expansion."""

import shutil
import tempfile
from collections.abc import Iterable
from typing import IO

from ...support.errors import InputError
from ..limits import FREE_ARCHIVE_BYTES, MAX_ARCHIVE_EXPANSION
from .blob import Blob, descriptor_path

PIECE_BYTES = 2**20


def check_expansion(source: Blob, size: int) -> None:
    limit = FREE_ARCHIVE_BYTES + MAX_ARCHIVE_EXPANSION * source.outermost.size
    if size > limit:
        raise InputError(
            f"{source.name}: it unpacks to more than the limit of {limit} bytes; "
            "unpack it yourself and name the recording"
        )


class Scratch:
    """One nameless temporary file for all that comes out of `source`."""

    def __init__(self, source: Blob) -> None:
        self._source = source
        self._file: IO[bytes] | None = None

    def add(self, name: str, pieces: Iterable[bytes], declared_bytes: int = 0) -> Blob:
        """A size that is known beforehand is refused before anything is written."""
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115 - the blobs keep it open
        file, start = self._file, self._file.tell()
        room = shutil.disk_usage(tempfile.gettempdir()).free - PIECE_BYTES

        def check(size: int) -> None:
            check_expansion(self._source, start + size)
            if size > room:
                raise InputError(
                    f"{name}: no room to unpack it in {tempfile.gettempdir()}; set TMPDIR"
                )

        check(declared_bytes)
        for piece in pieces:
            check(file.tell() - start + len(piece))
            file.write(piece)
        file.flush()
        return Blob(name, descriptor_path(file), start, file.tell() - start, file, self._source)
