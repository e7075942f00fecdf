"""Finding where the transmission starts in a received recording."""

import math
from collections.abc import Callable
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...recordings.limits import MAX_STREAM_SAMPLES
from ...recordings.recording import Recording
from ...support.errors import InputError
from ..job import Job
from ..sent import SentStream
from .correlation import Correlator

_MIN_PIECE_SAMPLES = 2048
_MAX_PIECE_SAMPLES = 16384
_MAX_PIECE_DOPPLER_BINS = 8
# The long search uses few antennas, and the look at what it finds uses more.
_SEARCH_CHANNELS = (4, 2)
_SETTLE_CHANNELS = (8, 8)
_STATIC_DOPPLER_BINS = 0.2


class Alignment(NamedTuple):
    offset_samples: float
    """Beyond the loop delay."""
    explanation: str


def leading_zeros(recording: Recording) -> int:
    """How many stored samples at the start are exactly zero on every channel."""
    end = recording.gaps[0][0] if recording.gaps else MAX_STREAM_SAMPLES
    step = 16384
    for start in range(0, end, step):
        if recording.samples_up_to(start + 1) <= start:
            break
        sounding = np.flatnonzero(recording.read(start, min(step, end - start)).any(axis=0))
        if sounding.size:
            return start + int(sounding[0])
    return 0


