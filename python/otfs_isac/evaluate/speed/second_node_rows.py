"""A second node: decoding and sensing together."""

import time

import numpy as np

from ...bistatic import BistaticRadar
from ...config import load_config
from ...link import Transmitter
from ...simulation.channel import propagate
from .link_rows import in_ffts
from .rows import Benchmark, Measurement, WrongResultError, at_most
from .timing import on_cores

_DWELLS = 3
_SETTLING_FRAMES = 16  # Past the search, and early in the first dwell


def _second_node() -> Measurement:
    config = load_config("bistatic")
    dwell, frame_samples = config.radar.frames_per_dwell, config.waveform.frame_samples
    samples, _ = propagate(config, Transmitter(config).frames(_DWELLS * dwell + _SETTLING_FRAMES))
    first, *dwells, _ = np.split(
        samples, frame_samples * (_SETTLING_FRAMES + dwell * np.arange(_DWELLS + 1)), axis=1
    )
    radar, times_s = BistaticRadar(config), []
    with on_cores(1):
        radar.process(first)
        for piece in map(np.ascontiguousarray, dwells):
            start_s = time.process_time()
            reports = radar.process(piece)
            times_s.append(time.process_time() - start_s)
            if [len(report["objects"]) for report in reports] != [len(config.scene.targets)]:
                raise WrongResultError("the walkers were not found, or not alone")
    return in_ffts(min(times_s) / dwell)


SECOND_NODE = [
    Benchmark(
        "second_node",
        "Second node, decoding and sensing, processor time for a b210 frame",
        "an FFT of 8192",
        at_most(200, "FFTs"),
        _second_node,
    )
]
