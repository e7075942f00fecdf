"""A real radio and a shared band in plain NumPy. It shares no code with the product's simulator.

Every function takes and returns (antennas, samples), with noise of power 1.
"""

import numpy as np
from scipy import fft, signal

EVERY_FLAW = ("images", "distortion", "phase noise", "bursts", "tones")


def _amplitude(level_db, rng):
    return 10 ** (level_db / 20) * np.exp(2j * np.pi * rng.random())


def _power(stream):
    return float(np.mean(np.abs(stream) ** 2))


def gaussian(rng, shape):
    parts = rng.standard_normal((*shape, 2), np.float32) * np.float32(np.sqrt(0.5))
    return parts.view(np.complex64)[..., 0]


def _smeared(stream, spread, rng):
    """Through a short causal filter whose later taps are `spread` of the first."""
    taps = np.array([1, spread * _amplitude(0, rng), spread / 2 * _amplitude(0, rng)], np.complex64)
    return np.convolve(stream, taps / np.linalg.norm(taps))[: len(stream)]


def with_image(streams, level_dbc, rng, spread=0.2):
    """An I/Q imbalance that varies over the band."""
    return np.array(
        [x + _amplitude(level_dbc, rng) * _smeared(x.conj(), spread, rng) for x in streams],
        np.complex64,
    )


def with_carrier_leak(streams, level_dbc, rng):
    return np.array(
        [x + _amplitude(level_dbc, rng) * np.sqrt(_power(x)) for x in streams], np.complex64
    )


def amplified(streams, level_dbc, rng, oversampling=2, spread=0.2):
    """Rapp's amplifier with some AM/PM and memory. Its distortion is scaled to `level_dbc`."""
    out = []
    for x in streams:
        fine = signal.resample(x, oversampling * len(x)) if oversampling > 1 else x
        drive = np.abs(fine) ** 2 / np.float32(30 * _power(x))
        bent = fine / np.sqrt(1 + drive) * (1 + np.complex64(0.3j) * drive / (1 + drive))
        bent -= fine * np.complex64(np.vdot(fine, bent) / np.vdot(fine, fine))
        bent = signal.resample(bent, len(x)) if oversampling > 1 else bent
        bent = _smeared(bent, spread, rng)
        out.append(x + bent * 10 ** (level_dbc / 20) * np.sqrt(_power(x) / _power(bent)))
    return np.array(out, np.complex64)


def phase_noise(samples, rms_deg, corner, rng, order=1):
    """exp(j phi), flat out to `corner` cycles a sample and then falling 20 dB a decade an order."""
    white = rng.standard_normal(samples + 4096)
    pole = np.exp(-2 * np.pi * corner)
    for _ in range(order):
        white = signal.lfilter([1 - pole], [1, -pole], white)
    phase = (white[4096:] * np.radians(rms_deg) / white.std()).astype(np.float32)
    return np.cos(phase) + 1j * np.sin(phase)


def bursts(shape, level_db, duty, lengths, rng):
    """Noise-like packets from one direction. Their lengths lie evenly between the two given."""
    out = np.zeros(shape, np.complex64)
    gains = np.array([[_amplitude(level_db, rng)] for _ in range(shape[0])])
    start = -int(rng.integers(lengths[1]))
    while start < shape[1]:
        start += int(rng.uniform(0, 2) * np.mean(lengths) * (1 - duty) / duty)
        length = int(rng.integers(*lengths))
        part = out[:, max(start, 0) : max(start + length, 0)]
        part += gains * gaussian(rng, part.shape[1:])
        start += length
    return out


def rotation(samples, frequency):
    """exp(j 2 pi frequency n), in cycles a sample."""
    rows = np.exp(2j * np.pi * frequency * np.arange(0, samples, 1024)).astype(np.complex64)
    columns = np.exp(2j * np.pi * frequency * np.arange(1024)).astype(np.complex64)
    return np.outer(rows, columns).ravel()[:samples]


