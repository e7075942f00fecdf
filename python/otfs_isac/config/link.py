"""The [link] section."""

from dataclasses import dataclass

from .schema import Section, key


@dataclass(frozen=True, kw_only=True)
class LinkConfig(Section):
    modulation: str = key(
        "Constellation of the payload.", "qpsk", choices=("bpsk", "qpsk", "16qam", "64qam")
    )
    code_rate: str = key(
        "Rate of the convolutional code; `1` is uncoded.", "1/2", choices=("1/2", "2/3", "3/4", "1")
    )
