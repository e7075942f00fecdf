"""One dwell at a second node: its clock, its direct path and its echoes' angles."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..bindings import bistatic as native
from ..config import Config
from ..config.calibration import configured_calibration
from .clock import Complexes, carrier_slopes, follow_clock
from .direct_path import DirectPathFinder
from .echoes import Bearing, LineArray, echo_gains
from .placing import Echo

# A direct path holds still, is one plane wave, and comes from the transmitter. With reflectors
# 10 dB under it, the shares stay above 0.9 and the sine is within 0.1.
_LEAST_STATIC_SHARE = 0.5
_LEAST_PLANE_WAVE_SHARE = 0.8
_MOST_SINE_ERROR = 0.2
# This close behind the direct path, a mover's ellipse is too thin to place it on, and what stands
# still is the path's own shape.
_BLIND_CELLS, _STATIC_BLIND_CELLS = 0.1, 0.5
# Over the dwell's median. Past two, a frame adds more to the noise than to an echo.
_DAMAGED_MISFIT = 2.0
_LEAST_MISFIT = 1e-5  # Below this, rounding decides


class Node:
    """What all dwells share."""

    def __init__(self, config: Config, gatherer: native.DwellGatherer) -> None:
        self.config, self.gatherer = config, gatherer
        self.frequencies = np.array(gatherer.frequencies())
        self.finder = DirectPathFinder(self.frequencies, config.waveform.prefix_samples / 4)
        self.tx_array = LineArray(config.tx_positions_wavelengths)
        self.rx_array = LineArray(config.rx_positions_wavelengths)
        calibration = configured_calibration(config)
        self.rx_gains: NDArray[Any] = (
            np.ravel(calibration.rx_gains) if calibration else np.ones(config.array.rx)
        )


class Sounding(NamedTuple):
    """The frames of a dwell that are fit to sense with, on the link receiver's rough clock."""

    indices: list[int]  # In the gatherer
    frames: list[native.HeardFrame]
    responses: Complexes  # (frames, sub-bands, N_R, N_T, or 1 for a beam)
    step_samples: float
    turns_per_sample: float


def sound(node: Node, heard: list[native.HeardFrame]) -> Sounding:
    # A beam has another direct path than the antennas apart, so one mode must do for a dwell.
    beamformed = 2 * sum(frame.is_track for frame in heard) > len(heard)
    indices = [index for index, frame in enumerate(heard) if frame.is_track == beamformed]
    step = 1 + 1e-6 * float(np.median([frame.clock_offset_ppm for frame in heard]))
    carrier_hz = float(np.median([frame.carrier_offset_hz for frame in heard]))
    turns = carrier_hz / node.config.waveform.sample_rate_hz
    responses, misfits = node.gatherer.sound(indices, native.FrameClock(0, step, 0, turns))
    # The code mends a frame that lost some of its samples, but they are still missing.
    whole = np.array(misfits) <= _DAMAGED_MISFIT * max(float(np.median(misfits)), _LEAST_MISFIT)
    indices = list(itertools.compress(indices, whole))
    responses = responses[whole][..., : 1 if beamformed else None]
    return Sounding(indices, [heard[index] for index in indices], responses, step, turns)


