"""Saving what a radar block sees."""

from typing import Any

import numpy as np
from gnuradio import gr

from ..bindings import radio_blocks as native
from ..config import Config
from ..recordings.maps import MapWriter
from ..support.messages import from_pmt

_WAITING_DWELLS = 64


class MapSaver:
    """Give it each report. A disk that is too slow costs saved dwells, and never the stream."""

    def __init__(
        self, top: gr.top_block, radar: Any, config: Config, writer: MapWriter, cubes: bool
    ) -> None:
        self._writer, self._antennas = writer, (config.array.tx, config.array.rx)
        cubes = cubes and config.radar.method != "fft"
        self._reports = 0
        self._mailbox = native.mailbox(_WAITING_DWELLS)
        top.msg_connect(radar, "cube" if cubes else "map", self._mailbox, "in")

    @property
    def unsaved(self) -> int:
        """How many reports have had no map."""
        return max(0, self._reports - self._writer.dwells)

    def add(self, report: dict[str, Any]) -> None:
        """Saves the dwells that are waiting. The radar sends each before its report."""
        self._reports += 1
        for message in self._mailbox.take():
            values = from_pmt(message)
            axes = values["range_m"], values["velocity_mps"]
            shape = len(axes[1]), len(axes[0])
            cube = None
            if "cube" in values:
                cube = np.reshape(values["cube"], shape + self._antennas), *axes
            self._writer.add(values, (np.reshape(values["power"], shape), *axes), cube)
