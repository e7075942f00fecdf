"""A walking person in NumPy, which shares no code and no gait model with the product's scene.

A stick figure: a trunk that surges and sways, and legs and arms that swing about their joints.
The feet nearly stop on the ground and reach about three times the walking speed in the air.

    walker = Person(range_m=20, velocity_mps=1.3, angle_deg=10, snr_db=0)
    rx = echoes(config, tx, [walker])              # (N_R, samples), without noise
    truth = walker.place(time_s)                   # range_m, velocity_mps, angle_deg of the trunk
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import fft

from .air import SPEED_OF_LIGHT_MPS

THIGH_M, SHIN_M, UPPER_ARM_M, FOREARM_M = 0.45, 0.45, 0.32, 0.35
_HOP, _GUARD = 1 << 15, 1 << 10
_GAIN_STEP = 128  # Samples between exact gains; -90 dB of error at 1 kHz and 15 MS/s


@dataclass(frozen=True)
class Person:
    """Walks in a straight line. `snr_db` is the mean power of all the parts together."""

    range_m: float
    velocity_mps: float  # Towards the radar, at time 0
    angle_deg: float = 0.0
    snr_db: float = 0.0
    crossing_mps: float = 0.0  # Towards greater angles, at time 0
    seed: int = 0  # Of the gait's phase and the parts' phases

    def _path(self):
        """Start and velocity in the plane, as broadside + j (along the array)."""
        outward = np.exp(1j * np.radians(self.angle_deg))
        return self.range_m * outward, (-self.velocity_mps + 1j * self.crossing_mps) * outward

    def place(self, time_s):
        start, velocity = self._path()
        at = start + velocity * time_s
        return {
            "range_m": abs(at),
            "velocity_mps": -(velocity * np.conj(at)).real / abs(at),
            "angle_deg": np.degrees(np.angle(at)),
            "snr_db": self.snr_db,
        }

    def parts(self, times_s, wavelength_m):
        """Complex amplitudes (parts,) and places in the plane (parts, times)."""
        amplitudes, places = self._figure(times_s)
        scale = np.sqrt(10 ** (self.snr_db / 10) / self._mean_power(wavelength_m))
        return scale * amplitudes, places

    @functools.cache  # noqa: B019
    def _mean_power(self, wavelength_m):
        """Over three seconds. Parts that move alike do not add as powers."""
        amplitudes, places = self._figure(np.linspace(0, 3, 6007))
        return np.mean(abs(amplitudes @ np.exp(-4j * np.pi * abs(places) / wavelength_m)) ** 2)

    def _figure(self, times_s):
        rng = np.random.default_rng([self.seed, 77])
        start, velocity = self._path()
        speed = abs(velocity)
        stride_m = max(1.2 * np.sqrt(speed), 1e-9)
        cycle = 2 * np.pi * (speed / stride_m * times_s + rng.uniform())
        swing = stride_m / (2 * np.pi * (THIGH_M + SHIN_M))  # A foot on the ground stands still.
        trunk = 0.012 * speed * np.sin(2 * cycle) + 0.02j * min(speed, 1) * np.sin(cycle)
        figure = [(0.46, trunk), (0.08, 0.7 * trunk + 0.04)]  # Share of the power, and place
        for side, phase in ((1j, cycle), (-1j, cycle + np.pi)):
            hip = swing * np.sin(phase)
            bend = 2.2 * swing * ((1 + np.cos(phase + 0.5)) / 2) ** 2
            knee = trunk + 0.1 * side + THIGH_M * np.sin(hip)
            shin = SHIN_M * np.sin(hip - bend)
            elbow = trunk + 0.22 * side - UPPER_ARM_M * np.sin(1.2 * hip)
            forearm = FOREARM_M * np.sin(0.4 - 1.9 * hip)
            figure += [
                (0.08, (trunk + 0.1 * side + knee) / 2),
                (0.06, knee + shin / 2),
                (0.02, knee + shin),
                (0.04, (trunk + 0.22 * side + elbow) / 2),
                (0.03, elbow + 0.7 * forearm),
            ]
        shares, offsets = map(np.array, zip(*figure, strict=True))
        amplitudes = np.sqrt(shares)
        facing = velocity / speed if speed else 1
        return (
            amplitudes * np.exp(2j * np.pi * rng.uniform(size=len(shares))),
            start + velocity * times_s + facing * offsets,
        )


def echoes(config, tx, people, start_s=0.0):
    """(N_R, samples) for a stream (N_T, samples) that begins at `start_s`, with silence around it.

    Each part has its own phase, angle and delay. The delay is first order about the trunk's, so
    the body must be small beside a range cell.
    """
    rate_hz, samples = config.waveform.sample_rate_hz, tx.shape[1]
    wavelength_m = SPEED_OF_LIGHT_MPS / config.waveform.carrier_hz
    samples_per_m = 2 * rate_hz / SPEED_OF_LIGHT_MPS
    pairs = np.add.outer(config.rx_positions_wavelengths, config.tx_positions_wavelengths)
    hops = -(-samples // _HOP)
    padded = np.zeros((len(tx), hops * _HOP + 2 * _GUARD), np.complex64)
    padded[:, _GUARD : _GUARD + samples] = tx
    received = np.zeros((len(pairs), hops, _HOP // _GAIN_STEP, _GAIN_STEP), np.complex64)
    turn = (-2j * np.pi * fft.fftfreq(_HOP + 2 * _GUARD)).astype(np.complex64)
    ramp = np.arange(_GAIN_STEP) / _GAIN_STEP
    line = np.array([1 - ramp, ramp], np.complex64)
    for hop in range(hops):
        spectra = fft.fft(padded[:, hop * _HOP : (hop + 1) * _HOP + 2 * _GUARD])
        times_s = start_s + (hop * _HOP + np.arange(0, _HOP + 1, _GAIN_STEP)) / rate_hz
        for person in people:
            amplitudes, places = person.parts(times_s, wavelength_m)
            ranges_m = np.abs(places)
            delay = np.float32(ranges_m[0].mean() * samples_per_m)
            assert delay < _GUARD / 2, "this person is too far away"
            turns = pairs[:, :, None, None] * places.imag / ranges_m - 2 * ranges_m / wavelength_m
            gains = amplitudes[:, None] * np.exp(2j * np.pi * turns)
            angle = turn.imag * delay
            late = spectra * (np.cos(angle) + 1j * np.sin(angle))
            for spectrum, weight in ((late, 1), (late * turn, ranges_m * samples_per_m - delay)):
                sent = fft.ifft(spectrum)[:, _GUARD:-_GUARD].reshape(len(tx), -1, _GAIN_STEP)
                gain = (gains * weight).sum(axis=2).astype(np.complex64)
                smooth = np.stack([gain[..., :-1], gain[..., 1:]], axis=-1) @ line
                received[:, hop] += (smooth * sent).sum(axis=1)
    return received.reshape(len(pairs), -1)[:, :samples]
