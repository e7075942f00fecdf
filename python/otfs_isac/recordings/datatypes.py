"""Names of sample types: SigMF's, and UHD's spellings of them."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.errors import InputError

_UHD_NAMES = {"fc64": "cf64", "fc32": "cf32", "sc32": "ci32", "sc16": "ci16", "sc8": "ci8"}
_SIGMF_NAME = re.compile(r"([rc])(f32|f64|[iu](?:8|16|32))")


@dataclass(frozen=True)
class Datatype:
    """A complex sample: I then Q, each of `component_bytes` bytes."""

    kind: str
    component_bytes: int
    big_endian: bool = False

    @property
    def name(self) -> str:
        order = "" if self.component_bytes == 1 else "_be" if self.big_endian else "_le"
        return f"c{self.kind}{8 * self.component_bytes}{order}"

    @property
    def sample_bytes(self) -> int:
        return 2 * self.component_bytes

    @property
    def component_dtype(self) -> "np.dtype[Any]":
        return np.dtype(f"{'>' if self.big_endian else '<'}{self.kind}{self.component_bytes}")


def parse_datatype(text: object, source: str, advice: str = "") -> Datatype:
    """Read a type's name. With no byte order it is little-endian, as UHD's files are."""
    name = str(text).strip().lower()
    base, _, order = name.partition("_")
    match = _SIGMF_NAME.fullmatch(_UHD_NAMES.get(base, base))
    if match is None or order not in ("", "le", "be"):
        raise InputError(
            f"{source}: unknown sample type {str(text)[:40]!r}; use a SigMF datatype such as "
            "cf32_le, ci16_le or cu8, or UHD's fc32, sc16 or sc8"
        )
    if match[1] == "r":
        raise InputError(
            f"{source}: the samples are real-valued ({name}), and complex I/Q is needed{advice}"
        )
    component_bytes = int(match[2][1:]) // 8
    return Datatype(match[2][0], component_bytes, order == "be" and component_bytes > 1)
