"""The [radio] section."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from ..support.errors import InputError
from .schema import Section, key

if TYPE_CHECKING:
    from .root import Config

WIRE_BYTES_PER_SAMPLE = {"sc16": 4, "sc12": 3, "sc8": 2}
_CHANNELS = {"minimum": 0, "maximum": 255, "max_items": 64}
_GAIN = {"minimum": -100, "maximum": 200}
_RATE_PER_S = {"minimum": 0, "maximum": 1000}
_SEED = {"minimum": 0, "maximum": 2**63 - 1}


@dataclass(frozen=True, kw_only=True)
class RadioConfig(Section):
    """Used by live, calibrate and check."""

    model: str = key(
        "The kind of USRP. It selects how to tune, and what the simulated radio imitates. "
        "With `none`, no radio is ever opened.",
        "none",
        choices=("none", "b210", "x310", "n310", "x410", "other"),
    )
    args: str = key(
        "UHD's device arguments, such as `serial=...`, or `addr0=...,addr1=...` for two devices.",
        "",
        default_doc="the first device of that model",
    )
    master_clock_hz: float | None = key(
        "Master clock. It must be a whole multiple of the sample rate.",
        None,
        above=0,
        default_doc="the device's",
    )
    wire_format: str = key(
        "Sample format on the cable. Only the B210 has `sc12` and `sc8`.",
        "sc16",
        choices=tuple(WIRE_BYTES_PER_SAMPLE),
    )
    clock_source: str = key(
        "Frequency reference: `internal`, `external`, `gpsdo`. Several devices need a shared one.",
        "internal",
    )
    time_source: str = key("Source of the PPS, with the same choices.", "internal")
    tx_subdevices: str = key(
        "UHD's subdevice specification, such as `A:0 B:0`.", "", default_doc="the device's"
    )
    rx_subdevices: str = key("The same for receiving.", "", default_doc="the device's")
    tx_channels: tuple[int, ...] = key(
        "The device channel of each transmit antenna.", (), default_doc="0, 1, ...", **_CHANNELS
    )
    rx_channels: tuple[int, ...] = key(
        "The device channel of each receive antenna.", (), default_doc="0, 1, ...", **_CHANNELS
    )
    link_channel: int | None = key(
        "A spare receive channel that listens to the link.",
        None,
        minimum=0,
        maximum=255,
        default_doc="none",
    )
    tx_antenna: str = key("Transmit port, such as `TX/RX`.", "", default_doc="the device's")
    rx_antenna: str = key("Receive port, such as `RX2`.", "", default_doc="the device's")
    tx_gain_db: float | None = key("Transmit gain.", None, default_doc="the lowest", **_GAIN)
    rx_gain_db: float | None = key("Receive gain.", None, default_doc="mid-range", **_GAIN)
    backoff_db: float = key(
        "How far the power of all transmit antennas together lies below one's full scale.",
        14.0,
        minimum=0,
        maximum=100,
    )
    lock_timeout_s: float = key(
        "How long to wait for the reference and the oscillators to lock.", 5.0, minimum=0
    )
    fault_wait_s: float = key(
        "How long received samples wait for word of a transmit fault. gr-uhd can take 0.1 s.",
        0.2,
        minimum=0,
        maximum=2,
    )
    simulated_seed: int = key(
        "Picks the simulated unit: its loop delay, its channels' errors and its faults.", 1, **_SEED
    )
    simulated_phase_seed: int = key(
        "Picks the oscillator phases that a simulated N310 or X410 starts with. Change it to "
        "imitate a restart.",
        1,
        **_SEED,
    )
    simulated_scene_gain_db: float = key(
        "The transmit gain at which the scene's SNRs hold. A real radio needs half its range.",
        0.0,
        **_GAIN,
    )
    simulated_overflows_per_s: float = key("Mean rate of random overflows.", 0.0, **_RATE_PER_S)
    simulated_underflows_per_s: float = key("Mean rate of random underflows.", 0.0, **_RATE_PER_S)
    simulated_real_time: bool = key(
        "The simulated radio keeps to the wall clock and loses what the host is late for. "
        "Otherwise it waits for the host.",
        False,
    )

    @property
    def loses_phases(self) -> bool:
        """Whether its channels' phases are known to change at every start."""
        return self.model in ("n310", "x410")

    def channels(self, side: Literal["tx", "rx"], config: "Config") -> tuple[int, ...]:
        """The device channel of each antenna."""
        return getattr(self, f"{side}_channels") or tuple(range(getattr(config.array, side)))

    def validate(self, config: "Config") -> None:
        for side in ("tx", "rx"):
            channels, count = getattr(self, f"{side}_channels"), getattr(config.array, side)
            if channels and len(channels) != count:
                raise InputError(
                    f"radio.{side}_channels has {len(channels)} entries, "
                    f"but array.{side} is {count}"
                )
            if len(set(channels)) != len(channels):
                raise InputError(f"radio.{side}_channels names a channel twice: {list(channels)}")
        if self.link_channel in self.channels("rx", config):
            raise InputError(
                f"radio.link_channel is {self.link_channel}, which the radar already uses"
            )
        if self.wire_format != "sc16" and self.model in ("x310", "n310", "x410"):
            raise InputError(
                f"radio.wire_format is {self.wire_format}, but the {self.model} has only sc16"
            )
        if self.master_clock_hz:
            rate_hz = config.waveform.sample_rate_hz
            ratio = self.master_clock_hz / rate_hz
            if not math.isclose(ratio, round(ratio), rel_tol=1e-9):
                raise InputError(
                    f"radio.master_clock_hz is {self.master_clock_hz:.10g}, and must be a whole "
                    f"multiple of waveform.sample_rate_hz, {rate_hz:.10g}"
                )
