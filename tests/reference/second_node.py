"""What a second node's antennas hear, from plane geometry alone.

Places are complex: out from the node's array + j along it, so that an angle is an argument.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from .air import SPEED_OF_LIGHT_MPS

_SIZE, _GUARD = 4096, 256
_HOP = _SIZE - 2 * _GUARD


def at(range_m, angle_deg):
    return range_m * np.exp(1j * np.radians(angle_deg))


@dataclass(frozen=True)
class Point:
    place_m: complex
    snr_db: float
    velocity_mps: complex = 0


@dataclass(frozen=True)
class Site:
    transmitter_m: complex = at(45, -55)
    facing_deg: float = 100  # Of the transmitter's broadside
    direct_snr_db: float | None = 30
    clock_ppm: float = 3  # By which this node's one oscillator is the faster
    drift_ppm_per_s: float = 0
    phase_noise_deg: float = 1.5  # Out to 100 kHz

    def lag_s(self, own_s):
        """By how much the transmitter's clock has fallen behind, when this node's shows `own_s`."""
        ppm = self.clock_ppm + self.drift_ppm_per_s * own_s / 2
        return own_s * ppm * 1e-6 / (1 + ppm * 1e-6)

    def departure_deg(self, place_m):
        turned = (place_m - self.transmitter_m) / at(1, self.facing_deg)
        return np.degrees(np.arcsin(turned.imag / abs(turned)))

    def extra_path_m(self, place_m):
        return abs(place_m) + abs(place_m - self.transmitter_m) - abs(self.transmitter_m)

    def velocity_mps(self, point, time_s):
        before, after = (point.place_m + point.velocity_mps * (time_s + dt) for dt in (-1e-4, 1e-4))
        return (self.extra_path_m(before) - self.extra_path_m(after)) / 4e-4


def furniture(rng, count=6, snr_db=15):
    return [
        Point(at(rng.uniform(3, 50), rng.uniform(-60, 60)), snr_db - rng.uniform(0, 20))
        for _ in range(count)
    ]


def heard(config, site, points, tx, rng, start_samples=0.0, start_s=0.0):
    """(N_R, samples) with noise of power 1, from `start_samples` of `tx`, heard at `start_s`."""
    rate_hz, carrier_hz = config.waveform.sample_rate_hz, config.waveform.carrier_hz
    blocks = int(tx.shape[1] - start_samples) // _HOP + 1
    own = np.arange(blocks * _HOP).reshape(blocks, _HOP)
    lags = rate_hz * site.lag_s(start_s + own / rate_hz)
    sent = start_samples + own - (lags - lags[0, 0])
    middles = sent.mean(axis=1) - (_HOP - 1) / 2
    stretch = (sent - middles[:, None] - np.arange(_HOP)).astype(np.float32)
    padded = np.pad(tx.astype(np.complex64), ((0, 0), (_SIZE, 2 * _SIZE)))
    firsts = np.floor(middles).astype(int) + _SIZE - _GUARD
    window = signal.windows.tukey(_SIZE, _GUARD / _SIZE).astype(np.float32)
    spectra = fft.fft(np.stack([padded[:, first : first + _SIZE] * window for first in firsts], 1))
    turn = (2j * np.pi * fft.fftfreq(_SIZE)).astype(np.complex64)
    spectra *= _tone(np.outer(middles % 1, turn.imag))

    def waveform(spectrum):
        """By Taylor's series in the clock's stretch within a block."""
        terms = [fft.ifft(spectrum * turn**order)[..., _GUARD:-_GUARD] for order in range(3)]
        return terms[0] + stretch * (terms[1] + stretch / 2 * terms[2])

    def path(arrival_m, leaving_for_m, extra_m, snr_db):
        """Steering at each end, and the spectrum of the delay with its gain."""
        sines = (
            arrival_m.imag / abs(arrival_m),
            np.sin(np.radians(site.departure_deg(leaving_for_m))),
        )
        delay = (extra_m + abs(site.transmitter_m)) * rate_hz / SPEED_OF_LIGHT_MPS
        return (
            _tone(2 * np.pi * np.multiply.outer(config.rx_positions_wavelengths, sines[0])),
            _tone(2 * np.pi * np.multiply.outer(config.tx_positions_wavelengths, sines[1])),
            np.float32(10 ** (snr_db / 20)) * _tone(-np.multiply.outer(delay, turn.imag)),
        )

    def carrier(extra_m):
        return _tone(-2 * np.pi * extra_m * carrier_hz / SPEED_OF_LIGHT_MPS)

    fixed = [
        (point.place_m, point.place_m, site.extra_path_m(point.place_m), point.snr_db)
        for point in points
        if not point.velocity_mps
    ]
    if site.direct_snr_db is not None:
        fixed.append((site.transmitter_m, 0j, 0, site.direct_snr_db))
    response = sum(carrier(way[2]) * np.einsum("r,t,f->rtf", *path(*way)) for way in fixed)
    received = waveform((response[:, :, None] * spectra).sum(axis=1))
    for point in (point for point in points if point.velocity_mps):
        places_m = point.place_m + point.velocity_mps * (start_s + sent / rate_hz)
        extra_m, middle_m = site.extra_path_m(places_m), places_m[:, _HOP // 2]
        arrival, departure, delay = path(middle_m, middle_m, extra_m[:, _HOP // 2], point.snr_db)
        echo = waveform((departure[..., None] * spectra).sum(axis=0) * delay)
        received += arrival[..., None] * (echo * carrier(extra_m))

    pole = np.exp(-2 * np.pi * 100e3 / rate_hz)
    jitter = signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.standard_normal(own.size))
    phases = (
        np.radians(site.phase_noise_deg) * jitter - 2 * np.pi * carrier_hz / rate_hz * lags.ravel()
    )
    received = received.reshape(len(received), -1) * _tone(phases)
    noise = rng.standard_normal((*received.shape, 2), np.float32).view(np.complex64)[..., 0]
    return received + np.float32(np.sqrt(0.5)) * noise


def _tone(angles_rad):
    angles_rad = np.float32(np.remainder(angles_rad, 2 * np.pi))
    return (np.cos(angles_rad) + 1j * np.sin(angles_rad)).astype(np.complex64)
