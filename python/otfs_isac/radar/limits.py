"""The resolutions and spans that follow from a configuration."""

import math
from dataclasses import dataclass

from ..bindings import radar as native
from ..bindings.waveform import Arrays
from ..config import Config
from ..waveform import native_arrays
from .settings import radar_settings


@dataclass(frozen=True)
class RadarLimits:
    """What follows from a configuration. Angles are None where the array cannot tell them."""

    max_range_m: float
    max_speed_mps: float
    velocity_resolution_mps: float
    dwell_duration_s: float
    range_walk_speed_mps: float  # Where range walk costs the search 1 dB
    blind_speed_mps: float  # Slower targets go with the static returns
    angle_resolution_deg: float | None  # At broadside
    unambiguous_angle_deg: float | None  # On each side of broadside
    track_unambiguous_angle_deg: float | None  # When only the receive array tells the angle
    notes: tuple[str, ...]


def radar_limits(config: Config) -> RadarLimits:
    radar, waveform = config.radar, config.waveform
    resolution_mps = radar.velocity_resolution_mps(waveform)
    speed_mps = radar.speed_span_mps(waveform)
    settings = radar_settings(config.changed({"radar.calibration": None}))
    walk_mps = settings.range_walk_speed_mps()
    width, period = native.array_response(native_arrays(config))
    track_width, track_period = native.array_response(
        Arrays([0.0], config.rx_positions_wavelengths)
    )
    search_deg = _half_span_deg(period) if math.isfinite(width) else None
    track_deg = _half_span_deg(track_period) if math.isfinite(track_width) else None

    notes = []
    if search_deg is not None and search_deg < 90:
        notes.append(
            f"Angles are ambiguous: the array's response repeats beyond ±{search_deg:.1f}°, so a "
            "target outside that is reported inside it."
        )
    if waveform.mode != "search" and config.array.tx > 1 and track_deg != 90:
        notes.append(
            "In track mode one receive antenna cannot tell the angle: the beam's is reported."
            if track_deg is None
            else f"In track mode angles are ambiguous beyond ±{track_deg:.1f}°: the lobe in the "
            "beam is reported, with the others as aliases."
        )
    if speed_mps > walk_mps:
        notes.append(
            f"Range walk costs more than 1 dB above {walk_mps:.3g} m/s, which is inside the "
            "searched span. A shorter dwell raises that speed."
        )
    return RadarLimits(
        max_range_m=radar.range_span_m(waveform),
        max_speed_mps=speed_mps,
        velocity_resolution_mps=resolution_mps,
        dwell_duration_s=radar.frames_per_dwell * waveform.frame_duration_s,
        range_walk_speed_mps=walk_mps,
        blind_speed_mps=resolution_mps if radar.remove_static else 0.0,
        angle_resolution_deg=2 * _half_span_deg(width) if math.isfinite(width) else None,
        unambiguous_angle_deg=search_deg,
        track_unambiguous_angle_deg=track_deg,
        notes=tuple(notes),
    )


def _half_span_deg(width_in_sine: float) -> float:
    return 90.0 if width_in_sine > 1.999 else math.degrees(math.asin(width_in_sine / 2))
