"""Packets as one stream of bytes, each led by its length.

Repeating ranges of a stream, and not whole PDUs, lets every frame be full at any rate, also when
what was lost at one rate is sent again at another.
"""

from collections import deque

from ...support.errors import InputError
from .ranges import Ranges

_LENGTH_BYTES = 4


class OutgoingStream:
    """Keeps packets until they are acknowledged or too old."""

    def __init__(self, buffer_bytes: int, max_delay_s: float) -> None:
        self._buffer_bytes, self._max_delay_s = buffer_bytes, max_delay_s
        self._waiting: deque[tuple[bytes, float]] = deque()  # Not yet in the stream
        self._waiting_bytes = 0
        self._bytes = bytearray()  # From the floor on
        self._ends: deque[tuple[int, float]] = deque()  # Of its packets, and when each was given
        self._unsent, self._unacknowledged = Ranges(), Ranges()
        self.floor = 0
        self.acknowledged_packets = 0
        self.expired_packets = 0

    @property
    def held_bytes(self) -> int:
        return self._waiting_bytes + len(self._bytes)

    @property
    def has_unsent(self) -> bool:
        return bool(self._unsent or self._waiting)

    def add(self, packet: bytes, time_s: float) -> bool:
        if (size := _LENGTH_BYTES + len(packet)) > self._buffer_bytes:
            raise InputError(
                f"a packet of {len(packet)} bytes is past the limit of "
                f"{self._buffer_bytes - _LENGTH_BYTES} that reliable.buffer_bytes sets"
            )
        if self.held_bytes + size > self._buffer_bytes:
            return False
        self._waiting.append((len(packet).to_bytes(_LENGTH_BYTES, "little") + packet, time_s))
        self._waiting_bytes += size
        return True

    def take(self, most_bytes: int) -> tuple[int, bytes]:
        """The earliest bytes that are still to be sent, and their offset. Needs `has_unsent`."""
        if not self._unsent:
            self._admit(most_bytes)
        start, end = self._unsent.first()
        end = min(end, start + most_bytes)
        self._unsent.remove(start, end)
        return start, bytes(self._bytes[start - self.floor : end - self.floor])

    def _admit(self, wanted_bytes: int) -> None:
        start = end = self.floor + len(self._bytes)
        while self._waiting and end - start < wanted_bytes:
            record, time_s = self._waiting.popleft()
            self._bytes += record
            end += len(record)
            self._ends.append((end, time_s))
        self._waiting_bytes -= end - start
        self._unsent.add(start, end)
        self._unacknowledged.add(start, end)

    def acknowledge(self, start: int, end: int) -> None:
        self._unacknowledged.remove(start, end)
        self._settle()

    def repeat(self, start: int, end: int) -> None:
        self._unsent.add(max(start, self.floor), end)

    def repeat_all(self) -> None:
        """For a far end that has started again, and has lost what it held."""
        for ranges in (self._unsent, self._unacknowledged):
            ranges.add(self.floor, self.floor + len(self._bytes))

    def expire(self, time_s: float) -> None:
        # A packet that set out at the last moment could not be repeated, so under overload every
        # packet would be unreliable. Half of the time is kept for repeats.
        while self._waiting and time_s - self._waiting[0][1] > self._max_delay_s / 2:
            self._waiting_bytes -= len(self._waiting.popleft()[0])
            self.expired_packets += 1
        while self._ends and time_s - self._ends[0][1] > self._max_delay_s:
            self._drop_first()
            self.expired_packets += 1
            self._settle()

    def _settle(self) -> None:
        open_ranges = self._unacknowledged
        while self._ends and not (open_ranges and open_ranges.first()[0] < self._ends[0][0]):
            self._drop_first()
            self.acknowledged_packets += 1

    def _drop_first(self) -> None:
        end, _ = self._ends.popleft()
        del self._bytes[: end - self.floor]
        self._unsent.remove(self.floor, end)
        self._unacknowledged.remove(self.floor, end)
        self.floor = end


class IncomingStream:
    """Gives whole packets, in order, from ranges that come in any order and any number of times."""

    def __init__(self, buffer_bytes: int) -> None:
        self._buffer_bytes = buffer_bytes
        self._start = 0  # Of the next packet
        self._bytes = bytearray()  # From there on, with zeros in the holes
        self._present = Ranges()

    def skip_to(self, floor: int) -> None:
        """Stops waiting for anything before this packet boundary."""
        if floor > self._start:
            del self._bytes[: floor - self._start]
            self._present.remove(self._start, floor)
            self._start = floor

    def add(self, offset: int, data: bytes) -> bool:
        """False if it lies past the buffer's end."""
        first, end = offset - self._start, offset + len(data) - self._start
        if end > self._buffer_bytes:
            return False
        if end > 0:
            self._bytes += bytes(max(0, end - len(self._bytes)))
            self._bytes[max(first, 0) : end] = data[max(-first, 0) :]
            self._present.add(max(offset, self._start), offset + len(data))
        return True

    def packets(self) -> list[bytes]:
        packets = []
        while self._present and self._present.first()[0] == self._start:
            size = _LENGTH_BYTES + int.from_bytes(self._bytes[:_LENGTH_BYTES], "little")
            if self._start + size > self._present.first()[1]:
                break
            packets.append(bytes(self._bytes[_LENGTH_BYTES:size]))
            self.skip_to(self._start + size)
        return packets
