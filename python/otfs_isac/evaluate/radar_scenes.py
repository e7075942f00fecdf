"""Scenes for measuring the radar, their bounds, and the scoring of reports against them."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channel import propagate
from ..config import Config
from ..radar import Radar, Report
from ..scene import truth
from ..waveform import random_frames

Target = Mapping[str, Any]
Air = Callable[[Config, NDArray[np.complex64]], NDArray[Any]]
"""What the radar receives in the configuration's scene, with the noise of `scene.seed`."""


def channel_model(config: Config, tx: NDArray[np.complex64]) -> NDArray[Any]:
    return propagate(config, tx)[0]


def cell_sizes(config: Config) -> NDArray[np.float64]:
    """One resolution cell in range, velocity and the sine of the angle."""
    spread = math.sqrt(
        np.var(config.tx_positions_wavelengths) + np.var(config.rx_positions_wavelengths)
    )
    return np.array(
        [
            config.waveform.range_resolution_m,
            config.radar.velocity_resolution_mps(config.waveform),
            1 / (math.sqrt(12) * spread) if spread else math.inf,
        ]
    )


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
    rx = air(config, tx)
    margin = max(radar.context_samples - samples, 0)
    start = samples + margin - radar.context_samples
    sent = np.pad(tx, ((0, 0), (margin, margin)))[:, start : 3 * samples + 2 * margin - start]
    reports = radar.process_frame(1, sent, rx[:, samples : 2 * samples]) + radar.flush()
    return reports[0], truth(config, 1)["detections"]


def match(
    config: Config, targets: Sequence[Target], detections: Sequence[Target], gate_cells: float = 0.5
) -> list[Target | None]:
    """Each target's detection, or None. The nearest pairs are made first."""

    def place(item: Target) -> NDArray[np.float64]:
        sine = math.sin(math.radians(item["angle_deg"] or 0))
        return np.array([item["range_m"], item["velocity_mps"], sine]) / cells

    cells = cell_sizes(config)
    pairs = sorted(
        (np.abs(place(target) - place(detection)).max(), target_index, detection_index)
        for target_index, target in enumerate(targets)
        for detection_index, detection in enumerate(detections)
    )
    matched: dict[int, int] = {}
    for distance, target_index, detection_index in pairs:
        free = target_index not in matched and detection_index not in matched.values()
        if distance < gate_cells and free:
            matched[target_index] = detection_index
    return [
        detections[matched[index]] if index in matched else None for index in range(len(targets))
    ]
