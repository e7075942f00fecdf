"""A radio's levels, and the gains that they call for."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .estimation import Capture

WANTED_HEADROOM_DB = 10  # For someone who walks up to the antennas
_WANTED_OVER_ROUNDING_DB = 10  # Rounding then adds 0.4 dB to the noise.
_LONGEST_STEP_DB = 10
_CLOSE_ENOUGH_DB = 3
_CLIPPING_HEADROOM_DB = 0.1
_CONVERTER_BITS = 12  # The fewest of any USRP


@dataclass(frozen=True)
class Levels:
    """Of each receive antenna. Powers are in dB against a full-scale tone."""

    noise_dbfs: list[float]
    leakage_over_noise_db: list[float]
    headroom_db: list[float]

    @classmethod
    def measure(cls, silent: Capture, sending: Capture) -> "Levels":
        noise, power = (np.var(capture.received, axis=1) + 1e-20 for capture in (silent, sending))
        peak = np.maximum(np.abs(sending.received.real), np.abs(sending.received.imag)).max(axis=1)
        # Each power is known to 1 / sqrt(samples) of itself.
        least = 3 * math.sqrt(2 / sending.received.shape[1])
        return cls(
            noise_dbfs=_decibels(noise),
            leakage_over_noise_db=_decibels(np.maximum(power / noise - 1, least)),
            headroom_db=_decibels(1 / (peak**2 + 1e-20)),
        )

    @property
    def is_clipping(self) -> bool:
        return min(self.headroom_db) <= _CLIPPING_HEADROOM_DB


def better_gains(
    levels: Levels, gains_db: dict[str, tuple[float, float, float]], wire_bits: int
) -> dict[str, float]:
    """The next `tx` and `rx` gains to try, given each one's lowest, present and highest.

    Only transmit gain buys range. So the receive gain goes only as high as keeps the noise well
    above the rounding, or stays where it is, and the transmit gain takes up the headroom.
    """
    (tx_low, tx_db, tx_high), (rx_low, rx_db, rx_high) = gains_db["tx"], gains_db["rx"]
    top_code = 2 ** (min(wire_bits, _CONVERTER_BITS) - 1)
    rounding_dbfs = -10 * math.log10(6 * top_code**2)
    spare_noise_db = min(levels.noise_dbfs) - rounding_dbfs - _WANTED_OVER_ROUNDING_DB
    spare_db = min(levels.headroom_db) - WANTED_HEADROOM_DB
    rx_step_db = _step(max(min(spare_db, 0), -spare_noise_db), rx_low - rx_db, rx_high - rx_db)
    tx_step_db = _step(spare_db - rx_step_db, tx_low - tx_db, tx_high - tx_db)
    if spare_db < 0 and spare_db - rx_step_db - tx_step_db < -_CLOSE_ENOUGH_DB:
        # The transmitter can go no lower, and clipping is worse than rounding.
        rx_step_db = _step(spare_db - tx_step_db, rx_low - rx_db, 0)
    return {"tx": tx_db + tx_step_db, "rx": rx_db + rx_step_db}


def _step(wanted_db: float, lowest_db: float, highest_db: float) -> float:
    if abs(wanted_db) < _CLOSE_ENOUGH_DB:
        return 0
    step_db = min(max(math.floor(wanted_db), -_LONGEST_STEP_DB), _LONGEST_STEP_DB)
    return min(max(step_db, lowest_db), highest_db)


def _decibels(powers: Iterable[float]) -> list[float]:
    return [round(10 * math.log10(power), 1) for power in powers]
