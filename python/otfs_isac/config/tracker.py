"""The [tracker] section, used when radar.tracking is on and in auto mode."""

from dataclasses import dataclass

from .schema import Section, key


@dataclass(frozen=True, kw_only=True)
class TrackerConfig(Section):
    acceleration_mps2: float = key(
        "Typical acceleration: a velocity is expected to wander by this much in one second.",
        3.0,
        minimum=1e-6,
        maximum=1e6,
    )
    crossing_speed_mps: float = key(
        "Typical speed of a new target across the line of sight.", 30.0, minimum=0, maximum=1e5
    )
    gate_deviations: float = key(
        "An object can join a track within this Mahalanobis distance.", 4.5, above=0, maximum=1e3
    )
    deviation_floor_cells: float = key(
        "Added in quadrature to each object's deviations, as a share of a resolution cell.",
        0.02,
        minimum=1e-6,
        maximum=1e3,
    )
    confirm_hits: int = key(
        "Sightings that confirm a track. Two misses in a row before then discard it.",
        3,
        minimum=1,
        maximum=1000,
    )
    delete_misses: int = key(
        "Reports in a row without its object that end a track, unless it is hidden.",
        5,
        minimum=1,
        maximum=100_000,
    )
    coast_s: float = key(
        "A track also ends after this long unseen, or `delete_misses` dwells if that is longer.",
        5.0,
        above=0,
    )
