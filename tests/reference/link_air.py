"""A link channel on whole streams, with a gain for every antenna, and an imperfect receiver."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from .air import noise

EVA_DELAYS_S = np.array([0, 30, 150, 310, 370, 710, 1090, 1730, 2510]) * 1e-9
EVA_POWERS_DB = np.array([0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9])


@dataclass
class Paths:
    delays_samples: np.ndarray
    dopplers_cycles: np.ndarray  # For each sample
    gains: np.ndarray  # (paths, antennas)


def with_phases(rng, powers, tx):
    return np.sqrt(powers)[:, None] * np.exp(2j * np.pi * rng.random((len(powers), tx)))


def one_path(rng, config, delay_samples=3.4, doppler_bins=0.3):
    doppler = doppler_bins / config.waveform.body_samples
    return Paths(
        np.array([delay_samples]), np.array([doppler]), with_phases(rng, [1], config.array.tx)
    )


def eva(rng, config, doppler_hz=5e3):
    rate_hz = config.waveform.sample_rate_hz
    dopplers = doppler_hz / rate_hz * np.cos(np.pi * rng.random(9))
    gains = with_phases(rng, 10 ** (EVA_POWERS_DB / 10), config.array.tx)
    return Paths(EVA_DELAYS_S * rate_hz, dopplers, gains)


def eleven_paths(rng, config):
    """Half the power in line of sight, the rest anywhere in the prefix and within 2 bins."""
    waveform = config.waveform
    powers = rng.exponential(size=10)
    return Paths(
        np.append(0, rng.uniform(0, waveform.prefix_samples, 10)),
        np.append(0, rng.uniform(-2, 2, 10)) / waveform.body_samples,
        with_phases(rng, np.append(1, powers / powers.sum()), config.array.tx),
    )


def resampled(stream, step):
    """The band-limited stream at times 0, step, 2 step, ..., by Bluestein's transform."""
    size = 2 * fft.next_fast_len(len(stream) // 2 + 4096)
    lags = np.arange(-size, size)
    chirp = np.exp(1j * np.pi * step * lags.astype(float) ** 2 / size)
    weighted = fft.fftshift(fft.fft(stream, size)) * chirp[size:]
    sums = fft.ifft(fft.fft(weighted, 2 * size) * fft.fft(fft.ifftshift(chirp.conj())))
    times = np.arange(int(len(stream) / step))
    return sums[times] * chirp[size + times] * np.exp(-1j * np.pi * step * times) / size


def received(rng, tx, paths, snr_db, carrier_cycles=0.0, clock_ppm=0.0, lead_samples=0):
    """As long as `tx` and the lead. Noise has power 1; the SNR is what arrives over it."""
    samples = tx.shape[1]
    size = fft.next_fast_len(samples + 8192)
    spectra, times = fft.fft(tx, size), np.arange(samples)
    signal = np.zeros(samples, complex)
    for delay, doppler, gains in zip(*vars(paths).values(), strict=True):
        late = fft.ifft(gains @ spectra * np.exp(-2j * np.pi * fft.fftfreq(size) * delay))
        signal += late[:samples] * np.exp(2j * np.pi * doppler * times)
    if clock_ppm:
        signal = resampled(signal, 1 / (1 + clock_ppm * 1e-6))
    signal *= 10 ** (snr_db / 20) / np.sqrt(np.mean(np.abs(signal) ** 2))
    signal = np.append(np.zeros(lead_samples), signal)
    signal *= np.exp(2j * np.pi * carrier_cycles * np.arange(len(signal)))
    return (signal + noise(rng, len(signal))).astype(np.complex64)
