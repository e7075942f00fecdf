"""What the two ends exchange. docs/two-nodes.md has the layout."""

import math
import struct
from typing import NamedTuple

from ...support.errors import InputError

VERSION = 1
NUMBERS = 1 << 32
MAX_CHUNK_BYTES = 0xFFFF
MAX_RECEIPT_BYTES = 32

_MARK = ord("R")
_HEADER = struct.Struct("<BBIIIQIbB")
_CHUNK = struct.Struct("<IH")
_WANTS_ANSWER = 0x80
_SNR_STEP_DB = 0.5
_NO_SNR = -128

HEADER_BYTES = _HEADER.size
CHUNK_HEADER_BYTES = _CHUNK.size


class Pdu(NamedTuple):
    session: int  # The sender's; drawn anew at each start, and never 0
    number: int  # Counts PDUs. What is sent again goes in a PDU with a new number
    wants_answer: bool
    floor: int  # The sender's stream is settled up to this packet boundary
    heard_session: int  # Whose PDUs the next three fields speak of, or 0
    latest_heard: int
    receipts: bytes  # Bit k, from the lowest of the first byte: PDU latest_heard - k arrived
    snr_db: float | None
    chunks: list[tuple[int, bytes]]  # Offset in the stream, and bytes

    def to_bytes(self) -> bytes:
        snr = _NO_SNR
        if self.snr_db is not None:
            snr = max(_NO_SNR + 1, min(127, math.floor(self.snr_db / _SNR_STEP_DB + 0.5)))
        header = _HEADER.pack(
            _MARK,
            VERSION | (_WANTS_ANSWER if self.wants_answer else 0),
            self.session,
            self.heard_session,
            self.number % NUMBERS,
            self.floor,
            self.latest_heard % NUMBERS,
            snr,
            len(self.receipts),
        )
        parts = [header, self.receipts]
        for offset, data in self.chunks:
            parts += _CHUNK.pack(offset - self.floor, len(data)), data
        return b"".join(parts)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Pdu":
        if len(data) < _HEADER.size or data[0] != _MARK:
            raise InputError("the PDU is not from a reliable link")
        _, flags, session, heard, number, floor, latest, snr, count = _HEADER.unpack_from(data)
        if (version := flags & ~_WANTS_ANSWER) != VERSION:
            raise InputError(f"the PDU is of version {version}, and this end speaks {VERSION}")
        place = _HEADER.size + count
        receipts, chunks = data[_HEADER.size : place], []
        while place + _CHUNK.size <= len(data):
            offset, length = _CHUNK.unpack_from(data, place)
            place += _CHUNK.size + length
            chunks.append((floor + offset, data[place - length : place]))
        if place != len(data):
            raise InputError("the PDU is cut short")
        snr_db = None if snr == _NO_SNR else snr * _SNR_STEP_DB
        wants_answer = bool(flags & _WANTS_ANSWER)
        return cls(session, number, wants_answer, floor, heard, latest, receipts, snr_db, chunks)


def unwrapped(number: int, near: int) -> int:
    """The count nearest to `near` that was sent as `number`."""
    return near + (number - near + NUMBERS // 2) % NUMBERS - NUMBERS // 2
