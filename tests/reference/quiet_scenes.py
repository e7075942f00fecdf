"""Scenes without noise, and measures of what the channel model makes of them."""

import numpy as np
from gnuradio import otfs_isac

RATE_HZ = 30.72e6


def configured(tx=3, rx=2, **keys):
    quiet = {"noise": False, "range_walk": False}
    return otfs_isac.load_config(
        "paper-isi", {"array.tx": tx, "array.rx": rx, "scene": quiet | keys}
    )


def slow(rate_hz, tx=1, rx=1, **keys):
    """A radio at 5.8 GHz that takes few samples to watch for seconds."""
    waveform = {
        "carrier_hz": 5.8e9,
        "subcarrier_spacing_hz": rate_hz / 16,
        "delay_bins": 16,
        "doppler_bins": 8,
        "prefix_samples": 16,
    }
    return otfs_isac.load_config(
        {"waveform": waveform, "array": {"tx": tx, "rx": rx}, "scene": {"noise": False} | keys}
    )


def power_db(samples):
    return 10 * np.log10(np.mean(abs(samples) ** 2) + 1e-30)


def error_db(actual, expected):
    return power_db(actual - expected) - power_db(expected)


def tones(times):
    """A signal that is known between its samples."""
    return sum(np.exp(2j * np.pi * frequency * times) for frequency in (-0.45, 0.013, 0.31))
