"""A configuration and a calibration, as the C++ radar takes them."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..bindings import radar as native
from ..config import Config
from ..config.calibration import configured_calibration
from ..support.errors import InputError
from ..waveform import native_arrays, native_waveform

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


def radar_settings(
    config: Config, calibration: ChannelCalibration | None = None, threads: int = 1
) -> native.RadarSettings:
    """The C++ radar's settings. Without `calibration`, `radar.calibration` is loaded if set."""
    if not 1 <= threads <= _MAX_THREADS:
        raise InputError(f"threads is {threads}, and must be from 1 to {_MAX_THREADS}")
    if calibration is None:
        calibration = configured_calibration(config)
    radar = config.radar
    channels, loop_delay_samples = native.ChannelCalibration(), radar.given_delay_samples
    if calibration is not None:
        loop_delay_samples = 0.0 if radar.follows_delay else calibration.loop_delay_samples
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
    settings = native.RadarSettings(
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
        object_size_m=radar.object_size_m,
        object_speed_mps=radar.object_speed_mps,
    )
    settings.refinement_budget = radar.refinement_budget
    if config.front_end.enabled is not None:
        settings.enable_front_end(config.front_end.enabled)
    return settings
