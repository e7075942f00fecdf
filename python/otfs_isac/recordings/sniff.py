"""Guess a file's sample type from its bytes, to catch a wrong label."""

import math
from typing import Any

import numpy as np

from .contents import Blob
from .datatypes import Datatype

_FLOATS = [Datatype("f", size, big_endian) for size in (4, 8) for big_endian in (False, True)]
_INTEGERS = [
    Datatype(kind, size, big_endian)
    for size in (2, 1, 4)
    for kind in "iu"
    for big_endian in ((False, True) if size > 1 else (False,))
]
_PROBE_BYTES = 16384
_MIN_DISTINCT_VALUES = 32
_CLEAR_LEAD_BITS_PER_BYTE = 0.3


def likely_datatype(
    blob: Blob, first_byte: int, size: int | None = None, declared: Datatype | None = None
) -> Datatype | None:
    """The type that the bytes clearly fit better than `declared`, if there is one.

    Floats of the right type share a narrow range of exponents. Among integer types the right one
    describes the bytes in the fewest bits as Gaussian noise, since its high bytes vary least.
    """
    raw = _busiest_probe(blob, first_byte, blob.size - first_byte if size is None else size)
    if np.count_nonzero(np.frombuffer(raw, np.uint8)) < _PROBE_BYTES // 64:
        return None
    floats = [datatype for datatype in _FLOATS if _plausible_floats(raw, datatype)]
    declared_float = declared is not None and declared.kind == "f"
    # Single precision read as double also looks plausible, so it has the first claim.
    if declared in floats[:1]:
        return None
    if len(set(np.frombuffer(raw, "<u4")[:1024].tolist())) < _MIN_DISTINCT_VALUES:
        return None  # a code or a constant: its bytes fit many types
    if floats:
        return floats[0]
    costs = {datatype: _bits_per_byte(raw, datatype) for datatype in _INTEGERS}
    best = min(costs, key=lambda datatype: costs[datatype])
    if declared_float:
        return best if _implausible_floats(raw, declared) else None
    cost = 8.0 if declared is None else costs[declared]
    return best if costs[best] < cost - _CLEAR_LEAD_BITS_PER_BYTE else None


def _busiest_probe(blob: Blob, first_byte: int, size: int) -> bytes:
    """Of a few places in the file, the one with the fewest zeros; recordings open with silence."""
    count = min(_PROBE_BYTES, size) // 16 * 16
    starts = [first_byte + (size - count) * quarter // 64 * 16 for quarter in (2, 0, 4)]
    return min((blob.read(start, count) for start in starts), key=lambda raw: raw.count(0))


def _exponents(raw: bytes, datatype: Any) -> "np.ndarray[Any, Any]":
    """Base-2 exponents of the finite values other than zero."""
    values = np.frombuffer(raw, datatype.component_dtype)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.frexp(values[np.isfinite(values) & (values != 0)])[1])


def _plausible_floats(raw: bytes, datatype: Datatype) -> bool:
    exponents = _exponents(raw, datatype)
    if not exponents.size:
        return False
    centre = np.median(exponents)
    return bool(abs(centre) < 50 and np.mean(np.abs(exponents - centre) < 12) > 0.9)


def _implausible_floats(raw: bytes, datatype: Any) -> bool:
    exponents = _exponents(raw, datatype)
    return bool(exponents.size and np.mean(np.abs(exponents) > 100) > 0.15)


def _bits_per_byte(raw: bytes, datatype: Datatype) -> float:
    values = np.frombuffer(raw, datatype.component_dtype).astype(np.float64)
    if datatype.kind == "u":
        values -= 2.0 ** (8 * datatype.component_bytes - 1)
    # I and Q are described apart, so that a signal with only one of them stays cheap.
    powers = np.mean(values.reshape(-1, 2) ** 2, axis=0)
    bits = np.mean(0.5 * np.log2(1 + 2 * math.pi * math.e * powers))
    return float(bits) / datatype.component_bytes
