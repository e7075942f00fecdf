"""The simulated air, on arrays. Noise has power 1, and SNRs hold for a total sent power of 1."""

import cmath
import itertools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..bindings import channel as native
from ..config import SPEED_OF_LIGHT_MPS, Config
from ..config import scene_layout as scene
from ..config.scene import PathConfig, TargetConfig
from ..support.arrays import as_list
from ..support.errors import InputError
from ..waveform import native_arrays

Outputs = tuple[NDArray[np.complex64], NDArray[np.complex64]]
_LONGEST_LEAKAGE_SAMPLES = 0.5


class Channel:
    """Streams samples through `config.scene`. Outputs lag the input by up to 14,336 samples."""

    def __init__(self, config: Config) -> None:
        self._array = config.array
        self._native = native.Channel(channel_settings(config))
        self._ended = False

    def process(self, tx: ArrayLike, last: bool = False) -> Outputs:
        """Takes (N_T, samples), and returns the next (N_R, any) radar and (any,) link samples.

        With `last`, the stream ends here and everything still inside comes out.
        """
        if self._ended:
            raise InputError("this stream has ended; make a new Channel")
        blocks = self._native.process(np.atleast_2d(np.asarray(tx)), last)
        self._ended = last
        if not blocks:
            return np.empty((self._array.rx, 0), np.complex64), np.empty(0, np.complex64)
        radar, link = zip(*blocks, strict=True)
        return np.concatenate(radar, axis=1), np.concatenate(link)


def propagate(config: Config, tx: ArrayLike) -> Outputs:
    """A whole (N_T, samples) stream to the radar's (N_R, samples) and the link's (samples,)."""
    return Channel(config).process(tx, last=True)


def channel_settings(config: Config) -> native.ChannelSettings:
    echoes = [_echo(config, target) for target in (*config.scene.targets, *scene.clutter(config))]
    echoes += _leakage(config)
    for echo in echoes:
        echo.delay_s += config.radar.loop_delay_samples / config.waveform.sample_rate_hz
    settings = native.ChannelSettings()
    settings.carrier_hz = config.waveform.carrier_hz
    settings.sample_rate_hz = config.waveform.sample_rate_hz
    settings.arrays = native_arrays(config)
    settings.seed = config.scene.seed
    settings.noise = config.scene.noise
    settings.echoes = echoes
    settings.front_end_taps = [as_list(taps) for taps in scene.front_end_taps(config)]
    settings.phase_noise_rad = math.radians(config.scene.phase_noise_deg)
    settings.phase_noise_bandwidth_hz = config.scene.phase_noise_bandwidth_hz
    settings.link_paths = [
        _ray(path, path.delay_s, path.doppler_hz) for path in scene.link_paths(config)
    ]
    settings.carrier_offset_hz = config.scene.carrier_offset_hz
    settings.clock_offset_ppm = config.scene.clock_offset_ppm
    return settings


def _ray(source: TargetConfig | PathConfig, delay_s: float, doppler_hz: float) -> native.Ray:
    ray = native.Ray()
    ray.gain = cmath.rect(10 ** (source.snr_db / 20), math.radians(source.phase_deg))
    ray.angle_rad = math.radians(source.angle_deg)
    ray.delay_s = delay_s
    ray.doppler_hz = doppler_hz
    return ray


def _echo(config: Config, target: TargetConfig) -> native.Ray:
    hz_per_mps = 2 / config.waveform.wavelength_m
    ray = _ray(target, 2 * target.range_m / SPEED_OF_LIGHT_MPS, target.velocity_mps * hz_per_mps)
    ray.doppler_rate_hz_per_s = target.acceleration_mps2 * hz_per_mps
    ray.delay_follows_doppler = config.scene.range_walk
    ray.angle_rate_rad_per_s = math.radians(target.angle_rate_deg_per_s)
    ray.start_s = target.appears_s
    if target.vanishes_s is not None:
        ray.end_s = target.vanishes_s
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
