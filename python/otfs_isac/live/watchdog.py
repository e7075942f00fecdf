"""Notices a radio that has fallen silent, which gr-uhd does not report."""

import time
from typing import Any

from ..blocks.usrp import radio
from ..support.errors import RunError

_SILENCE_S = 5.0
_LONGEST_STEP_S = 0.5


class Watchdog:
    def __init__(self, device: radio, silence_s: float = _SILENCE_S) -> None:
        self._device = device
        self._limit_s = silence_s
        self._stream_time_s = 0.0
        self._silent_s = 0.0
        self._last_check = time.monotonic()

    def check(self) -> dict[str, Any]:
        """The radio's health. Raises RunError if it has failed."""
        if failure := self._device.failure():
            raise RunError(failure.splitlines()[0])
        health, now = self._device.health(), time.monotonic()
        # A pause of this whole process is not the radio's silence.
        step_s, self._last_check = min(now - self._last_check, _LONGEST_STEP_S), now
        self._silent_s = self._silent_s + step_s if health["time_s"] == self._stream_time_s else 0
        self._stream_time_s = health["time_s"]
        # The simulated radio is silent only while it computes.
        if self._silent_s > self._limit_s and not self._device.simulator:
            raise RunError(
                f"the radio has sent no samples for {self._limit_s:g} s. Check its cable and the "
                "network's MTU, then start again."
            )
        return health
