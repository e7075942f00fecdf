"""The [bistatic] section."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..support.errors import InputError
from .schema import Section, key

if TYPE_CHECKING:
    from .root import Config

# What is static is told from what moves across a dwell's frames.
LEAST_DWELL_FRAMES = 8


@dataclass(frozen=True, kw_only=True)
class BistaticConfig(Section):
    """Makes `radar` a second node's: it takes no --tx, and array.rx is its own."""

    baseline_m: float | None = key(
        "Distance to the transmitter.", None, above=0, maximum=1e9, default_doc="none: monostatic"
    )
    transmitter_angle_deg: float = key(
        "The transmitter, as this node's array sees it. Beyond ±90 it is behind the array.",
        0.0,
        minimum=-180,
        maximum=180,
    )
    receiver_angle_deg: float | None = key(
        "This node, as the transmitter's array sees it, counted in the same sense.",
        None,
        minimum=-180,
        maximum=180,
        default_doc="measured on the direct path; 0 in a simulation",
    )
    calibrate_on_direct_path: bool = key(
        "Take both arrays' phases from the direct path and these two angles, for radios with no "
        "calibration. Departures then need receiver_angle_deg.",
        False,
    )

    @property
    def enabled(self) -> bool:
        return self.baseline_m is not None

    @property
    def direct_departure_deg(self) -> float:
        """`receiver_angle_deg`, or else the transmitter is taken to face this node."""
        return self.receiver_angle_deg or 0.0

    def validate(self, config: "Config") -> None:
        if not self.enabled and self != BistaticConfig():
            raise InputError("bistatic.baseline_m is required in a [bistatic] section")
        if self.enabled and config.radar.method != "coherent":
            raise InputError(
                f"radar.method is {config.radar.method}, and with [bistatic] must be coherent"
            )
        if self.enabled and config.radar.frames_per_dwell < LEAST_DWELL_FRAMES:
            raise InputError(
                f"radar.frames_per_dwell is {config.radar.frames_per_dwell}, and with [bistatic] "
                f"must be at least {LEAST_DWELL_FRAMES}"
            )
