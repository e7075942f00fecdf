"""Samples that cannot be read where they lie are converted, piece by piece, to temporary space."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...support.errors import InputError
from ..contents import Dataset
from ..datatypes import Datatype
from ..limits import MAX_CHANNELS
from ..request import RecordingRequest
from ..storage.blob import Blob
from ..storage.scratch import Scratch
from .headerless import interleaved_dataset

PIECE_VALUES = 2**18
Rows = NDArray[Any]
"""(instants, columns)"""


def converted(
    source: Blob, name: str, channels: int, pieces: Iterable[Rows], samples: int = 0
) -> Dataset:
    """`pieces` are complex. `samples` is their total length, if that is known."""
    if not 1 <= channels <= MAX_CHANNELS:
        raise InputError(f"{name}: {channels} channels; the limit is {MAX_CHANNELS}")
    with np.errstate(all="ignore"):  # What single precision cannot hold is damage, like a NaN.
        raw = (piece.astype("<c8").tobytes() for piece in pieces)
        blob = Scratch(source).add(name, raw, 8 * channels * samples)
    dataset = interleaved_dataset(blob, Datatype("f", 4), channels, None, 0)
    dataset.type_is_certain = True
    return dataset


def scaled(values: NDArray[Any]) -> NDArray[Any]:
    """Integers as the reader scales them: by 2^(b-1), with unsigned ones centred there."""
    if values.dtype.kind not in "iu":
        return values
    return values / 2.0 ** (8 * values.itemsize - 1) - (values.dtype.kind == "u")


def combined(in_phase: NDArray[Any], quadrature: NDArray[Any]) -> NDArray[np.complex64]:
    samples = np.empty(in_phase.shape, np.complex64)
    samples.real, samples.imag = in_phase, quadrature
    return samples


def iq_words(request: RecordingRequest) -> list[str]:
    return [word.strip() for word in (request.iq or "").strip("[]() ").split(",") if word.strip()]


class Pairing:
    """Which columns of real numbers are the I and the Q of each channel."""

    def __init__(self, columns: Sequence[int], real: bool = False) -> None:
        """I, Q, I, Q and so on. A lone column holds I and Q in turn. `real` columns have no Q."""
        self.columns, self._real = list(columns), real
        self.channels = len(columns) if real else max(1, len(columns) // 2)

    @classmethod
    def requested(
        cls, request: RecordingRequest, source: str, names: Sequence[str], usable: Sequence[int]
    ) -> "Pairing | None":
        """What the user asks for. `usable` are the columns that may hold samples."""
        words, option = iq_words(request), request.option("iq")
        rule = ",".join(words).lower()
        if not words:
            return None
        if rule == "real":
            return cls(usable, real=True)
        known = {name.lower(): index for index, name in enumerate(names) if name}
        known |= {str(index): index for index in range(len(names))}
        if rule != "pairs" and (unknown := [w for w in words if w.lower() not in known]):
            raise InputError(
                f"{source}: {option} names {unknown[0]!r}, and it has only columns 0 to "
                f"{len(names) - 1}" + f" ({', '.join(names[:12])})" * any(names)
            )
        columns = usable if rule == "pairs" else [known[word.lower()] for word in words]
        if len(columns) % 2 and (rule != "pairs" or len(columns) > 1):
            raise InputError(
                f"{source}: {option} {request.iq} gives {len(columns)} columns, an odd number; "
                f"name an I and a Q for each channel, as in {option} 0,1"
            )
        return cls(columns)

    def apply(self, pieces: Iterable[Rows]) -> Iterable[Rows]:
        left_over: Rows = np.empty((0, 1))
        for piece in pieces:
            rows = scaled(piece[:, self.columns])
            if self._real:
                yield rows
                continue
            if len(self.columns) == 1:
                rows, left_over = np.split(
                    values := np.concatenate([left_over, rows]), [len(values) // 2 * 2]
                )
                rows = rows.reshape(-1, 2)
            yield combined(rows[:, 0::2], rows[:, 1::2])


def real_valued(source: str, what: str, request: RecordingRequest, example: str) -> InputError:
    """`example` is the value of the option that most likely makes I and Q of them."""
    option = request.option("iq")
    return InputError(
        f"{source}: the samples are real-valued ({what}), and complex I/Q is needed. Say where "
        f"I and Q are, as in {option} {example}, or give {option} real if there is no Q"
    )
