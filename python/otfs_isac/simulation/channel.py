"""The simulated air, on arrays. Noise has power 1, and SNRs hold for a total sent power of 1."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..bindings import channel as native
from ..config import Config
from ..config import scene_layout as scene
from ..support.arrays import as_list
from ..support.errors import InputError
from ..waveform import native_arrays
from . import flaws, rays

Outputs = tuple[NDArray[np.complex64], NDArray[np.complex64]]


class Channel:
    """Streams samples through `config.scene`. Outputs lag the input by up to 14,336 samples."""

    def __init__(self, config: Config) -> None:
        self._rows = config.array.rx, config.scene.link_antennas
        self._native = native.Channel(channel_settings(config))
        self._ended = False

    def process(self, tx: ArrayLike, last: bool = False) -> Outputs:
        """Takes (N_T, samples), and returns the next (N_R, any) radar and (any,) link samples.

        With several `scene.link_antennas`, the link has a row for each.
        With `last`, the stream ends here and everything still inside comes out.
        """
        if self._ended:
            raise InputError("this stream has ended; make a new Channel")
        blocks = self._native.process(np.atleast_2d(np.asarray(tx)), last)
        self._ended = last
        nothing = tuple(np.empty((rows, 0), np.complex64) for rows in self._rows)
        radar, link = (np.hstack(pieces) for pieces in zip(nothing, *blocks, strict=True))
        return radar, link[0] if len(link) == 1 else link

    def set_scene(self, config: Config) -> None:
        """Goes on in this configuration's scene, at the time that the stream has reached.

        Raises InputError for another carrier, sample rate or number of antennas.
        """
        self._native.set_scene(channel_settings(config))


def propagate(config: Config, tx: ArrayLike) -> Outputs:
    """A whole (N_T, samples) stream to the radar's (N_R, samples) and the link's (samples,)."""
    return Channel(config).process(tx, last=True)


def channel_settings(config: Config) -> native.ChannelSettings:
    settings = native.ChannelSettings()
    settings.carrier_hz = config.waveform.carrier_hz
    settings.sample_rate_hz = config.waveform.sample_rate_hz
    settings.arrays = native_arrays(config)
    settings.seed = config.scene.seed
    settings.noise = config.scene.noise
    settings.echoes = rays.echoes(config)
    settings.front_end_taps = [as_list(taps) for taps in scene.front_end_taps(config)]
    settings.phase_noise_rad = math.radians(config.scene.phase_noise_deg)
    settings.phase_noise_bandwidth_hz = config.scene.phase_noise_bandwidth_hz
    settings.link_paths = rays.link_rays(config)
    settings.link_antennas = config.scene.link_antennas
    settings.carrier_offset_hz = config.scene.carrier_offset_hz
    settings.clock_offset_ppm = config.scene.clock_offset_ppm
    settings.flaws = flaws.radio_flaws(config)
    settings.interferers = flaws.interferers(config)
    if config.bistatic.baseline_m is not None:
        node = native.SecondNode()
        node.baseline_m = config.bistatic.baseline_m
        node.transmitter_angle_rad = math.radians(config.bistatic.transmitter_angle_deg)
        node.receiver_angle_rad = math.radians(config.bistatic.direct_departure_deg)
        settings.second_node = node
    return settings
