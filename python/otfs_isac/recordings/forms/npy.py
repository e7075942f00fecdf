"""NumPy's .npy and .npz files. Only headers are parsed, so nothing is unpickled or loaded whole."""

import io
import tokenize
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...support.errors import InputError
from ..contents import Dataset
from ..datatypes import Datatype, parse_datatype
from ..request import RecordingRequest
from ..storage.blob import Blob
from ..storage.places import Archive
from .headerless import interleaved_dataset, sequential_datasets
from .variables import Variable, read_array, read_variables

_MAX_HEADER_BYTES = 2**14


def read_npy(blob: Blob, request: RecordingRequest, channels: int | None) -> list[Dataset]:
    variable = _variable("", blob.name, blob.read(0, _MAX_HEADER_BYTES), lambda: blob)
    return read_array(blob, variable, request, channels)


def read_npz(
    blob: Blob, archive: Archive, request: RecordingRequest, channels: int | None
) -> list[Dataset]:
    variables = [
        _variable(
            name.removesuffix(".npy"),
            f"{blob.name}/{name}",
            archive.start_of(name, _MAX_HEADER_BYTES),
            partial(archive.blob, name),
        )
        for name in archive.names
    ]
    return read_variables(blob, variables, request, channels)


def _variable(name: str, source: str, start: bytes, get_blob: Callable[[], Blob]) -> Variable:
    stream = io.BytesIO(start)
    formats: Any = np.lib.format
    try:
        version = formats.read_magic(stream)
        parse = (
            formats.read_array_header_1_0 if version == (1, 0) else formats.read_array_header_2_0
        )
        shape, fortran_order, dtype = parse(stream)
        if min(shape, default=0) < 0:
            raise ValueError(f"the shape is {shape}")
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
        raise InputError(f"{source}: broken .npy header: {error}") from None
    first_byte = stream.tell()

    def read(index: tuple[slice, ...]) -> NDArray[Any]:
        blob = get_blob().whole()
        if first_byte + dtype.itemsize * np.prod(shape, dtype=float) > blob.size:
            raise InputError(f"{source}: the file is cut short, inside an array of shape {shape}")
        order: Any = "F" if fortran_order else "C"
        # Mapped anew for each piece, so that the pages already read do not count as memory.
        mapped = np.memmap(blob.path, dtype, "r", blob.offset + first_byte, shape or (1,), order)
        return np.array(mapped[index])

    def in_place(time_axis: int, channels: int) -> list[Dataset]:
        blob, datatype, samples = get_blob(), _datatype(dtype, source), shape[time_axis]
        channels_first = any(size > 1 for size in shape[:time_axis])
        if channels > 1 and channels_first != fortran_order:
            return sequential_datasets(blob, datatype, channels, samples, first_byte)
        return [interleaved_dataset(blob, datatype, channels, samples, first_byte)]

    packed = dtype.names is None or (
        dtype.itemsize == 2 * dtype[0].itemsize
        and not dtype.names[0].lower().startswith(("im", "q"))
    )
    return Variable(name, shape, dtype, read, in_place=in_place if packed else None)


def _datatype(dtype: "np.dtype[Any]", source: str) -> Datatype:
    part = dtype[0] if dtype.names else dtype
    kind = "f" if part.kind == "c" else part.kind
    order = "be" if part.byteorder == ">" else "le"
    return parse_datatype(f"c{kind}{4 * dtype.itemsize}_{order}", source)
