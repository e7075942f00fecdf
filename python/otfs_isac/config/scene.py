"""The [scene] section: what the channel model simulates, and what `design` designs for."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..support.errors import InputError
from .schema import Section, key
from .waveform import SPEED_OF_LIGHT_MPS

if TYPE_CHECKING:
    from .root import Config

MAX_DELAY_SAMPLES = 1 << 22
_ANGLE = {"minimum": -90, "maximum": 90}
_LEVEL = {"minimum": -200, "maximum": 200}


@dataclass(frozen=True, kw_only=True)
class TargetConfig(Section):
    range_m: float = key("Range at time 0.", minimum=0)
    velocity_mps: float = key(
        "Radial velocity at time 0; positive is approaching.", 0.0, minimum=-1e5, maximum=1e5
    )
    angle_deg: float = key("Angle from broadside at time 0.", 0.0, **_ANGLE)
    snr_db: float = key("Echo power over noise, per sample and receive antenna.", 0.0, **_LEVEL)
    phase_deg: float = key("Phase of the echo at time 0.", 0.0)
    acceleration_mps2: float = key(
        "Rate of change of `velocity_mps`.", 0.0, minimum=-1e6, maximum=1e6
    )
    angle_rate_deg_per_s: float = key(
        "Rate of change of `angle_deg`.", 0.0, minimum=-1e6, maximum=1e6
    )
    appears_s: float = key("Time from which the target reflects.", 0.0, minimum=0)
    vanishes_s: float | None = key("Time at which it stops.", None, minimum=0, default_doc="never")


@dataclass(frozen=True, kw_only=True)
class PathConfig(Section):
    delay_s: float = key("Delay of a link path.", 0.0, minimum=0)
    doppler_hz: float = key("Its Doppler shift.", 0.0)
    angle_deg: float = key("Its angle of departure.", 0.0, **_ANGLE)
    snr_db: float = key("Its power over noise, per sample.", 25.0, **_LEVEL)
    phase_deg: float = key("Its phase at time 0.", 0.0)


@dataclass(frozen=True, kw_only=True)
class SceneConfig(Section):
    targets: tuple[TargetConfig, ...] = key("The radar's targets, as `[[scene.targets]]`.", ())
    paths: tuple[PathConfig, ...] = key("The link's paths, as `[[scene.paths]]`.", ())
    seed: int = key(
        "Seed of the noise and of everything drawn at random.", 1, minimum=0, maximum=2**63 - 1
    )
    noise: bool = key("Add noise of power 1 to every output.", True)
    range_walk: bool = key(
        "Move each echo's delay with its target. Off, only the phase moves.", True
    )
    leakage_db: float | None = key(
        "Power over noise of the direct transmit-to-receive leakage.",
        None,
        default_doc="none",
        **_LEVEL,
    )
    leakage_drift_deg_per_s: float = key(
        "Each antenna pair's leakage turns at a rate drawn within ± this.", 0.0, minimum=0
    )
    clutter_reflectors: int = key(
        "Fixed reflectors at random ranges and angles.", 0, minimum=0, maximum=4096
    )
    clutter_range_m: float = key("They lie within this range.", 30.0, above=0)
    clutter_snr_db: float = key("Their SNRs lie within 20 dB below this.", 30.0, **_LEVEL)
    front_end_passband: float | None = key(
        "Share of the sample rate that the radar's front end passes. Channels ripple at random.",
        None,
        minimum=0.1,
        maximum=1,
        default_doc="no filter",
    )
    phase_noise_deg: float = key(
        "RMS phase noise, common to the radar's receive channels.", 0.0, minimum=0, maximum=180
    )
    phase_noise_bandwidth_hz: float = key("Corner frequency of that phase noise.", 100.0, above=0)
    link_profile: str = key(
        "A 3GPP multipath profile, added to `paths`.", "none", choices=("none", "epa", "eva", "etu")
    )
    link_snr_db: float = key("The profile's total power over noise.", 25.0, **_LEVEL)
    link_doppler_hz: float = key("The profile's largest Doppler shift.", 0.0, minimum=0)
    carrier_offset_hz: float = key("Carrier offset at the link receiver.", 0.0)
    clock_offset_ppm: float = key(
        "How fast the link receiver's sample clock runs.", 0.0, minimum=-1000, maximum=1000
    )

    def validate(self, config: "Config") -> None:
        longest_s = MAX_DELAY_SAMPLES / config.waveform.sample_rate_hz
        farthest_m = longest_s * SPEED_OF_LIGHT_MPS / 2
        limited = [
            *((f"targets.{k}.range_m", t.range_m, farthest_m) for k, t in enumerate(self.targets)),
            *((f"paths.{k}.delay_s", path.delay_s, longest_s) for k, path in enumerate(self.paths)),
            ("clutter_range_m", self.clutter_range_m, farthest_m),
        ]
        for name, value, limit in limited:
            if value > limit:
                raise InputError(
                    f"scene.{name} is {value:g}, and must be at most {limit:g} "
                    f"({MAX_DELAY_SAMPLES} samples)"
                )
