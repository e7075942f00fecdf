"""All that `live` runs, on a radio that costs no more than reading its samples."""

import time
from pathlib import Path
from typing import Any

from gnuradio import blocks as stock
from gnuradio import gr

from ... import blocks
from ...config import Config
from ...config.calibration import Calibration
from ...live.transceiver import LiveRun
from ...radar import Report

_POLL_S = 0.005
_COMPLEX = gr.sizeof_gr_complex


class _RecordedRadio(gr.hier_block2):
    """The radio block's ports. It takes `frames` frames, and gives as many from the recordings."""

    simulator = True  # It is silent only while it computes.

    def __init__(self, config: Config, folder: Path, frames: int) -> None:
        tx, rx = config.array.tx, config.array.rx
        super().__init__(
            "recorded_radio",
            gr.io_signature(tx, tx, _COMPLEX),
            gr.io_signature(rx + tx, rx + tx, _COMPLEX),
        )
        self.link_port, self.sent_ports = 0, range(rx, rx + tx)
        samples = frames * config.waveform.frame_samples
        for port in range(tx):
            self.connect((self, port), stock.head(_COMPLEX, samples), stock.null_sink(_COMPLEX))
        for stem, ports in (("radar", range(rx)), ("tx", self.sent_ports)):
            source = blocks.recording_source(config, folder / stem, len(ports), repeat=True)
            for channel, port in enumerate(ports):
                head = stock.head(_COMPLEX, samples)  # One copy, as the radio's timeline makes
                head.set_min_output_buffer(0, 1 << 16)
                self.connect((source, channel), head, (self, port))

    def prepare(self, *_: Any) -> None:
        """It was made for one run."""

    def end_streams(self) -> None:
        """They end by themselves."""


def run_live(
    config: Config, folder: Path, calibration: Calibration, dwells: int, threads: int
) -> tuple[float, list[Report]]:
    """The seconds that `live --no-gui` takes over `dwells` dwells, and its reports."""
    device: Any = _RecordedRadio(config, folder, dwells * config.radar.frames_per_dwell)
    run = LiveRun(gr.top_block(), device, config, calibration, threads=threads)
    reports: list[Report] = []
    begin = time.perf_counter()
    try:
        run.start()
        while not run.ended:
            reports += run.poll()
            time.sleep(_POLL_S)
        seconds = time.perf_counter() - begin
    finally:
        run.stop()
    return seconds, reports + run.poll()
