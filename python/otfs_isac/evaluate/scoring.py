"""The one way to say which detection is which target."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..config.scene_layout import truth

Target = Mapping[str, Any]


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


def match(
    config: Config,
    targets: Sequence[Target],
    detections: Sequence[Target],
    gate_cells: float = 0.5,
    *,
    gate_deg: float | None = None,
    aliases: bool = False,
) -> list[Target | None]:
    """Each target's detection, or None. The nearest pairs are made first, and none is used twice.

    A pair is under `gate_cells` apart in range, velocity and angle; `gate_deg` replaces that gate
    in angle. With `aliases`, any of a detection's angle aliases will do. An object's spread
    widens its gate in velocity.
    """
    range_m, velocity_mps, sine = gate_cells * cell_sizes(config)

    def angle_gates(target_deg: float, found_deg: float) -> float:
        if gate_deg is not None:
            return abs(target_deg - found_deg) / gate_deg
        return abs(math.sin(math.radians(target_deg)) - math.sin(math.radians(found_deg))) / sine

    def gates_apart(target: Target, found: Target) -> float:
        angles = [found["angle_deg"] or 0, *(found.get("angle_aliases_deg", ()) if aliases else ())]
        return max(
            abs(target["range_m"] - found["range_m"]) / range_m,
            abs(target["velocity_mps"] - found["velocity_mps"])
            / (velocity_mps + found.get("velocity_spread_mps", 0)),
            min(angle_gates(target["angle_deg"] or 0, angle) for angle in angles),
        )

    pairs = sorted(
        (gates_apart(target, found), row, column)
        for row, target in enumerate(targets)
        for column, found in enumerate(detections)
    )
    matched: dict[int, int] = {}
    for distance, row, column in pairs:
        if distance < 1 and row not in matched and column not in matched.values():
            matched[row] = column
    return [detections[matched[row]] if row in matched else None for row in range(len(targets))]


def score(config: Config, report: Mapping[str, Any]) -> tuple[list[Target | None], int]:
    """Each of the scene's targets' detection or None, strongest first, and how many are left."""
    targets = truth(config, report["frame"], report["frames"])["detections"]
    found = match(config, targets, report["detections"], aliases=True)
    return found, len(report["detections"]) - len(found) + found.count(None)
