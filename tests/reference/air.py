"""Propagation of whole streams, which knows nothing of frames or prefixes."""

import numpy as np
from scipy import fft

SPEED_OF_LIGHT_MPS = 299_792_458.0


def steering(positions_wavelengths, angle_deg):
    return np.exp(2j * np.pi * np.asarray(positions_wavelengths) * np.sin(np.radians(angle_deg)))


def delayed(stream, delay_samples):
    """An ideal band-limited delay, with silence before and after the stream."""
    samples = stream.shape[-1]
    padded = fft.next_fast_len(samples + int(abs(delay_samples)) + 8192)
    ramp = np.exp(-2j * np.pi * fft.fftfreq(padded) * delay_samples)
    return fft.ifft(fft.fft(np.asarray(stream, complex), padded) * ramp)[..., :samples]


def noise(rng, shape):
    """Of power 1."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def ray(config, tx, delay_s, doppler_hz, source):
    """One path as one antenna at the origin hears it. `source` has the angle, SNR and phase."""
    rate_hz = config.waveform.sample_rate_hz
    gain = 10 ** (source.snr_db / 20) * np.exp(1j * np.radians(source.phase_deg))
    sent = steering(config.tx_positions_wavelengths, source.angle_deg) @ tx
    rotation = np.exp(2j * np.pi * doppler_hz * np.arange(tx.shape[1]) / rate_hz)
    return gain * delayed(sent, delay_s * rate_hz) * rotation


def radar_echoes(config, tx, rng=None):
    """(N_R, samples) for scene.targets, at fixed delays. With `rng`, noise is added."""
    shape = (config.array.rx, tx.shape[1])
    received = np.zeros(shape, complex) if rng is None else noise(rng, shape)
    for target in config.scene.targets:
        doppler_hz = 2 * target.velocity_mps * config.waveform.carrier_hz / SPEED_OF_LIGHT_MPS
        echo = ray(config, tx, 2 * target.range_m / SPEED_OF_LIGHT_MPS, doppler_hz, target)
        received += np.outer(steering(config.rx_positions_wavelengths, target.angle_deg), echo)
    return received


def link_signal(config, tx, rng=None):
    """(samples,) for scene.paths. With `rng`, noise is added."""
    received = np.zeros(tx.shape[1], complex) if rng is None else noise(rng, tx.shape[1])
    for path in config.scene.paths:
        received += ray(config, tx, path.delay_s, path.doppler_hz, path)
    return received
