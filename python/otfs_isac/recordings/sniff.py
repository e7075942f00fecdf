"""Guess a file's sample type from its bytes, to catch a wrong label."""

import math
from typing import Any

import numpy as np

from .datatypes import Datatype
from .storage.blob import Blob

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
    raw = busiest_probe(blob, first_byte, size)
    if np.count_nonzero(np.frombuffer(raw, np.uint8)) < _PROBE_BYTES // 64:
        return None
    floats = _float_candidates(raw)
    declared_float = declared is not None and declared.kind == "f"
    if declared in floats[:1]:
        return None
    if len(set(np.frombuffer(raw, "<u4")[:1024].tolist())) < _MIN_DISTINCT_VALUES:
        return None  # a code or a constant: its bytes fit many types
    if floats and _has_both_signs(raw, floats[0]):
        return floats[0]
    costs = {datatype: _bits_per_byte(raw, datatype) for datatype in _INTEGERS}
    best = min(costs, key=lambda datatype: costs[datatype])
    if declared_float:
        return best if _implausible_floats(raw, declared) else None
    cost = 8.0 if declared is None else min(8.0, costs[declared])
    return best if costs[best] < cost - _CLEAR_LEAD_BITS_PER_BYTE else None


def busiest_probe(blob: Blob, first_byte: int, size: int | None = None) -> bytes:
    """Of a few places in the file, the one with the fewest zeros; recordings open with silence."""
    size = max(0, min(blob.size if size is None else size, blob.size_at_hand - first_byte))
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


def _float_candidates(raw: bytes) -> list[Datatype]:
    """Best first. Single precision also passes for double, but then fills all its values."""
    found = [datatype for datatype in _FLOATS if _plausible_floats(raw, datatype)]
    return sorted(found, key=lambda d: _exponents(raw, d).size * d.component_bytes < 0.6 * len(raw))


def _has_both_signs(raw: bytes, datatype: Datatype) -> bool:
    return bool(0.1 < np.mean(np.signbit(np.frombuffer(raw, datatype.component_dtype))) < 0.9)


def _implausible_floats(raw: bytes, datatype: Any) -> bool:
    exponents = _exponents(raw, datatype)
    return bool(exponents.size and np.mean(np.abs(exponents) > 100) > 0.15)


def _bits_per_byte(raw: bytes, datatype: Datatype) -> float:
    pairs = np.frombuffer(raw, datatype.component_dtype).astype(np.int64).reshape(-1, 2)
    # A constant I or Q costs nothing, nor do the low bits that a narrower converter leaves empty.
    varying = pairs[:, np.ptp(pairs, axis=0) > 0]
    if not varying.size:
        return 0.0
    step = np.gcd.reduce((varying - varying[0]).ravel())
    variance = np.mean(np.var(varying / step, axis=0))
    bits = 0.5 * math.log2(1 + 2 * math.pi * math.e * variance)
    return bits * varying.shape[1] / datatype.sample_bytes
