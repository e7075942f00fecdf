"""Folders and archives, as places whose metadata can name only what lies inside them."""

import bz2
import gzip
import lzma
import shutil
import struct
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any, Protocol

from ..errors import InputError
from .contents import Blob
from .limits import (
    FREE_ARCHIVE_BYTES,
    MAX_ARCHIVE_EXPANSION,
    MAX_ARCHIVE_MEMBERS,
    MAX_METADATA_BYTES,
)

_DECOMPRESSORS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"BZh": bz2.open,
}
_ARCHIVE_FAULTS = (
    tarfile.TarError,
    zipfile.BadZipFile,
    lzma.LZMAError,
    zlib.error,
    struct.error,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
)


class Place(Protocol):
    """Files by their relative names."""

    def has(self, name: str) -> bool: ...

    def blob(self, name: str) -> Blob: ...

    def holds(self, name: str) -> bool:
        """False if the name is a link that leads out of the place."""


def inner_name(place: Place, base: str, name: str, source: str) -> str:
    """Resolve a name that the metadata file `base` gives, refusing any that leaves the place."""
    relative = PurePosixPath(name.replace("\\", "/"))
    joined = str(PurePosixPath(base).parent / relative)
    unusable = not name.isprintable() or len(name.encode()) > 255
    if unusable or relative.is_absolute() or ".." in relative.parts or not place.holds(joined):
        raise InputError(f"{source}: it names {name[:80]!r}, which lies outside its own folder")
    return joined


class Folder:
    """A directory."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def has(self, name: str) -> bool:
        return (self._path / name).exists()

    def blob(self, name: str) -> Blob:
        return Blob.of_file(self._path / name)

    def holds(self, name: str) -> bool:
        try:
            return (self._path / name).resolve().is_relative_to(self._path.resolve())
        except RuntimeError:  # a loop of links
            return False


class _BoundedTarInfo(tarfile.TarInfo):
    """Refuses extended headers that tarfile would otherwise read whole into memory."""

    @classmethod
    def frombuf(cls, buf: bytes | bytearray, encoding: str, errors: str) -> "_BoundedTarInfo":
        info = super().frombuf(buf, encoding, errors)
        if info.size < 0 or (not info.isreg() and info.size > MAX_METADATA_BYTES):
            raise tarfile.ReadError(f"a header declares {info.size} bytes")
        return info


class Archive:
    """A tar or zip file. Members are read where they lie; nothing is extracted under its name.

    Compressed bytes are unpacked into nameless temporary files. Links count as absent.
    """

    def __init__(self, path: Path) -> None:
        self._file = Blob.of_file(path)
        self._unpacked_bytes = 0
        self._members: dict[str, Blob | zipfile.ZipInfo] = {}
        magic = self._file.read(0, 8)
        try:
            if magic.startswith(b"PK") and zipfile.is_zipfile(path):
                self._list_zip()
            else:
                self._list_tar(self._plain_tar(magic))
        except InputError:
            raise
        except _ARCHIVE_FAULTS as error:
            raise InputError(f"{path}: not a readable archive: {error}") from None

    @property
    def names(self) -> list[str]:
        # macOS puts each file's attributes in a twin whose name starts with "._".
        return sorted(n for n in self._members if not PurePosixPath(n).name.startswith("._"))

    def has(self, name: str) -> bool:
        return name in self._members

    def holds(self, name: str) -> bool:
        return ".." not in PurePosixPath(name).parts

    def blob(self, name: str) -> Blob:
        member = self._members.get(name)
        if member is None:
            raise InputError(f"{self._file.name}: it holds no regular file named {name!r}")
        if isinstance(member, zipfile.ZipInfo):
            try:
                member = self._members[name] = self._zip_blob(member)
            except InputError:
                raise
            except _ARCHIVE_FAULTS as error:
                raise InputError(f"{self._file.name}: cannot unpack {name!r}: {error}") from None
        return member

    def _check_member_count(self, count: int) -> None:
        if count > MAX_ARCHIVE_MEMBERS:
            raise InputError(f"{self._file.name}: more than {MAX_ARCHIVE_MEMBERS} members")

    def _plain_tar(self, magic: bytes) -> Blob:
        for signature, decompress in _DECOMPRESSORS.items():
            if magic.startswith(signature) and self._file.read(257, 5) != b"ustar":
                with decompress(self._file.path) as stream:
                    return self._unpack(stream, self._file.name)
        return self._file

    def _list_tar(self, whole: Blob) -> None:
        with tarfile.open(whole.path, "r:", tarinfo=_BoundedTarInfo) as archive:
            for count, member in enumerate(archive, 1):
                self._check_member_count(count)
                if not member.isreg() or member.issparse():
                    continue
                name = str(PurePosixPath(member.name))
                size = max(0, min(member.size, whole.size - member.offset_data))
                self._members[name] = Blob(
                    f"{whole.name}/{name}", whole.path, member.offset_data, size, whole.unpacked
                )
                if size < member.size:  # the archive was cut here
                    break

    def _list_zip(self) -> None:
        with zipfile.ZipFile(self._file.path) as archive:
            self._check_member_count(len(archive.infolist()))
            for member in archive.infolist():
                if not member.is_dir():
                    self._members[str(PurePosixPath(member.filename))] = member

    def _zip_blob(self, member: zipfile.ZipInfo) -> Blob:
        name = f"{self._file.name}/{member.filename}"
        self._check_expansion(member.file_size)
        with zipfile.ZipFile(self._file.path) as archive, archive.open(member) as stream:
            if member.compress_type != zipfile.ZIP_STORED:
                return self._unpack(stream, name)
        lengths = struct.unpack("<HH", self._file.read(member.header_offset + 26, 4))
        offset = member.header_offset + 30 + sum(lengths)
        return Blob(name, self._file.path, offset, min(member.file_size, self._file.size - offset))

    def _check_expansion(self, more_bytes: int) -> None:
        limit = FREE_ARCHIVE_BYTES + MAX_ARCHIVE_EXPANSION * self._file.size
        if self._unpacked_bytes + more_bytes > limit:
            raise InputError(
                f"{self._file.name}: it unpacks to more than the limit of {limit} bytes; "
                "unpack it yourself and name the recording"
            )

    def _unpack(self, stream: Any, name: str) -> Blob:
        file = tempfile.TemporaryFile()  # noqa: SIM115 - the blob keeps it open
        free_bytes = shutil.disk_usage(tempfile.gettempdir()).free
        while chunk := stream.read(2**20):
            self._check_expansion(len(chunk))
            if file.tell() > 0.9 * free_bytes:
                raise InputError(
                    f"{name}: no room to unpack it in {tempfile.gettempdir()}; set TMPDIR"
                )
            self._unpacked_bytes += file.write(chunk)
        file.flush()
        return Blob(name, Path(f"/proc/self/fd/{file.fileno()}"), 0, file.tell(), file)
