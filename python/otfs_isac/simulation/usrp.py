"""A simulated USRP, behind the calls of gr-uhd's source and sink."""

import cmath
import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import uhd

from ..bindings import radio_blocks as native
from ..config import Config
from ..radio.usrp import Side
from ..support.errors import InputError
from .channel import channel_settings

_NOISE_DBFS_AT_MID_GAIN = -60
_GAIN_SPREAD_DB = 1.5
_DELAY_SPREAD_SAMPLES = 0.3
_TX_DELAY_SAMPLES = 18
_LONGEST_FAULT_S = 0.15


@dataclass(frozen=True)
class Model:
    channels: int
    clocks_hz: tuple[float, ...]  # The first is the default. Empty allows any.
    carriers_hz: tuple[float, float]
    top_gain_db: dict[Side, float]
    antennas: dict[Side, tuple[str, ...]]
    loop_delay_samples: float  # An order of magnitude
    overflow_pause_s: float
    keeps_phases: str  # Over a retune: "always", "if timed" or "never"


_PORTS: dict[Side, tuple[str, ...]] = {"tx": ("TX/RX",), "rx": ("TX/RX", "RX2")}
_ZBX_PORTS: dict[Side, tuple[str, ...]] = {"tx": ("TX/RX0",), "rx": ("TX/RX0", "RX1")}
MODELS = {
    "b210": Model(2, (), (70e6, 6e9), {"tx": 89.75, "rx": 76}, _PORTS, 100, 0.01, "always"),
    "x310": Model(
        2, (200e6, 184.32e6), (10e6, 6e9), {"tx": 31.5, "rx": 37.5}, _PORTS, 45, 0.05, "if timed"
    ),
    "n310": Model(
        4, (125e6, 122.88e6, 153.6e6), (10e6, 6e9), {"tx": 65, "rx": 75}, _PORTS, 90, 0.05, "never"
    ),
    "x410": Model(
        4, (245.76e6, 250e6), (1e6, 8e9), {"tx": 60, "rx": 60}, _ZBX_PORTS, 190, 0.05, "never"
    ),
}
_ANY_MODEL = Model(256, (), (1, 1e15), {"tx": 60, "rx": 60}, _PORTS, 60, 0.05, "always")


