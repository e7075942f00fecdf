"""Folders and archives, as places whose metadata can name only what lies inside them."""

import struct
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, Protocol

from ...support.errors import InputError
from ..limits import MAX_ARCHIVE_MEMBERS, MAX_METADATA_BYTES, check_metadata_size
from . import compression
from .blob import Blob
from .scratch import PIECE_BYTES, Scratch

_ZIP_TAIL_BYTES = 22 + 2**16
_ARCHIVE_FAULTS = (
    tarfile.TarError,
    zipfile.BadZipFile,
    *compression.FAULTS,
    struct.error,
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


def is_archive(start: bytes) -> bool:
    return start.startswith(b"PK\3\4") or start[257:262] == b"ustar"


class Archive:
    """A tar or zip file. Members are read where they lie; nothing is extracted under its name.

    Compressed bytes are unpacked into a nameless temporary file. Links count as absent.
    """

    def __init__(self, file: Blob) -> None:
        self.name = file.name
        self._file, self._scratch = file, Scratch(file)
        self._members: dict[str, Blob | zipfile.ZipInfo] = {}
        start = file.read(0, 512)
        with self._refusing("not a readable archive"):
            if start.startswith(b"PK") and zipfile.is_zipfile(file.open()):
                self._list_zip()
            elif kind := compression.compression_of(start):
                with compression.open_compressed(file, kind) as stream:
                    self._unpack_tar(stream)
            else:
                self._list_tar()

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
            raise InputError(f"{self.name}: it holds no regular file named {name!r}")
        if isinstance(member, zipfile.ZipInfo):
            with self._refusing(f"cannot unpack {name!r}"):
                member = self._members[name] = self._zip_blob(member)
        return member

    def start_of(self, name: str, count: int) -> bytes:
        """A member's first bytes, without unpacking the rest."""
        member = self._members[name]
        if isinstance(member, Blob):
            return member.read(0, count)
        with self._refusing(f"cannot unpack {name!r}"), self._zip.open(member) as stream:
            return stream.read(count)

    @contextmanager
    def _refusing(self, what: str) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except _ARCHIVE_FAULTS as error:
            raise InputError(f"{self.name}: {what}: {error}") from None

    def _check_member_count(self, count: int) -> None:
        if count > MAX_ARCHIVE_MEMBERS:
            raise InputError(f"{self.name}: more than {MAX_ARCHIVE_MEMBERS} members")

    def _regular_members(self, archive: tarfile.TarFile) -> Iterator[tuple[str, tarfile.TarInfo]]:
        for count, member in enumerate(archive, 1):
            self._check_member_count(count)
            if member.issparse():
                raise InputError(f"{self.name}: {member.name!r} is sparse; unpack it first")
            if member.isreg():
                yield str(PurePosixPath(member.name)), member

    def _list_tar(self) -> None:
        with tarfile.open(fileobj=self._file.open(), mode="r:", tarinfo=_BoundedTarInfo) as archive:
            for name, member in self._regular_members(archive):
                self._members[name] = part = self._file.part(name, member.offset_data, member.size)
                if part.size < member.size:  # the archive was cut here
                    break

    def _unpack_tar(self, stream: Any) -> None:
        with tarfile.open(fileobj=stream, mode="r|", tarinfo=_BoundedTarInfo) as archive:
            for name, member in self._regular_members(archive):
                self._members[name] = self._unpack(archive.extractfile(member), name, member.size)
        stream.read(PIECE_BYTES)  # the checksum is at the end

    def _list_zip(self) -> None:
        # The count is in the file's last record, and zipfile would list them all before saying it.
        tail = self._file.read(max(0, self._file.size - _ZIP_TAIL_BYTES), _ZIP_TAIL_BYTES)
        self._check_member_count(struct.unpack_from("<H", tail, tail.rindex(b"PK\5\6") + 10)[0])
        self._zip = zipfile.ZipFile(self._file.open())
        for member in self._zip.infolist():
            if not member.is_dir():
                self._members[str(PurePosixPath(member.filename))] = member

    def _zip_blob(self, member: zipfile.ZipInfo) -> Blob:
        with self._zip.open(member) as stream:
            if member.compress_type != zipfile.ZIP_STORED:
                return self._unpack(stream, member.filename, member.file_size)
        lengths = struct.unpack("<HH", self._file.read(member.header_offset + 26, 4))
        offset = member.header_offset + 30 + sum(lengths)
        return self._file.part(member.filename, offset, member.file_size)

    def _unpack(self, stream: Any, member: str, size: int) -> Blob:
        """`stream` gives no more than `size` bytes."""
        name = f"{self.name}/{member}"
        if member.endswith((".sigmf-meta", ".sigmf-collection")):
            check_metadata_size(name, size)
        return self._scratch.add(name, iter(partial(stream.read, PIECE_BYTES), b""), size)
