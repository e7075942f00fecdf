from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .waveform import Modulation, Waveform, Windows

class CodeRate:
    half: ClassVar[CodeRate]
    two_thirds: ClassVar[CodeRate]
    three_quarters: ClassVar[CodeRate]
    uncoded: ClassVar[CodeRate]
    five_sixths: ClassVar[CodeRate]

class LinkCode:
    convolutional: ClassVar[LinkCode]
    ldpc: ClassVar[LinkCode]

class TransmitterSettings:
    def __init__(
        self,
        waveform: Waveform,
        tx: int,
        modulation: Modulation,
        rate: CodeRate,
        queue: int,
        code: LinkCode,
        /,
    ) -> None: ...

class Transmitter:
    def __init__(self, settings: TransmitterSettings, first_frame: int, /) -> None: ...
    def send(self, packet: bytes, /) -> bool: ...
    def set_windows(self, windows: Windows, /) -> None: ...
    def set_modulation(self, modulation: str, code_rate: str, /) -> None: ...
    def packet_bytes_at(self, modulation: str, code_rate: str, /) -> int: ...
    def queued_bytes(self) -> int: ...
    def frames(self, count: int, /) -> NDArray[np.complex64]: ...
    def frame(self) -> int: ...
    def is_idle(self) -> bool: ...
    def packet_bytes_per_frame(self) -> int: ...

class ReceiverSettings:
    def __init__(
        self,
        waveform: Waveform,
        tx: int,
        offset_hz: float,
        stop_early: bool,
        threads: int,
        rx: int,
        live: bool,
        /,
    ) -> None: ...

class Receiver:
    def __init__(self, settings: ReceiverSettings, /) -> None: ...
    def process(
        self, samples: ArrayLike, last: bool, /
    ) -> list[tuple[dict[str, Any], list[bytes], NDArray[np.complex64]]]: ...
    def counts(self) -> tuple[int, int, int, int]: ...

class LinkPath:
    def __init__(self, delay_s: float, doppler_hz: float, gains: list[complex], /) -> None: ...

class KnownChannel:
    def __init__(self, paths: list[LinkPath], noise_power: float, /) -> None: ...

class KnownChannelDecoder:
    def __init__(self, settings: ReceiverSettings, /) -> None: ...
    def decodes(
        self, body: ArrayLike, frame: int, known: KnownChannel, code: LinkCode, /
    ) -> bool: ...

class LmmseDemodulator:
    def __init__(self, waveform: Waveform, tx: int, probes: int, /) -> None: ...
    def demodulate(
        self,
        body: ArrayLike,
        known: KnownChannel,
        windows: Windows,
        frame: int,
        /,
    ) -> tuple[NDArray[np.complex64], NDArray[np.float32]]: ...

_Header = tuple[int, int, Modulation, CodeRate, bool, int, list[int]]

def encode_header(waveform: Waveform, tx: int, header: _Header, /) -> list[complex]: ...
def decode_header(
    waveform: Waveform, tx: int, pattern: int, slots: list[complex], /
) -> _Header | None: ...
