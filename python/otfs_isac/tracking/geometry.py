"""Where a detection, an object or a track is, for one radar and for a second node."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..config import Config

Entry = Mapping[str, Any]


@dataclass(frozen=True)
class Geometry:
    """One radar, whose arrays stand together at the origin.

    An entry's depth is what its delay alone tells: c × delay / 2. It falls at `velocity_mps`, and
    is the range axis of the map. Here it is the range.
    """

    depth_label = "range"
    depth_key = "range_m"
    depth_std_key = "range_std_m"
    depth_per_unit = 1.0

    def depth_m(self, entry: Entry) -> float:
        return self.depth_per_unit * float(entry[self.depth_key])

    def position_m(self, entry: Entry) -> tuple[float, float] | None:
        """Along the array, and out from it. Without an angle, it is put at broadside."""
        return _position_m(entry["range_m"], entry["angle_deg"] or 0)

    def transmitter_m(self) -> tuple[float, float]:
        return 0.0, 0.0

    def place(self, depth: tuple[float, float], angle: tuple[float, float] | None) -> Entry:
        """The keys that a depth in metres and an angle in degrees give. Each has its deviation."""
        return {"range_m": depth[0], "range_std_m": depth[1]}


@dataclass(frozen=True)
class BistaticGeometry(Geometry):
    """A receiver at the origin. A depth is an ellipse, with the transmitter at its other focus."""

    baseline_m: float
    transmitter_angle_deg: float

    depth_label = "half the extra path"
    depth_key = "extra_path_m"
    depth_std_key = "extra_path_std_m"
    depth_per_unit = 0.5

    def position_m(self, entry: Entry) -> tuple[float, float] | None:
        """None where the antennas cannot tell it."""
        if entry.get("range_m") is None or entry.get("angle_deg") is None:
            return None
        return super().position_m(entry)

    def transmitter_m(self) -> tuple[float, float]:
        return _position_m(self.baseline_m, self.transmitter_angle_deg)

    def place(self, depth: tuple[float, float], angle: tuple[float, float] | None) -> Entry:
        keys = {"extra_path_m": 2 * depth[0], "extra_path_std_m": 2 * depth[1]}
        if angle is None or depth[0] <= 0:
            return keys | {"range_m": None, "range_std_m": None}
        range_m = self._range_m(depth[0], angle[0])
        range_std_m = math.hypot(
            self._range_m(depth[0] + depth[1], angle[0]) - range_m,
            self._range_m(depth[0], angle[0] + angle[1]) - range_m,
        )
        return keys | {"range_m": range_m, "range_std_m": range_std_m}

    def _range_m(self, depth_m: float, angle_deg: float) -> float:
        """r = (s² - b²) / 2 (s - b cos a), for a path s, a baseline b and an angle a from it."""
        half_rad = math.radians(angle_deg - self.transmitter_angle_deg) / 2
        aside_m = self.baseline_m * math.sin(half_rad) ** 2
        return depth_m * (depth_m + self.baseline_m) / (depth_m + aside_m)


def geometry_of(config: Config) -> Geometry:
    node = config.bistatic
    if node.baseline_m is None:
        return Geometry()
    return BistaticGeometry(node.baseline_m, node.transmitter_angle_deg)


def objects_of(report: Entry) -> list[Any]:
    """A report's objects, or the detections of one that was written without them."""
    return list(report.get("objects", report["detections"]))


def _position_m(range_m: float, angle_deg: float) -> tuple[float, float]:
    return range_m * math.sin(math.radians(angle_deg)), range_m * math.cos(math.radians(angle_deg))
