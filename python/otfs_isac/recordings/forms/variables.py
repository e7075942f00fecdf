"""Named arrays, as NumPy, MATLAB and HDF5 keep them: which one is meant, and how it is laid out."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...support.errors import InputError
from ..contents import Dataset
from ..limits import MAX_CHANNELS, MAX_PIECE_BYTES, MAX_VARIABLES
from ..request import RecordingRequest
from ..storage.blob import Blob
from .conversion import (
    PIECE_VALUES,
    Pairing,
    Rows,
    combined,
    converted,
    iq_words,
    real_valued,
    scaled,
)

_LONGEST_SETTING = 64
"""An array this short, beside a longer one, holds gains or the like and is no recording."""
_RATE_NAME = re.compile(r"(.*[./])?(fs|samp(le|ling)?_?(rate|freq(uency)?))(_?hz)?", re.IGNORECASE)
_LISTED = 12


@dataclass(frozen=True)
class Variable:
    name: str
    shape: tuple[int, ...]
    dtype: "np.dtype[Any]"
    read: Callable[[tuple[slice, ...]], NDArray[Any]]
    chunk_shape: tuple[int, ...] | None = None
    """The blocks in which it is stored, each of which should be unpacked only once."""
    in_place: Callable[[int, int], list[Dataset]] | None = None
    """Given the axis of time and the channels, finds complex samples without converting them."""

    @property
    def is_complex(self) -> bool:
        """Complex numbers, or pairs as MATLAB's v7.3 and UHD's Python API keep them."""
        dtype = self.dtype
        if dtype.names is None or len(dtype.names) != 2:
            return dtype.kind == "c"
        return dtype[0] == dtype[1] and dtype[0].kind in "fiu"

    @property
    def is_real(self) -> bool:
        return self.dtype.kind in "fiu"

    @property
    def length(self) -> int:
        return max(self.shape, default=1) if all(self.shape) else 0

    def __str__(self) -> str:
        return f"{self.name} ({'×'.join(map(str, self.shape)) or 1})"


def read_variables(
    blob: Blob, variables: Sequence[Variable], request: RecordingRequest, channels: int | None
) -> list[Dataset]:
    """The variables that the request names, or else the only one that can be a recording."""
    if len(variables) > MAX_VARIABLES:
        raise InputError(f"{blob.name}: more than {MAX_VARIABLES} variables")
    by_name = {variable.name: variable for variable in variables}
    parts = [by_name.get(word.lstrip("/")) for word in iq_words(request)]
    if parts and all(parts) and len(parts) % 2 == 0:
        found = [part for part in parts if part]
        wanted = channels if len(found) == 2 else None
        datasets = [
            _from_parts(blob, in_phase, quadrature, request, wanted)
            for in_phase, quadrature in zip(found[::2], found[1::2], strict=True)
        ]
    else:
        chosen = _named(blob, by_name, request) or [_only_candidate(blob, variables, request)]
        wanted = channels if len(chosen) == 1 else None
        datasets = [d for variable in chosen for d in read_array(blob, variable, request, wanted)]
    for variable in variables:
        if variable.is_real and variable.length == 1 and _RATE_NAME.fullmatch(variable.name):
            value = variable.read((slice(None),) * len(variable.shape))
            datasets[0].noted_rate = variable.name, float(np.ravel(value)[0])
    return datasets


def _listing(variables: Sequence[Variable]) -> str:
    return ", ".join(map(str, variables[:_LISTED])) + ", …" * (len(variables) > _LISTED) or "none"


def _named(blob: Blob, by_name: dict[str, Variable], request: RecordingRequest) -> list[Variable]:
    if request.member is None:
        return []
    whole = request.member in by_name
    names = [request.member] if whole else [n.strip(" /") for n in request.member.split(",")]
    if unknown := [name for name in names if name not in by_name]:
        raise InputError(
            f"{blob.name}: {request.option('member')} names {unknown[0]!r}, and its numeric "
            f"variables are {_listing(list(by_name.values()))}"
        )
    return [by_name[name] for name in names]


def _long_ones(variables: Sequence[Variable], among: Sequence[Variable]) -> list[Variable]:
    least = _LONGEST_SETTING if any(v.length > _LONGEST_SETTING for v in among) else 1
    return [variable for variable in variables if variable.length > least]


def _only_candidate(
    blob: Blob, variables: Sequence[Variable], request: RecordingRequest
) -> Variable:
    complex_ones = _long_ones([v for v in variables if v.is_complex], variables)
    real_ones = _long_ones([v for v in variables if v.is_real], variables)
    candidates = real_ones if request.iq or not complex_ones else complex_ones
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise InputError(
            f"{blob.name}: it holds no array of {'real ' * bool(request.iq)}samples; "
            f"its numeric variables are {_listing(variables)}"
        )
    if not complex_ones and not request.iq:
        example = f"{real_ones[0].name},{real_ones[1].name}"
        raise real_valued(blob.name, _listing(real_ones), request, example)
    raise InputError(
        f"{blob.name}: {len(candidates)} of its variables could be the recording; "
        f"choose one with {request.option('member')}: {_listing(candidates)}"
    )


def read_array(
    blob: Blob, variable: Variable, request: RecordingRequest, channels: int | None
) -> list[Dataset]:
    source = f"{blob.name}/{variable.name}" if variable.name else blob.name
    if not (variable.is_complex or variable.is_real):
        raise InputError(f"{source}: the samples are not numbers ({variable.dtype})")
    if not variable.length:
        raise InputError(f"{source}: it holds no samples")
    if variable.is_real and not request.iq:
        raise real_valued(source, f"{variable.dtype}, shape {variable.shape}", request, "pairs")
    if variable.is_complex and request.iq:
        raise InputError(f"{source}: the samples are complex already; drop {request.option('iq')}")
    axis, width = _time_axis(variable, source, request, channels if variable.is_complex else None)
    if variable.is_complex and variable.in_place:
        return variable.in_place(axis, width)
    pieces, samples = _pieces(variable, axis, width, source), variable.shape[axis]
    if variable.is_complex:
        return [converted(blob, source, width, map(_as_complex, pieces), samples)]
    pairing = Pairing.requested(request, source, [""] * width, range(width))
    assert pairing
    return [converted(blob, source, pairing.channels, pairing.apply(pieces), samples // 2)]


def _from_parts(
    blob: Blob, first: Variable, second: Variable, request: RecordingRequest, channels: int | None
) -> Dataset:
    source = f"{blob.name}/{first.name},{second.name}"
    if not (first.is_real and second.is_real and first.length and first.shape == second.shape):
        raise InputError(
            f"{blob.name}: {request.option('iq')} needs two real arrays of one shape, "
            f"and has {first} and {second}"
        )
    axis, width = _time_axis(first, source, request, channels)
    step = max(_piece_length(part, axis, width, source) for part in (first, second))
    parts = (map(scaled, _pieces(part, axis, width, source, step)) for part in (first, second))
    return converted(blob, source, width, map(combined, *parts), first.shape[axis])


def _as_complex(rows: Rows) -> Rows:
    if rows.dtype.names is None:
        return rows
    names = sorted(rows.dtype.names, key=lambda name: name.lower().startswith(("im", "q")))
    return combined(*(scaled(rows[name]) for name in names))


def _time_axis(
    variable: Variable, source: str, request: RecordingRequest, channels: int | None
) -> tuple[int, int]:
    """The axis, and how many values an instant has. A real array may have an axis for I and Q."""
    shape = variable.shape
    axes = [axis for axis, size in enumerate(shape) if size > 1 or len(shape) <= 2]
    if not 1 <= len(axes) <= 2 + variable.is_real:
        raise InputError(
            f"{source}: its shape is {shape}; (channels, samples) or its transpose is needed"
        )
    sizes = [shape[axis] for axis in axes]
    if len(axes) == 2 and request.layout is not None and min(sizes) > 1:
        axis = axes[request.layout == "sequential"]
    elif sizes.count(max(sizes)) > 1 and max(sizes) > 1:
        raise InputError(
            f"{source}: its shape {shape} does not show which axis is time; give "
            f"{request.option('layout')} (sequential if channels come first, else interleaved)"
        )
    elif len(axes) == 2 and channels in sizes:
        axis = axes[1 - sizes.index(channels)]
    else:
        axis = axes[sizes.index(max(sizes))]
    width = math.prod(shape) // shape[axis]
    if width > MAX_CHANNELS * (1 + variable.is_real):
        raise InputError(f"{source}: {width} channels; the limit is {MAX_CHANNELS}")
    return axis, width


def _piece_length(variable: Variable, axis: int, width: int, source: str) -> int:
    chunk = variable.chunk_shape[axis] if variable.chunk_shape else 1
    stored = max(chunk * width, math.prod(variable.chunk_shape or ())) * variable.dtype.itemsize
    if stored > MAX_PIECE_BYTES:
        raise InputError(
            f"{source}: it is stored in chunks that need {stored} bytes at once; "
            f"the limit is {MAX_PIECE_BYTES}"
        )
    return chunk * max(1, PIECE_VALUES // (width * chunk))


def _pieces(
    variable: Variable, axis: int, width: int, source: str, step: int | None = None
) -> Iterator[Rows]:
    step = step or _piece_length(variable, axis, width, source)
    index = [slice(None)] * len(variable.shape)
    for start in range(0, variable.shape[axis], step):
        index[axis] = slice(start, start + step)
        yield np.moveaxis(variable.read(tuple(index)), axis, 0).reshape(-1, width)
