"""Decodes a few frames of the link now and then, at any sample rate."""

import threading
from collections import deque
from typing import Any

from ..bindings import radio_blocks as native
from ..link import Receiver
from .transceiver import LiveRun

_FRAMES = 6
_PAUSE_S = 0.5


class LinkMonitor:
    """Listens on the link channel, or else on receive antenna 0, which hears the leakage."""

    def __init__(self, run: LiveRun) -> None:
        # Equalising to the end shows the link's real EVM.
        self._config = config = run.config.changed({"link.stop_early": False})
        self.totals = {"frames_ok": 0, "frames_lost": 0}  # Of the frames that were looked at
        frame = config.waveform.frame_samples
        self._snapshot = native.snapshot(2, _FRAMES * frame, frame, 0)
        run.feed(self._snapshot, [0, run.device.link_port])
        self._results: deque[list[Any]] = deque(maxlen=1)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def take(self) -> list[list[Any]]:
        """The frames of the newest stretch, as the one entry of a list, or nothing new."""
        return [self._results.pop()] if self._results else []

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _listen(self) -> None:
        self._snapshot.request(0)
        while not (self._closing.is_set() or self._snapshot.ended()):
            if (stretch := self._snapshot.take(0.1)) is None:
                continue
            receiver = Receiver(self._config)
            frames = receiver.process(stretch[0][1])
            for name in self.totals:
                self.totals[name] += getattr(receiver, name)
            self._results.append(frames)
            self._closing.wait(_PAUSE_S)
            self._snapshot.request(0)
