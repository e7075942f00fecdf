"""The ordinary grouping into objects, at the positions that a second node gives."""

from typing import Any

import numpy as np

from ..bindings import bistatic as native
from ..bindings.radar import RadarSettings
from ..config import SPEED_OF_LIGHT_MPS

Entry = dict[str, Any]


def group_objects(settings: RadarSettings, detections: list[Entry]) -> list[Entry]:
    """Detections with no position are grouped apart, with half their extra path for a range."""
    objects = []
    for placed in (True, False):
        indices = [
            at for at, one in enumerate(detections) if (one["range_m"] is not None) == placed
        ]
        parts = [detections[at] if placed else _at_depth(detections[at]) for at in indices]
        for group in native.group(settings, parts):
            group["detections"] = [indices[at] for at in group["detections"]]
            if not placed:
                group |= dict.fromkeys(("range_m", "range_std_m", "range_spread_m"))
            objects.append(
                group | _bistatic_keys(group, [detections[at] for at in group["detections"]])
            )
    return sorted(objects, key=lambda group: -group["snr_db"])


def _at_depth(detection: Entry) -> Entry:
    return detection | {
        "range_m": detection["extra_path_m"] / 2,
        "range_std_m": detection["extra_path_std_m"] / 2,
    }


def _bistatic_keys(group: Entry, parts: list[Entry]) -> Entry:
    powers = [10 ** (part["snr_db"] / 10) for part in parts]

    def mean(name: str) -> float | None:
        values = [part[name] for part in parts]
        return None if None in values else float(np.average(values, weights=powers))

    means = {
        name: mean(name) for name in ("extra_path_std_m", "departure_deg", "departure_std_deg")
    }
    return means | {"extra_path_m": SPEED_OF_LIGHT_MPS * group["delay_s"]}
