"""MATLAB files up to v7, through SciPy, which loads a variable whole. v7.3 is HDF5."""

import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.io import matlab

from ...support.errors import InputError
from ..contents import Dataset
from ..limits import MAX_LOADED_BYTES, MAX_METADATA_DEPTH, MAX_VARIABLES
from ..request import RecordingRequest
from ..storage.blob import Blob
from ..storage.scratch import PIECE_BYTES, check_expansion
from .variables import Variable, read_variables

_HEADER_BYTES = 128
_COMPRESSED_ELEMENT = 15


def read_matlab(blob: Blob, request: RecordingRequest, channels: int | None) -> list[Dataset]:
    try:
        _check_unpacked_size(blob)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About objects, which are no samples anyway
            loaded = matlab.loadmat(blob.open(), variable_names=_wanted(blob, request))
    except InputError:
        raise
    except Exception as error:  # SciPy answers damage with errors of every kind.
        raise InputError(f"{blob.name}: not a readable MATLAB file: {error}") from None
    variables = []
    for name, value in loaded.items():
        for variable in _arrays_in(name, value, 0) if not name.startswith("__") else ():
            variables.append(variable)
            if len(variables) > MAX_VARIABLES:
                break
    return read_variables(blob, variables, request, channels)


def _wanted(blob: Blob, request: RecordingRequest) -> list[str] | None:
    """The variables that the request names, and the scalars. None loads them all."""
    if request.member is None or request.iq:
        return None
    named = {re.split(r"[.{(]", name.strip())[0] for name in request.member.split(",")}
    shapes = {name: shape for name, shape, _ in matlab.whosmat(blob.open())}
    if not named <= shapes.keys():
        return None
    return [name for name, shape in shapes.items() if name in named or shape == (1, 1)]


def _check_unpacked_size(blob: Blob) -> None:
    """Counts what the file inflates to, keeping none of it, before SciPy allocates that much."""
    order = {b"IM": "<", b"MI": ">"}.get(blob.read(_HEADER_BYTES - 2, 2))
    total, position = blob.size, _HEADER_BYTES

    def check() -> None:
        check_expansion(blob, total)
        if total > MAX_LOADED_BYTES:
            raise InputError(
                f"{blob.name}: it holds more than the limit of {MAX_LOADED_BYTES} bytes for a "
                "file that is loaded whole; save it with -v7.3"
            )

    check()
    for _ in range(MAX_VARIABLES + 1):
        if order is None or position + 8 > blob.size:
            return
        kind, size = struct.unpack(f"{order}II", blob.read(position, 8))
        if position + 8 + size > blob.size:
            raise InputError(f"{blob.name}: the file is cut short, in the middle of a variable")
        if kind == _COMPRESSED_ELEMENT:
            total -= size
            inflater, element = zlib.decompressobj(), blob.part("", position + 8, size).open()
            for packed in iter(partial(element.read, PIECE_BYTES // 64), b""):
                total += len(inflater.decompress(packed))
                check()
        position += 8 + size
    raise InputError(f"{blob.name}: more than {MAX_VARIABLES} variables")


def _arrays_in(name: str, value: Any, depth: int) -> Iterator[Variable]:
    """Numeric arrays, also in structures and cells, under the names that MATLAB gives them."""
    if not isinstance(value, np.ndarray) or depth > MAX_METADATA_DEPTH:
        return
    if value.dtype.kind in "cfiu":
        # MATLAB stores doubles that are whole as integers, which must not be scaled.
        dtype = np.result_type(value.dtype, np.float32)
        yield Variable(name, value.shape, dtype, lambda index: value[index].astype(dtype))
    elif value.dtype.names:
        for number, element in enumerate(value.ravel("F"), 1):
            own = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                yield from _arrays_in(f"{own}.{field}", element[field], depth + 1)
    elif value.dtype.kind == "O":
        for number, element in enumerate(value.ravel("F"), 1):
            yield from _arrays_in(f"{name}{{{number}}}", element, depth + 1)