class Dwell:
    """Follows the clock over a sounding, and finds its direct path.

    Attributes:
        clocks: for each frame, what puts the direct path at delay 0 and holds its phase still.
        rx_gains, tx_gains: what each channel does to the signal, as far as is known.
        doubt: why there seems to be no direct path, if so.
    """

    def __init__(self, node: Node, sounding: Sounding) -> None:
        self._node = node
        _, self._frames, responses, self._step, self._turns = sounding
        config, waveform = node.config, node.config.waveform
        self.beamformed = self._frames[0].is_track
        responses = responses / np.abs(responses).max()
        self._pairs = responses.shape[2:]
        first = self._frames[0]
        self._origins = np.array([frame.origin - first.origin for frame in self._frames], float)
        numbers = np.array([frame.frame - first.frame for frame in self._frames], float)
        self._times = waveform.frame_samples * numbers
        self._clock = follow_clock(
            responses.reshape(*responses.shape[:2], -1),
            node.frequencies,
            self._times,
            self._origins - self._step * self._times,
            config.radar.range_span_m(waveform) / waveform.range_per_sample_m,
        )
        self._static = self._clock.responses.mean(axis=0)
        self._direct = node.finder.find(self._static)
        self._calibrate(self._direct.gains.reshape(self._pairs))
        self._direct_arrival, self.direct_departure = self._bearings(self._direct.gains, 1)
        self.doubt = self._doubt(self._direct_arrival)
        self._make_clocks()

    def _calibrate(self, direct: Complexes) -> None:
        node, settings = self._node, self._node.config.bistatic
        self.rx_gains = node.rx_gains
        self.tx_gains: NDArray[Any] = np.ones(direct.shape[1])
        if settings.calibrate_on_direct_path:
            left, _, right = np.linalg.svd(direct)
            arrival = node.rx_array.steering(math.sin(math.radians(settings.transmitter_angle_deg)))
            leaving = node.tx_array.steering(math.sin(math.radians(settings.direct_departure_deg)))
            self.rx_gains = np.exp(1j * np.angle(left[:, 0] / arrival))
            self.tx_gains = np.exp(1j * np.angle(right[0] / leaving[: len(right)]))

    def turns_onto(self, searched: LineArray) -> Complexes:
        """Each transmit antenna's phase that puts the direct path on the scan of `searched`."""
        if self.doubt or self._direct_arrival is None or self.beamformed:
            return np.ones(len(self.tx_gains), complex)
        sine = self._direct_arrival.sines[0]
        direct = self._direct.gains.reshape(self._pairs) / np.outer(self.rx_gains, self.tx_gains)
        leaving = self._node.rx_array.steering(-sine) @ direct
        return np.exp(1j * np.angle(leaving * searched.steering(-sine)))

    def _make_clocks(self) -> None:
        waveform, clock = self._node.config.waveform, self._clock
        centre = self._node.gatherer.sounding_centre()
        limit = native.FrameClock.max_step_error / 2
        step = float(np.clip(self._step + clock.drift, 1 - limit, 1 + limit))
        left_over = clock.phases_rad - 2 * np.pi * self._turns * self._origins
        slopes = carrier_slopes(left_over, self._origins, waveform.frame_samples * step)
        firsts = clock.delays_samples + self._direct.delay_samples + centre * (self._step - step)
        phases = clock.phases_rad - slopes * centre * self._step
        self.clocks = [
            native.FrameClock(first, step, phase, self._turns + slope / (2 * np.pi))
            for first, phase, slope in zip(firsts, phases, slopes, strict=True)
        ]
        self.clock_offset_ppm = 1e6 * (step - 1)
        self.carrier_offset_hz = (
            self._turns + float(slopes.mean()) / (2 * np.pi)
        ) * waveform.sample_rate_hz

    def _bearings(self, gains: Complexes, energy: float) -> tuple[Bearing | None, Bearing | None]:
        matrix = gains.reshape(self._pairs) / np.outer(self.rx_gains, self.tx_gains)
        settings = self._node.config.bistatic
        is_guessed = settings.calibrate_on_direct_path and settings.receiver_angle_deg is None
        departure = None
        if not (self.beamformed or is_guessed):
            departure = self._node.tx_array.bearing(matrix.T, energy)
        return self._node.rx_array.bearing(matrix, energy), departure

    def _doubt(self, arrival: Bearing | None) -> str | None:
        responses = self._clock.responses
        static_share = (
            len(responses) * (np.linalg.norm(self._static) / np.linalg.norm(responses)) ** 2
        )
        if static_share < _LEAST_STATIC_SHARE:
            return "the channel fades, so there is no steady direct path"
        if arrival is None:
            return None
        if arrival.fit < _LEAST_PLANE_WAVE_SHARE:
            return "the first path comes from no one direction, so it is not the direct path"
        given_deg = self._node.config.bistatic.transmitter_angle_deg
        error, sine = min((abs(s - math.sin(math.radians(given_deg))), s) for s in arrival.sines)
        if error > _MOST_SINE_ERROR:
            return (
                f"the first path comes from {math.degrees(math.asin(sine)):.0f}°, and "
                f"bistatic.transmitter_angle_deg is {given_deg:g}. Either there is no direct path, "
                "or the array needs a calibration or bistatic.calibrate_on_direct_path"
            )
        return None

    def echoes(self, detections: list[dict[str, Any]]) -> list[Echo]:
        """Those apart from the direct path. Movers are fitted to what changes, the rest to H."""
        config, waveform = self._node.config, self._node.config.waveform
        rate_hz, samples = waveform.sample_rate_hz, len(self._frames) * waveform.frame_samples
        delays = np.array([found["delay_s"] * rate_hz for found in detections])
        dopplers = np.array([found["doppler_hz"] / rate_hz for found in detections])
        in_frequency = np.exp(
            -2j * np.pi * np.outer(delays + self._direct.delay_samples, self._node.frequencies)
        )
        in_time = np.exp(2j * np.pi * np.outer(dopplers, self._times))
        in_time -= in_time.mean(axis=1, keepdims=True)
        moves = np.abs(dopplers) * config.radar.frames_per_dwell * waveform.frame_samples > 0.25
        late = np.exp(-2j * np.pi * self._direct.delay_samples * self._node.frequencies)
        reflections = self._static - np.outer(late, self._direct.gains)
        echoes = {}
        for chosen, responses, series in (
            (moves, self._clock.responses, in_time),
            (~moves, reflections[None], np.ones((len(detections), 1), complex)),
        ):
            fitted = echo_gains(responses, series[chosen], in_frequency[chosen])
            for index, gains, crowding in zip(np.flatnonzero(chosen), *fitted, strict=True):
                energy = 10 ** (detections[index]["snr_db"] / 10) * samples * config.array.rx
                echoes[index] = Echo(detections[index], *self._bearings(gains, energy / crowding))
        cells = delays * waveform.bandwidth_hz / rate_hz
        is_apart = cells > np.where(moves, _BLIND_CELLS, _STATIC_BLIND_CELLS)
        return [echoes[index] for index in np.flatnonzero(is_apart)]
