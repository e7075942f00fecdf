"""The configuration as a whole: its sections, and what follows from several of them."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, get_type_hints

from ..support.errors import InputError
from .array import ArrayConfig
from .bistatic import BistaticConfig
from .design import DesignConfig
from .front_end import FrontEndConfig
from .link import LinkConfig
from .radar import RadarConfig
from .radio import RadioConfig
from .reference_grid import with_implied_keys
from .reliable import ReliableConfig
from .scene import SceneConfig
from .schema import Section, declared_keys, nearest_name, parse_section
from .tracker import TrackerConfig
from .waveform import WaveformConfig

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Config:
    """A validated, immutable configuration. Make one with `load_config`."""

    waveform: WaveformConfig
    array: ArrayConfig
    radar: RadarConfig
    front_end: FrontEndConfig
    bistatic: BistaticConfig
    link: LinkConfig
    reliable: ReliableConfig
    design: DesignConfig
    tracker: TrackerConfig
    radio: RadioConfig
    scene: SceneConfig
    # Only the keys that were given, so that defaults follow when other keys change.
    _given: dict[str, Any] = field(compare=False, repr=False)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Config":
        tables = dict(values)
        version = tables.pop("version", FORMAT_VERSION)
        if version not in (FORMAT_VERSION, str(FORMAT_VERSION)):
            raise InputError(f"version is {version!r}; this release reads {FORMAT_VERSION}")
        _check_names(tables)
        whole = with_implied_keys(tables)
        sections = {
            name: parse_section(kind, whole.get(name, {}), name)
            for name, kind in section_types().items()
        }
        given = {name: _as_parsed(table, sections[name]) for name, table in tables.items()}
        config = cls(**sections, _given=given)  # type: ignore[arg-type]
        for section in sections.values():
            section.validate(config)
        return config

    def to_dict(self) -> dict[str, Any]:
        """The keys that were given, as plain values that `load_config` and JSON accept."""
        return {"version": FORMAT_VERSION, **copy.deepcopy(self._given)}

    def changed(self, changes: Mapping[str, Any]) -> "Config":
        """A copy with dotted keys changed, such as {"scene.targets.2.snr_db": -30}.

        None restores a key's default.
        """
        values = self.to_dict()
        for name, value in changes.items():
            set_dotted(values, name, value)
        return Config.from_dict(values)

    @property
    def tx_positions_wavelengths(self) -> tuple[float, ...]:
        return self.array.positions_wavelengths("tx", self.waveform.wavelength_m)

    @property
    def rx_positions_wavelengths(self) -> tuple[float, ...]:
        return self.array.positions_wavelengths("rx", self.waveform.wavelength_m)


@cache
def section_types() -> dict[str, type[Section]]:
    return {name: kind for name, kind in get_type_hints(Config).items() if name != "_given"}


def set_dotted(values: dict[str, Any], name: str, value: Any) -> None:
    """Sets `section.key`. A number in the name picks an entry of a list, counting from 0."""
    *path, last = name.strip().replace("[", ".").replace("]", "").split(".")
    place: Any = values
    try:
        for part in path:
            place = place[int(part)] if isinstance(place, list) else place.setdefault(part, {})
        place[int(last) if isinstance(place, list) else last] = value
    except (ValueError, IndexError, TypeError, AttributeError):
        raise InputError(f"{name}: the configuration has no such entry") from None


def _check_names(tables: Mapping[str, Any]) -> None:
    """Catches unknown sections, and keys that stand outside their own section."""
    sections = section_types()
    homes = {key: name for name, kind in reversed(sections.items()) for key in declared_keys(kind)}
    for name, table in tables.items():
        if name in homes and name not in sections:
            raise InputError(f"unknown key {name}; did you mean {homes[name]}.{name}?")
        if name not in sections:
            raise InputError(
                f"unknown section {name}; did you mean {nearest_name(name, sections)}?"
            )
        for key in table if isinstance(table, Mapping) else ():
            if key in homes and key not in declared_keys(sections[name]):
                raise InputError(f"unknown key {name}.{key}; did you mean {homes[key]}.{key}?")


def _as_parsed(given: Any, parsed: Any) -> Any:
    """`given`, with each value in its parsed form."""
    if isinstance(parsed, Section):
        return {
            name: _as_parsed(value, getattr(parsed, name))
            for name, value in given.items()
            if value is not None
        }
    if isinstance(parsed, tuple):
        items = given if isinstance(given, list | tuple) else [given] * len(parsed)
        return [_as_parsed(*pair) for pair in zip(items, parsed, strict=True)]
    return parsed
