"""Packets to frames."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..bindings import link as native
from ..bindings.waveform import Windows
from ..config import Config
from ..support.errors import InputError
from ..waveform import MODULATIONS, initial_windows, native_waveform, track_windows

CODE_RATES = {
    "1/2": native.CodeRate.half,
    "2/3": native.CodeRate.two_thirds,
    "3/4": native.CodeRate.three_quarters,
    "5/6": native.CodeRate.five_sixths,
    "1": native.CodeRate.uncoded,
}


def transmitter_settings(config: Config) -> native.TransmitterSettings:
    link = config.link
    return native.TransmitterSettings(
        native_waveform(config),
        config.array.tx,
        MODULATIONS[link.modulation],
        CODE_RATES[link.code_rate],
        link.queue_bytes,
        getattr(native.LinkCode, link.code),
    )


class Transmitter:
    """Queue packets with `send`, and take the samples with `frames`."""

    def __init__(self, config: Config, first_frame: int = 0) -> None:
        if not 0 <= first_frame < 2**63:
            raise InputError(f"first_frame is {first_frame}, and must be from 0 to 2^63 - 1")
        self._native = native.Transmitter(transmitter_settings(config), first_frame)
        self._native.set_windows(initial_windows(config))

    @property
    def packet_bytes_per_frame(self) -> int:
        """The longest packet that one frame can carry. Longer ones span frames."""
        return self._native.packet_bytes_per_frame()

    def packet_bytes_at(self, modulation: str, code_rate: str) -> int:
        """What `packet_bytes_per_frame` would be after `set_modulation`."""
        return self._native.packet_bytes_at(modulation, code_rate)

    @property
    def queued_bytes(self) -> int:
        """What waits to be sent, with four bytes more for each packet not yet started."""
        return self._native.queued_bytes()

    @property
    def idle(self) -> bool:
        """Whether everything queued has been sent."""
        return self._native.is_idle()

    def send(self, packet: bytes | bytearray | memoryview) -> bool:
        """Queues a packet of up to 1 MiB. False means that the queue had no room for it."""
        return self._native.send(memoryview(packet).tobytes())

    def set_modulation(self, modulation: str, code_rate: str) -> None:
        """From the next frame on, by the names of `link.modulation` and `link.code_rate`."""
        self._native.set_modulation(modulation, code_rate)

    def set_windows(
        self, beamformer: ArrayLike | None = None, amplitudes: ArrayLike | None = None
    ) -> None:
        """Track mode from the next frame on, or search mode without a beamformer.

        The (N, M) amplitudes are rounded to the coarse profile that a frame's header can carry.
        """
        if beamformer is None and amplitudes is not None:
            raise InputError("amplitudes need a beamformer")
        self._native.set_windows(
            Windows() if beamformer is None else track_windows(beamformer, amplitudes)
        )

    def frames(self, count: int) -> NDArray[np.complex64]:
        """The next frames, as (N_T, samples). They carry filler once the queue is empty."""
        if count < 0:
            raise InputError(f"count is {count}, and must not be negative")
        return self._native.frames(count)
