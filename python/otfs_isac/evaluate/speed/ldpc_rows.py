"""The LDPC decoder alone: from float LLRs to bytes, with early stopping."""

import numpy as np

from ...bindings import ldpc
from .rows import Benchmark, Measurement, Quantity, WrongResultError, at_least, milliseconds
from .timing import median_seconds, on_cores

_BLOCK_BITS, _RATE, _BLOCKS = 8448, 3 / 4, 200
_THRESHOLD_DB = 4.15  # For 1% block loss with QPSK


def _decoding_seconds(snr_db: float) -> float:
    layout, random = ldpc.Layout(round(_BLOCK_BITS / _RATE), 2, _RATE), np.random.default_rng(1)
    blocks = random.integers(0, 256, (_BLOCKS, layout.bytes), np.uint8)
    signs, snr = 2.0 * ldpc.encode(layout, blocks) - 1, 10 ** (snr_db / 10)
    llrs = random.normal(2 * snr * signs, 2 * snr**0.5).astype(np.float32)
    if (ldpc.decode(layout, llrs) != blocks).any(axis=1).mean() > 0.02:
        raise WrongResultError(f"blocks were lost at {snr_db:g} dB")
    with on_cores(1):
        (seconds,) = median_seconds(lambda: ldpc.decode(layout, llrs), budget_s=0.5)
    return seconds / _BLOCKS


def _decoder() -> Measurement:
    above_s, at_s = _decoding_seconds(_THRESHOLD_DB + 2), _decoding_seconds(_THRESHOLD_DB)
    speed = Quantity(_BLOCK_BITS / above_s / 1e6, "Mb/s")
    return Measurement(speed, milliseconds(above_s), milliseconds(at_s))


LDPC = [
    Benchmark(
        "ldpc",
        "LDPC decoder, 8448 bits at rate 3/4, 2 dB above its threshold, one core",
        "at the threshold",
        at_least(150, "Mb/s"),
        _decoder,
    )
]
