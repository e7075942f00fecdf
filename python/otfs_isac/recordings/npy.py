"""NumPy's .npy files. Only the header is parsed, so nothing is unpickled or loaded whole."""

import io
import tokenize
from typing import Any

import numpy as np

from ..support.errors import InputError
from .contents import Blob, Dataset
from .datatypes import Datatype, parse_datatype
from .headerless import array_datasets
from .limits import MAX_CHANNELS
from .request import RecordingRequest

MAGIC = b"\x93NUMPY"
_MAX_HEADER_BYTES = 2**16


def read_npy(blob: Blob, request: RecordingRequest, channels: int | None) -> list[Dataset]:
    stream = io.BytesIO(blob.read(0, _MAX_HEADER_BYTES))
    formats: Any = np.lib.format
    try:
        version = formats.read_magic(stream)
        parse = (
            formats.read_array_header_1_0 if version == (1, 0) else formats.read_array_header_2_0
        )
        shape, fortran_order, dtype = parse(stream)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
        raise InputError(f"{blob.name}: broken .npy header: {error}") from None
    datatype = _datatype(dtype, blob.name)
    if request.datatype not in (None, datatype):
        raise InputError(
            f"{blob.name}: it holds {datatype.name}; drop {request.option('sample_format')}"
        )
    if len(shape) not in (1, 2) or min(shape) < 0:
        raise InputError(
            f"{blob.name}: its shape is {shape}; (channels, samples) or its transpose is needed"
        )
    if len(shape) == 1:
        return array_datasets(blob, datatype, 1, shape[0], stream.tell(), False)
    axis = _channel_axis(shape, blob.name, request, channels)
    if not 1 <= shape[axis] <= MAX_CHANNELS:
        raise InputError(f"{blob.name}: {shape[axis]} channels; the limit is {MAX_CHANNELS}")
    sequential = (axis == 0) != fortran_order
    return array_datasets(blob, datatype, shape[axis], shape[1 - axis], stream.tell(), sequential)


def _datatype(dtype: "np.dtype[Any]", source: str) -> Datatype:
    """Complex numbers, or the pairs of integers that UHD's Python API uses for sc16."""
    if dtype.kind == "c":
        component, bits = dtype, 4 * dtype.itemsize
    elif (
        dtype.names
        and len(dtype.names) == 2
        and dtype[0] == dtype[1]
        and dtype.itemsize == 2 * dtype[0].itemsize
    ):
        component, bits = dtype[0], 4 * dtype.itemsize
    else:
        what = "real-valued" if dtype.kind in "fiu" else "not numbers"
        raise InputError(f"{source}: the samples are {what} ({dtype}), and complex I/Q is needed")
    kind = "f" if component.kind == "c" else component.kind
    return parse_datatype(f"c{kind}{bits}_{'be' if component.byteorder == '>' else 'le'}", source)


def _channel_axis(
    shape: tuple[int, int], source: str, request: RecordingRequest, channels: int | None
) -> int:
    if request.layout is not None:
        return int(request.layout == "interleaved")
    if shape[0] == shape[1] > 1:
        raise InputError(
            f"{source}: its shape {shape} does not show which axis is time; give "
            f"{request.option('layout')} (sequential if channels come first, else interleaved)"
        )
    return shape.index(channels if channels in shape else min(shape))