def tones(shape, level_db, frequencies, rng):
    out = np.zeros(shape, np.complex64)
    for frequency in frequencies:
        out += np.outer(
            [_amplitude(level_db, rng) for _ in range(shape[0])], rotation(shape[1], frequency)
        )
    return out


class Air:
    """Leakage and point echoes of the streams that were really sent, by ideal delays."""

    def __init__(self, config, sent):
        self._config, self._samples = config, sent.shape[1]
        size = fft.next_fast_len(self._samples + 4096)
        self._spectra = fft.fft(sent.astype(np.complex64), size)

    def _delayed(self, spectrum, delay_samples):
        size = len(spectrum)
        ramp = rotation(size, -delay_samples / size)
        ramp[(size + 1) // 2 :] *= np.complex64(np.exp(2j * np.pi * delay_samples))
        return spectrum * ramp

    def _samples_of(self, spectrum):
        return fft.ifft(spectrum)[: self._samples]

    def leakage(self, level_db, rng):
        """Each antenna pair has its own phase, and a delay of up to half a sample."""
        return np.array(
            [
                self._samples_of(
                    sum(
                        self._delayed(spectrum, rng.uniform(0, 0.5))
                        * np.complex64(_amplitude(level_db, rng))
                        for spectrum in self._spectra
                    )
                )
                for _ in range(self._config.array.rx)
            ]
        )

    def echo(self, range_m, velocity_mps, angle_deg, snr_db):
        config, light_mps = self._config, 299_792_458.0
        rate_hz, sine = config.waveform.sample_rate_hz, np.sin(np.radians(angle_deg))
        leaving = np.exp(2j * np.pi * sine * np.array(config.tx_positions_wavelengths))
        arriving = np.exp(2j * np.pi * sine * np.array(config.rx_positions_wavelengths))
        spectrum = leaving.astype(np.complex64) @ self._spectra
        ray = self._samples_of(self._delayed(spectrum, 2 * range_m / light_mps * rate_hz))
        doppler_hz = 2 * velocity_mps * config.waveform.carrier_hz / light_mps
        ray *= rotation(self._samples, doppler_hz / rate_hz)
        return np.outer((10 ** (snr_db / 20) * arriving).astype(np.complex64), ray)


def received(config, tx, targets, flaws, seed, leakage_db=55):
    """What a radio with these flaws hears. Targets are (range, velocity, angle, SNR).

    `flaws` holds any of: images, distortion, aliased distortion, phase noise, steep phase noise,
    bursts and tones, at a B210's figures and a busy band's.
    """
    rng = np.random.default_rng(seed)
    rate_hz = config.waveform.sample_rate_hz
    if "images" in flaws:
        tx = with_carrier_leak(with_image(tx, -35, rng), -40, rng)
    if {"distortion", "aliased distortion"} & set(flaws):
        tx = amplified(tx, -35, rng, oversampling=2 if "distortion" in flaws else 1)
    air = Air(config, tx)
    rx = np.zeros((config.array.rx, tx.shape[1]), np.complex64)
    if leakage_db is not None:
        rx += air.leakage(leakage_db, rng)
    for target in targets:
        rx += air.echo(*target)
    if {"phase noise", "steep phase noise"} & set(flaws):
        order = 1 if "phase noise" in flaws else 4
        rx *= phase_noise(rx.shape[1], 1.5, 100e3 / rate_hz * np.sqrt(order), rng, order)
    if "bursts" in flaws:
        rx += bursts(rx.shape, 40, 0.1, (int(50e-6 * rate_hz), int(1.5e-3 * rate_hz)), rng)
    if "tones" in flaws:
        rx += tones(rx.shape, 30, rng.uniform(-0.37, 0.37, 3), rng)
    rx += gaussian(rng, rx.shape)
    return with_image(rx, -35, rng) if "images" in flaws else rx
