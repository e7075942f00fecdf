"""Samples to packets."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..bindings import link as native
from ..config import Config
from ..support.errors import InputError
from ..waveform import native_waveform
from .loudest_stretch import LoudestStretch

_DEFAULT_OFFSET_HZ = 55e3
_DEFAULT_OFFSET_BINS = 128
_MIRROR_SEARCH_SAMPLES = 2**24


def max_carrier_offset_hz(config: Config) -> float:
    if config.link.max_carrier_offset_hz is not None:
        return config.link.max_carrier_offset_hz
    return min(_DEFAULT_OFFSET_HZ, _DEFAULT_OFFSET_BINS * config.waveform.doppler_bin_hz)


def receiver_settings(config: Config, threads: int) -> native.ReceiverSettings:
    if threads < 1:
        raise InputError(f"threads is {threads}, and must be at least 1")
    return native.ReceiverSettings(
        native_waveform(config),
        config.array.tx,
        max_carrier_offset_hz(config),
        config.link.stop_early,
        threads,
    )


def one_channel(samples: ArrayLike) -> NDArray[np.complex64]:
    array = np.asarray(samples, np.complex64)
    if array.ndim == 2 and len(array) == 1:
        return array.reshape(-1)
    if array.ndim != 1:
        raise InputError(f"samples has shape {array.shape}; the link receives one channel")
    return array


class Frame(NamedTuple):
    """A frame whose header was read."""

    statistics: dict[str, Any]
    packets: list[bytes]  # Those that this frame completed
    symbols: NDArray[np.complex64]  # The equalised data slots


class Receiver:
    """Finds, equalises and decodes link frames in one antenna's stream, given in any pieces.

    It uses `[waveform]` and `array.tx`; each frame's header gives the modulation, code rate and
    mode. Up to two threads are used, and results do not depend on their number.
    """

    def __init__(self, config: Config, threads: int = 1) -> None:
        self._native = native.Receiver(receiver_settings(config, threads))
        self._config = config
        self._unheard: LoudestStretch | None = LoudestStretch(
            config.waveform.frame_samples, _MIRROR_SEARCH_SAMPLES
        )

    def process(self, samples: ArrayLike) -> list[Frame]:
        """Takes the next samples. A frame comes out up to two frames after its own last one."""
        stream = one_channel(samples)
        frames = [Frame(*frame) for frame in self._native.process(stream, False)]
        if frames:
            self._unheard = None
        elif self._unheard:
            self._unheard.add(stream)
        return frames

    def flush(self) -> list[Frame]:
        """At the stream's end, returns the frames that were waiting for more samples.

        It warns if there have been none at all, but the mirrored spectrum has some.
        """
        frames = [Frame(*frame) for frame in self._native.process([], True)]
        unheard, self._unheard = self._unheard, None
        if unheard and not frames and hears_frames(self._config, unheard.samples.conj()):
            warnings.warn(
                "no link frames were found, but there are some if the spectrum is mirrored: "
                "conjugate the samples, or open the recording with conjugate=True",
                stacklevel=2,
            )
        return frames

    @property
    def frames_ok(self) -> int:
        return self._native.counts()[0]

    @property
    def frames_lost(self) -> int:
        """Frames that failed their CRC, or are missing between two that were seen."""
        return self._native.counts()[1]

    @property
    def foreign_headers(self) -> int:
        """Headers that were read whole, but are of another version of the frame format."""
        return self._native.counts()[2]


def hears_frames(config: Config, samples: NDArray[np.complex64]) -> bool:
    """Whether a frame's header can be read in these samples of one channel."""
    if len(samples) < config.waveform.frame_samples:
        return False
    receiver = Receiver(config)
    receiver._unheard = None
    return bool(receiver.process(samples) or receiver.flush())
