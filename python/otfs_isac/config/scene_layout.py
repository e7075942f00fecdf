"""What a [scene] stands for: its random parts drawn from the seed, and the truth at any time."""

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import SPEED_OF_LIGHT_MPS, Config
from .scene import PathConfig, TargetConfig
from .scene_profiles import WIDEST_ANGLE_DEG, profile_paths

_CLUTTER_SPREAD_DB = 20
_FRONT_END_TAPS = 41
_FRONT_END_RIPPLE = 0.02
_CREST_FACTOR = 6.0
_SWELL_DB = 10  # Over its mean, which a Rayleigh tap passes once in 22,000 times


def scene_random(config: Config, purpose: str) -> np.random.Generator:
    """A generator for each purpose, so that changing one part of a scene leaves the others."""
    return np.random.default_rng([config.scene.seed, *purpose.encode()])


def link_paths(config: Config) -> list[PathConfig]:
    """`scene.paths`, then one path for each tap of the profile. A fading one has its mean power."""
    return [*config.scene.paths, *profile_paths(config.scene, scene_random(config, "profile"))]


def clutter(config: Config) -> list[TargetConfig]:
    scene, random = config.scene, scene_random(config, "clutter")
    return [
        TargetConfig(
            range_m=scene.clutter_range_m * random.uniform(0.05, 1),
            angle_deg=random.uniform(-WIDEST_ANGLE_DEG, WIDEST_ANGLE_DEG),
            snr_db=scene.clutter_snr_db - random.uniform(0, _CLUTTER_SPREAD_DB),
            phase_deg=random.uniform(0, 360),
        )
        for _ in range(scene.clutter_reflectors)
    ]


def front_end_taps(config: Config) -> list[NDArray[np.complex128]]:
    """For each radar channel, a low-pass filter with its own ripple and a gain of 1 at DC."""
    passband = config.scene.front_end_passband
    if passband is None:
        return []
    lags = np.arange(_FRONT_END_TAPS) - _FRONT_END_TAPS // 2
    cutoff = min(1.0, passband + 0.08)  # The window's transition lies outside the passband.
    low_pass = np.sinc(cutoff * lags) * np.kaiser(_FRONT_END_TAPS, 5)
    random = scene_random(config, "front end")
    filters = []
    for _ in range(config.array.rx):
        ripple = _FRONT_END_RIPPLE * (random.normal(size=5) + 1j * random.normal(size=5))
        ripple[2] = 1
        taps = np.convolve(low_pass, ripple)
        filters.append(taps / taps.sum())
    return filters


def truth(config: Config, frame: int, frames: int = 1) -> dict[str, Any]:
    """The targets at the middle of these frames, in the shape of a report.

    A target with parts is given once, at its centre, with its mean power.
    """
    period_s = config.waveform.frame_duration_s
    time_s = (frame + frames / 2) * period_s
    targets = [
        _target_truth(config, target, time_s)
        for target in sorted(config.scene.targets, key=lambda target: -target.snr_db)
        if target.appears_s <= time_s and (target.vanishes_s is None or time_s < target.vanishes_s)
    ]
    return {
        "frame": frame,
        "frames": frames,
        "time_s": frame * period_s,
        "detections": targets,
        "objects": [target | {"detections": [index]} for index, target in enumerate(targets)],
    }


def _target_truth(config: Config, target: TargetConfig, time_s: float) -> dict[str, Any]:
    velocity_mps = target.velocity_mps + target.acceleration_mps2 * time_s
    approach_m = (target.velocity_mps + velocity_mps) / 2 * time_s
    range_m = target.range_m - (approach_m if config.scene.range_walk else 0)
    angle_deg = target.angle_deg + target.angle_rate_deg_per_s * time_s
    path_m, antennas, more = 2 * range_m, config.array.tx * config.array.rx, {}
    if (baseline_m := config.bistatic.baseline_m) is not None:
        outward = cmath.rect(1, math.radians(angle_deg))
        transmitter_m = cmath.rect(baseline_m, math.radians(config.bistatic.transmitter_angle_deg))
        leg_m, leg_rad = cmath.polar(range_m * outward - transmitter_m)
        across_mps = range_m * math.radians(target.angle_rate_deg_per_s)
        leg_mps = (complex(-velocity_mps, across_mps) * outward * cmath.rect(1, -leg_rad)).real
        path_m, velocity_mps = range_m + leg_m - baseline_m, (velocity_mps - leg_mps) / 2
        off_baseline_rad = leg_rad - cmath.phase(-transmitter_m)
        sine = math.sin(math.radians(config.bistatic.direct_departure_deg) + off_baseline_rad)
        departure_deg = math.degrees(math.asin(sine)) if config.array.tx > 1 else None
        antennas, more = config.array.rx, {"extra_path_m": path_m, "departure_deg": departure_deg}
    return {
        "range_m": range_m,
        "velocity_mps": velocity_mps,
        "angle_deg": angle_deg if antennas > 1 else None,
        "snr_db": target.snr_db,
        "delay_s": path_m / SPEED_OF_LIGHT_MPS,
        "doppler_hz": 2 * velocity_mps / config.waveform.wavelength_m,
        **more,
    }


def full_scales(config: Config) -> dict[str, float]:
    """Amplitudes that `tx`, `radar` and `link` stay below, for converters and integer files."""
    scene, flaws = config.scene, config.scene.flaws
    echoes_db = [
        echo.snr_db + _SWELL_DB * (echo.kind != "point")
        for echo in (*scene.targets, *clutter(config))
    ]
    if config.bistatic.enabled:
        echoes_db.append(scene.direct_path_snr_db)
    elif scene.leakage_db is not None:
        echoes_db.append(scene.leakage_db)
    paths_db = [path.snr_db + _SWELL_DB * path.fading for path in link_paths(config)]
    beam_gain = 1 if config.waveform.mode == "search" else config.array.tx

    def received(levels_db: list[float], receiver: str) -> float:
        if flaws.enabled and flaws.adc_bits and flaws.adc_full_scale_db is not None:
            return 10 ** (flaws.adc_full_scale_db / 20)
        others_db = [one.snr_db for one in scene.interferers if one.reaches in ("both", receiver)]
        if flaws.enabled and flaws.dc_offset_db is not None:
            others_db.append(flaws.dc_offset_db)
        in_phase = sum(10 ** (level_db / 20) for level_db in levels_db)
        others = sum(10 ** (level_db / 10) for level_db in others_db)
        return _CREST_FACTOR * math.sqrt(scene.noise + beam_gain * in_phase**2 + others) or 1.0

    return {
        "tx": _CREST_FACTOR,
        "radar": received(echoes_db, "radar"),
        "link": received(paths_db, "link"),
    }
