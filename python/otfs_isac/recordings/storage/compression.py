"""gzip, xz and bzip2, known by their first bytes."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import Any

from ...support.errors import InputError
from .blob import Blob
from .scratch import PIECE_BYTES, Scratch

SUFFIXES = (".gz", ".xz", ".bz2")
FAULTS = (lzma.LZMAError, zlib.error, EOFError, OSError)
_KINDS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b\x08[\x00-\x1f]", gzip.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.open),
}


def compression_of(start: bytes) -> str | None:
    return next((kind for kind, (mark, _) in _KINDS.items() if re.match(mark, start)), None)


def open_compressed(blob: Blob, kind: str) -> Any:
    return _KINDS[kind][1](blob.open())


def unpack(blob: Blob, kind: str) -> tuple[Blob, bool]:
    """The contents, named without the compressor's suffix, and whether their end was lost."""
    cut_short = False

    def pieces() -> Iterator[bytes]:
        nonlocal cut_short
        try:
            with open_compressed(blob, kind) as stream:
                while piece := stream.read1(PIECE_BYTES):
                    yield piece
        except EOFError:
            cut_short = True
        except FAULTS as error:
            raise InputError(f"{blob.name}: its {kind} compression is damaged: {error}") from None

    name = PurePosixPath(blob.name)
    inner = name.stem if name.suffix.lower() in SUFFIXES else name.name
    contents = Scratch(blob).add(f"{blob.name}/{inner}", pieces())
    if cut_short and not contents.size:
        raise InputError(f"{blob.name}: its {kind} compression is cut short before any contents")
    return contents, cut_short
