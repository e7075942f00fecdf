"""The [radar] section."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..support.errors import InputError
from .schema import Section, key
from .waveform import WaveformConfig

if TYPE_CHECKING:
    from .root import Config

_DEFAULT_SPEED_BINS = 5
_LEAST_DEFAULT_SPEED_MPS = 50.0


@dataclass(frozen=True, kw_only=True)
class RadarConfig(Section):
    method: str = key(
        "`coherent` searches range, velocity and angle together and cancels what it finds. "
        "`paper` is the paper's Algorithm 1, and `fft` its benchmark.",
        "coherent",
        choices=("coherent", "paper", "fft"),
    )
    max_range_m: float | None = key(
        "Farthest range searched. A dwell of several frames may reach past the prefix, up to the "
        "length of a body.",
        None,
        above=0,
        default_doc="all that the prefix allows",
    )
    max_speed_mps: float | None = key(
        "Highest radial speed searched.",
        None,
        minimum=0,
        default_doc="five Doppler bins of a dwell, or 50 if that is more",
    )
    false_alarm_probability: float = key(
        "Per delay-Doppler resolution cell, all angles together.", 1e-6, above=0, below=1
    )
    cfar: str = key(
        "How the training cells give the floor. `ordered_statistic` takes their upper quartile, "
        "which neighbouring targets do not raise.",
        "cell_averaging",
        choices=("cell_averaging", "ordered_statistic"),
    )
    cfar_guard_cells: int = key(
        "Resolution cells left out on each side of a peak, in range and in velocity.",
        2,
        minimum=0,
        maximum=256,
    )
    cfar_training_cells: int = key(
        "Resolution cells beyond the guard, on each side, that give the floor.",
        16,
        minimum=1,
        maximum=256,
    )
    max_targets: int = key(
        "Most detections in a report. `target_limit_hit` says when there were more.",
        64,
        minimum=1,
        maximum=1024,
    )
    cell_dynamic_range_db: float | None = key(
        "`coherent` drops peaks this far below a target in its own range-velocity cell. Errors "
        "between the channels put them there, at other angles.",
        None,
        minimum=0,
        maximum=200,
        default_doc="25 with a calibration or static removal, otherwise no limit",
    )
    refinement_budget: float = key(
        "Scales the work that `coherent` may spend on fitting echoes off the grid. When that runs "
        "out, the first stage's detections are kept, and `refinement_limit_hit` says so. 0 fits "
        "nothing.",
        1.0,
        minimum=0,
        maximum=1000,
    )
    frames_per_dwell: int = key("Frames integrated coherently.", 1, minimum=1, maximum=65536)
    dwell_s: float | None = key(
        "The dwell in seconds, in place of `frames_per_dwell`. With it, a reference that has no "
        "frames needs only `carrier_hz` and `sample_rate_hz` in [waveform].",
        None,
        above=0,
        maximum=1e6,
        default_doc="what frames_per_dwell gives",
    )
    remove_static: bool = key(
        "Remove leakage and fixed reflectors, and with them whatever moves slower than about one "
        "velocity cell of the dwell.",
        False,
    )
    loop_delay_samples: float | str = key(
        "How much later the received stream is than the sent one. A calibration replaces a number. "
        "`auto` puts zero range on the strongest fixed path, and follows it through losses.",
        0.0,
        choices=("auto",),
        minimum=-1e15,
        maximum=1e15,
    )
    object_size_m: float = key(
        "Detections this close in position, beyond their own deviations, and within "
        "`object_speed_mps`, are parts of one object. 0 groups nothing.",
        1.0,
        minimum=0,
    )
    object_speed_mps: float = key(
        "How far apart in velocity the parts of one object may be. 0 groups nothing.",
        4.0,
        minimum=0,
    )
    tracking: bool = key("Add `tracks` to each report.", False)
    calibration: str = key("A calibration file to apply.", "", is_path=True)

    @property
    def follows_delay(self) -> bool:
        return self.loop_delay_samples == "auto"

    @property
    def given_delay_samples(self) -> float:
        """`loop_delay_samples`, or 0 where that is `auto`."""
        return 0.0 if self.follows_delay else float(self.loop_delay_samples)

    def range_span_m(self, waveform: WaveformConfig) -> float:
        """`max_range_m`, or its default."""
        if self.max_range_m is None:
            return waveform.prefix_samples * waveform.range_per_sample_m
        return min(self.max_range_m, self._allowed_range_m(waveform))

    def _allowed_range_m(self, waveform: WaveformConfig) -> float:
        """A dwell's frames are correlated as one stream, which needs no prefix."""
        samples = waveform.body_samples if self.frames_per_dwell > 1 else waveform.prefix_samples
        return samples * waveform.range_per_sample_m

    def speed_span_mps(self, waveform: WaveformConfig) -> float:
        """`max_speed_mps`, or its default."""
        if self.max_speed_mps is not None:
            return self.max_speed_mps
        bins_mps = _DEFAULT_SPEED_BINS * self.velocity_resolution_mps(waveform)
        return min(max(bins_mps, _LEAST_DEFAULT_SPEED_MPS), _nyquist_speed_mps(waveform))

    def velocity_resolution_mps(self, waveform: WaveformConfig) -> float:
        """One Doppler bin of a dwell. A single frame is integrated without its prefix."""
        samples = self.frames_per_dwell * waveform.frame_samples
        if self.frames_per_dwell == 1:
            samples = waveform.body_samples
        return 2 * _nyquist_speed_mps(waveform) / samples

    def validate(self, config: "Config") -> None:
        waveform = config.waveform
        allowed_m = self._allowed_range_m(waveform)
        # The slack admits the limit rounded up, or worked out with c = 3e8.
        slack_m = max(1e-3 * allowed_m, waveform.range_per_sample_m / 2)
        if self.max_range_m is not None and self.max_range_m > allowed_m + slack_m:
            limit = f"waveform.prefix_samples = {waveform.prefix_samples}"
            if self.frames_per_dwell > 1:
                limit = f"a frame's body of {waveform.body_samples} samples"
            raise InputError(
                f"radar.max_range_m is {self.max_range_m:g}, but {limit} allows at most "
                f"{allowed_m:.1f}"
            )
        if self.speed_span_mps(waveform) > _nyquist_speed_mps(waveform):
            raise InputError(
                f"radar.max_speed_mps is {self.max_speed_mps:g}, and must be at most "
                f"{_nyquist_speed_mps(waveform):.6g}, where Doppler reaches half the sample rate"
            )
        if self.method == "fft" and (self.frames_per_dwell > 1 or self.remove_static):
            raise InputError(
                "radar.method fft works on single frames: set radar.frames_per_dwell = 1 and "
                "radar.remove_static = false, or choose coherent or paper"
            )


def _nyquist_speed_mps(waveform: WaveformConfig) -> float:
    return waveform.sample_rate_hz * waveform.wavelength_m / 4
