"""The paper's noncoherent GLRT map, for NumPy arrays."""

import math
import numbers
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..bindings import glrt_map as native
from ..support.errors import InputError

_LARGEST_COUNT = 2**31


class GlrtMap:
    """The delay-Doppler map of one frame body, summed over all antenna pairs.

    With L = `samples`, calling it on bodies of shape (`tx`, L) and (`rx`, L) gives

        power[b, d] = Σ_i Σ_r |Σ_l conj(tx[i, (l - d) % L]) · rx[r, l] · exp(-2jπ·b·l/L)|²

    for each b in `dopplers` and d in `delays`, in the order given. Delays are whole samples.
    Dopplers are in bins of 1/L cycles a sample, and may be fractional. Both may be negative.

    The arithmetic is float32. The result does not depend on `threads`. Make the map once and
    call it for every frame: construction does all the planning.
    """

    def __init__(
        self,
        samples: int,
        tx: int,
        rx: int,
        delays: Iterable[int],
        dopplers: Iterable[float],
        threads: int = 1,
    ) -> None:
        samples = _count("samples", samples)
        self._native = native.GlrtMap(
            samples,
            _count("tx", tx),
            _count("rx", rx),
            [_whole("each of delays", delay) % samples for delay in _listed("delays", delays)],
            [_doppler_bin(doppler, samples) for doppler in _listed("dopplers", dopplers)],
            _count("threads", threads),
        )

    def __call__(self, tx_body: ArrayLike, rx_body: ArrayLike) -> NDArray[np.float32]:
        """The power, of shape (dopplers, delays)."""
        return self._native.power(_body("tx_body", tx_body), _body("rx_body", rx_body))

    def correlate(self, tx_body: ArrayLike, rx_body: ArrayLike) -> NDArray[np.complex64]:
        """The inner sum of each pair, of shape (dopplers, tx, rx, delays)."""
        return self._native.correlate(_body("tx_body", tx_body), _body("rx_body", rx_body))


def _whole(name: str, value: object) -> int:
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real) and float(value).is_integer():
        return int(float(value))
    raise InputError(f"{name} must be a whole number, not {value!r}")


def _count(name: str, value: object) -> int:
    count = _whole(name, value)
    if not 1 <= count <= _LARGEST_COUNT:
        limit = "at least 1" if count < 1 else f"at most {_LARGEST_COUNT}"
        raise InputError(f"{name} is {count}, but must be {limit}")
    return count


def _listed(name: str, values: Iterable[object]) -> list[object]:
    try:
        return list(values)
    except TypeError:
        raise InputError(f"{name} must be a list or range of bins, not {values!r}") from None


def _doppler_bin(value: object, samples: int) -> float:
    """The same bin within one period of zero, so that a huge one loses no precision."""
    if isinstance(value, numbers.Integral):
        return math.copysign(abs(int(value)) % samples, int(value))
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return math.fmod(value, samples)
    raise InputError(f"each of dopplers must be a finite number, not {value!r}")


def _body(name: str, samples: ArrayLike) -> NDArray[np.complex64]:
    try:
        return np.atleast_2d(np.asarray(samples, np.complex64))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of samples: {error}") from None
