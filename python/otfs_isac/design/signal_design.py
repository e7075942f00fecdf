"""Algorithm 2 on a configuration's scene."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..config import Config
from ..config import scene_layout as scene
from ..config.scene import PathConfig
from ..support.arrays import as_list
from ..support.errors import InputError
from .beams import (
    Complex,
    Real,
    beam_snr,
    beampattern,
    constrained_beamformer,
    snr_matrix,
    tradeoff_beamformer,
)
from .link_paths import (
    beamformed_channel,
    direct_path,
    link_matrix,
    link_snr_for_rate,
    received_power_matrix,
)
from .rates import LinkQuality, link_quality, link_rate, water_fill

FORMAT_VERSION = 1
_FLOOR = 1e-30  # Keeps an exact null finite in decibels, and so valid in JSON.


class SignalDesign:
    """A track-mode signal and what it achieves. Antenna i's window is beamformer[i] * amplitudes.

    Attributes:
        beamformer: N_T complex weights of unit norm.
        amplitudes: (N, M) real, with mean square 1.
        channel: the link behind this beamformer, for `lmmse_covariance` and the like.
    """

    def __init__(self, config: Config, paths: Sequence[PathConfig], beamformer: Complex) -> None:
        self._config = config
        self.beamformer = beamformer
        self.channel = beamformed_channel(config, paths, beamformer)
        self._bin_gains = self.channel.bin_gains()
        self.amplitudes: Real = np.ones(self.channel.shape)
        if config.design.water_filling:
            self.amplitudes = np.sqrt(water_fill(self._bin_gains))

    @property
    def radar_snr_db(self) -> float:
        """The targets' SNRs with the beam's gain, summed; per sample and receive antenna."""
        return _decibels(beam_snr(self.beamformer, _radar_matrix(self._config)))

    @property
    def link_snr_db(self) -> float:
        """Received power over noise at the link's receiver."""
        return _decibels(float(self._bin_gains.mean()))

    @property
    def rate_bits_per_symbol(self) -> float:
        """-log2 det of the LMMSE covariance, per bin. An estimate above 1024 bins."""
        return self._quality.rate_bits_per_symbol

    @property
    def approximate_rate_bits_per_symbol(self) -> float:
        """The paper's approximation, which ignores interference between bins: an upper bound."""
        return float(np.log2(1 + self.amplitudes**2 * self._bin_gains).mean())

    @property
    def lmmse_error_db(self) -> float:
        """Mean square error of the LMMSE estimate of unit-power symbols, bias included."""
        return _decibels(self._quality.mean_square_error)

    def gain_db(self, angles_deg: ArrayLike) -> Real:
        """The beampattern: transmit gain over search mode at each angle."""
        gains = beampattern(self.beamformer, self._config.tx_positions_wavelengths, angles_deg)
        return 10 * np.log10(np.maximum(gains, _FLOOR))

    def to_dict(self) -> dict[str, Any]:
        """What `otfs-isac design` prints."""
        targets = self._config.scene.targets
        gains_db = self.gain_db([target.angle_deg for target in targets])
        return {
            "version": FORMAT_VERSION,
            "beamformer": [[weight.real, weight.imag] for weight in as_list(self.beamformer)],
            "radar_snr_db": self.radar_snr_db,
            "target_snrs_db": (gains_db + [target.snr_db for target in targets]).tolist(),
            "link_snr_db": self.link_snr_db,
            "rate_bits_per_symbol": self.rate_bits_per_symbol,
            "rate_is_estimate": self._quality.estimated,
            "approximate_rate_bits_per_symbol": self.approximate_rate_bits_per_symbol,
            "lmmse_error_db": self.lmmse_error_db,
            "amplitude_range": [float(self.amplitudes.min()), float(self.amplitudes.max())],
        }

    @cached_property
    def _quality(self) -> LinkQuality:
        return link_quality(self.channel, self.amplitudes)


def design_signal(config: Config) -> SignalDesign:
    """The signal for the scene's targets and link, at `design.tradeoff`.

    With `design.min_rate_bits_per_symbol`, the link gets just the received power that this
    rate takes, and the radar the best SNR that is left. Raises InputError if the scene has no
    targets or no link, or if the rate is out of reach.
    """
    radar = _radar_matrix(config)
    paths = _link_paths(config)
    rate = config.design.min_rate_bits_per_symbol
    if rate is None:
        beamformer = tradeoff_beamformer(radar, link_matrix(config, paths), config.design.tradeoff)
        return SignalDesign(config, paths, beamformer)
    link = received_power_matrix(config, paths)

    def design_at(link_snr: float) -> SignalDesign:
        return SignalDesign(config, paths, constrained_beamformer(radar, link, link_snr))

    def rate_at(link_snr: float) -> float:
        design = design_at(link_snr)
        return link_rate(design.channel, design.amplitudes)

    least, most = (beam_snr(tradeoff_beamformer(radar, link, rho), link) for rho in (1, 0))
    return design_at(link_snr_for_rate(rate_at, least, most, rate))


def _radar_matrix(config: Config) -> Complex:
    targets = config.scene.targets
    if not targets:
        raise InputError(
            "scene.targets is empty, so there is nothing to aim the beam at. Add a "
            '[[scene.targets]] table, or let waveform.mode = "auto" find the targets'
        )
    return snr_matrix(
        config.tx_positions_wavelengths,
        [target.angle_deg for target in targets],
        [target.snr_db for target in targets],
    )


def _link_paths(config: Config) -> Sequence[PathConfig]:
    if (angle_deg := config.design.link_angle_deg) is not None:
        return [direct_path(config, angle_deg, [target.snr_db for target in config.scene.targets])]
    if not (paths := scene.link_paths(config)):
        raise InputError(
            "scene.paths is empty, so there is no link to design for. Add a [[scene.paths]] "
            "table, or set design.link_angle_deg"
        )
    return paths


def _decibels(power: float) -> float:
    return 10 * math.log10(max(power, _FLOOR))
