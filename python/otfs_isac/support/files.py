"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(data: bytes, name: str) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark; any line ending becomes LF."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if encoding is None:
        # Our formats start with ASCII, so the place of a zero byte gives unmarked UTF-16 away.
        zero_at = data.find(0, 0, 2)
        encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(zero_at, "utf-8")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}: line {line} is not {encoding.upper()} text. Save the file as UTF-8."
        ) from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: str | os.PathLike[str], max_bytes: int) -> bytes:
    """A small file's contents. Past `max_bytes` it is refused without being read."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{os.fspath(path)}: larger than the limit of {max_bytes} bytes")
    return data


def read_text(path: str | os.PathLike[str], max_bytes: int = 16 << 20) -> str:
    return decode_text(read_bytes(path, max_bytes), os.fspath(path))


@contextmanager
def atomic_output(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a path to write, with the same suffix. It becomes `path` only if the block succeeds.

    A pipe or a device is written directly, and a link is followed.
    """
    target = Path(path)
    try:
        if target.is_dir():
            raise InputError(f"{target}: is a folder, and a file name is needed")
        direct = target.exists() and not stat.S_ISREG(target.stat().st_mode)
        if not direct:
            target = target.resolve()
            partial = target.with_name(f".partial-{os.getpid()}-{target.name[-100:]}")
            partial.touch()
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: cannot be written: {error.strerror}") from None
    if direct:
        yield target
        return
    try:
        yield partial
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields an empty folder. Its files move into `path` only if the block succeeds."""
    target = Path(path)
    created = [folder for folder in (target, *target.parents) if not folder.exists()]
    partial = target / f".partial-{os.getpid()}"
    try:
        partial.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"{target}: cannot be written as a folder: {error.strerror}") from None
    try:
        yield partial
        for file in partial.iterdir():
            file.replace(target / file.name)
        created = []
    finally:
        shutil.rmtree(partial)
        for folder in created:
            folder.rmdir()
