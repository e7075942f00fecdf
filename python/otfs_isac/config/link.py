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
        default_doc="55 kHz, but at most 128 Doppler bins",
    )
    stop_early: bool = key(
        "Stop equalising a frame once it decodes. Off is slower, and gives the LMMSE's full EVM.",
        True,
    )
