"""The tracker and the beam controller as message blocks."""

from collections.abc import Callable
from typing import Any

import pmt

from ..config import Config
from ..support.errors import InputError
from ..support.messages import from_pmt, to_pmt
from ..tracking import BeamController, Tracker
from .python_block import PythonBlock

_MOST_WAITING = 256
_SYSTEM = pmt.intern("system")


class _ReportBlock(PythonBlock):
    """Takes and gives dictionaries, and tells when the reports start again."""

    def __init__(self, name: str, output: str) -> None:
        super().__init__(name)
        self._send = self._output(output)
        self._last_frame, self._restarted, self._has_run = -1, False, False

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

    def _take(self, name: str, handler: Callable[[Any], None]) -> None:
        self._listen(name, lambda message: handler(_decoded(message)), _MOST_WAITING)

    def _publish(self, value: dict[str, Any] | None) -> None:
        if value is not None:
            self._send(to_pmt(value))


class tracker(_ReportBlock):
    """Adds `tracks` to each report. Ports: `reports` in, `reports` out."""

    def __init__(self, config: Config) -> None:
        super().__init__("otfs_isac_tracker", "reports")
        self._tracker = Tracker(config)
        self._take("reports", self._update)

    def _update(self, report: Any) -> None:
        if self._begins_run(report):
            self._tracker.reset()
        self._publish(self._tracker.update(report))


class beam_controller(_ReportBlock):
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
        self._take("reports", self._update)
        self._take("control", self._configure)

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
