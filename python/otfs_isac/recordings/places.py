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
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any, Protocol

from ..support.errors import InputError
from .contents import Blob
from .limits import (
    FREE_ARCHIVE_BYTES,
    MAX_ARCHIVE_EXPANSION,
    MAX_ARCHIVE_MEMBERS,
    MAX_METADATA_BYTES,
)
from .metadata import check_metadata_size

_DECOMPRESSORS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"BZh": bz2.open,
}
_ZIP_TAIL_BYTES = 22 + 2**16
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

    Compressed bytes are unpacked into a nameless temporary file. Links count as absent.
    """

    def __init__(self, path: Path) -> None:
        self._file = Blob.of_file(path)
        self._unpacked: IO[bytes] | None = None
        self._members: dict[str, Blob | zipfile.ZipInfo] = {}
        start = self._file.read(0, 512)
        decompress = next(
            (d for magic, d in _DECOMPRESSORS.items() if start.startswith(magic)), None
        )
        try:
            if start.startswith(b"PK") and zipfile.is_zipfile(path):
                self._list_zip()
            elif decompress is not None and start[257:262] != b"ustar":
                with decompress(path) as stream:
                    self._unpack_tar(stream)
            else:
                self._list_tar()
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

    def _regular_members(self, archive: tarfile.TarFile) -> Iterator[tuple[str, tarfile.TarInfo]]:
        for count, member in enumerate(archive, 1):
            self._check_member_count(count)
            if member.issparse():
                raise InputError(f"{self._file.name}: {member.name!r} is sparse; unpack it first")
            if member.isreg():
                yield str(PurePosixPath(member.name)), member

    def _list_tar(self) -> None:
        whole = self._file
        with tarfile.open(whole.path, "r:", tarinfo=_BoundedTarInfo) as archive:
            for name, member in self._regular_members(archive):
                size = max(0, min(member.size, whole.size - member.offset_data))
                self._members[name] = Blob(
                    f"{whole.name}/{name}", whole.path, member.offset_data, size
                )
                if size < member.size:  # the archive was cut here
                    break

    def _unpack_tar(self, stream: Any) -> None:
        with tarfile.open(fileobj=stream, mode="r|", tarinfo=_BoundedTarInfo) as archive:
            for name, member in self._regular_members(archive):
                self._members[name] = self._unpack(archive.extractfile(member), name, member.size)
        stream.read(2**20)  # the checksum is at the end

    def _list_zip(self) -> None:
        # The count is in the file's last record, and zipfile would list them all before saying it.
        tail = self._file.read(max(0, self._file.size - _ZIP_TAIL_BYTES), _ZIP_TAIL_BYTES)
        self._check_member_count(struct.unpack_from("<H", tail, tail.rindex(b"PK\5\6") + 10)[0])
        with zipfile.ZipFile(self._file.path) as archive:
            for member in archive.infolist():
                if not member.is_dir():
                    self._members[str(PurePosixPath(member.filename))] = member

    def _zip_blob(self, member: zipfile.ZipInfo) -> Blob:
        with zipfile.ZipFile(self._file.path) as archive, archive.open(member) as stream:
            if member.compress_type != zipfile.ZIP_STORED:
                return self._unpack(stream, member.filename, member.file_size)
        lengths = struct.unpack("<HH", self._file.read(member.header_offset + 26, 4))
        offset = member.header_offset + 30 + sum(lengths)
        size = min(member.file_size, self._file.size - offset)
        return Blob(f"{self._file.name}/{member.filename}", self._file.path, offset, size)

    def _unpack(self, stream: Any, member: str, size: int) -> Blob:
        """Appends a member to the temporary file. `stream` gives no more than `size` bytes."""
        name = f"{self._file.name}/{member}"
        if member.endswith((".sigmf-meta", ".sigmf-collection")):
            check_metadata_size(name, size)
        if self._unpacked is None:
            self._unpacked = tempfile.TemporaryFile()  # noqa: SIM115 - the blobs keep it open
        file, start = self._unpacked, self._unpacked.tell()
        limit = FREE_ARCHIVE_BYTES + MAX_ARCHIVE_EXPANSION * self._file.size
        if start + size > limit:
            raise InputError(
                f"{self._file.name}: it unpacks to more than the limit of {limit} bytes; "
                "unpack it yourself and name the recording"
            )
        if size > shutil.disk_usage(tempfile.gettempdir()).free:
            raise InputError(f"{name}: no room to unpack it in {tempfile.gettempdir()}; set TMPDIR")
        shutil.copyfileobj(stream, file, 2**20)
        file.flush()
        return Blob(name, Path(f"/proc/self/fd/{file.fileno()}"), start, file.tell() - start, file)
