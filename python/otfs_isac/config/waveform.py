"""The [waveform] section."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..support.errors import InputError
from .schema import Section, key

if TYPE_CHECKING:
    from .root import Config

SPEED_OF_LIGHT_MPS = 299_792_458.0
MAX_BODY_SAMPLES = 1 << 24
MAX_FRAME_SAMPLES_OVER_ANTENNAS = 1 << 26


@dataclass(frozen=True, kw_only=True)
class WaveformConfig(Section):
    carrier_hz: float = key("Carrier frequency.", minimum=1, maximum=1e15)
    subcarrier_spacing_hz: float = key("Subcarrier spacing.", minimum=1e-3, maximum=1e12)
    delay_bins: int = key("N, of any size.", minimum=1, maximum=MAX_BODY_SAMPLES)
    doppler_bins: int = key("M, of any size.", minimum=1, maximum=MAX_BODY_SAMPLES)
    prefix_samples: int = key(
        "Cyclic prefix, at the sample rate; up to a whole body. It limits range and path delay.",
        minimum=0,
    )
    sample_rate_hz: float = key(
        "More than N × spacing leaves a guard band. A body must be a whole number of samples.",
        0.0,
        above=0,
        maximum=1e15,
        default_doc="N × spacing",
    )
    mode: str = key(
        "`search` gives each antenna its own bins, `track` steers one beam, `auto` switches.",
        "search",
        choices=("search", "track", "auto"),
    )
    seed: int = key("Seed of the masks and pilots.", 1, minimum=0, maximum=2**63 - 1)

    def __post_init__(self) -> None:
        if not self.sample_rate_hz:
            object.__setattr__(self, "sample_rate_hz", self.bandwidth_hz)

    @property
    def bandwidth_hz(self) -> float:
        return self.delay_bins * self.subcarrier_spacing_hz

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_MPS / self.carrier_hz

    @property
    def grid_bins(self) -> int:
        return self.delay_bins * self.doppler_bins

    @property
    def body_samples(self) -> int:
        return round(self.doppler_bins * self.sample_rate_hz / self.subcarrier_spacing_hz)

    @property
    def frame_samples(self) -> int:
        return self.prefix_samples + self.body_samples

    @property
    def frame_duration_s(self) -> float:
        return self.frame_samples / self.sample_rate_hz

    @property
    def doppler_bin_hz(self) -> float:
        return self.sample_rate_hz / self.body_samples

    @property
    def range_per_sample_m(self) -> float:
        return SPEED_OF_LIGHT_MPS / (2 * self.sample_rate_hz)

    @property
    def range_resolution_m(self) -> float:
        return SPEED_OF_LIGHT_MPS / (2 * self.bandwidth_hz)

    def validate(self, config: "Config") -> None:
        rate = f"waveform.sample_rate_hz is {self.sample_rate_hz:.10g}"
        if self.sample_rate_hz < self.bandwidth_hz * (1 - 1e-6):
            raise InputError(
                f"{rate}, and must be at least delay_bins × subcarrier_spacing_hz, "
                f"{self.bandwidth_hz:.10g}"
            )
        if self.body_samples > MAX_BODY_SAMPLES:
            raise InputError(
                f"waveform.delay_bins, doppler_bins and sample_rate_hz give a body of "
                f"{self.body_samples} samples; the limit is {MAX_BODY_SAMPLES}"
            )
        step_hz = self.subcarrier_spacing_hz / self.doppler_bins
        if not math.isclose(self.body_samples * step_hz, self.sample_rate_hz, rel_tol=1e-6):
            raise InputError(
                f"{rate}, which gives a body of {self.sample_rate_hz / step_hz:.3f} samples. It "
                f"must be whole: use {self.body_samples * step_hz:.10g}, or a subcarrier spacing "
                f"of {self.sample_rate_hz * self.doppler_bins / self.body_samples:.10g}"
            )
        if self.prefix_samples > self.body_samples:
            raise InputError(
                f"waveform.prefix_samples is {self.prefix_samples}, and must be at most a body, "
                f"{self.body_samples}"
            )
        antennas = config.array.tx + config.array.rx
        if self.frame_samples * antennas > MAX_FRAME_SAMPLES_OVER_ANTENNAS:
            raise InputError(
                f"a frame of {self.frame_samples} samples on array.tx + array.rx = {antennas} "
                f"antennas is past the limit of {MAX_FRAME_SAMPLES_OVER_ANTENNAS} samples in all"
            )
