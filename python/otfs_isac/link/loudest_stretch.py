"""The part of a stream in which to look again, when no frame was found in it."""

import numpy as np
from numpy.typing import NDArray

_LONGEST_FRAME_SAMPLES = 2**18


class LoudestStretch:
    """Keeps the four frame periods with the most energy, of the first `limit` samples.

    The stretches overlap by half, so that a lone frame lies whole in one of them.
    """

    def __init__(self, frame_samples: int, limit: int) -> None:
        self._half = 2 * frame_samples
        self._wanted = limit if frame_samples <= _LONGEST_FRAME_SAMPLES else 0
        self._recent: NDArray[np.complex64] = np.empty(0, np.complex64)
        self._loudest: NDArray[np.complex64] = np.empty(0, np.complex64)
        self._energy = -1.0

    @property
    def is_full(self) -> bool:
        return self._wanted <= 0

    @property
    def samples(self) -> NDArray[np.complex64]:
        return self._recent if _energy(self._recent) > self._energy else self._loudest

    def add(self, samples: NDArray[np.complex64]) -> None:
        """The next samples of one channel."""
        if self.is_full:
            return
        recent = np.concatenate([self._recent, samples[: self._wanted]])
        self._wanted -= len(samples)
        while len(recent) >= 2 * self._half:
            if (energy := _energy(recent[: 2 * self._half])) > self._energy:
                self._loudest, self._energy = recent[: 2 * self._half].copy(), energy
            recent = recent[self._half :]
        self._recent = recent.copy()


def _energy(samples: NDArray[np.complex64]) -> float:
    parts = samples.view(np.float32)
    return float(np.einsum("n,n", parts, parts, dtype=np.float64))
