"""The radar: what was sent and what came back in, one report for each dwell out."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .bindings import radar as native
from .bindings.waveform import Arrays
from .calibration import configured_calibration
from .config import Config
from .errors import InputError
from .waveform import native_arrays, native_waveform

Report = dict[str, Any]

_MAX_THREADS = 1024
_HARDWARE_DYNAMIC_RANGE_DB = 25.0  # Suits channels that differ by a few degrees
_IDEAL_DYNAMIC_RANGE_DB = 200.0


class ChannelCalibration(Protocol):
    """What each channel does to the signal, as measured. The radar takes it out."""

    @property
    def tx_gains(self) -> ArrayLike: ...
    @property
    def rx_gains(self) -> ArrayLike: ...
    @property
    def tx_delays_samples(self) -> ArrayLike: ...
    @property
    def rx_delays_samples(self) -> ArrayLike: ...
    @property
    def loop_delay_samples(self) -> float: ...


class RadarMap(NamedTuple):
    power: NDArray[np.float32]  # (velocities, ranges), over the floor
    ranges_m: NDArray[np.float64]
    velocities_mps: NDArray[np.float64]


def radar_settings(
    config: Config, calibration: ChannelCalibration | None = None, threads: int = 1
) -> native.RadarSettings:
    """The C++ radar's settings. Without `calibration`, `radar.calibration` is loaded if set."""
    if not 1 <= threads <= _MAX_THREADS:
        raise InputError(f"threads is {threads}, and must be from 1 to {_MAX_THREADS}")
    if calibration is None:
        calibration = configured_calibration(config)
    radar = config.radar
    channels, loop_delay_samples = native.ChannelCalibration(), radar.loop_delay_samples
    if calibration is not None:
        loop_delay_samples = calibration.loop_delay_samples
        channels = native.ChannelCalibration(
            np.ravel(calibration.tx_gains).tolist(),
            np.ravel(calibration.rx_gains).tolist(),
            np.ravel(calibration.tx_delays_samples).tolist(),
            np.ravel(calibration.rx_delays_samples).tolist(),
        )
    dynamic_range_db = radar.cell_dynamic_range_db
    if dynamic_range_db is None:
        on_hardware = calibration is not None or radar.remove_static
        dynamic_range_db = _HARDWARE_DYNAMIC_RANGE_DB if on_hardware else _IDEAL_DYNAMIC_RANGE_DB
    return native.RadarSettings(
        waveform=native_waveform(config),
        arrays=native_arrays(config),
        method=getattr(native.RadarMethod, radar.method),
        max_range_m=radar.range_span_m(config.waveform),
        max_speed_mps=radar.speed_span_mps(config.waveform),
        false_alarm_probability=radar.false_alarm_probability,
        cfar=native.CfarSettings(
            getattr(native.CfarKind, radar.cfar), radar.cfar_guard_cells, radar.cfar_training_cells
        ),
        max_targets=radar.max_targets,
        frames_per_dwell=radar.frames_per_dwell,
        remove_static=radar.remove_static,
        loop_delay_samples=loop_delay_samples,
        calibration=channels,
        threads=threads,
        cell_dynamic_range_db=dynamic_range_db,
    )


class Radar:
    """Finds targets in any single-prefix waveform, at any amplitude scale.

    A report is a dict with `frame`, `frames`, `time_s`, `detections` (strongest first),
    `beamformed`, `target_limit_hit` and `warnings`. Dwell d covers frames d·F … d·F + F - 1, and a
    detection is the target in the middle of its dwell. A report depends only on its own dwell.
    """

    def __init__(
        self, config: Config, threads: int = 1, calibration: ChannelCalibration | None = None
    ) -> None:
        self._config = config
        self._radar = native.Radar(radar_settings(config, calibration, threads))
        self.damaged_frames = 0
        """How many frames were left out because they held NaN or infinity."""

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

        Only frames that both streams hold in full are used.
        """
        sent = _streams(tx, "tx", self._config.array.tx)
        received = _streams(rx, "rx", self._config.array.rx)
        samples, context = self._config.waveform.frame_samples, self.context_samples
        delay = self.whole_loop_delay_samples
        first = max(0, -(delay // samples))
        end = min(sent.shape[1], received.shape[1] - delay) // samples
        self.flush()
        reports = []
        for frame in range(first, end):
            start = frame * samples
            reports += self.process_frame(
                frame,
                _stretch(sent, start - context, start + samples + context),
                received[:, start + delay : start + delay + samples],
            )
        return reports + self.flush()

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
        return reports

    def flush(self) -> list[Report]:
        """The report of an unfinished dwell, if there is one. Any frame number may follow."""
        return self._radar.flush()

    def last_map(self) -> RadarMap:
        """The last report's map: after static removal, before any target is cancelled."""
        power, range_m, range_step_m, velocity_mps, velocity_step_mps = self._radar.last_map()
        return RadarMap(
            power,
            range_m + range_step_m * np.arange(power.shape[1], dtype=np.float64),
            velocity_mps + velocity_step_mps * np.arange(power.shape[0], dtype=np.float64),
        )

    def angle_spectrum(
        self, range_m: float, velocity_mps: float, angles_deg: ArrayLike
    ) -> NDArray[np.float32]:
        """Power over the noise at each angle, in the nearest cell of `last_map`. Not for `fft`."""
        angles = np.ravel(angles_deg).tolist()
        return np.array(self._radar.angle_spectrum(range_m, velocity_mps, angles), np.float32)

    def set_false_alarm_probability(self, probability: float) -> None:
        """Takes effect from the next report."""
        self._radar.set_false_alarm_probability(probability)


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


