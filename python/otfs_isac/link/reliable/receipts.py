"""Which PDUs arrived: as the receiver notes it, and as the sender reads it."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from .pdu import MAX_RECEIPT_BYTES, unwrapped
from .rates import Rate

_MOST_BITS = 8 * MAX_RECEIPT_BYTES
# Each arrival is told in this many PDUs, so that it gets through a return path that loses most.
_TELLINGS = 32
# A missing PDU counts as lost once this many later ones have arrived, as in TCP.
_REORDERING = 3


class Arrivals:
    def __init__(self, first: int) -> None:
        self.latest = first
        self._bits = 0
        self._told_up_to = deque([first - _MOST_BITS], maxlen=_TELLINGS)

    def note(self, number: int) -> None:
        age = self.latest - unwrapped(number, self.latest)
        if age < 0:
            self._bits = (self._bits << min(-age, _MOST_BITS)) % (1 << _MOST_BITS)
            self.latest -= age
        if age < _MOST_BITS:
            self._bits |= 1 << max(age, 0)

    def tell(self) -> bytes:
        bits = self.latest - self._told_up_to[0] + _REORDERING
        self._told_up_to.append(self.latest)
        return self._bits.to_bytes(MAX_RECEIPT_BYTES, "little")[: -(-bits // 8)]


class Sent(NamedTuple):
    number: int
    time_s: float
    rate: Rate
    ranges: list[tuple[int, int]]


def fates(
    in_flight: deque[Sent], latest: int, receipts: bytes
) -> Iterator[tuple[Sent, bool | None]]:
    """Removes the PDUs that the receipts settle, each with whether it arrived. None is unknown."""
    bits = int.from_bytes(receipts, "little")
    while in_flight and (age := latest - in_flight[0].number) >= 0:
        arrived = bool(bits >> age & 1) if age < 8 * len(receipts) else None
        if not arrived and age < _REORDERING:
            return
        yield in_flight.popleft(), arrived
