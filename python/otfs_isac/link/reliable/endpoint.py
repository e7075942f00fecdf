"""One end of the reliable link. It does no input or output, and keeps no clock of its own."""

import math
import secrets
from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

from ...config import Config
from ...support.errors import InputError
from .ladder import LEAST_PDU_BYTES, link_rates
from .pdu import CHUNK_HEADER_BYTES, HEADER_BYTES, MAX_CHUNK_BYTES, NUMBERS, Pdu, unwrapped
from .rates import Rate, RateChooser
from .receipts import Arrivals, Sent, fates
from .streams import IncomingStream, OutgoingStream

_KEEPALIVES_PER_TIMEOUT = 50
_QUIET_KEEPALIVES = 4  # After so many without an acknowledgement, use the sturdiest rate
_SMOOTHING = 1 / 8  # Of the SNR and the round trip, as TCP smooths the latter


class Transmission(NamedTuple):
    pdu: bytes
    rate: Rate


class ReliableLink:
    """Selective repeat over any two paths of PDUs, which may lose, repeat and reorder them.

    Give packets to `send`. Once a frame, call `transmit` and put its PDU on the path. Give the far
    end's PDUs to `receive`, which returns its packets, each once and in order. A packet is missing
    only if the sender's `status` counted it as expired.

    With `pdu_bytes` the outgoing path is not our radio link, and takes PDUs of up to that size.
    `seed` is for repeatable tests: an end that starts again must not reuse one.
    """

    def __init__(
        self, config: Config, pdu_bytes: int | None = None, seed: int | None = None
    ) -> None:
        if pdu_bytes is not None and pdu_bytes < LEAST_PDU_BYTES:
            raise InputError(f"pdu_bytes is {pdu_bytes}, and must be at least {LEAST_PDU_BYTES}")
        self._settings = settings = config.reliable
        self._session = 1 + (secrets.randbits(64) if seed is None else seed) % (NUMBERS - 1)
        rates = link_rates(config) if pdu_bytes is None else [Rate("", "", pdu_bytes)]
        self._chooser = RateChooser(rates, self._session)
        self._rate = self._chooser.rates[0]
        self._outgoing = OutgoingStream(settings.buffer_bytes, settings.max_delay_s)
        self._incoming = IncomingStream(settings.buffer_bytes)
        self._in_flight: deque[Sent] = deque()
        self._arrivals = Arrivals(0)
        self._far_session = 0
        self._ended_sessions: deque[int] = deque(maxlen=16)
        self._number = 0
        self._latest_acknowledged = -1
        self._owes_answer = False
        self._time_s = 0.0
        self._sent_s = self._acknowledged_s = -math.inf
        self._snr_db: float | None = None
        self._far_snr_db: float | None = None
        self._round_trip_s: float | None = None
        self._refused = self._delivered = self._arrived = self._lost = 0

    @property
    def connected(self) -> bool:
        """Whether the far end has acknowledged anything within `reliable.timeout_s`."""
        return self._time_s - self._acknowledged_s <= self._settings.timeout_s

    def send(self, packet: bytes | bytearray | memoryview) -> bool:
        """Queues a packet, as of the last `transmit`. False means that there was no room."""
        taken = self._outgoing.add(memoryview(packet).tobytes(), self._time_s)
        self._refused += not taken
        return taken

    def note_frame(self, statistics: Mapping[str, Any]) -> None:
        """Takes this end's receiver's statistics of a frame, to report its SNR to the far end."""
        snr_db = statistics.get("sinr_db", statistics.get("snr_db"))
        if not isinstance(snr_db, int | float):
            raise InputError("the statistics have neither sinr_db nor snr_db")
        if math.isfinite(snr_db):
            self._snr_db = _smoothed(self._snr_db, snr_db)

    def transmit(self, time_s: float) -> Transmission | None:
        """The PDU for the frame at this time, counted from the start, if there is one to send."""
        self._time_s = time_s
        self._outgoing.expire(time_s)
        keepalive_s = self._settings.timeout_s / _KEEPALIVES_PER_TIMEOUT
        # A loss shows only when later PDUs arrive, so they follow until all is acknowledged.
        is_busy = self.connected and self._outgoing.held_bytes > 0
        if not (is_busy or self._owes_answer or time_s - self._sent_s >= keepalive_s):
            return None
        rate = self._chooser.rates[0]
        receipts = self._arrivals.tell()
        chunks = []
        if is_busy and self._outgoing.has_unsent:
            if time_s - self._acknowledged_s <= _QUIET_KEEPALIVES * keepalive_s:
                rate = self._chooser.choose(self._far_snr_db)
            self._rate = rate
            chunks = self._chunks(rate.pdu_bytes - HEADER_BYTES - len(receipts))
        pdu = Pdu(
            session=self._session,
            number=self._number,
            wants_answer=is_busy,
            floor=self._outgoing.floor,
            heard_session=self._far_session,
            latest_heard=self._arrivals.latest,
            receipts=receipts,
            snr_db=self._snr_db,
            chunks=chunks,
        )
        if chunks:  # Only while the far end answers, which bounds these records
            ranges = [(offset, offset + len(data)) for offset, data in chunks]
            self._in_flight.append(Sent(self._number, time_s, rate, ranges))
        self._number += 1
        self._sent_s, self._owes_answer = time_s, False
        return Transmission(pdu.to_bytes(), rate)

    def _chunks(self, room: int) -> list[tuple[int, bytes]]:
        chunks = []
        while room > CHUNK_HEADER_BYTES and self._outgoing.has_unsent:
            chunks.append(self._outgoing.take(min(room - CHUNK_HEADER_BYTES, MAX_CHUNK_BYTES)))
            room -= CHUNK_HEADER_BYTES + len(chunks[-1][1])
        return chunks

    def receive(self, data: bytes | bytearray | memoryview) -> list[bytes]:
        """The packets that this PDU completes. Raises InputError if it is no PDU of ours."""
        pdu = Pdu.from_bytes(memoryview(data).tobytes())
        if pdu.session == self._session or pdu.session in self._ended_sessions:
            return []  # Our own leakage, or a straggler
        if pdu.session != self._far_session:
            self._meet(pdu)
        if pdu.heard_session == self._session:
            self._read_receipts(pdu)
        self._owes_answer |= pdu.wants_answer
        self._incoming.skip_to(pdu.floor)
        if all(self._incoming.add(*chunk) for chunk in pdu.chunks):
            self._arrivals.note(pdu.number)
        packets = self._incoming.packets()
        self._delivered += len(packets)
        return packets

    def _meet(self, pdu: Pdu) -> None:
        self._ended_sessions.append(self._far_session)
        self._far_session, self._far_snr_db = pdu.session, None
        self._incoming = IncomingStream(self._settings.buffer_bytes)
        self._arrivals = Arrivals(pdu.number)
        self._in_flight.clear()
        self._outgoing.repeat_all()
        self._owes_answer = True

    def _read_receipts(self, pdu: Pdu) -> None:
        latest = unwrapped(pdu.latest_heard, self._number)
        if latest >= self._number:
            return
        if latest > self._latest_acknowledged:
            self._latest_acknowledged, self._acknowledged_s = latest, self._time_s
        self._far_snr_db = pdu.snr_db
        for sent, arrived in fates(self._in_flight, latest, pdu.receipts):
            self._settle(sent, arrived)
            if sent.number == latest:
                self._round_trip_s = _smoothed(self._round_trip_s, self._time_s - sent.time_s)

    def _settle(self, sent: Sent, arrived: bool | None) -> None:
        for start, end in sent.ranges:
            (self._outgoing.acknowledge if arrived else self._outgoing.repeat)(start, end)
        if arrived is not None:
            self._arrived += arrived
            self._lost += not arrived
            if self._far_snr_db is not None:
                self._chooser.learn(sent.rate, self._far_snr_db, arrived)

    def status(self) -> dict[str, Any]:
        """docs/two-nodes.md explains the keys."""
        return {
            "connected": self.connected,
            "modulation": self._rate.modulation or None,
            "code_rate": self._rate.code_rate or None,
            "far_snr_db": self._far_snr_db,
            "round_trip_s": self._round_trip_s,
            "queued_bytes": self._outgoing.held_bytes,
            "packets_acknowledged": self._outgoing.acknowledged_packets,
            "packets_expired": self._outgoing.expired_packets,
            "packets_refused": self._refused,
            "packets_delivered": self._delivered,
            "pdus_arrived": self._arrived,
            "pdus_lost": self._lost,
        }


def _smoothed(old: float | None, new: float) -> float:
    return new if old is None else old + _SMOOTHING * (new - old)
