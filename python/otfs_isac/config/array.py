"""The [array] section."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from ..support.errors import InputError
from .schema import Section, key

if TYPE_CHECKING:
    from .root import Config

MAX_ANTENNAS = 64


@dataclass(frozen=True, kw_only=True)
class ArrayConfig(Section):
    tx: int = key(
        "Transmit antennas.",
        0,
        minimum=1,
        maximum=MAX_ANTENNAS,
        default_doc="1, or as many as positions",
    )
    rx: int = key(
        "Radar receive antennas.",
        0,
        minimum=1,
        maximum=MAX_ANTENNAS,
        default_doc="1, or as many as positions",
    )
    tx_spacing_wavelengths: float = key(
        "Spacing of a uniform transmit array.", 0.5, above=0, maximum=1e3
    )
    rx_spacing_wavelengths: float = key(
        "Spacing of a uniform receive array.",
        0.0,
        above=0,
        maximum=1e3,
        default_doc="tx × tx spacing",
    )
    tx_positions_m: tuple[float, ...] = key(
        "Transmit positions along the array's line. They replace the spacing.",
        (),
        max_items=MAX_ANTENNAS,
        minimum=-1e4,
        maximum=1e4,
    )
    rx_positions_m: tuple[float, ...] = key(
        "Receive positions along the array's line. They replace the spacing.",
        (),
        max_items=MAX_ANTENNAS,
        minimum=-1e4,
        maximum=1e4,
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "tx", self.tx or len(self.tx_positions_m) or 1)
        object.__setattr__(self, "rx", self.rx or len(self.rx_positions_m) or 1)
        if not self.rx_spacing_wavelengths:
            object.__setattr__(
                self, "rx_spacing_wavelengths", self.tx * self.tx_spacing_wavelengths
            )

    def positions_wavelengths(
        self, side: Literal["tx", "rx"], wavelength_m: float
    ) -> tuple[float, ...]:
        if positions_m := getattr(self, f"{side}_positions_m"):
            return tuple(position / wavelength_m for position in positions_m)
        spacing = getattr(self, f"{side}_spacing_wavelengths")
        return tuple(element * spacing for element in range(getattr(self, side)))

    def validate(self, config: "Config") -> None:
        for side in ("tx", "rx"):
            positions, count = getattr(self, f"{side}_positions_m"), getattr(self, side)
            if positions and len(positions) != count:
                raise InputError(
                    f"array.{side}_positions_m has {len(positions)} entries, "
                    f"but array.{side} is {count}"
                )
