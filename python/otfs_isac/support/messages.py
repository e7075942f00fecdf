"""Python values to GNU Radio messages and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt

from .errors import InputError


def to_pmt(value: Any) -> Any:
    """Dictionaries stay dictionaries, lists become PMT vectors, and None becomes PMT_NIL.

    An array becomes a flat uniform vector.
    """
    if isinstance(value, Mapping):
        message = pmt.make_dict()
        for name, item in reversed(list(value.items())):  # dict_add prepends.
            message = pmt.dict_add(message, pmt.intern(name), to_pmt(item))
        return message
    if isinstance(value, list | tuple):
        vector = pmt.make_vector(len(value), pmt.PMT_NIL)
        for index, item in enumerate(value):
            pmt.vector_set(vector, index, to_pmt(item))
        return vector
    if isinstance(value, np.ndarray):
        return pmt.to_pmt(np.ascontiguousarray(value).ravel())
    return pmt.to_pmt(value.item() if isinstance(value, np.generic) else value)


def from_pmt(message: Any) -> Any:
    """The inverse of `to_pmt`."""
    return pmt.to_python(message)


def from_pdu(message: Any) -> bytes:
    data = pmt.cdr(message) if pmt.is_pair(message) else message
    if not pmt.is_u8vector(data):
        raise InputError("it must be a PDU of bytes")
    return bytes(pmt.u8vector_elements(data))


def to_pdu(data: bytes) -> Any:
    return pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(data), list(data)))
