"""What a [scene] stands for: its random parts drawn from the seed, and the truth at any time."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import SPEED_OF_LIGHT_MPS, Config
from .scene import PathConfig, TargetConfig

# 3GPP TS 36.104, annex B.2: delays in ns and powers in dB.
LINK_PROFILES = {
    "epa": ((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8)),
    "eva": (
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
    ),
    "etu": ((0, 50, 120, 200, 230, 500, 1600, 2300, 5000), (-1, -1, -1, 0, 0, 0, -3, -5, -7)),
}
_WIDEST_ANGLE_DEG = 60
_CLUTTER_SPREAD_DB = 20
_FRONT_END_TAPS = 41
_FRONT_END_RIPPLE = 0.02
_CREST_FACTOR = 6.0


def scene_random(config: Config, purpose: str) -> np.random.Generator:
    """A generator for each purpose, so that changing one part of a scene leaves the others."""
    return np.random.default_rng([config.scene.seed, *purpose.encode()])


def link_paths(config: Config) -> list[PathConfig]:
    """`scene.paths`, then one path for each tap of the profile.

    A tap keeps its tabled power. Its phase and angle of departure are uniform, and its Doppler is
    the largest one times the cosine of a uniform angle of arrival.
    """
    scene = config.scene
    if scene.link_profile == "none":
        return list(scene.paths)
    delays_ns, powers_db = LINK_PROFILES[scene.link_profile]
    total_db = 10 * math.log10(sum(10 ** (power_db / 10) for power_db in powers_db))
    random = scene_random(config, "profile")
    return [
        *scene.paths,
        *(
            PathConfig(
                delay_s=delay_ns * 1e-9,
                doppler_hz=scene.link_doppler_hz * math.cos(random.uniform(0, math.pi)),
                angle_deg=random.uniform(-_WIDEST_ANGLE_DEG, _WIDEST_ANGLE_DEG),
                snr_db=scene.link_snr_db + power_db - total_db,
                phase_deg=random.uniform(0, 360),
            )
            for delay_ns, power_db in zip(delays_ns, powers_db, strict=True)
        ),
    ]


def clutter(config: Config) -> list[TargetConfig]:
    scene, random = config.scene, scene_random(config, "clutter")
    return [
        TargetConfig(
            range_m=scene.clutter_range_m * random.uniform(0.05, 1),
            angle_deg=random.uniform(-_WIDEST_ANGLE_DEG, _WIDEST_ANGLE_DEG),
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
    """The targets at the middle of these frames, in the shape of a report."""
    period_s = config.waveform.frame_duration_s
    time_s = (frame + frames / 2) * period_s
    has_angle = config.array.tx * config.array.rx > 1
    targets = []
    for target in config.scene.targets:
        vanishes_s = math.inf if target.vanishes_s is None else target.vanishes_s
        if not target.appears_s <= time_s < vanishes_s:
            continue
        velocity_mps = target.velocity_mps + target.acceleration_mps2 * time_s
        approach_m = (target.velocity_mps + velocity_mps) / 2 * time_s
        range_m = target.range_m - (approach_m if config.scene.range_walk else 0)
        angle_deg = target.angle_deg + target.angle_rate_deg_per_s * time_s
        targets.append(
            {
                "range_m": range_m,
                "velocity_mps": velocity_mps,
                "angle_deg": angle_deg if has_angle else None,
                "snr_db": target.snr_db,
                "delay_s": 2 * range_m / SPEED_OF_LIGHT_MPS,
                "doppler_hz": 2 * velocity_mps / config.waveform.wavelength_m,
            }
        )
    targets.sort(key=lambda target: -(target["snr_db"] or 0))
    return {"frame": frame, "frames": frames, "time_s": frame * period_s, "detections": targets}


def full_scales(config: Config) -> dict[str, float]:
    """Amplitudes that `tx`, `radar` and `link` stay below, for storing them as integers."""
    echoes_db = [echo.snr_db for echo in (*config.scene.targets, *clutter(config))]
    if config.scene.leakage_db is not None:
        echoes_db.append(config.scene.leakage_db)
    paths_db = [path.snr_db for path in link_paths(config)]
    beam_gain = 1 if config.waveform.mode == "search" else config.array.tx

    def received(levels_db: list[float]) -> float:
        in_phase = sum(10 ** (level_db / 20) for level_db in levels_db)
        return _CREST_FACTOR * math.sqrt(config.scene.noise + beam_gain * in_phase**2) or 1.0

    return {"tx": _CREST_FACTOR, "radar": received(echoes_db), "link": received(paths_db)}
