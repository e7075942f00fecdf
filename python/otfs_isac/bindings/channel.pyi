import numpy as np
from numpy.typing import ArrayLike, NDArray

from .waveform import Arrays

class Swing:
    amplitude_m: float
    frequency_hz: float
    phase_rad: float

class RayPart:
    gain: complex
    doppler_hz: float
    swings: list[Swing]

class SecondNode:
    baseline_m: float
    transmitter_angle_rad: float
    receiver_angle_rad: float

class MirrorImage:
    gain: complex
    slope: complex

class Drift:
    depth: complex
    period_s: float
    phase_rad: float

class ChainFlaws:
    image: MirrorImage
    offset: complex
    gain_drift: Drift
    flaw_drift: Drift

class Amplifier:
    drive: float
    twist_rad: float
    gain: complex
    memory: complex

class RadioFlaws:
    tx: list[ChainFlaws]
    rx: list[ChainFlaws]
    link: list[ChainFlaws]
    amplifiers: list[Amplifier]
    synthesiser_noise_rad: float
    synthesiser_bandwidth_hz: float
    dac_bits: int
    adc_bits: int
    dac_full_scale: float
    radar_full_scale: float
    link_full_scale: float

class Interferer:
    gain: complex
    offset_hz: float
    bandwidth_hz: float
    duty: float
    burst_s: float
    angle_rad: float
    reaches_radar: bool
    reaches_link: bool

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
    arrival_rad: float | None
    bistatic_range_m: float | None
    parts: list[RayPart]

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
    link_antennas: int
    flaws: RadioFlaws
    interferers: list[Interferer]
    second_node: SecondNode | None

class Channel:
    def __init__(self, settings: ChannelSettings, /) -> None: ...
    def set_scene(self, settings: ChannelSettings, /) -> None: ...
    def process(
        self, tx: ArrayLike, input_ended: bool, /
    ) -> list[tuple[NDArray[np.complex64], NDArray[np.complex64]]]: ...
