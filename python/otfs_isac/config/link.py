"""The [link] section."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..support.errors import InputError
from .schema import Section, key

if TYPE_CHECKING:
    from .root import Config


@dataclass(frozen=True, kw_only=True)
class LinkConfig(Section):
    code: str = key(
        "The payload's code. `ldpc` is 5G NR's, in frames of version 2, and needs about 2.5 dB "
        "less. A receiver takes both.",
        "convolutional",
        choices=("convolutional", "ldpc"),
    )
    modulation: str = key(
        "Constellation of the payload. `256qam` needs the LDPC code.",
        "qpsk",
        choices=("bpsk", "qpsk", "16qam", "64qam", "256qam"),
    )
    code_rate: str = key(
        "Rate of the code; `1` is uncoded. `5/6` needs the LDPC code.",
        "1/2",
        choices=("1/2", "2/3", "3/4", "5/6", "1"),
    )
    queue_bytes: int = key(
        "Room for packets that wait to be sent. A packet that does not fit is dropped.",
        1 << 21,
        minimum=2048,
        maximum=1 << 30,
    )
    max_carrier_offset_hz: float | None = key(
        "The receiver searches this far either side of the carrier. More takes longer.",
        None,
        minimum=0,
        default_doc="25 ppm of the carrier up to 6 GHz; at least 55 kHz or 128 Doppler bins",
    )
    stop_early: bool = key(
        "Stop equalising a frame once it decodes. Off is slower, and gives the LMMSE's full EVM.",
        True,
    )

    def validate(self, config: "Config") -> None:
        for name, value in (("modulation", self.modulation), ("code_rate", self.code_rate)):
            if self.code != "ldpc" and value in ("256qam", "5/6"):
                raise InputError(f'link.{name} is "{value}", which needs link.code = "ldpc"')
