"""The link that a configuration describes, as the design sees it."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ..config import Config
from ..config import scene_layout as scene
from ..config.scene import PathConfig
from ..support.errors import InputError
from .beams import Complex, Real, snr_matrix, steering_vectors
from .link_channel import LinkChannel

_MOST_PATH_SAMPLES = 1 << 25
_RATE_TOLERANCE_BITS = 1e-4


def stated_link_snr_db(config: Config) -> float | None:
    """The link's total SNR without a beam, if the configuration gives it."""
    if config.design.link_snr_db is not None:
        return config.design.link_snr_db
    paths = scene.link_paths(config)
    return total_db([path.snr_db for path in paths]) if paths else None


def direct_path(config: Config, angle_deg: float, target_snrs_db: Sequence[float]) -> PathConfig:
    """A link known only by its direction. Without an SNR it weighs as much as all the targets."""
    snr_db = stated_link_snr_db(config)
    if snr_db is None and config.design.min_rate_bits_per_symbol is not None:
        raise InputError(
            "design.min_rate_bits_per_symbol needs the link's SNR: set design.link_snr_db"
        )
    return PathConfig(
        angle_deg=angle_deg, snr_db=total_db(target_snrs_db) if snr_db is None else snr_db
    )


def link_matrix(config: Config, paths: Sequence[PathConfig]) -> Complex:
    """The paper's D_com."""
    return snr_matrix(
        config.tx_positions_wavelengths,
        [path.angle_deg for path in paths],
        [path.snr_db for path in paths],
    )


def received_power_matrix(config: Config, paths: Sequence[PathConfig]) -> Complex:
    """D_com with the cross terms that the paper drops: paths that share a cell add as fields."""
    from scipy.special import diric

    fields, delays, dopplers = _on_grid(config, paths)
    size = config.waveform.grid_bins

    def mean_phasor(turns: Real, centre: float) -> Complex:
        """The mean of exp(2πj turns n / L) over the L whole numbers n around `centre`."""
        return diric(2 * np.pi * turns / size, size) * np.exp(2j * np.pi * turns * centre / size)

    overlaps = mean_phasor(dopplers[:, None] - dopplers, (size - 1) / 2)
    overlaps *= mean_phasor(delays - delays[:, None], (size % 2 - 1) / 2)
    return fields.T @ overlaps @ fields.conj()


def beamformed_channel(
    config: Config, paths: Sequence[PathConfig], beamformer: Complex
) -> LinkChannel:
    fields, delays, dopplers = _on_grid(config, paths)
    shape = (config.waveform.delay_bins, config.waveform.doppler_bins)
    return LinkChannel(shape, fields @ beamformer, delays, dopplers)


def _on_grid(config: Config, paths: Sequence[PathConfig]) -> tuple[Complex, Real, Real]:
    """Each path's gain from each antenna, and its delay and Doppler shift in bins."""
    waveform = config.waveform
    most_paths = max(16, min(_MOST_PATH_SAMPLES // waveform.grid_bins, 1024))
    if len(paths) > most_paths:
        raise InputError(
            f"scene.paths has {len(paths)} entries; on a grid of {waveform.grid_bins} bins the "
            f"design takes at most {most_paths}"
        )
    steering = steering_vectors(config.tx_positions_wavelengths, [p.angle_deg for p in paths])
    gains = [10 ** (p.snr_db / 20) * np.exp(1j * np.radians(p.phase_deg)) for p in paths]
    return (
        np.array(gains)[:, None] * steering,
        np.array([path.delay_s * waveform.bandwidth_hz for path in paths]),
        np.array([path.doppler_hz / waveform.doppler_bin_hz for path in paths]),
    )


def link_snr_for_rate(
    rate_at: Callable[[float], float], least_snr: float, most_snr: float, rate: float
) -> float:
    """The linear SNR, between the two given, at which `rate_at` just reaches `rate`.

    The rate is nearly a straight line against the paper's approximation of it, log2(1 + SNR), so
    a handful of evaluations is enough. Each may take a good part of a second.
    """
    from scipy.optimize import brentq

    reaching = []

    @cache
    def surplus(bits: float) -> float:
        excess = rate_at(2**bits - 1) - rate
        if excess >= 0:
            reaching.append(bits)
        return 0.0 if 0 <= excess <= 2 * _RATE_TOLERANCE_BITS else excess - _RATE_TOLERANCE_BITS

    low, high = math.log2(1 + least_snr), math.log2(1 + most_snr)
    if (shortfall := surplus(high)) < 0:
        best = math.floor((rate + shortfall + _RATE_TOLERANCE_BITS) * 1000) / 1000
        raise InputError(
            f"design.min_rate_bits_per_symbol is {rate:g}, which is out of reach: with the whole "
            f"beam on the link the rate is {best:g}"
        )
    if surplus(low) < 0:
        brentq(surplus, low, high, xtol=1e-6)
    return 2 ** min(reaching) - 1


def total_db(levels_db: Sequence[float]) -> float:
    return 10 * math.log10(sum(10 ** (level / 10) for level in levels_db))
