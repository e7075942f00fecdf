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

MAX_ANTENNAS = 4
_OSCILLATOR_ERROR = 25e-6
_HIGHEST_CARRIER_HZ = 6e9
_LEAST_OFFSET_HZ = 55e3
_LEAST_OFFSET_BINS = 128
_MIRROR_SEARCH_SAMPLES = 2**24


def max_carrier_offset_hz(config: Config) -> float:
    if config.link.max_carrier_offset_hz is not None:
        return config.link.max_carrier_offset_hz
    waveform = config.waveform
    return max(
        _OSCILLATOR_ERROR * min(waveform.carrier_hz, _HIGHEST_CARRIER_HZ),
        min(_LEAST_OFFSET_HZ, _LEAST_OFFSET_BINS * waveform.doppler_bin_hz),
    )


def receiver_settings(
    config: Config, threads: int, antennas: int = 1, live: bool = False
) -> native.ReceiverSettings:
    if threads < 1:
        raise InputError(f"threads is {threads}, and must be at least 1")
    if not 1 <= antennas <= MAX_ANTENNAS:
        raise InputError(f"the link receives on 1 to {MAX_ANTENNAS} antennas, not {antennas}")
    return native.ReceiverSettings(
        native_waveform(config),
        config.array.tx,
        max_carrier_offset_hz(config),
        config.link.stop_early,
        min(threads, 1024),
        antennas,
        live,
    )


def _channels(samples: ArrayLike) -> NDArray[np.complex64]:
    array = np.atleast_2d(np.asarray(samples))
    if np.ndim(samples) == 0 or array.ndim != 2 or not 1 <= len(array) <= MAX_ANTENNAS:
        raise InputError(
            f"samples has shape {np.shape(samples)}; the link receives one channel, or "
            f"(antennas, samples) with 1 to {MAX_ANTENNAS} antennas"
        )
    return array


class Frame(NamedTuple):
    """A frame whose header was read."""

    statistics: dict[str, Any]
    packets: list[bytes]  # Those that this frame completed
    symbols: NDArray[np.complex64]  # The equalised data slots


class Receiver:
    """Finds, equalises and decodes link frames in a stream that is given in any pieces.

    It uses `[waveform]` and `array.tx`; each frame gives its own code, modulation, rate and mode.
    It combines as many antennas as the first samples have rows. Results do not depend on the number
    of threads. A `live` receiver drops whole frames while it is slower than the sample rate.
    """

    def __init__(self, config: Config, threads: int = 1, live: bool = False) -> None:
        self._native = native.Receiver(receiver_settings(config, threads, 1, live))
        self._config, self._threads, self._live = config, threads, live
        self._antennas: int | None = None
        self._unheard: LoudestStretch | None = LoudestStretch(
            config.waveform.frame_samples, _MIRROR_SEARCH_SAMPLES
        )

    def process(self, samples: ArrayLike) -> list[Frame]:
        """Takes the next samples, of one antenna or as (antennas, samples).

        A frame comes out up to `threads` frames after its own last sample.
        """
        streams = _channels(samples)
        if not streams.size:
            return []
        if self._antennas is None and len(streams) > 1:
            settings = receiver_settings(self._config, self._threads, len(streams), self._live)
            self._native = native.Receiver(settings)
        self._antennas = self._antennas or len(streams)
        if len(streams) != self._antennas:
            raise InputError(
                f"samples has {len(streams)} antennas, but had {self._antennas} before"
            )
        frames = [Frame(*frame) for frame in self._native.process(streams, False)]
        if frames:
            self._unheard = None
        elif self._unheard:
            self._unheard.add(np.asarray(streams[0], np.complex64))
        return frames

    def flush(self) -> list[Frame]:
        """At the stream's end, returns the frames that were waiting for more samples.

        It warns if there have been none at all, but the mirrored spectrum has some.
        """
        nothing = np.empty((self._antennas or 1, 0))
        frames = [Frame(*frame) for frame in self._native.process(nothing, True)]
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
    def frames_dropped(self) -> int:
        """The lost frames that a live receiver had no time for."""
        return self._native.counts()[3]

    @property
    def foreign_headers(self) -> int:
        """Headers that were read whole, but are of another version of the frame format."""
        return self._native.counts()[2]


def hears_frames(config: Config, samples: NDArray[np.complex64]) -> bool:
    """Whether a frame's header can be read in these samples of one channel."""
    frame_samples = config.waveform.frame_samples
    if len(samples) < frame_samples:
        return False
    receiver = Receiver(config)
    receiver._unheard = None
    # Repeating them brings the last frame out without the costly search of a stream's end.
    return bool(receiver.process(np.resize(samples, len(samples) + 5 * frame_samples)))
