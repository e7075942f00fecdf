"""The [radar] section."""

from dataclasses import dataclass

from .schema import Section, key


@dataclass(frozen=True, kw_only=True)
class RadarConfig(Section):
    method: str = key("The detector.", "coherent", choices=("coherent", "paper", "fft"))
    max_range_m: float | None = key(
        "Farthest range searched.", None, above=0, default_doc="all that the prefix allows"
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
    frames_per_dwell: int = key("Frames integrated coherently.", 1, minimum=1, maximum=65536)
    remove_static: bool = key("Remove leakage and fixed reflectors.", False)
    loop_delay_samples: float = key("How much later the received stream is than the sent one.", 0.0)
    tracking: bool = key("Add `tracks` to each report.", False)
    calibration: str = key("A calibration file to apply.", "", is_path=True)
