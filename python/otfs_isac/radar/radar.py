"""The radar: what was sent and what came back in, one report for each dwell out."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..bindings import radar as native
from ..config import Config
from ..config.calibration import configured_calibration
from ..support.errors import InputError
from .alignment import ArrayStream, DelayMonitor, follow_loop_delay, split_delay
from .lanes import FRAMES_PER_THREAD, Frame, Lanes, lane_count
from .settings import ChannelCalibration, radar_settings

Report = dict[str, Any]


class RadarMap(NamedTuple):
    power: NDArray[np.float32]  # (velocities, ranges), over the floor
    ranges_m: NDArray[np.float64]
    velocities_mps: NDArray[np.float64]


class RadarCube(NamedTuple):
    values: NDArray[np.complex64]  # (velocities, ranges, N_T, N_R); noise has a power of about 1
    ranges_m: NDArray[np.float64]
    velocities_mps: NDArray[np.float64]


class Radar:
    """Finds targets in any single-prefix waveform, at any amplitude scale.

    A report is a dict with `frame`, `frames`, `time_s`, `detections` (strongest first),
    `beamformed`, `target_limit_hit` and `warnings`. Dwell d covers frames d·F … d·F + F - 1, and a
    detection is the target in the middle of its dwell. A report depends only on its own dwell.
    """

    def __init__(
        self, config: Config, threads: int = 1, calibration: ChannelCalibration | None = None
    ) -> None:
        self._config, self._threads = config, threads
        self._calibration = configured_calibration(config) if calibration is None else calibration
        self._false_alarm_probability = config.radar.false_alarm_probability
        self._radar = native.Radar(radar_settings(config, self._calibration, threads))
        self._latest = self._radar  # Gave the last report
        self._lanes: Lanes | None = None
        if config.radar.frames_per_dwell == 1 and (count := lane_count(self._radar, threads)) > 1:
            alone = radar_settings(config, self._calibration)
            self._lanes = Lanes(self._radar, partial(native.Radar, alone), count)
        self._monitor: DelayMonitor | None = None
        self.damaged_frames = 0
        """How many frames were left out because they held NaN or infinity."""

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the same settings, but neither an unfinished dwell nor the last map."""
        arguments = self._config, self._threads, self._calibration
        return type(self), arguments, (self.damaged_frames, self._false_alarm_probability)

    def __setstate__(self, state: tuple[int, float]) -> None:
        self.damaged_frames = state[0]
        self.set_false_alarm_probability(state[1])

    @property
    def context_samples(self) -> int:
        """How much of the sent stream `process_frame` wants on each side of a frame."""
        return self._radar.context_samples

    @property
    def whole_loop_delay_samples(self) -> int:
        """Frame k of the received stream starts this much after k · frame_samples."""
        return self._radar.whole_loop_delay_samples

    def __call__(self, tx: ArrayLike, rx: ArrayLike) -> list[Report]:
        """The reports for whole streams, (N_T, samples) and (N_R, samples), from frame 0.

        Only frames that both streams hold in full are used. Unlike `process_frame`, this finds
        a loop delay of `auto`, and warns of streams that do not fit a given one.
        """
        sent = ArrayStream(_streams(tx, "tx", self._config.array.tx))
        received = ArrayStream(_streams(rx, "rx", self._config.array.rx))
        samples, context = self._config.waveform.frame_samples, self.context_samples
        settings = radar_settings(self._config, self._calibration)
        numbers, delay = range(sent.samples // samples), self.whole_loop_delay_samples
        track = None
        if self._config.radar.follows_delay:
            track = follow_loop_delay(self._config, settings, sent, received, numbers)
        elif self._monitor is None:
            self._monitor = DelayMonitor(settings)
        else:
            self._monitor.reset()

        def frames() -> Iterator[Frame]:
            for number in numbers:
                if track is None:
                    whole, extra = delay, 0.0
                elif (followed := track.at(number)) is not None:
                    whole, extra = split_delay(followed)
                else:
                    continue
                start = number * samples
                if 0 <= start + whole <= received.samples - samples:
                    window = sent.read(start - context, samples + 2 * context)
                    yield Frame(number, window, received.read(start + whole, samples), extra)

        reports = []
        for last_frame, report in self.process_frames(frames()):
            if track is not None:
                track.annotate(report)
            elif self._monitor is not None:
                self._monitor.annotate(report, sent, received, last_frame, delay)
            reports.append(report)
        return reports

    @property
    def frames_held(self) -> int:
        """How many frames `process_frames` may still be reading when it asks for the next."""
        return 0 if self._lanes is None else self._threads * FRAMES_PER_THREAD

    def process_frames(
        self, frames: Iterable[Frame], keep_maps: bool = False
    ) -> Iterator[tuple[int, Report]]:
        """Each dwell's last frame and its report. An unfinished dwell from before is dropped.

        With threads, dwells of one frame are processed side by side. `last_map` then holds only
        after the last report, or with `keep_maps` after each.
        """
        self.flush()
        if self._lanes is not None:
            for done in self._lanes.process(frames, self._false_alarm_probability, keep_maps):
                self.damaged_frames += not done.finite
                for report in done.reports:
                    self._latest = done.radar
                    yield done.number, report
            return
        per_dwell, last = self._config.radar.frames_per_dwell, 0
        for frame in frames:
            if frame.number // per_dwell > last // per_dwell:  # It may have lost its last frame
                yield from ((last, report) for report in self.flush())
            if frame.known_gain_db is not None:
                self.set_known_gain_db(frame.known_gain_db)
            last = frame.number
            yield from ((last, report) for report in self.process_frame(*frame[:4]))
        yield from ((last, report) for report in self.flush())

    def process_frame(
        self, frame: int, tx: ArrayLike, rx: ArrayLike, extra_delay_samples: float = 0.0
    ) -> list[Report]:
        """Adds one frame, and returns the reports of the dwells that this ends.

        `tx` is (N_T, frame_samples + 2 · context_samples): the stream as sent, zero where unknown.
        `rx` is (N_R, frame_samples), already shifted by `whole_loop_delay_samples`. Frames may be
        missing, but their numbers must rise. Echoes are `extra_delay_samples` later than usual.
        """
        if frame < 0:
            raise InputError(f"frame is {frame}, and must be at least 0")
        reports, finite = self._radar.process_frame(frame, tx, rx, extra_delay_samples)
        self.damaged_frames += not finite
        self._latest = self._radar if reports else self._latest
        return reports

    def set_known_gain_db(self, gain_db: float) -> None:
        """The radio's gain from the next frame on, transmit and receive together, against any
        fixed reference. Leave out the frames in which it changes."""
        self._radar.set_known_gain_db(gain_db)

    def flush(self) -> list[Report]:
        """The report of an unfinished dwell, if there is one. Any frame number may follow."""
        return self._radar.flush()

    def last_map(self) -> RadarMap:
        """The last report's map: after static removal, before any target is cancelled."""
        power, range_m, range_step_m, velocity_mps, velocity_step_mps = self._latest.last_map()
        return RadarMap(
            power,
            range_m + range_step_m * np.arange(power.shape[1], dtype=np.float64),
            velocity_mps + velocity_step_mps * np.arange(power.shape[0], dtype=np.float64),
        )

    def last_cube(self) -> RadarCube:
        """Each antenna pair's correlation on the axes of `last_map`, untapered. Not for `fft`."""
        _, ranges_m, velocities_mps = self.last_map()
        return RadarCube(self._latest.last_cube(), ranges_m, velocities_mps)

    def angle_spectrum(
        self, range_m: float, velocity_mps: float, angles_deg: ArrayLike
    ) -> NDArray[np.float32]:
        """Power over the noise at each angle, in the nearest cell of `last_map`. Not for `fft`."""
        angles = np.ravel(angles_deg).tolist()
        return np.array(self._latest.angle_spectrum(range_m, velocity_mps, angles), np.float32)

    def set_false_alarm_probability(self, probability: float) -> None:
        """Takes effect from the next report."""
        self._radar.set_false_alarm_probability(probability)
        self._false_alarm_probability = probability


def _streams(samples: ArrayLike, name: str, antennas: int) -> NDArray[Any]:
    streams = np.atleast_2d(np.asarray(samples))
    if streams.ndim != 2 or len(streams) != antennas:
        raise InputError(
            f"{name} has shape {streams.shape}, and must be ({antennas}, samples) "
            f"because array.{name} is {antennas}"
        )
    if not np.issubdtype(streams.dtype, np.number):
        raise InputError(f"{name} must hold numbers, not {streams.dtype}")
    return streams
