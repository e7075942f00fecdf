from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .waveform import Arrays, Waveform

class RadarMethod:
    coherent: RadarMethod
    paper: RadarMethod
    fft: RadarMethod

class CfarKind:
    cell_averaging: CfarKind
    ordered_statistic: CfarKind

class CfarSettings:
    def __init__(self, kind: CfarKind, guard_cells: int, training_cells: int) -> None: ...

class ChannelCalibration:
    def __init__(
        self,
        tx_gains: Sequence[complex] = ...,
        rx_gains: Sequence[complex] = ...,
        tx_delays_samples: Sequence[float] = ...,
        rx_delays_samples: Sequence[float] = ...,
    ) -> None: ...

class RadarSettings:
    refinement_budget: float
    def __init__(
        self,
        waveform: Waveform,
        arrays: Arrays,
        method: RadarMethod,
        max_range_m: float,
        max_speed_mps: float,
        false_alarm_probability: float,
        cfar: CfarSettings,
        max_targets: int,
        frames_per_dwell: int,
        remove_static: bool,
        loop_delay_samples: float,
        calibration: ChannelCalibration,
        threads: int,
        cell_dynamic_range_db: float,
        object_size_m: float,
        object_speed_mps: float,
    ) -> None: ...
    def enable_front_end(self, enabled: bool, /) -> None: ...
    def range_walk_speed_mps(self) -> float: ...

class Radar:
    def __init__(self, settings: RadarSettings, /) -> None: ...
    @property
    def context_samples(self) -> int: ...
    @property
    def whole_loop_delay_samples(self) -> int: ...
    @property
    def cube_values(self) -> int: ...
    def use_threads(self, use: bool, /) -> None: ...
    def process_frame(
        self, frame: int, tx: ArrayLike, rx: ArrayLike, extra_delay_samples: float, /
    ) -> tuple[list[dict[str, Any]], bool]: ...
    def set_known_gain_db(self, gain_db: float, /) -> None: ...
    def flush(self) -> list[dict[str, Any]]: ...
    def last_map(self) -> tuple[NDArray[np.float32], float, float, float, float]: ...
    def last_cube(self) -> NDArray[np.complex64]: ...
    def angle_spectrum(
        self, range_m: float, velocity_mps: float, angles_deg: Sequence[float], /
    ) -> list[float]: ...
    def set_false_alarm_probability(self, probability: float, /) -> None: ...

def array_response(arrays: Arrays, /) -> tuple[float, float]: ...
