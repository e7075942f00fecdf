"""Names of sample types: SigMF's, and other programs' spellings of them."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.errors import InputError

_SPELLINGS = {
    # UHD
    "fc64": "cf64",
    "fc32": "cf32",
    "sc32": "ci32",
    "sc16": "ci16",
    "sc8": "ci8",
    # SoapySDR, inspectrum, rtl_433 and PortaPack
    "cs32": "ci32",
    "cs16": "ci16",
    "cs8": "ci8",
    "c16": "ci16",
    "c8": "ci8",
    # GNU Radio and NumPy
    "cfile": "cf32",
    "gr_complex": "cf32",
    "complex64": "cf32",
    "complex128": "cf64",
    # Universal Radio Hacker, which counts the bits of both parts
    "complex": "cf32",
    "complex16s": "ci8",
    "complex16u": "cu8",
    "complex32s": "ci16",
    "complex32u": "cu16",
}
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


def _match(name: str) -> tuple[re.Match[str] | None, bool]:
    base = re.sub(r"^\.|(?<=\d)_?[lb]e$", "", name)
    return _SIGMF_NAME.fullmatch(_SPELLINGS.get(base, base)), name.endswith("be")


def is_datatype(name: str) -> bool:
    return _match(name.lower())[0] is not None


def parse_datatype(text: object, source: str, advice: str = "") -> Datatype:
    """Read a type's name. With no byte order it is little-endian, as UHD's files are."""
    name = str(text).strip().lower()
    match, big_endian = _match(name)
    if match is None:
        raise InputError(
            f"{source}: unknown sample type {str(text)[:40]!r}; use a SigMF datatype such as "
            "cf32_le, ci16_le or cu8, or a name such as fc32, sc16, sc8 or cs16"
        )
    if match[1] == "r":
        raise InputError(
            f"{source}: the samples are real-valued ({name}), and complex I/Q is needed{advice}"
        )
    component_bytes = int(match[2][1:]) // 8
    return Datatype(match[2][0], component_bytes, big_endian and component_bytes > 1)
