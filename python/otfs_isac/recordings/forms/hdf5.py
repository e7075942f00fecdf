"""HDF5 files, and so MATLAB's v7.3, through h5py."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ...support.errors import InputError
from ..contents import Dataset
from ..limits import MAX_METADATA_DEPTH, MAX_VARIABLES
from ..request import RecordingRequest
from ..storage.blob import Blob
from .variables import Variable, read_variables

_FAULTS = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError)
_NOT_NUMBERS = (b"char", b"logical")


def read_hdf5(blob: Blob, request: RecordingRequest, channels: int | None) -> list[Dataset]:
    try:
        with h5py.File(blob.open(), "r") as file:
            nodes = list(islice(_walk("", file, 0), MAX_VARIABLES + 1))
            if len(nodes) > MAX_VARIABLES:
                raise InputError(f"{blob.name}: more than {MAX_VARIABLES} variables")
            variables = [_variable(blob, name, node) for name, node in nodes if _has_numbers(node)]
            return read_variables(blob, variables, request, channels)
    except InputError:
        raise
    except _FAULTS as error:
        raise InputError(f"{blob.name}: not a readable HDF5 or MATLAB v7.3 file: {error}") from None


def _walk(name: str, node: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """Every group and dataset, also in MATLAB's cells. Links to other files are not followed."""
    yield name, node
    if depth > MAX_METADATA_DEPTH:
        return
    if isinstance(node, h5py.Group):
        prefix = name and name + ("." if "MATLAB_class" in node.attrs else "/")
        for key in node:
            if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield from _walk(prefix + key, node[key], depth + 1)
    elif _is_cell(node):
        for number, reference in enumerate(np.ravel(node[()]), 1):
            yield from _walk(f"{name}{{{number}}}", node.file[reference], depth + 1)


def _is_cell(node: Any) -> bool:
    return (
        isinstance(node, h5py.Dataset)
        and h5py.check_ref_dtype(node.dtype) is h5py.Reference
        and (node.size or 0) <= MAX_VARIABLES
        and not (node.external or node.is_virtual)
    )


def _has_numbers(node: Any) -> bool:
    return (
        isinstance(node, h5py.Dataset)
        and node.shape is not None
        and node.dtype.kind in "cfiuV"
        and "MATLAB_empty" not in node.attrs
        and node.attrs.get("MATLAB_class") not in _NOT_NUMBERS
    )


def _variable(blob: Blob, name: str, node: Any) -> Variable:
    step = -1 if "MATLAB_class" in node.attrs else 1  # MATLAB's axes are stored in reverse.

    def read(index: tuple[slice, ...]) -> NDArray[Any]:
        if node.external or node.is_virtual:
            raise InputError(f"{blob.name}: {name} lies in other files; name those")
        values = np.asarray(node[index[::step]])
        return values.T if step < 0 else values

    return Variable(name, node.shape[::step], node.dtype, read, node.chunks and node.chunks[::step])
