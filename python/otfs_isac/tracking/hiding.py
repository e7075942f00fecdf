"""When the radar cannot be expected to report a target as an object of its own."""

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from .kalman import RANGE, SINE, VELOCITY, Real
from .measurements import Measurements

Mask = NDArray[np.bool_]

DOMINANT_DB = 10.0
"""A target this much weaker moves the mean of both by less than a tenth of their distance."""
_DEVIATIONS = 3.0  # As the radar allows when it groups detections


class Hiding:
    """States are (tracks, 4), and each mask is (tracks,) or (tracks, objects)."""

    def __init__(self, config: Config, cell: Real) -> None:
        self._radar, self._cell = config.radar, cell

    def merged(self, states: Real, variances: Real, found: Measurements) -> Mask:
        """The target would be part of the object. `variances` are those of its own last object."""
        apart = np.abs(found.values - states[:, None, : SINE + 1])
        slack = _DEVIATIONS * np.sqrt(variances[:, None] + found.variances)
        gaps = np.maximum(apart - slack, 0)
        gap_m = np.hypot(gaps[..., RANGE], gaps[..., SINE] * states[:, RANGE, None])
        close: Mask = gap_m < self._radar.object_size_m
        return close & (apart[..., VELOCITY] < self._radar.object_speed_mps)

    def outshone(self, states: Real, levels_db: Real, found: Measurements) -> Mask:
        """A far stronger body is within its range cell's main lobe, and has limbs at its speed."""
        apart = np.abs(found.values - states[:, None, : SINE + 1])
        covered: Mask = (
            (found.velocity_spreads_mps > 0)
            & (found.snrs_db > levels_db[:, None] + DOMINANT_DB)
            & (apart[..., RANGE] < self._cell[RANGE])
            & (apart[..., VELOCITY] < self._radar.object_speed_mps)
        )
        return covered

    def static(self, states: Real) -> Mask:
        """It is slow enough to be removed with what is static."""
        slow: Mask = np.abs(states[:, VELOCITY]) < self._cell[VELOCITY]
        return slow & self._radar.remove_static
