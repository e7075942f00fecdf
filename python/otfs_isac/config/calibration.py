"""The calibration file: a radio's loop delay, and each channel's gain, phase and delay.

The echo from transmit channel i to receive channel r is the ideal one times
`tx_gains[i] * rx_gains[r]`, and later by
`loop_delay_samples + tx_delays_samples[i] + rx_delays_samples[r]`.
"""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..support.errors import InputError
from ..support.files import atomic_output, read_text
from . import Config

FORMAT = "otfs-isac calibration"
VERSION = 1
_MAX_FILE_BYTES = 1 << 20
_MAX_LOOP_DELAY_SAMPLES = 1e6
_MAX_CHANNEL_DELAY_SAMPLES = 1e3


def calibrated_settings(config: Config) -> dict[str, Any]:
    """The keys that move a radio's delays or phases, with their values."""
    settings: dict[str, Any] = {
        "waveform.carrier_hz": config.waveform.carrier_hz,
        "waveform.sample_rate_hz": config.waveform.sample_rate_hz,
    }
    radio = config.radio
    if radio.model != "none":
        settings["radio.tx_channels"] = list(radio.channels("tx", config))
        settings["radio.rx_channels"] = list(radio.channels("rx", config))
        sided = [f"{s}_{k}" for s in ("tx", "rx") for k in ("subdevices", "antenna", "gain_db")]
        for name in ("model", "master_clock_hz", *sided):
            settings[f"radio.{name}"] = getattr(radio, name)
        settings["radio.tx_gain_db"] = radio.tx_gain_db or 0.0  # The lowest, which is the default
    return settings


@dataclass(frozen=True, kw_only=True)
class Calibration:
    loop_delay_samples: float
    tx_gains: tuple[complex, ...]
    rx_gains: tuple[complex, ...]
    tx_delays_samples: tuple[float, ...]
    rx_delays_samples: tuple[float, ...]
    settings: Mapping[str, Any] = field(default_factory=dict)  # From `calibrated_settings`
    serials: tuple[str, ...] = ()  # Of the devices that were measured
    measurement: Mapping[str, Any] = field(default_factory=dict)  # For the reader only
    name: str = field(default="the calibration", compare=False)  # For messages

    @classmethod
    def of_loop_delay(cls, config: Config, loop_delay_samples: float) -> "Calibration":
        """One that takes all channels as equal."""
        tx, rx = config.array.tx, config.array.rx
        return cls(
            loop_delay_samples=loop_delay_samples,
            tx_gains=(1,) * tx,
            rx_gains=(1,) * rx,
            tx_delays_samples=(0,) * tx,
            rx_delays_samples=(0,) * rx,
        )

    def check(self, config: Config) -> None:
        """Raises InputError unless this was measured with the configuration's settings."""
        made = {"array.tx": len(self.tx_gains), "array.rx": len(self.rx_gains), **self.settings}
        now = {"array.tx": config.array.tx, "array.rx": config.array.rx}
        now |= calibrated_settings(config)
        differences = [
            f"{key} = {_shown(made[key])}, not {_shown(value)}"
            for key, value in now.items()
            if key in made and not _same(made[key], value)
        ]
        if differences:
            raise InputError(
                f"{self.name} was made with {'; '.join(differences)}. "
                "Restore those settings, or run `otfs-isac calibrate` again."
            )

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": VERSION,
            "loop_delay_samples": self.loop_delay_samples,
            "tx_gains": [[gain.real, gain.imag] for gain in self.tx_gains],
            "rx_gains": [[gain.real, gain.imag] for gain in self.rx_gains],
            "tx_delays_samples": list(self.tx_delays_samples),
            "rx_delays_samples": list(self.rx_delays_samples),
            "settings": dict(self.settings),
            "serials": list(self.serials),
            "measurement": dict(self.measurement),
        }

    @classmethod
    def from_dict(cls, values: Any, name: str = "the calibration") -> "Calibration":
        """The inverse of `to_dict`. `name` says in messages where the values came from."""
        if not isinstance(values, Mapping) or not _same(values.get("format"), FORMAT):
            raise InputError(
                f'{name} lacks "format": "{FORMAT}", so `otfs-isac calibrate` did not write it'
            )
        try:
            if _number(values.get("version"), "version") != VERSION:
                raise InputError(f"version is {values['version']}; this release reads {VERSION}")
            sides: dict[str, Any] = {}
            for side in ("tx", "rx"):
                sides |= _parse_side(values, side)
            return cls(
                loop_delay_samples=_number(
                    values.get("loop_delay_samples"), "loop_delay_samples", _MAX_LOOP_DELAY_SAMPLES
                ),
                settings=_optional(values, "settings", dict),
                serials=tuple(map(str, _optional(values, "serials", list))),
                measurement=_optional(values, "measurement", dict),
                name=name,
                **sides,
            )
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        lines = [
            f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in self.to_dict().items()
        ]
        with atomic_output(path) as partial:
            partial.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def load_calibration(path: str | os.PathLike[str]) -> Calibration:
    """Reads a file that `otfs-isac calibrate` wrote."""
    name = os.fspath(path)
    text = read_text(path, _MAX_FILE_BYTES)
    try:
        values = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: not valid JSON: {error}") from None
    return Calibration.from_dict(values, name)


