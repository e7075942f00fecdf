"""Frames for a reference that has none, such as a broadcast.

With a sample rate and `radar.dwell_s` but no grid, the dwell is cut into equal frames without a
prefix. They are only the pieces in which the radar takes its streams.
"""

import math
from collections.abc import Mapping
from typing import Any

from ..support.errors import InputError
from .radar import RadarConfig
from .schema import parse_section
from .waveform import WaveformConfig

_GRID_KEYS = ("subcarrier_spacing_hz", "delay_bins", "doppler_bins", "prefix_samples")
_DEFAULT_SPAN_SAMPLES = 4096
_LEAST_FRAME_SAMPLES = 8192
_FRAME_OVER_SPAN = 4  # Correlating a frame then costs a quarter more than its own length
_LEAST_DWELL_SAMPLES = 128


def gives_grid(tables: Mapping[str, Any]) -> bool:
    return any(name in _given(tables.get("waveform", {})) for name in _GRID_KEYS)


def with_implied_keys(tables: Mapping[str, Any]) -> dict[str, Any]:
    """A configuration's tables, with the keys that follow from `radar.dwell_s` filled in."""
    waveform, radar = (_given(tables.get(name, {})) for name in ("waveform", "radar"))
    has_grid = gives_grid(tables)
    if "dwell_s" not in radar:
        if "sample_rate_hz" in waveform and not has_grid:
            raise InputError(
                "[waveform] has no grid. For OTFS frames give subcarrier_spacing_hz, delay_bins, "
                "doppler_bins and prefix_samples; for any other reference, radar.dwell_s"
            )
        return dict(tables)
    settings = parse_section(RadarConfig, radar, "radar")
    assert settings.dwell_s is not None
    if "frames_per_dwell" in radar and not has_grid:
        raise InputError(
            "radar.frames_per_dwell needs a grid in [waveform]; use radar.dwell_s alone"
        )
    if has_grid:
        frame_s = parse_section(WaveformConfig, waveform, "waveform").frame_duration_s
        frames = max(1, round(settings.dwell_s / frame_s))
        return {**tables, "radar": radar | {"frames_per_dwell": frames}}
    if "sample_rate_hz" not in waveform:
        raise InputError("waveform.sample_rate_hz is required when there is no grid")

    bare = parse_section(WaveformConfig, waveform | dict.fromkeys(_GRID_KEYS, 1), "waveform")
    dwell = settings.dwell_s * bare.sample_rate_hz
    if dwell < _LEAST_DWELL_SAMPLES:
        raise InputError(
            f"radar.dwell_s is {settings.dwell_s:g}, which is {dwell:.3g} samples, and must be at "
            f"least {_LEAST_DWELL_SAMPLES}"
        )
    most_m = _fast_size(math.floor(dwell / 2 + 1e-6)) * bare.range_per_sample_m
    range_m = settings.max_range_m or min(_DEFAULT_SPAN_SAMPLES * bare.range_per_sample_m, most_m)
    if range_m > most_m:
        raise InputError(
            f"radar.max_range_m is {range_m:g}, and an echo may be late by half of radar.dwell_s, "
            f"which is {most_m:.0f} m"
        )
    wanted = max(_LEAST_FRAME_SAMPLES, _FRAME_OVER_SPAN * range_m / bare.range_per_sample_m)
    frames = max(2, math.floor(dwell / wanted))
    samples = _fast_size(math.floor(dwell / frames + 1e-6))
    grid = dict(zip(_GRID_KEYS, (bare.sample_rate_hz / samples, samples, 1, 0), strict=True))
    return {
        **tables,
        "waveform": waveform | grid,
        "radar": radar | {"frames_per_dwell": frames, "max_range_m": range_m},
    }


def _given(table: Any) -> dict[str, Any]:
    """What is no table is refused later, by name."""
    items = table.items() if isinstance(table, Mapping) else ()
    return {name: value for name, value in items if value is not None}


def _fast_size(most: int) -> int:
    """The largest size up to `most` with no prime factor above 7. It is at most 5% less."""
    return next(
        size for size in range(most, 0, -1) if pow(2 * 3 * 5 * 7, size.bit_length(), size) == 0
    )
