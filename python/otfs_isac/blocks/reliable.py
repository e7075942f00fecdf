"""One end of the reliable link, as a block."""

import math
import threading
import time
from typing import Any

import pmt

from ..config import Config
from ..link import Transmitter
from ..link.reliable import ReliableLink, Transmission
from ..support.errors import InputError
from ..support.messages import from_pdu, to_pdu, to_pmt
from .python_block import PythonBlock

_STATUS_PERIOD_S = 0.1
_TICK_S = 0.002
_MOST_PDUS_A_TICK = 256
_SNR_KEYS = pmt.intern("sinr_db"), pmt.intern("snr_db")
_FRAME_TAG = pmt.intern("otfs_frame")


class _End(PythonBlock):
    """Messages in: `packets`, `pdus`, `statistics`. Out: `packets`, `status`."""

    def __init__(self, name: str, link: ReliableLink, outputs: int) -> None:
        super().__init__(name, outputs=outputs)
        self._link = link
        self._deliver, self._publish_status = self._output("packets"), self._output("status")
        # The link's own buffer bounds the packets, and says when it refuses one.
        self._listen("packets", self._take_packet, most_waiting=1 << 16)
        self._listen("pdus", self._take_pdu)
        self._listen("statistics", self._take_statistics)
        self._status_s = 0.0
        self._said_connected: bool | None = None
        self._said_missing = 0

    def status(self) -> dict[str, Any]:
        """What the `status` port would say now."""
        return self._link.status()

    def _take_packet(self, message: Any) -> None:
        self._link.send(from_pdu(message))

    def _take_pdu(self, message: Any) -> None:
        for packet in self._link.receive(from_pdu(message)):
            self._deliver(to_pdu(packet))

    def _take_statistics(self, message: Any) -> None:
        # Converting the whole dictionary, with its paths, would cost more than all else here.
        keys = [key for key in _SNR_KEYS if pmt.is_dict(message) and pmt.dict_has_key(message, key)]
        self._link.note_frame(
            {str(key): pmt.to_python(pmt.dict_ref(message, key, pmt.PMT_NIL)) for key in keys[:1]}
        )

    def _transmit(self, time_s: float) -> Transmission | None:
        transmission = self._link.transmit(time_s)
        if time_s - self._status_s >= _STATUS_PERIOD_S:
            self._status_s, status = time_s, self.status()
            self._log(status)
            self._publish_status(to_pmt(status))
        return transmission

    def _log(self, status: dict[str, Any]) -> None:
        if status["connected"] != self._said_connected:
            if status["connected"]:
                self.logger.info("the far end answers")
            elif self._said_connected is None:
                self.logger.info("waiting for the far end")
            else:
                self.logger.warn("the far end has stopped answering; still trying")
            self._said_connected = status["connected"]
        expired, refused = status["packets_expired"], status["packets_refused"]
        if expired + refused > 2 * self._said_missing:
            self._said_missing = expired + refused
            self.logger.warn(
                f"so far {expired} packets were given up for reliable.max_delay_s, and {refused} "
                "found no room in reliable.buffer_bytes"
            )


class reliable_link(_End):
    """Takes the transmitter's place: an endless stream for each antenna, one PDU in a frame.

    Connect the receiver's `packets` to `pdus`, and its `statistics`. Time is counted in frames.
    """

    def __init__(self, config: Config) -> None:
        super().__init__("otfs_isac_reliable_link", ReliableLink(config), config.array.tx)
        self._transmitter, self._waveform = Transmitter(config), config.waveform
        self._frame = 0
        self.set_output_multiple(config.waveform.frame_samples)

    def general_work(self, _inputs: Any, outputs: Any) -> int:
        samples = self._waveform.frame_samples
        for first in range(0, len(outputs[0]), samples):
            time_s = self._frame * self._waveform.frame_duration_s
            # A training frame carries nothing, and leaves its PDU waiting for the next.
            if self._transmitter.idle and (sending := self._transmit(time_s)):
                self._transmitter.set_modulation(sending.rate.modulation, sending.rate.code_rate)
                self._transmitter.send(sending.pdu)
            for output, stream in zip(outputs, self._transmitter.frames(1), strict=True):
                output[first : first + samples] = stream
            offset = self.nitems_written(0) + first
            self.add_item_tag(0, offset, _FRAME_TAG, pmt.from_uint64(self._frame))
            self._frame += 1
        return len(outputs[0])


class reliable_pdu_link(_End):
    """Sends over any path instead, from the output `pdus`. Time is the computer's."""

    def __init__(self, config: Config, pdu_bytes: int = 1400, pdus_per_s: float = 1000.0) -> None:
        if not 0 < pdus_per_s < math.inf:
            raise InputError(f"pdus_per_s is {pdus_per_s}, and must be above 0")
        super().__init__("otfs_isac_reliable_pdu_link", ReliableLink(config, pdu_bytes), 0)
        self._pdus_per_s, self._publish_pdu = pdus_per_s, self._output("pdus")
        self._listen("tick", self._tick)
        self._stopped = threading.Event()
        self._started_s: float | None = None
        self._slots = 0

    def start(self) -> bool:
        self._started_s = self._started_s or time.monotonic()
        self._stopped = threading.Event()
        threading.Thread(target=self._keep_time, args=(self._stopped,), daemon=True).start()
        return super().start()

    def stop(self) -> bool:
        self._stopped.set()
        return True

    def _keep_time(self, stopped: threading.Event) -> None:
        port = pmt.intern("tick")
        while not stopped.wait(_TICK_S):
            if self.empty_p(port):
                self._post(port, pmt.PMT_T)

    def _tick(self, _message: Any) -> None:
        time_s = time.monotonic() - (self._started_s or 0)
        slots = int(time_s * self._pdus_per_s)
        for _ in range(min(slots - self._slots, _MOST_PDUS_A_TICK)):
            if sending := self._transmit(time_s):
                self._publish_pdu(to_pdu(sending.pdu))
        self._slots = slots
