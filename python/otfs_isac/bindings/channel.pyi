import numpy as np
from numpy.typing import ArrayLike, NDArray

from .waveform import Arrays

class Ray:
    gain: complex
    delay_s: float
    doppler_hz: float
    doppler_rate_hz_per_s: float
    delay_follows_doppler: bool
    angle_rad: float
    angle_rate_rad_per_s: float
    start_s: float
    end_s: float
    only_tx: int
    only_rx: int

class ChannelSettings:
    carrier_hz: float
    sample_rate_hz: float
    arrays: Arrays
    seed: int
    noise: bool
    echoes: list[Ray]
    front_end_taps: list[list[complex]]
    phase_noise_rad: float
    phase_noise_bandwidth_hz: float
    link_paths: list[Ray]
    carrier_offset_hz: float
    clock_offset_ppm: float

class Channel:
    def __init__(self, settings: ChannelSettings, /) -> None: ...
    def process(
        self, tx: ArrayLike, input_ended: bool, /
    ) -> list[tuple[NDArray[np.complex64], NDArray[np.complex64]]]: ...
