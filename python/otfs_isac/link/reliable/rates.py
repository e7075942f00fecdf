"""Choosing the modulation and code rate.

A frame at rate r, while the far end reports an SNR s, is taken to arrive with probability

    p = (1 - loss) / (1 + exp(-(s - threshold_r - gap) / width)),

where threshold_r holds in white noise, `gap` is what this channel and these radios cost, `width`
grows with fading, and `loss` is what no rate can avoid. A posterior over a grid of those three
follows the acknowledgements. Each frame draws one hypothesis from it and takes that one's fastest
rate (Thompson sampling), so a faster rate is tried about as often as it is likely to be better.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_GAPS_DB = np.arange(-3, 25, 0.25)  # As fine as a code falls from all frames to none
_WIDTHS_DB = np.array([0.2, 0.7, 2.0])
_LOSSES = np.array([0.005, 0.1, 0.3])
# The chance in each frame that the channel has become another. A change for the better is noticed
# after about 2 / sqrt(this) frames. From 2e-4 to 2e-3, throughput moves by about 1%.
_CHANGE_PROBABILITY = 1e-3
# The prior falls by e for each this much of gap, so that the first frames are not timid.
_TYPICAL_GAP_DB = 3.0
_MOST_SURPRISE = 600.0  # exp(-this) is still a normal number


class Rate(NamedTuple):
    modulation: str
    code_rate: str
    pdu_bytes: int  # What one frame carries
    threshold_db: float = 0.0  # Half of the frames arrive, in white noise


class RateChooser:
    def __init__(self, rates: list[Rate], seed: int) -> None:
        by_need = sorted(rates, key=lambda rate: rate.threshold_db)
        self.rates = [
            rate
            for index, rate in enumerate(by_need)
            if all(rate.pdu_bytes > sturdier.pdu_bytes for sturdier in by_need[:index])
        ]
        self._thresholds_db = np.array([rate.threshold_db for rate in self.rates])
        self._sizes = np.array([rate.pdu_bytes for rate in self.rates])
        self._gaps_db, self._widths_db, self._losses = (
            axis.ravel() for axis in np.meshgrid(_GAPS_DB, _WIDTHS_DB, _LOSSES)
        )
        self._prior = np.exp(-np.abs(self._gaps_db) / _TYPICAL_GAP_DB)
        self._prior /= self._prior.sum()
        self._posterior = self._prior
        self._random = np.random.default_rng(seed)

    def choose(self, snr_db: float | None) -> Rate:
        """Without an SNR, the sturdiest rate."""
        if snr_db is None or len(self.rates) == 1:
            return self.rates[0]
        mass = self._posterior.cumsum()
        drawn = mass.searchsorted(self._random.random() * mass[-1])
        margins = (snr_db - self._gaps_db[drawn] - self._thresholds_db) / self._widths_db[drawn]
        return self.rates[(self._sizes * _logistic(margins)).argmax()]

    def learn(self, rate: Rate, snr_db: float, arrived: bool) -> None:
        margins = (snr_db - rate.threshold_db - self._gaps_db) / self._widths_db
        chance = (1 - self._losses) * _logistic(margins)
        posterior = self._posterior * (chance if arrived else 1 - chance)
        posterior *= (1 - _CHANGE_PROBABILITY) / posterior.sum()
        self._posterior = posterior + _CHANGE_PROBABILITY * self._prior


def _logistic(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Never zero, so that no outcome is impossible under every hypothesis."""
    return 1 / (1 + np.exp(np.minimum(-values, _MOST_SURPRISE)))
