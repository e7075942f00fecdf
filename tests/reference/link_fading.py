"""Taps that fade, each a sum of rays from all around, and others in the band."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from .air import noise
from .link_air import EVA_DELAYS_S, EVA_POWERS_DB, resampled

RAYS = 16
GAIN_STEP = 32  # Samples between the points at which the rays are summed


@dataclass
class Taps:
    delays_samples: np.ndarray
    dopplers_cycles: np.ndarray  # (taps, rays), for each sample
    gains: np.ndarray  # (receive antennas, transmit antennas, taps, rays)


def rayleigh(rng, config, delays_samples, powers, doppler_hz, rx=1):
    """Every pair of antennas fades by itself. Each has a mean power of 1."""
    shape = rx, config.array.tx, len(powers), RAYS if doppler_hz else 1
    angles = np.pi * (np.arange(shape[3]) + rng.random(shape[2:])) / shape[3]
    scale = np.sqrt(np.asarray(powers) / np.sum(powers) / shape[3])[:, None]
    return Taps(
        np.asarray(delays_samples),
        doppler_hz / config.waveform.sample_rate_hz * np.cos(angles),
        scale * noise(rng, np.prod(shape)).reshape(shape),
    )


def eva(rng, config, doppler_hz, rx=1):
    delays = EVA_DELAYS_S * config.waveform.sample_rate_hz + rng.random()
    return rayleigh(rng, config, delays, 10 ** (EVA_POWERS_DB / 10), doppler_hz, rx)


def exponential(rng, config, taps=120):
    """Still taps a sample apart, whose power falls by 17 dB from the first to the last."""
    delays = np.arange(taps)
    return rayleigh(rng, config, delays + rng.random(), np.exp(-4 * delays / taps), 0)


def white(rng, config, rx=1):
    phases = np.exp(2j * np.pi * rng.random((rx, config.array.tx, 1, 1)))
    return Taps(np.array([3 + rng.random()]), np.zeros((1, 1)), phases)


def faded(tx, taps):
    """(receive antennas, samples), without noise."""
    samples = tx.shape[1]
    size = fft.next_fast_len(samples + 1024)
    spectra, frequencies = fft.fft(tx.astype(np.complex64), size), fft.fftfreq(size)
    turns = (np.exp(-2j * np.pi * frequencies * d).astype("c8") for d in taps.delays_samples)
    if not taps.dopplers_cycles.any():
        tap_gains = np.moveaxis(taps.gains.sum(3), 2, 0)
        response = sum(g[..., None] * turn for g, turn in zip(tap_gains, turns, strict=True))
        return fft.ifft(np.sum(response * spectra, axis=1))[:, :samples]
    knots = np.arange(0, samples + 2 * GAIN_STEP, GAIN_STEP)
    between = np.arange(GAIN_STEP, dtype=np.float32) / GAIN_STEP
    heard = np.zeros((len(taps.gains), samples), np.complex64)
    for tap, turn in enumerate(turns):
        rays = np.exp(2j * np.pi * np.outer(taps.dopplers_cycles[tap], knots))
        coarse = (taps.gains[:, :, tap] @ rays).astype(np.complex64)[..., None]
        gains = coarse[:, :, :-1] + np.diff(coarse, axis=2) * between
        gains = gains.reshape(*gains.shape[:2], -1)[..., :samples]
        heard += np.sum(gains * fft.ifft(spectra * turn)[:, :samples], axis=1)
    return heard


def with_offsets(streams, carrier_cycles, clock_ppm, lead_samples=0):
    """As a radio with its own oscillator hears them, scaled to a mean power of 1."""
    if clock_ppm:
        streams = np.array([resampled(row, 1 / (1 + clock_ppm * 1e-6)) for row in streams])
    streams = np.pad(streams / np.sqrt(np.mean(np.abs(streams) ** 2)), ((0, 0), (lead_samples, 0)))
    return streams * np.exp(2j * np.pi * carrier_cycles * np.arange(streams.shape[1]))


def with_noise(rng, streams, snr_db):
    added = noise(rng, streams.size).reshape(streams.shape)
    return (streams + 10 ** (-snr_db / 20) * added).astype(np.complex64)


def tone(samples, cycles, level_db):
    return 10 ** (level_db / 20) * np.exp(2j * np.pi * cycles * np.arange(samples))


def bursts(rng, samples, length, share, level_db):
    """Noise that comes at random times, for `length` samples each."""
    is_on = np.repeat(rng.random(samples // length + 1) < share, length)[:samples]
    return 10 ** (level_db / 20) * is_on * noise(rng, samples)