def configured_calibration(config: Config) -> Calibration | None:
    """The file that `radar.calibration` names, checked against the configuration."""
    if not config.radar.calibration:
        return None
    calibration = load_calibration(config.radar.calibration)
    calibration.check(config)
    return calibration


def _parse_side(values: Mapping[str, Any], side: str) -> dict[str, Any]:
    gains_key, delays_key = f"{side}_gains", f"{side}_delays_samples"
    gains, delays = values.get(gains_key), values.get(delays_key)
    if not isinstance(gains, list | tuple) or not gains:
        raise InputError(f"{gains_key} must be a list of [re, im], one for each channel")
    if not isinstance(delays, list | tuple) or len(delays) != len(gains):
        raise InputError(f"{delays_key} must be a list of {len(gains)} numbers, like {gains_key}")
    return {
        gains_key: tuple(_gain(gain, f"{gains_key}.{k}") for k, gain in enumerate(gains)),
        delays_key: tuple(_number(d, delays_key, _MAX_CHANNEL_DELAY_SAMPLES) for d in delays),
    }


def _gain(pair: Any, key: str) -> complex:
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise InputError(f"{key} must be [re, im], not {_shown(pair)}")
    gain = complex(*(_number(part, key, 1e6) for part in pair))
    if abs(gain) < 1e-6:
        raise InputError(f"{key} has the size {abs(gain):g}, and must be at least 1e-06")
    return gain


def _number(value: Any, key: str, limit: float = 1e300) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{key} must be a finite number, not {_shown(value)}")
    if abs(number) > limit:
        raise InputError(f"{key} is {number:g}, and must be within ±{limit:g}")
    return number


def _optional(values: Mapping[str, Any], key: str, kind: type) -> Any:
    value = values.get(key) or kind()
    if not isinstance(value, kind):
        raise InputError(f"{key} must be a JSON {'object' if kind is dict else 'list'}")
    return value


def _same(made: Any, now: Any) -> bool:
    if isinstance(now, str):
        return isinstance(made, str) and made.casefold().split() == now.casefold().split()
    if isinstance(now, list):
        return isinstance(made, list) and len(made) == len(now) and all(map(_same, made, now))
    if isinstance(now, int | float):
        try:
            return math.isclose(float(made), now, rel_tol=1e-9)
        except (TypeError, ValueError, OverflowError):
            return False
    return made == now


def _shown(value: Any) -> str:
    if value is None or value == "":
        return "unset"
    return f"{value:.10g}" if isinstance(value, float) else repr(value)[:60]
