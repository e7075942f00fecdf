"""Starts and stops a radio's flowgraph in bounded time.

GNU Radio waits for ever if a block's start() throws or a driver call does not return, and it
ignores Ctrl-C meanwhile. So other threads do the waiting, and can be left behind.
"""

import threading
import time
from collections.abc import Callable

from gnuradio import gr

from ..blocks.usrp import radio
from ..support.errors import RunError

_START_S = 1.5
_DRAIN_S = 0.5
_STOP_S = 1.0  # gr-uhd's sink waits this long for a device that takes nothing.
_LOOK_S = 0.25
_IDLE_SHARE = 0.01  # Of one core. A flowgraph that uses more is working, however slowly.
_LONGEST_WORK_S = 60


class Running:
    def __init__(self, top: gr.top_block, device: radio) -> None:
        self._top, self._device = top, device
        self._started, self._ended = threading.Event(), threading.Event()
        self._error: Exception | None = None
        self._is_abandoned = False

    @property
    def ended(self) -> bool:
        return self._ended.is_set()

    def start(self) -> None:
        _in_background(self._run)
        if not _comes(self._started, _START_S):
            self._is_abandoned = True
            raise RunError(
                "the radio did not start: its driver failed or hangs. Power-cycle it, and check "
                "that uhd_usrp_probe finds it."
            )
        if self._error:
            raise self._error

    def stop(self) -> None:
        """Stops transmitting, and first lets the blocks finish what they have."""
        self._device.end_streams()
        if self._is_abandoned or self._ended.wait(_DRAIN_S):
            return
        _in_background(self._top.stop)
        if not _comes(self._ended, _STOP_S):
            self._is_abandoned = True
            raise RunError("the radio did not stop: its driver hangs. Power-cycle it.")

    def _run(self) -> None:
        try:
            self._top.start()
        except (RuntimeError, ValueError) as error:
            self._error = error
        self._started.set()
        self._top.wait()
        self._ended.set()


def _in_background(work: Callable[[], None]) -> None:
    threading.Thread(target=work, daemon=True).start()


def _comes(event: threading.Event, patience_s: float) -> bool:
    """False once the patience is spent and the other threads have nothing to do."""
    begin = time.monotonic()
    while True:
        before_s = time.process_time() - time.thread_time()
        if event.wait(_LOOK_S):
            return True
        is_idle = time.process_time() - time.thread_time() - before_s < _IDLE_SHARE * _LOOK_S
        if time.monotonic() - begin >= (patience_s if is_idle else _LONGEST_WORK_S):
            return False