class Aligner:
    """Correlates the two recordings of a job."""

    def __init__(self, job: Job, tx: Recording, rx: Recording) -> None:
        waveform, radar = job.config.waveform, job.config.radar
        self._job, self._rx = job, rx
        self._frame = waveform.frame_samples
        self._sent = SentStream(tx, job.tx_start, job.repeat_tx, self._frame)
        self._loop_delay = job.loop_delay_samples
        self._max_delay = math.ceil(radar.range_span_m(waveform) / waveform.range_per_sample_m)
        # How far the first path may lie before the strongest.
        self._reach = min(waveform.prefix_samples, waveform.body_samples // 2)
        self._oversampling = waveform.sample_rate_hz / waveform.bandwidth_hz
        max_doppler_hz = 2 * radar.speed_span_mps(waveform) / waveform.wavelength_m
        self._max_cycles = max_doppler_hz / waveform.sample_rate_hz
        coherent = _MAX_PIECE_DOPPLER_BINS / max(self._max_cycles, 1e-9)
        longest = min(self._frame, _MAX_PIECE_SAMPLES, int(coherent))
        self._length = tx.samples_up_to(job.tx_start + max(longest, _MIN_PIECE_SAMPLES))
        self._length -= job.tx_start

    def _correlator(
        self, piece: NDArray[np.complex64], stream_channels: int, limits: tuple[int, int]
    ) -> Correlator:
        return Correlator(
            piece[: limits[0]],
            min(stream_channels, limits[1]),
            self._max_cycles,
            self._oversampling,
        )

    def _sent_piece(self, start: int, limits: tuple[int, int] = _SETTLE_CHANNELS) -> Correlator:
        return self._correlator(self._sent.read(start, self._length), self._rx.channels, limits)

    def correlates(self, frame: int, offset_samples: float) -> bool:
        """Whether this frame has an echo within the radar's range, at this offset."""
        return self._echoes(frame * self._frame, offset_samples)

    def _echoes(self, start: int, offset_samples: float) -> bool:
        first = start + round(self._loop_delay + offset_samples)
        matches = self._sent_piece(start).matches(self._rx, first - 1, first + self._max_delay + 2)
        return bool(matches.significant.any())

    def align(self, advance: Callable[[float], None]) -> Alignment:
        """`advance` is told of each received sample searched."""
        start, strongest = self._strongest_path(advance)
        correlator = self._sent_piece(start)
        arrival, doppler_bins = correlator.refine(self._rx, self._first_path(correlator, strongest))
        moving = abs(doppler_bins) > _STATIC_DOPPLER_BINS
        first_path = arrival - start
        silence = self._end_of_silence(arrival, moving) if start == 0 else None
        if silence is not None and silence + self._loop_delay <= first_path + 0.5:
            offset, basis = float(silence), "where its leading silence ends"
        elif moving and -0.5 <= first_path - self._loop_delay <= max(self._reach, self._max_delay):
            offset, basis = 0.0, "as configured, since no fixed path shows otherwise"
        else:
            offset, basis = first_path - self._loop_delay, "which puts the first path at range 0"
            if moving:
                basis += ". That path moves, so it is no leakage, and ranges are relative to it"
        if self._sent.repeat:
            offset = self._first_loop(offset)
        return Alignment(
            offset,
            f"frame 0 starts at sample {self._loop_delay + offset:.10g} of {self._rx.name}, "
            f"{basis}",
        )

    def _strongest_path(self, advance: Callable[[float], None]) -> tuple[int, int]:
        """The start of a sent frame, and the received sample at which its main echo starts."""
        rx, sent = self._rx, self._sent
        sent_start = -(-sent.next_stored(0) // self._frame) * self._frame
        rx_start = rx.next_stored(0)
        sent_piece = self._sent_piece(sent_start, _SEARCH_CHANNELS)
        rx_piece = self._correlator(rx.read(rx_start, self._length), sent.channels, (1, 4))
        # Either recorder may have started first, so each one's opening is sought in the other.
        for in_rx, in_sent in zip_longest(
            sent_piece.scan(rx, -self._length // 2, MAX_STREAM_SAMPLES),
            rx_piece.scan(sent, 0, sent.samples if sent.repeat else MAX_STREAM_SAMPLES),
        ):
            if in_rx is not None and in_rx.significant.any():
                hit = in_rx.start + int(np.argmax(in_rx.significant))
                # A prefix matches one body early, and a looped frame again later.
                near = sent_piece.matches(rx, hit, hit + self._frame + self._length + self._reach)
                strong = near.significant & (near.power > near.power.max() / 2)
                if hit + int(np.argmax(near.power)) >= 0:  # of repetitions, take a whole one
                    strong[: max(0, -hit)] = False
                peak = hit + int(np.argmax(strong if strong.any() else near.power))
                if peak >= 0:
                    return sent_start, peak
                return self._later_frame(peak - sent_start)
            if in_sent is not None and in_sent.significant.any():
                hit = in_sent.start + int(np.argmax(in_sent.power * in_sent.significant))
                if rx_start - hit < -self._length // 2:
                    return self._later_frame(rx_start - hit)
            advance(0 if in_rx is None else len(in_rx.power))
        raise InputError(
            f"{self._job.option('align')} found no part of {sent.recording.name} in {rx.name}. "
            "Check that they belong together, their formats and layouts, and whether one needs "
            f"{self._job.rx.option('conjugate')}"
        )

    def _later_frame(self, rough_offset: int) -> tuple[int, int]:
        """For a receiver that started late: as `_strongest_path`, on a frame that it has."""
        frame = -((rough_offset - self._reach) // self._frame)
        if not self._sent.repeat:
            frame = self._sent.samples_up_to((frame + 1) * self._frame) // self._frame - 1
        start = frame * self._frame
        centre, span = start + rough_offset, self._frame + self._reach
        near = self._sent_piece(start, _SEARCH_CHANNELS).matches(
            self._rx, centre - span, centre + span
        )
        strong = np.flatnonzero(near.power >= near.power.max() / 2)
        return start, near.start + int(strong[np.argmin(np.abs(strong - span))])

    def _first_path(self, correlator: Correlator, strongest: int) -> int:
        """The earliest peak that is not a sidelobe of a later one."""
        beyond = math.ceil(4 * self._oversampling)
        near = correlator.matches(self._rx, strongest - self._reach - 1, strongest + beyond)
        lags = np.arange(len(near.power))
        for lag in np.flatnonzero(near.significant):
            cells = np.abs(lags - lag) / self._oversampling
            # Sidelobes fall as 1 / (π cells)². This leaves them 10 dB more, for filters and sums.
            if near.power[lag] >= np.max(near.power / np.maximum(cells, 1) ** 2):
                return near.start + int(lag)
        return strongest

    def _end_of_silence(self, arrival: float, moving: bool) -> int | None:
        """Where even the noise begins, shortly before the first path, in a padded recording."""
        stop = math.floor(arrival) - 1
        start = max(0, stop - self._reach - max(0, math.ceil(self._loop_delay)) - 64)
        if stop - start < 4:
            return None
        samples = np.empty((self._rx.channels, stop - start), np.complex64)
        if self._rx.read_into(samples, start):
            return None
        power = np.sum(np.abs(samples.astype(np.complex128)) ** 2, axis=0)
        if not power.any():  # the first path comes too soon to leave a run of noise
            return stop + int(np.argmax(self._rx.read(stop, 4).any(axis=0)))
        counts = np.arange(1, len(power))
        sums = np.cumsum(power)[:-1]
        tiny = 1e-12 * power.max()
        before, after = sums / counts + tiny, (power.sum() - sums) / counts[::-1] + tiny
        best = int(np.argmin(counts * np.log(before) + counts[::-1] * np.log(after)))
        noise = power[best + 1 :]
        # A strong path's precursor also rises out of silence, but goes on rising.
        level = noise[: (len(noise) + 1) // 2].mean() > 0.2 * noise.mean()
        step = moving and best >= 16 and after[best] > 10 * before[best]
        return start + best + 1 if level and (sums[best] == 0 or step) else None

    def _first_loop(self, offset: float) -> float:
        """Frames count from the start of the first loop that the receiver has a frame of."""
        period = self._sent.samples
        if self._loop_delay + offset + period < self._frame - 0.5:
            return offset + period
        began_earlier = self._loop_delay + offset >= self._frame and self._echoes(
            period - self._length, offset - period
        )
        return offset - period if began_earlier else offset
