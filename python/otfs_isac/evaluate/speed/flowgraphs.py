"""The radar block, fed from recordings as fast as it will go."""

import time
from pathlib import Path

from gnuradio import blocks as stock
from gnuradio import gr

from ... import blocks
from ...config import Config
from ...radar import Report
from ...support.messages import from_pmt
from .rows import WrongResultError

_POLL_S = 0.005
_STALL_S = 120


def run_radar(
    config: Config, folder: Path, dwells: int, threads: int
) -> tuple[float, list[Report]]:
    """The seconds until `dwells` reports are out, with the recordings in a loop, and those."""
    top, radar, store = gr.top_block(), blocks.radar(config, threads), stock.message_debug()
    tx, rx = config.array.tx, config.array.rx
    for stem, channels, first_input in [("tx", tx, 0), ("radar", rx, tx)]:
        source = blocks.recording_source(config, folder / stem, channels, repeat=True)
        for port in range(channels):
            top.connect((source, port), (radar, first_input + port))
    top.msg_connect(radar, "reports", store, "store")

    start = last_progress = time.perf_counter()
    progress = 0
    top.start()
    try:
        while store.num_messages() < dwells:
            time.sleep(_POLL_S)
            if radar.frames_processed() > progress:
                progress, last_progress = radar.frames_processed(), time.perf_counter()
            elif time.perf_counter() > last_progress + _STALL_S:
                raise WrongResultError(f"the flowgraph stalled after {progress} frames")
        seconds = time.perf_counter() - start
    finally:
        top.stop()
        top.wait()
    return seconds, [from_pmt(store.get_message(index)) for index in range(dwells)]
