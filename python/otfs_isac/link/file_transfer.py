"""A file as link packets that each say where they belong, so that a loss leaves only a hole."""

import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

_TAG = b"OF\x01"  # Ends with the version.
_MAX_PACKET_BYTES = 1 << 20
_MIN_CHUNK_BYTES = 8
_MAX_NUMBER_BYTES = 6


class FileIdentity(NamedTuple):
    size: int
    crc: int


def identify(file: BinaryIO) -> FileIdentity:
    file.seek(0)
    size = crc = 0
    while block := file.read(1 << 20):
        size, crc = size + len(block), zlib.crc32(block, crc)
    return FileIdentity(size, crc)


class FileSender:
    """Packets of at most `packet_bytes` where that leaves room for data, and a last one without
    data: a recording that stops short of the channel's delay then loses nothing.
    """

    def __init__(self, file: BinaryIO, packet_bytes: int) -> None:
        self._file = file
        self.identity = identify(file)
        self._width = max(1, (self.identity.size.bit_length() + 7) // 8)
        room = min(packet_bytes, _MAX_PACKET_BYTES) - len(self._header(0))
        self._chunk_bytes = max(room, _MIN_CHUNK_BYTES)

    def _header(self, offset: int) -> bytes:
        numbers = (
            number.to_bytes(self._width, "little") for number in (self.identity.size, offset)
        )
        return b"".join(
            [_TAG, self.identity.crc.to_bytes(4, "little"), bytes([self._width]), *numbers]
        )

    def __iter__(self) -> Iterator[bytes]:
        size, crc = self.identity.size, 0
        self._file.seek(0)
        for offset in range(0, max(size, 1), self._chunk_bytes):
            chunk = self._file.read(min(self._chunk_bytes, size - offset))
            crc = zlib.crc32(chunk, crc)
            yield self._header(offset) + chunk
        if crc != self.identity.crc:
            raise OSError("the input changed while it was being sent")
        yield self._header(size)


class FileAssembler:
    """Writes the first file that it meets into a seekable, empty file. Holes are zeros."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._edges: list[int] = []  # Start and end of each received range, rising
        self.identity: FileIdentity | None = None
        self.chunk_bytes = 0
        self.other_packets = 0

    def add(self, packet: bytes) -> None:
        width = packet[7] if len(packet) > 7 else 0
        header_bytes = 8 + 2 * width
        crc, size, start = (
            int.from_bytes(packet[first : first + count], "little")
            for first, count in ((3, 4), (8, width), (8 + width, width))
        )
        end = start + len(packet) - header_bytes
        is_valid = packet.startswith(_TAG) and 1 <= width <= _MAX_NUMBER_BYTES
        if not (is_valid and start <= end <= size and self.identity in (None, (size, crc))):
            self.other_packets += 1
            return
        if self.identity is None:
            self.identity = FileIdentity(size, crc)
            self._file.truncate(size)
        if start < end:
            self._file.seek(start)
            self._file.write(packet[header_bytes:])
            self.chunk_bytes = max(self.chunk_bytes, end - start)
            first, last = bisect_left(self._edges, start), bisect_right(self._edges, end)
            self._edges[first:last] = [start] * (1 - first % 2) + [end] * (1 - last % 2)

    @property
    def missing(self) -> list[tuple[int, int]]:
        """The first byte of each hole, and the first after it."""
        edges = [0, *self._edges, self.identity.size if self.identity else 0]
        return [hole for hole in zip(edges[::2], edges[1::2], strict=True) if hole[0] < hole[1]]
