"""Looking for a piece of one stream in another, at any Doppler shift that the radar searches."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fftfreq
from scipy.special import gammainccinv

from ...bindings.glrt_map import GlrtMap

_LAGS_EACH_SIDE = 2048
_FALSE_MATCH_PROBABILITY = 1e-12
"""For one lag and Doppler shift; a search tries up to about 1e9."""


class Stream(Protocol):
    def read(self, start: int, count: int) -> NDArray[np.complex64]: ...

    def next_stored(self, index: int) -> int: ...

    def samples_up_to(self, end: int) -> int: ...


class Matches(NamedTuple):
    """How well the piece fits at consecutive samples of the stream, each at its best Doppler."""

    start: int
    power: NDArray[np.float64]
    significant: NDArray[np.bool_]


class Correlator:
    """Sums power over antenna pairs, since the angles of the echoes are unknown."""

    def __init__(
        self,
        piece: NDArray[np.complex64],
        stream_channels: int,
        max_cycles_per_sample: float,
        oversampling: float,
    ) -> None:
        self._piece = _unit_peak(piece)[0]
        self._length = piece.shape[1]
        self._stream_channels = stream_channels
        self._oversampling = oversampling
        steps = math.ceil(2 * max_cycles_per_sample * self._length)
        self._dopplers = [step / 2 for step in range(-steps, steps + 1)]
        # The map holds its second input still and slides the first.
        delays = range(_LAGS_EACH_SIDE, -_LAGS_EACH_SIDE, -1)
        self._map = GlrtMap(
            self._length, stream_channels, len(piece), delays, self._dopplers, 1, False
        )
        gram = np.einsum("in,jn->ij", self._piece, self._piece.conj()).astype(np.complex128)
        self._energy = float(np.trace(gram).real)
        # A signal's own sidelobes are alike on all channels of the stream, so only the piece's
        # independent channels average them.
        freedom = self._energy**2 / np.sum(np.abs(gram) ** 2) if self._energy else 1.0
        self._threshold = gammainccinv(freedom, _FALSE_MATCH_PROBABILITY) / freedom

    def scan(self, stream: Stream, start: int, stop: int) -> Iterator[Matches]:
        """The fit with the piece's first sample at each of `start` to `stop`, in blocks."""
        while start < stop and stream.samples_up_to(start + 1) > start:
            power, significant = self._block(stream, start)
            yield Matches(start, power[: stop - start], significant[: stop - start])
            start += len(power)
            start = max(start, stream.next_stored(start) - self._length)

    def matches(self, stream: Stream, start: int, stop: int) -> Matches:
        """As `scan`, in one block."""
        whole = Matches(start, np.zeros(stop - start), np.zeros(stop - start, np.bool_))
        for block in self.scan(stream, start, stop):
            place = slice(block.start - start, block.start - start + len(block.power))
            whole.power[place], whole.significant[place] = block.power, block.significant
        return whole

    def _block(self, stream: Stream, start: int) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        lags = 2 * _LAGS_EACH_SIDE
        samples, peak = _unit_peak(stream.read(start, self._length + lags)[: self._stream_channels])
        if not peak or not self._energy:
            return np.zeros(lags), np.zeros(lags, np.bool_)
        cells = self._map.power(samples, self._piece)
        running = np.cumsum(np.sum(np.abs(samples) ** 2, axis=0), dtype=np.float64)
        energy = running[self._length - 1 : -1] - np.concatenate(([0.0], running[: lags - 1]))
        # Dividing by the energy under the piece keeps the end of a silence from standing out.
        by_chance = (energy + 1e-6 * running[-1]) * self._energy / self._length
        floor = max(self._oversampling, float(np.mean(cells.mean(axis=0) / by_chance)))
        power = cells.max(axis=0).astype(np.float64)
        return power * peak**2, power > self._threshold * floor * by_chance

    def refine(self, stream: Stream, sample: int) -> tuple[float, float]:
        """The place of the peak near `sample`, and its Doppler shift in bins of the piece."""
        margin = 64
        size = self._length + 2 * margin
        samples = _unit_peak(stream.read(sample - margin, size)[: self._stream_channels])[0]
        piece = np.pad(self._piece, ((0, 0), (margin, margin)))
        time = np.arange(size) / self._length
        dopplers = np.arange(self._dopplers[0] - 0.5, self._dopplers[-1] + 0.51, 0.125)
        doppler_power = np.zeros(len(dopplers))
        turns = np.exp(-2j * np.pi * np.outer(time, dopplers)).astype(np.complex64)
        for row in piece:
            doppler_power += np.sum(np.abs((samples * row.conj()) @ turns) ** 2, axis=0)
        best = int(np.argmax(doppler_power))

        shifts = np.linspace(-1, 1, 65)
        slopes = np.exp(2j * np.pi * np.outer(fftfreq(size), shifts)).astype(np.complex64)
        spectra = np.fft.fft(samples * turns[:, best])
        shift_power = np.zeros(len(shifts))
        for spectrum in np.fft.fft(piece):
            cross = (spectra * spectrum.conj()).astype(np.complex64)
            shift_power += np.sum(np.abs(cross @ slopes) ** 2, axis=0)
        return sample + float(shifts[np.argmax(shift_power)]), float(dopplers[best])


def _unit_peak(samples: NDArray[np.complex64]) -> tuple[NDArray[np.complex64], float]:
    """Scaled so that no recording's amplitude can overflow single precision."""
    peak = float(np.abs(samples).max())
    return ((samples.astype(np.complex128) / peak).astype(np.complex64) if peak else samples), peak