class SimulatedUhd:
    """Stands in for the module gnuradio.uhd, with one radio in `config.scene`.

    The antennas are wired to the channels that the configuration names. The scene's SNRs hold at
    the lowest transmit gain and the default back-off. Unless `radio.simulated_real_time` is set,
    the radio's clock waits for the host, and with `paced=False` it also runs as fast as it can.

    Attributes:
        present, has_reference, oscillators_lock: set one False to imitate that failure.
        oscillator_error_hz: how far the transmit oscillators tune from the receive ones.
    """

    def __init__(self, config: Config, paced: bool = True) -> None:
        self.config = config
        self.model = MODELS.get(config.radio.model, _ANY_MODEL)
        self.present = self.has_reference = self.oscillators_lock = True
        self.oscillator_error_hz = 0.0
        self.device = native.SimulatedUsrp()
        self.boards = 1
        self.clock_hz = 0.0
        self.clock_source = "internal"
        self.command_time: Any = None
        self._paced = paced
        self._scene = config
        self._sides: dict[Side, _Settings] = {}
        self._source: Any = None

    def usrp_source(
        self, device_addr: str, stream_args: Any, issue_stream_cmd_on_start: bool = True
    ) -> "SimulatedSource":
        self._source = SimulatedSource(self, self._open("rx", device_addr, stream_args))
        return self._source

    def usrp_sink(
        self, device_addr: str, stream_args: Any, tsb_tag_name: str = ""
    ) -> "SimulatedSink":
        sink = SimulatedSink(self, self._open("tx", device_addr, stream_args))
        self._source.attach(sink)
        self._source = None  # It refers to this object, and a cycle would keep both alive.
        return sink

    def set_scene(self, config: Config) -> None:
        """What the antennas face from the next start on."""
        self._scene = config
        self.apply()

    def request_fault(self, fault: str, at_s: float, duration_s: float = 0.0) -> None:
        """An `overflow`, `underflow` or `sequence_error`, at this time of the next run."""
        if not 0 <= duration_s <= _LONGEST_FAULT_S:
            raise InputError(f"duration_s is {duration_s:g}, and must be 0 to {_LONGEST_FAULT_S}")
        rate_hz = self.config.waveform.sample_rate_hz
        kind = getattr(native.Fault, fault)
        self.device.request(native.FaultSpan(kind, round(at_s * rate_hz), duration_s * rate_hz))

    def _open(self, side: Side, address: str, stream_args: Any) -> "_Settings":
        if not self.present:
            raise RuntimeError(f"LookupError: KeyError: No devices found for ----->\n{address}")
        self.boards = max(1, len(re.findall(r"\b(?:addr|serial)\d+=", address)))
        if clock := re.search(r"master_clock_rate=([^,]+)", address):
            self.clock_hz = float(clock[1])
        elif self.model.clocks_hz:
            self.clock_hz = self.model.clocks_hz[0]
        if self.model.clocks_hz and self.clock_hz not in self.model.clocks_hz:
            raise RuntimeError(f"ValueError: Invalid master clock rate: {self.clock_hz:.10g}")
        settings = _Settings(side, list(stream_args.channels), stream_args.otw_format)
        self.require_channel(side, settings.channels[0])
        self._sides[side] = settings
        return settings

    def require_channel(self, side: Side, channel: int) -> None:
        if channel >= self.boards * self.model.channels:
            raise RuntimeError(f"LookupError: KeyError: Invalid {side.upper()} channel: {channel}")

    def apply(self) -> None:
        """Hands the present settings to the device."""
        if len(self._sides) < 2 or not self._sides["rx"].rate_hz:
            return
        radio, received = self.config.radio, self._sides["rx"]
        settings = native.SimulatedUsrpSettings()
        settings.air = channel_settings(self._scene.changed({"radar.loop_delay_samples": 0}))
        settings.tx, settings.rx = self._ports("tx"), self._ports("rx")
        settings.tick_rate_hz = self.clock_hz
        settings.ticks_per_sample = round(self.clock_hz / received.rate_hz)
        settings.wire_bits = int(received.wire_format.removeprefix("sc"))
        settings.overflow_pause_s = self.model.overflow_pause_s
        settings.report_lag_s = min(0.1, radio.fault_wait_s / 2)
        settings.overflows_per_s = radio.simulated_overflows_per_s
        settings.underflows_per_s = radio.simulated_underflows_per_s
        settings.seed = radio.simulated_seed
        settings.paced = self._paced
        settings.real_time = radio.simulated_real_time
        self.device.configure(settings)

    def check_streams(self) -> None:
        """Refuses what the device would when its streamers are made."""
        counts = {len(settings.channels) for settings in self._sides.values()}
        if self.config.radio.model == "b210" and counts == {1, 2}:
            raise RuntimeError("b200: 2 RX 1 TX and 1 RX 2 TX configurations not possible")

    def channel_error(self, side: Side, channel: int) -> tuple[complex, float]:
        """The gain and the delay in samples that calibration has to find."""
        radio, place = self.config.radio, [side == "tx", channel]
        unit = np.random.default_rng([radio.simulated_seed, *place])
        gain_db = unit.uniform(-1, 1) * _GAIN_SPREAD_DB
        delay_samples = unit.uniform(-1, 1) * _DELAY_SPREAD_SAMPLES
        phase_rad = unit.uniform(0, math.tau)
        tunes, timed = self._sides[side].tunes.get(channel, (0, False))
        if self.model.keeps_phases == "never" or (
            self.model.keeps_phases == "if timed" and not timed
        ):
            oscillator = np.random.default_rng([radio.simulated_phase_seed, tunes, 1, *place])
            phase_rad += oscillator.uniform(0, math.tau)
        if side == "tx":
            delay_samples += _TX_DELAY_SAMPLES
        else:
            delay_samples += self.model.loop_delay_samples - _TX_DELAY_SAMPLES
            delay_samples += np.random.default_rng(radio.simulated_seed).uniform(0, 8)
        return cmath.rect(10 ** (gain_db / 20), phase_rad), delay_samples

    def _ports(self, side: Side) -> list[native.SimulatedPort]:
        radio, settings = self.config.radio, self._sides[side]
        antennas = {channel: k for k, channel in enumerate(radio.channels(side, self.config))}
        if side == "rx" and radio.link_channel is not None:
            antennas[radio.link_channel] = native.SimulatedPort.link
        if side == "tx":
            level_db = type(radio).backoff_db
        else:
            level_db = _NOISE_DBFS_AT_MID_GAIN - self.model.top_gain_db["rx"] / 2
        ports = []
        for channel in settings.channels:
            gain, delay_samples = self.channel_error(side, channel)
            gain *= 10 ** ((level_db + settings.gains_db.get(channel, 0)) / 20)
            antenna = antennas.get(channel, native.SimulatedPort.unconnected)
            ports.append(native.SimulatedPort(antenna, gain, delay_samples))
        return ports


