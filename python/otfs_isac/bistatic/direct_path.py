"""The direct path within the static response H, from which every delay is counted.

Reflectors within a cell of it would pull H's peak late. But none comes earlier, so H is taken as

    H(f) = exp(-j 2 pi f delay) (gain + tail(f) + ripple(f)),

where the tail is Gaussian with power only after the path, and the ripple is the radios' filters,
with a little power on both sides. Delay and gain are the most likely ones under that model.
"""

from typing import NamedTuple

import numpy as np

from .clock import Complexes, Floats

# Powers are relative to the path, and times are in resolution cells. They are a prior and need not
# be right: ten times more or less of either power moves the error by under a hundredth of a cell.
_TAIL_POWER, _TAIL_CELLS = 0.1, 3.0
_RIPPLE_POWER, _RIPPLE_CELLS = 1e-4, 1.0
_WHITE_POWER = 1e-4
# An earlier peak this weak still counts as the direct path. The taper's sidelobes are at -31 dB.
_WEAKEST_SHARE = 10 ** (-20 / 10)
_STEPS_PER_CELL = 256


class DirectPath(NamedTuple):
    delay_samples: float
    gains: Complexes  # For each antenna pair


class DirectPathFinder:
    def __init__(self, frequencies: Floats, lead_samples: float) -> None:
        """It may come up to `lead_samples` before delay 0. Frequencies are in cycles a sample."""
        self._frequencies, count = frequencies, len(frequencies)
        self._cell = 1 / (count * (frequencies[1] - frequencies[0]))
        apart = 2 * np.pi * np.subtract.outer(frequencies, frequencies) * self._cell
        inverse = np.linalg.inv(
            _TAIL_POWER / (1 + 1j * apart * _TAIL_CELLS)
            + _RIPPLE_POWER * np.exp(-((apart * _RIPPLE_CELLS) ** 2) / 2)
            + _WHITE_POWER * np.eye(count)
        )
        self._gain_weights = inverse.sum(axis=0) / inverse.sum()
        self._misfit = inverse - np.outer(inverse.sum(axis=1), self._gain_weights)
        reach = min(lead_samples + self._cell, count * self._cell / 4)
        self._coarse = np.arange(-reach, 2 * self._cell, self._cell / 8)
        self._to_profile = self._advancing(self._coarse) * np.hanning(count + 2)[1:-1]
        self._fine = self._cell * np.linspace(-0.75, 0.25, _STEPS_PER_CELL + 1)
        self._to_fine = self._advancing(self._fine)

    def _advancing(self, delays: Floats | float) -> Complexes:
        return np.exp(2j * np.pi * np.multiply.outer(delays, self._frequencies))

    def find(self, static: Complexes) -> DirectPath:
        """`static` is (sub-bands, antenna pairs)."""
        profile = (np.abs(self._to_profile @ static) ** 2).sum(axis=1)
        is_peak = (profile >= _WEAKEST_SHARE * profile.max()) & (np.diff(profile, append=0) <= 0)
        peak = self._coarse[is_peak.argmax()]
        centred = static * self._advancing(peak)[:, None]
        form = self._misfit * (centred.conj() @ centred.T)
        misfits = ((self._to_fine.conj() @ form) * self._to_fine).sum(axis=1).real
        delay = float(peak + self._fine[misfits.argmin()])
        return DirectPath(delay, (self._gain_weights * self._advancing(delay)) @ static)