def _stretch(streams: NDArray[Any], start: int, end: int) -> NDArray[Any]:
    """With zeros beyond the streams' ends."""
    inside = streams[:, max(start, 0) : end]
    before, after = max(-start, 0), max(end - streams.shape[1], 0)
    return np.pad(inside, ((0, 0), (before, after))) if before or after else inside


@dataclass(frozen=True)
class RadarLimits:
    """What follows from a configuration. Angles are None where the array cannot tell them."""

    max_range_m: float
    max_speed_mps: float
    velocity_resolution_mps: float
    dwell_duration_s: float
    range_walk_speed_mps: float  # Where range walk costs the search 1 dB
    blind_speed_mps: float  # Slower targets go with the static returns
    angle_resolution_deg: float | None  # At broadside
    unambiguous_angle_deg: float | None  # On each side of broadside
    track_unambiguous_angle_deg: float | None  # When only the receive array tells the angle
    notes: tuple[str, ...]


def radar_limits(config: Config) -> RadarLimits:
    radar, waveform = config.radar, config.waveform
    resolution_mps = radar.velocity_resolution_mps(waveform)
    speed_mps = radar.speed_span_mps(waveform)
    settings = radar_settings(config.changed({"radar.calibration": None}))
    walk_mps = settings.range_walk_speed_mps()
    width, period = native.array_response(native_arrays(config))
    track_width, track_period = native.array_response(
        Arrays([0.0], config.rx_positions_wavelengths)
    )
    search_deg = _half_span_deg(period) if math.isfinite(width) else None
    track_deg = _half_span_deg(track_period) if math.isfinite(track_width) else None

    notes = []
    if search_deg is not None and search_deg < 90:
        notes.append(
            f"Angles are ambiguous: the array's response repeats beyond ±{search_deg:.1f}°, so a "
            "target outside that is reported inside it."
        )
    if waveform.mode != "search" and config.array.tx > 1 and track_deg != 90:
        notes.append(
            "In track mode one receive antenna cannot tell the angle: the beam's is reported."
            if track_deg is None
            else f"In track mode angles are ambiguous beyond ±{track_deg:.1f}°: the lobe in the "
            "beam is reported, with the others as aliases."
        )
    if speed_mps > walk_mps:
        notes.append(
            f"Range walk costs more than 1 dB above {walk_mps:.3g} m/s, which is inside the "
            "searched span. A shorter dwell raises that speed."
        )
    return RadarLimits(
        max_range_m=radar.range_span_m(waveform),
        max_speed_mps=speed_mps,
        velocity_resolution_mps=resolution_mps,
        dwell_duration_s=radar.frames_per_dwell * waveform.frame_duration_s,
        range_walk_speed_mps=walk_mps,
        blind_speed_mps=resolution_mps if radar.remove_static else 0.0,
        angle_resolution_deg=2 * _half_span_deg(width) if math.isfinite(width) else None,
        unambiguous_angle_deg=search_deg,
        track_unambiguous_angle_deg=track_deg,
        notes=tuple(notes),
    )


def _half_span_deg(width_in_sine: float) -> float:
    return 90.0 if width_in_sine > 1.999 else math.degrees(math.asin(width_in_sine / 2))