class _Settings:
    """What has been set on one direction, by device channel."""

    def __init__(self, side: Side, channels: list[int], wire_format: str) -> None:
        self.side, self.channels, self.wire_format = side, channels, wire_format
        self.rate_hz = 0.0
        self.gains_db: dict[int, float] = {}
        self.tunes: dict[int, tuple[int, bool]] = {}  # How many, and whether the last was timed


def _sensor(locked: bool) -> Any:
    return uhd.sensor_value_t("lock", locked, "locked", "unlocked")


class _UsrpBlock:
    """The calls that gr-uhd's source and sink share. `chan` counts the block's streams."""

    _uhd: SimulatedUhd
    _settings: _Settings

    def _channel(self, chan: int) -> int:
        channel = self._settings.channels[chan]
        self._uhd.require_channel(self._settings.side, channel)
        return channel

    def get_num_mboards(self) -> int:
        return self._uhd.boards

    def get_usrp_info(self, chan: int = 0) -> dict[str, str]:
        board = self._channel(chan) // self._uhd.model.channels
        return {"mboard_serial": f"simulated-{self._uhd.config.radio.simulated_seed}-{board}"}

    def set_subdev_spec(self, spec: str, mboard: int = 0) -> None:
        if not re.fullmatch(r"\s*([A-D]:\w+\s*)+", spec):
            raise RuntimeError(f"ValueError: invalid subdevice specification: {spec}")

    def get_antennas(self, chan: int = 0) -> list[str]:
        self._channel(chan)
        return list(self._uhd.model.antennas[self._settings.side])

    def set_antenna(self, ant: str, chan: int = 0) -> None:
        if ant not in self.get_antennas(chan):
            raise RuntimeError(f"ValueError: invalid antenna: {ant}")

    def get_clock_sources(self, mboard: int) -> list[str]:
        return ["internal", "external", "gpsdo"]

    def get_time_sources(self, mboard: int) -> list[str]:
        return ["internal", "external", "gpsdo"]

    def set_clock_source(self, source: str, mboard: int = 0) -> None:
        self._uhd.clock_source = source

    def set_time_source(self, source: str, mboard: int = 0) -> None:
        """All boards keep one clock, whatever the source."""

    def get_mboard_sensor_names(self, mboard: int = 0) -> list[str]:
        return ["ref_locked"]

    def get_mboard_sensor(self, name: str, mboard: int = 0) -> Any:
        return _sensor(self._uhd.has_reference or self._uhd.clock_source == "internal")

    def get_sensor_names(self, chan: int = 0) -> list[str]:
        return ["lo_locked"]

    def get_sensor(self, name: str, chan: int = 0) -> Any:
        return _sensor(self._uhd.oscillators_lock and self._channel(chan) in self._settings.tunes)

    def get_clock_rate(self, mboard: int = 0) -> float:
        return self._uhd.clock_hz

    def set_samp_rate(self, rate: float) -> None:
        self._uhd.clock_hz = self._uhd.clock_hz or 4 * rate
        ratio = self._uhd.clock_hz / rate
        step = 4 if ratio > 256 else 2 if ratio > 128 else 1
        self._settings.rate_hz = self._uhd.clock_hz / min(1024, max(1, step * round(ratio / step)))

    def get_samp_rate(self) -> float:
        return self._settings.rate_hz

    def get_gain_range(self, chan: int = 0) -> Any:
        return uhd.meta_range_t(0.0, self._uhd.model.top_gain_db[self._settings.side])

    def set_gain(self, gain: float, chan: int = 0) -> None:
        self._settings.gains_db[self._channel(chan)] = self.get_gain_range(chan).clip(gain)
        self._uhd.apply()

    def get_gain(self, chan: int = 0) -> float:
        return self._settings.gains_db.get(self._channel(chan), 0.0)

    def get_freq_range(self, chan: int = 0) -> Any:
        return uhd.meta_range_t(*self._uhd.model.carriers_hz)

    def set_center_freq(self, tune_request: Any, chan: int = 0) -> Any:
        channel, when = self._channel(chan), self._uhd.command_time
        count, _ = self._settings.tunes.get(channel, (0, False))
        self._settings.tunes[channel] = count + 1, when is not None
        result = uhd.tune_result_t()
        result.actual_rf_freq = self.get_freq_range(chan).clip(tune_request.target_freq)
        if self._settings.side == "tx":
            result.actual_rf_freq += self._uhd.oscillator_error_hz
        return result

    def get_time_now(self, mboard: int = 0) -> Any:
        return uhd.time_spec_t(self._uhd.device.time_now_s())

    def set_time_now(self, time_spec: Any, mboard: int = 0) -> None:
        self._uhd.device.set_time_now(time_spec.get_real_secs())

    def set_time_unknown_pps(self, time_spec: Any) -> None:
        if not self._uhd.has_reference:
            raise RuntimeError("RuntimeError: Board 0 may not be getting a PPS signal!")
        self.set_time_now(time_spec)

    def set_command_time(self, time_spec: Any, mboard: int = 0) -> None:
        self._uhd.command_time = time_spec

    def clear_command_time(self, mboard: int = 0) -> None:
        self._uhd.command_time = None


class SimulatedSource(native.simulated_usrp_source, _UsrpBlock):
    def __init__(self, module: SimulatedUhd, settings: _Settings) -> None:
        super().__init__(module.device, len(settings.channels))
        self._uhd, self._settings = module, settings

    def set_recv_timeout(self, timeout: float, one_packet: bool = True) -> None:
        """It always waits 0.1 s."""

    def issue_stream_cmd(self, cmd: Any) -> None:
        self._uhd.check_streams()
        if cmd.stream_now and len(self._settings.channels) > 1:
            raise RuntimeError("Invalid recv stream command - stream now on multiple channels")
        start = self.get_time_now() if cmd.stream_now else cmd.time_spec
        is_late = start.get_real_secs() < self._uhd.device.time_now_s() and not cmd.stream_now
        if not (is_late and self._uhd.config.radio.simulated_real_time):  # Late starts are lost.
            self._uhd.device.start_receiving(
                native.DeviceTime(start.get_full_secs(), start.get_frac_secs())
            )


class SimulatedSink(native.simulated_usrp_sink, _UsrpBlock):
    def __init__(self, module: SimulatedUhd, settings: _Settings) -> None:
        super().__init__(module.device, len(settings.channels))
        self._uhd, self._settings = module, settings
