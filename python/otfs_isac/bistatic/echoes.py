"""Each echo's gain at every antenna pair, and the two angles that those give.

The gains are the joint least-squares fit of

    X_k(f) = the sum over echoes of G exp(j 2 pi doppler t_k - j 2 pi f delay)

to a dwell's responses. For one plane wave at each end, G = a_R(arrival) a_T(departure)^T.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .clock import Complexes, Floats

_LOADING = 1e-6  # Keeps coincident echoes solvable
_STEPS_PER_BEAMWIDTH = 16
_EQUAL_LOBES = 0.98


class Bearing(NamedTuple):
    sines: list[float]  # Of every lobe that fits, nearest to broadside first
    std: float  # Of a sine
    fit: float  # The share of the power that one plane wave explains


def echo_gains(
    responses: Complexes, in_time: Complexes, in_frequency: Complexes
) -> tuple[Complexes, Floats]:
    """(echoes, antenna pairs), and by what factor the other echoes raise each one's variance.

    `in_time` is (echoes, frames), and `in_frequency` is (echoes, sub-bands).
    """
    gram = (in_time.conj() @ in_time.T) * (in_frequency.conj() @ in_frequency.T)
    size = responses.shape[0] * responses.shape[1]
    inverse = np.linalg.inv(gram + _LOADING * size * np.eye(len(gram)))
    at_doppler = np.tensordot(in_time.conj().astype(responses.dtype), responses, 1)
    matched = np.einsum("es,esp->ep", in_frequency.conj(), at_doppler)
    return inverse @ matched, size * inverse.diagonal().real


class LineArray:
    def __init__(self, positions_wavelengths: Sequence[float]) -> None:
        self._positions = np.array(positions_wavelengths)
        steps = math.ceil(_STEPS_PER_BEAMWIDTH * (np.ptp(self._positions) + 1))
        self._sines = np.linspace(-1 - 1 / steps, 1 + 1 / steps, 2 * steps + 3)
        self._weights = self.steering(self._sines).conj()

    def steering(self, sines: Floats | float) -> Complexes:
        return np.exp(2j * np.pi * np.multiply.outer(sines, self._positions))

    def bearing(self, gains: Complexes, energy: float) -> Bearing | None:
        """`gains` has this array's antennas first. `energy` is the echo's whole, over the noise."""
        if len(set(self._positions[gains.any(axis=1)])) < 2:
            return None
        power = (np.abs(self._weights @ gains) ** 2).sum(axis=1)
        before, middle, after = power[:-2], power[1:-1], power[2:]
        is_peak = (middle >= _EQUAL_LOBES * middle.max()) & (middle > before) & (middle >= after)
        sines = self._sines[1:-1][[middle.argmax()]]  # If it peaks beyond the visible angles
        if is_peak.any():
            shifts = (after - before)[is_peak] / (2 * (2 * middle - before - after)[is_peak])
            sines = self._sines[1:-1][is_peak] + shifts * (self._sines[1] - self._sines[0])
        return Bearing(
            sorted(map(float, np.clip(sines, -1, 1)), key=abs),
            1 / (2 * np.pi * float(self._positions.std()) * math.sqrt(2 * energy)),
            float(middle.max() / (len(gains) * (np.abs(gains) ** 2).sum())),
        )
