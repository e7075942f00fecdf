"""Radar reports, checked and turned into the arrays that the tracker works on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real as Number
from typing import Any

import numpy as np

from ..support.errors import InputError
from .geometry import Geometry
from .kalman import SINE, Real

UNKNOWN_SINE_VARIANCE = 1.0


@dataclass(frozen=True)
class Measurements:
    """One dwell's objects or detections. The columns are depth, velocity and the angle's sine."""

    values: Real
    variances: Real
    lobes: Real
    """Each detection's equally good sines: the reported one first, padded with infinity."""
    has_angle: list[bool]
    snrs_db: Real
    """NaN where it is not given, as is the next."""
    velocity_spreads_mps: Real


def finite_number(value: object, name: str) -> float:
    """`value` as a float, or an error that names it."""
    if isinstance(value, bool) or not isinstance(value, float | Number) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r}; it must be a finite number")
    return float(value)


def whole_number(value: object, name: str) -> int:
    """`value` as an int of zero or more, or an error that names it."""
    number = finite_number(value, name)
    if number < 0 or not number.is_integer():
        raise InputError(f"{name} is {value!r}; it must be a whole number, zero or more")
    return int(number)


def read_objects(report: Mapping[str, Any]) -> list[Mapping[str, Any]] | None:
    """A report's objects. None if it has none, or if their parts have been taken out of it."""
    if report.get("objects") is None:
        return None
    objects = entries(report, "objects")
    count = len(entries(report, "detections"))
    return objects if all(part < count for one in objects for part in parts(one)) else None


def entries(report: Mapping[str, Any], key: str) -> list[Mapping[str, Any]]:
    listed = report.get(key)
    if not isinstance(listed, list | tuple):
        raise InputError(f"a report's {key} must be a list, not {type(listed).__name__}")
    for entry in listed:
        if not isinstance(entry, Mapping):
            raise InputError(
                f"each of a report's {key} must be a dictionary, not {type(entry).__name__}"
            )
    return list(listed)


def parts(one_object: Mapping[str, Any]) -> list[int]:
    indices = one_object.get("detections")
    if not isinstance(indices, list | tuple | np.ndarray | None):
        raise InputError(f"an object's detections is {indices!r}; it must be a list of indices")
    return [] if indices is None else [whole_number(k, "an object's part") for k in indices]


def measure(
    found: list[Mapping[str, Any]], geometry: Geometry, cell: Real, floor_cells: float
) -> Measurements:
    """Checks objects or detections. `cell` is the resolution in depth, velocity and sine.

    `floor_cells` is added to every deviation in quadrature. One that states no deviation is taken
    to lie anywhere in its cell.
    """
    rows, lobe_lists, has_angle = [], [], []
    for detection in found:
        depth = finite_number(detection.get(geometry.depth_key), f"a target's {geometry.depth_key}")
        angle_deg = _optional(detection, "angle_deg")
        angle = 0.0 if math.isnan(angle_deg) else math.radians(angle_deg)
        angle_std = math.radians(_optional(detection, "angle_std_deg"))
        rows.append(
            [
                geometry.depth_per_unit * depth,
                finite_number(detection.get("velocity_mps"), "a target's velocity_mps"),
                math.sin(angle),
                geometry.depth_per_unit * _optional(detection, geometry.depth_std_key),
                _optional(detection, "velocity_std_mps"),
                # The second-order term is all that is left at end-fire.
                angle_std * math.cos(angle) + angle_std**2 / 2,
                _optional(detection, "snr_db"),
                _optional(detection, "velocity_spread_mps"),
            ]
        )
        lobe_lists.append([math.sin(angle), *_alias_sines(detection.get("angle_aliases_deg"))])
        has_angle.append(not math.isnan(angle_deg))
    table = np.array(rows).reshape(-1, 8)
    variances = np.where(np.isnan(table[:, 3:6]), cell**2 / 12, table[:, 3:6] ** 2)
    variances += (floor_cells * cell) ** 2
    variances[np.logical_not(has_angle), SINE] = UNKNOWN_SINE_VARIANCE
    lobes = np.full((len(rows), max(map(len, lobe_lists), default=1)), np.inf)
    for row, sines in zip(lobes, lobe_lists, strict=True):
        row[: len(sines)] = sines
    return Measurements(table[:, :3], variances, lobes, has_angle, table[:, 6], table[:, 7])


def check_lobes(detections: list[Mapping[str, Any]]) -> None:
    """Checks all that `on_lobe` reads."""
    for detection in detections:
        if _alias_sines(detection.get("angle_aliases_deg")):
            _optional(detection, "angle_deg")
            _optional(detection, "angle_std_deg")


def on_lobe(detection: Mapping[str, Any], sine: float) -> Mapping[str, Any]:
    """A checked detection, with its lobe nearest `sine` as its angle and the rest as aliases."""
    reported_deg, aliases_deg = detection.get("angle_deg"), detection.get("angle_aliases_deg")
    if reported_deg is None or aliases_deg is None or not len(aliases_deg):
        return detection
    lobes_deg = [reported_deg, *aliases_deg]
    chosen_deg = min(lobes_deg, key=lambda lobe: abs(math.sin(math.radians(lobe)) - sine))
    if chosen_deg == reported_deg:
        return detection
    lobes_deg.remove(chosen_deg)
    moved = {**detection, "angle_deg": chosen_deg, "angle_aliases_deg": sorted(lobes_deg)}
    if detection.get("angle_std_deg") is not None:
        # The deviation of the sine is what the lobes share.
        widths = [max(math.cos(math.radians(lobe)), 1e-2) for lobe in (reported_deg, chosen_deg)]
        moved["angle_std_deg"] *= widths[0] / widths[1]
    return moved


def _optional(detection: Mapping[str, Any], key: str) -> float:
    value = detection.get(key)
    return math.nan if value is None else finite_number(value, f"a target's {key}")


def _alias_sines(aliases_deg: object) -> list[float]:
    if aliases_deg is None:
        return []
    name = "a target's angle_aliases_deg"
    if not isinstance(aliases_deg, list | tuple | np.ndarray):
        raise InputError(f"{name} is {aliases_deg!r}; it must be a list of angles")
    return [math.sin(math.radians(finite_number(alias, name))) for alias in aliases_deg]
