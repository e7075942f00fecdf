"""A scene's targets, leakage and link paths, as the rays that the channel model traces."""

import cmath
import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..bindings import channel as native
from ..config import SPEED_OF_LIGHT_MPS, Config
from ..config import scene_layout as scene
from ..config.scene import PathConfig, TargetConfig
from . import bodies

_LONGEST_LEAKAGE_SAMPLES = 0.5
_LONGEST_SWING_SAMPLES = 0.1  # Parts that swing further need a ray each.
_FADING_WAVES = 32  # A tap's power is then exponential to within 2%, however deep the fade.


def echoes(config: Config) -> list[native.Ray]:
    """All that the radar's antennas hear of the transmitter."""
    rays: list[native.Ray] = []
    for index, target in enumerate((*config.scene.targets, *scene.clutter(config))):
        rays += [_echo(config, target)] if target.kind == "point" else _body(config, target, index)
    if config.bistatic.enabled:
        return [*rays, _direct_path(config)]
    rays += _leakage(config)
    for ray in rays:
        ray.delay_s += config.radar.given_delay_samples / config.waveform.sample_rate_hz
    return rays


def link_rays(config: Config) -> list[native.Ray]:
    rays = []
    for index, path in enumerate(scene.link_paths(config)):
        steady = _steady_share(path)
        if steady > 0:
            rays.append(_link_ray(path, steady, path.doppler_hz))
        if path.fading:
            rays += _fading_rays(config, path, 1 - steady, index)
    return rays


def _ray(source: TargetConfig | PathConfig, delay_s: float, doppler_hz: float) -> native.Ray:
    ray = native.Ray()
    ray.gain = cmath.rect(10 ** (source.snr_db / 20), math.radians(source.phase_deg))
    ray.angle_rad = math.radians(source.angle_deg)
    ray.delay_s = delay_s
    ray.doppler_hz = doppler_hz
    return ray


def _echo(config: Config, target: TargetConfig, offset_m: complex = 0) -> native.Ray:
    """`offset_m` is beyond the target's range + j towards greater angles."""
    hz_per_mps = 2 / config.waveform.wavelength_m
    place_m = target.range_m + offset_m
    ray = _ray(target, 0, target.velocity_mps * hz_per_mps)
    if config.bistatic.enabled:
        ray.bistatic_range_m = abs(place_m)
    else:
        ray.delay_s = 2 * abs(place_m) / SPEED_OF_LIGHT_MPS
    ray.angle_rad += cmath.phase(place_m)
    ray.doppler_rate_hz_per_s = target.acceleration_mps2 * hz_per_mps
    ray.delay_follows_doppler = config.scene.range_walk
    ray.angle_rate_rad_per_s = math.radians(target.angle_rate_deg_per_s)
    ray.start_s = target.appears_s
    if target.vanishes_s is not None:
        ray.end_s = target.vanishes_s
    return ray


def _body(config: Config, target: TargetConfig, index: int) -> Iterator[native.Ray]:
    random = scene.scene_random(config, f"target {index}")
    samples_per_m = 2 * config.waveform.sample_rate_hz / SPEED_OF_LIGHT_MPS
    for cluster in bodies.body(target, config.waveform.wavelength_m, random):
        is_resolved = cluster.reach_m() * samples_per_m > _LONGEST_SWING_SAMPLES
        for parts in zip(cluster.parts) if is_resolved else [cluster.parts]:
            ray = _echo(config, target, complex(cluster.beyond_m, cluster.across_m))
            ray.parts = [_part(part.gain, swings=part.swings) for part in parts]
            yield ray


def _part(
    gain: complex, doppler_hz: float = 0.0, swings: Iterable[bodies.Swing] = ()
) -> native.RayPart:
    def converted(swing: bodies.Swing) -> native.Swing:
        result = native.Swing()
        result.amplitude_m, result.frequency_hz, result.phase_rad = swing
        return result

    part = native.RayPart()
    part.gain, part.doppler_hz = gain, doppler_hz
    part.swings = [converted(swing) for swing in swings if swing.amplitude_m]
    return part


def _direct_path(config: Config) -> native.Ray:
    node = config.bistatic
    path = PathConfig(snr_db=config.scene.direct_path_snr_db, angle_deg=node.direct_departure_deg)
    ray = _ray(path, (node.baseline_m or 0) / SPEED_OF_LIGHT_MPS, 0)
    ray.arrival_rad = math.radians(node.transmitter_angle_deg)
    return ray


def _leakage(config: Config) -> list[native.Ray]:
    """One short ray for each antenna pair, with its own phase, delay and drift."""
    if config.scene.leakage_db is None:
        return []
    random = scene.scene_random(config, "leakage")
    rays = []
    for tx, rx in itertools.product(range(config.array.tx), range(config.array.rx)):
        ray = _ray(
            PathConfig(snr_db=config.scene.leakage_db, phase_deg=random.uniform(0, 360)),
            random.uniform(0, _LONGEST_LEAKAGE_SAMPLES) / config.waveform.sample_rate_hz,
            random.uniform(-1, 1) * config.scene.leakage_drift_deg_per_s / 360,
        )
        ray.only_tx, ray.only_rx = tx, rx
        rays.append(ray)
    return rays


def _steady_share(path: PathConfig) -> float:
    """The share of the path's power that does not fade: K / (K + 1)."""
    if not path.fading:
        return 1.0
    return 0.0 if path.k_factor_db is None else 1 / (1 + 10 ** (-path.k_factor_db / 10))


def _link_ray(path: PathConfig, share: float, doppler_hz: float) -> native.Ray:
    ray = _ray(path, path.delay_s, doppler_hz)
    ray.gain *= math.sqrt(share)
    ray.arrival_rad = math.radians(path.arrival_deg)
    return ray


def _fading_rays(
    config: Config, path: PathConfig, share: float, index: int
) -> Iterator[native.Ray]:
    """Equal waves that add up to a Rayleigh tap.

    Each wave takes a random place in its own equal share of the Doppler spectrum. One long run
    then has the right spectrum and power, and no two taps share a frequency.
    """
    random = scene.scene_random(config, f"fading {index}")
    pairs = itertools.product(range(config.array.tx), range(config.scene.link_antennas))
    for tx, rx in pairs if config.scene.link_antenna_correlation == "none" else [(-1, -1)]:
        places = (np.arange(_FADING_WAVES) + random.uniform(size=_FADING_WAVES)) / _FADING_WAVES
        is_flat = config.scene.link_doppler_spectrum == "flat"
        shifts_hz = path.max_doppler_hz * (2 * places - 1 if is_flat else np.cos(np.pi * places))
        ray = _link_ray(path, share / _FADING_WAVES, 0)
        ray.only_tx, ray.only_rx = tx, rx
        ray.parts = [_part(cmath.rect(1, random.uniform(0, math.tau)), hz) for hz in shifts_hz]
        yield ray
