"""The tracker and the beam controller as message blocks."""

from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr

from ..config import Config
from ..support.errors import InputError
from ..support.messages import from_pmt, to_pmt
from ..tracking import BeamController, Tracker

_MOST_WAITING = 256
_SYSTEM = pmt.intern("system")

# GNU Radio crashes if a connected Python block is collected, and holds no reference itself.
_KEPT: list["_MessageBlock"] = []


class _MessageBlock(gr.basic_block):
    """Logs and skips bad messages, and sheds the oldest when it falls behind.

    Attributes:
        rejected: messages that were malformed.
        dropped: messages skipped unread, because too many were waiting.
    """

    def __init__(self, name: str, output: str) -> None:
        super().__init__(name=name, in_sig=None, out_sig=None)
        self.rejected = 0
        self.dropped = 0
        self._output = pmt.intern(output)
        self.message_port_register_out(self._output)
        self._last_frame, self._restarted, self._has_run = -1, False, False
        _KEPT.append(self)

    def start(self) -> bool:
        # Messages outlive a run: a "done" would end this one, and old reports may still come first.
        while self.nmsgs(_SYSTEM):
            self.delete_head_nowait(_SYSTEM)
        self._restarted, self._has_run = self._has_run, True
        return True

    def _begins_run(self, report: Any) -> bool:
        """unlock() calls start() too, but only in a new run do the frames count from 0 again."""
        frame = report.get("frame") if isinstance(report, dict) else None
        if not isinstance(frame, int):
            return False
        begins = self._restarted and frame <= self._last_frame
        self._last_frame, self._restarted = frame, self._restarted and not begins
        return begins

    def _listen(self, name: str, handler: Callable[[Any], None]) -> None:
        port = pmt.intern(name)

        def receive(message: Any) -> None:
            if self.nmsgs(port) > _MOST_WAITING:
                self.dropped += 1
                if self.dropped.bit_count() == 1:
                    self.logger.warn(f"too slow for `{name}`: {self.dropped} dropped so far")
                return
            try:
                handler(_decoded(message))
            except InputError as error:
                self.rejected += 1
                if self.rejected <= 16 or self.rejected.bit_count() == 1:
                    self.logger.error(f"ignored a message on `{name}`: {error}")

        # The gateway calls a handler by its name, as an attribute of the block.
        receive.__name__ = f"_receive_{name}"
        setattr(self, receive.__name__, receive)
        self.message_port_register_in(port)
        self.set_msg_handler(port, receive)

    def _publish(self, value: dict[str, Any] | None) -> None:
        if value is not None:
            self.message_port_pub(self._output, to_pmt(value))


class tracker(_MessageBlock):
    """Adds `tracks` to each report. Ports: `reports` in, `reports` out."""

    def __init__(self, config: Config) -> None:
        super().__init__("otfs_isac_tracker", "reports")
        self._tracker = Tracker(config)
        self._listen("reports", self._update)

    def _update(self, report: Any) -> None:
        if self._begins_run(report):
            self._tracker.reset()
        self._publish(self._tracker.update(report))


class beam_controller(_MessageBlock):
    """Runs auto mode. Ports: `reports` (with tracks) and `control` in, `windows` out.

    A `control` message is a dictionary of keys of [design], or one (key . value) pair. After a
    bad message the last good windows stay in force.
    """

    def __init__(self, config: Config, tradeoff: float | None = None) -> None:
        super().__init__("otfs_isac_beam_controller", "windows")
        self._controller = BeamController(config)
        self._first_windows = None
        if tradeoff is not None and tradeoff != config.design.tradeoff:
            self._first_windows = self._controller.configure({"tradeoff": tradeoff})
        self._listen("reports", self._update)
        self._listen("control", self._configure)

    def start(self) -> bool:
        self._publish(self._first_windows)
        self._first_windows = None
        return super().start()

    def set_tradeoff(self, tradeoff: float | None) -> None:
        """Changes ρ while running. A bad value is logged, as a bad message is."""
        if tradeoff is not None:
            self._post(pmt.intern("control"), to_pmt({"tradeoff": tradeoff}))

    def _update(self, report: Any) -> None:
        if self._begins_run(report):
            self._publish(self._controller.reset())
        self._publish(self._controller.update(report))

    def _configure(self, changes: Any) -> None:
        self._publish(self._controller.configure(changes))


def _decoded(message: Any) -> Any:
    try:
        if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
            return {from_pmt(pmt.car(message)): from_pmt(pmt.cdr(message))}
        return from_pmt(message)
    except (ValueError, TypeError, RuntimeError):
        raise InputError("it is not a dictionary of plain values") from None
