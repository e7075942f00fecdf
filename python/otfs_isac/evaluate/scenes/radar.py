"""Scenes for measuring the radar, and their bounds."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...config import Config
from ...config.scene_layout import truth
from ...radar import Radar, Report
from ...simulation.channel import propagate
from ...waveform import random_frames
from ..scoring import Target, cell_sizes

Air = Callable[[Config, NDArray[np.complex64]], NDArray[Any]]
"""What the radar receives in the configuration's scene, with the noise of `scene.seed`."""


def channel_model(config: Config, tx: NDArray[np.complex64]) -> NDArray[Any]:
    return propagate(config, tx)[0]


def cramer_rao(config: Config, target: Target) -> NDArray[np.float64]:
    """The least deviations in metres, m/s and degrees of a lone target in search mode."""
    samples = config.waveform.body_samples * config.radar.frames_per_dwell
    energy = 10 ** (target["snr_db"] / 10) * samples * config.array.rx
    bounds = cell_sizes(config) * math.sqrt(3 / (2 * math.pi**2 * energy))
    bounds[2] = math.degrees(bounds[2] / math.cos(math.radians(target["angle_deg"])))
    return bounds


def random_target(config: Config, random: np.random.Generator, snr_db: float) -> dict[str, float]:
    """Anywhere in the searched span, within 60° of broadside."""
    speed_mps = config.radar.speed_span_mps(config.waveform)
    return {
        "range_m": random.uniform(0, config.radar.range_span_m(config.waveform)),
        "velocity_mps": random.uniform(-speed_mps, speed_mps),
        "angle_deg": random.uniform(-60, 60),
        "snr_db": snr_db,
        "phase_deg": random.uniform(0, 360),
    }


def observe(
    config: Config, targets: Sequence[Target], seed: int, air: Air, radar: Radar
) -> tuple[Report, list[Target]]:
    """One dwell's report and its truth. The seed gives the data and the noise.

    A single frame is the middle one of three, so that its neighbours leak into it as on the air.
    """
    config = config.changed({"scene.targets": list(targets), "scene.seed": seed})
    frames, samples = config.radar.frames_per_dwell, config.waveform.frame_samples
    if frames > 1:
        tx = random_frames(config, frames, seed * frames)
        return radar(tx, air(config, tx))[0], truth(config, 0, frames)["detections"]
    tx = random_frames(config, 3, 3 * seed)
    received = air(config, tx)[:, samples : 2 * samples]
    return middle_frame_report(radar, tx, received), truth(config, 1)["detections"]


def middle_frame_report(radar: Radar, sent: NDArray[Any], received: NDArray[Any]) -> Report:
    """From three sent frames, and what was received during the second."""
    samples = received.shape[1]
    margin = max(radar.context_samples - samples, 0)
    start = samples + margin - radar.context_samples
    window = np.pad(sent, ((0, 0), (margin, margin)))[:, start : 3 * samples + 2 * margin - start]
    return (radar.process_frame(1, window, received) + radar.flush())[0]
