"""The [scene] section: what the channel model simulates, and what `design` designs for."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..support.errors import InputError
from .scene_flaws import FlawsConfig, InterfererConfig
from .schema import Section, key
from .waveform import SPEED_OF_LIGHT_MPS

if TYPE_CHECKING:
    from .root import Config

MAX_DELAY_SAMPLES = 1 << 22
_LAST_TAP_SPREADS = 21  # No TDL profile has a later tap.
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
    kind: str = key(
        "A point, or a body with moving parts. `snr_db` is then the mean of them all together.",
        "point",
        choices=("point", "person", "vehicle", "rotor"),
    )
    size_m: float | None = key(
        "A person's height, a vehicle's length or a rotor's diameter.",
        None,
        minimum=0.01,
        maximum=1000,
        default_doc="1.75, 4.5 and 0.5",
    )
    rotation_hz: float = key("A rotor's turns a second.", 20.0, minimum=1e-3, maximum=1e4)
    blades: int = key("A rotor's blades.", 3, minimum=1, maximum=16)


@dataclass(frozen=True, kw_only=True)
class PathConfig(Section):
    delay_s: float = key("Delay of a link path.", 0.0, minimum=0)
    doppler_hz: float = key("Its Doppler shift.", 0.0)
    angle_deg: float = key("Its angle of departure.", 0.0, **_ANGLE)
    snr_db: float = key("Its power over noise, per sample.", 25.0, **_LEVEL)
    phase_deg: float = key("Its phase at time 0.", 0.0)
    arrival_deg: float = key("Its angle of arrival, for several link antennas.", 0.0, **_ANGLE)
    fading: bool = key("Makes it a Rayleigh tap, of mean power `snr_db`.", False)
    max_doppler_hz: float = key("The edge of a fading tap's Doppler spectrum.", 0.0, minimum=0)
    k_factor_db: float | None = key(
        "Makes a fading tap Rician: a steady wave at `doppler_hz`, this far over the rest.",
        None,
        default_doc="none",
        **_LEVEL,
    )


@dataclass(frozen=True, kw_only=True)
class SceneConfig(Section):
    targets: tuple[TargetConfig, ...] = key("The radar's targets, as `[[scene.targets]]`.", ())
    paths: tuple[PathConfig, ...] = key("The link's paths, as `[[scene.paths]]`.", ())
    interferers: tuple[InterfererConfig, ...] = key(
        "Other people's signals, as `[[scene.interferers]]`.", (), max_items=64
    )
    flaws: FlawsConfig = key("The radio's own flaws, as `[scene.flaws]`.", FlawsConfig())  # noqa: RUF009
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
    direct_path_snr_db: float = key(
        "With `[bistatic]`, the power over noise of the direct path. There is then no leakage.",
        30.0,
        **_LEVEL,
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
        "A 3GPP multipath profile, added to `paths`.",
        "none",
        choices=("none", "epa", "eva", "etu", "tdl-a", "tdl-b", "tdl-c", "tdl-d", "tdl-e"),
    )
    link_snr_db: float = key("The profile's total power over noise.", 25.0, **_LEVEL)
    link_doppler_hz: float = key("The profile's largest Doppler shift.", 0.0, minimum=0)
    link_delay_spread_s: float = key("A TDL profile's RMS delay spread.", 100e-9, minimum=0)
    link_fading: bool | None = key(
        "Each of the profile's taps fades. Otherwise each is one steady wave.",
        None,
        default_doc="only for TDL",
    )
    link_k_factor_db: float | None = key(
        "Makes a fading profile's first tap Rician.", None, default_doc="the profile's", **_LEVEL
    )
    link_doppler_spectrum: str = key(
        "Of every fading tap: waves from all round in a plane, or in space.",
        "jakes",
        choices=("jakes", "flat"),
    )
    link_antennas: int = key(
        "The link receiver's antennas, half a wavelength apart.", 1, minimum=1, maximum=4
    )
    link_antenna_correlation: str = key(
        "A tap fades independently for each pair of antennas, or for all alike as a plane wave.",
        "none",
        choices=("none", "full"),
    )
    carrier_offset_hz: float = key("Carrier offset at the link receiver and a second node.", 0.0)
    clock_offset_ppm: float = key(
        "How fast their sample clock runs.", 0.0, minimum=-1000, maximum=1000
    )

    @property
    def profile_fades(self) -> bool:
        return self.link_profile.startswith("tdl") if self.link_fading is None else self.link_fading

    def validate(self, config: "Config") -> None:
        for name, needs in self._idle_keys():
            raise InputError(f"scene.{name} has no effect without {needs}")
        self._validate_delays(config)
        self._validate_interferers(config.waveform.sample_rate_hz)

    def _idle_keys(self) -> Iterator[tuple[str, str]]:
        """The keys that were given a value to no purpose, and what each needs."""

        def idle(section: Section, prefix: str, names: str, needs: str) -> list[tuple[str, str]]:
            given = [n for n in names.split() if getattr(section, n) != getattr(type(section), n)]
            return [(prefix + name, needs) for name in given]

        for k, target in enumerate(self.targets):
            if target.kind == "point":
                yield from idle(target, f"targets.{k}.", "size_m", 'a kind other than "point"')
            if target.kind != "rotor":
                yield from idle(target, f"targets.{k}.", "rotation_hz blades", 'kind = "rotor"')
        for k, path in enumerate(self.paths):
            if not path.fading:
                yield from idle(path, f"paths.{k}.", "max_doppler_hz k_factor_db", "fading = true")
        for k, source in enumerate(self.interferers):
            if source.kind == "tone":
                names = "bandwidth_hz duty burst_s"
                yield from idle(source, f"interferers.{k}.", names, 'kind = "bursts"')
        if not self.profile_fades:
            yield from idle(self, "", "link_k_factor_db", "a profile that fades")
        if self.flaws.adc_bits is None:
            yield from idle(self.flaws, "flaws.", "adc_full_scale_db", "adc_bits")

    def _validate_interferers(self, rate_hz: float) -> None:
        for k, source in enumerate(self.interferers):
            farthest_hz = (rate_hz + source.bandwidth_hz * (source.kind == "bursts")) / 2
            if abs(source.offset_hz) >= farthest_hz:
                raise InputError(
                    f"scene.interferers.{k}.offset_hz is {source.offset_hz:g}, and must be within "
                    f"±{farthest_hz:g} of the carrier to be heard"
                )
            if source.kind == "bursts" and source.burst_s * rate_hz < 1:
                raise InputError(
                    f"scene.interferers.{k}.burst_s is {source.burst_s:g}, and must be at least "
                    f"one sample, {1 / rate_hz:g}"
                )

    def _validate_delays(self, config: "Config") -> None:
        longest_s = MAX_DELAY_SAMPLES / config.waveform.sample_rate_hz
        farthest_m = longest_s * SPEED_OF_LIGHT_MPS / 2
        limited = [
            *((f"targets.{k}.range_m", t.range_m, farthest_m) for k, t in enumerate(self.targets)),
            *((f"paths.{k}.delay_s", path.delay_s, longest_s) for k, path in enumerate(self.paths)),
            ("link_delay_spread_s", self.link_delay_spread_s, longest_s / _LAST_TAP_SPREADS),
            ("clutter_range_m", self.clutter_range_m, farthest_m),
        ]
        for name, value, limit in limited:
            if value > limit:
                raise InputError(
                    f"scene.{name} is {value:g}, and must be at most {limit:g} "
                    f"({MAX_DELAY_SAMPLES} samples)"
                )
