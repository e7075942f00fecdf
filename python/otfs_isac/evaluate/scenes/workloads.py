"""What the radar is timed on, and the check that it found what was there."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ...config import Config, load_config
from ...radar import Report
from ...recordings import RecordingWriter
from ...simulation.closed_loop import link_refusal, simulate_frames
from ...support.arrays import as_list
from ..scoring import score
from ..speed.rows import WrongResultError


def paper_frame(antennas: int, changes: dict[str, Any] | None = None) -> Config:
    """The five-target scene."""
    arrays = {"array.tx": antennas, "array.rx": antennas, "scene.paths": []}
    return load_config("paper-isi").changed(arrays | (changes or {}))


def target(
    range_m: float, velocity_mps: float, angle_deg: float, snr_db: float
) -> dict[str, float]:
    return {
        "range_m": range_m,
        "velocity_mps": velocity_mps,
        "angle_deg": angle_deg,
        "snr_db": snr_db,
    }


def room(antennas: int, sample_rate_hz: float) -> Config:
    """Two walkers among leakage and furniture, in dwells of 256 of the paper's frames."""
    return paper_frame(
        antennas,
        {
            "waveform.carrier_hz": 5.8e9,
            "waveform.subcarrier_spacing_hz": sample_rate_hz / 64,
            "radar.max_range_m": 150,
            "radar.max_speed_mps": None,
            "radar.frames_per_dwell": 256,
            "radar.remove_static": True,
            "scene.leakage_db": 50,
            "scene.clutter_reflectors": 20,
            "scene.targets": [target(24, 1.2, 20, -30), target(9, -1.5, -25, -20)],
        },
    )


def crowd(targets: int) -> Config:
    """Targets at random in the paper's span, from -10 to 10 dB."""
    places = np.random.default_rng(1).uniform((20, -90, -50, -10), (1800, 90, 50, 10), (targets, 4))
    return paper_frame(8, {"scene.targets": [target(*place) for place in as_list(places)]})


def record(config: Config, frames: int, folder: Path) -> Path:
    """Simulates the recordings `tx` and `radar` in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    with (
        RecordingWriter(folder / "tx", config, config.array.tx) as sent,
        RecordingWriter(folder / "radar", config, config.array.rx) as received,
    ):
        for step in simulate_frames(config, frames, bare=link_refusal(config) is not None):
            sent.write(step.tx)
            received.write(step.radar)
    return folder


def check_reports(
    config: Config, reports: Iterable[Report], frames: int, looped: bool = False
) -> None:
    """Every frame must be in a report, and nine in ten of the targets found.

    A `looped` recording shows the scene of its first dwell again and again.
    """
    integrated = sought = missed = 0
    for report in reports:
        found, _ = score(config, report | {"frame": 0} if looped else report)
        integrated += report["frames"]
        sought += len(found)
        missed += found.count(None)
    if integrated != frames:
        raise WrongResultError(f"{integrated} of {frames} frames were reported")
    if missed > math.floor(sought / 10):
        raise WrongResultError(f"{missed} of {sought} targets were missed")
