"""gr-uhd's source and sink, call for call, on the simulated USRP."""

import re
from functools import partial
from typing import TYPE_CHECKING, Any

from gnuradio import uhd

from ..bindings import radio_blocks as native
from ..radio.usrp import Side

if TYPE_CHECKING:
    from .usrp import SimulatedUhd

SOURCES = ("internal", "external", "gpsdo")


class StreamSettings:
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

    _uhd: "SimulatedUhd"
    _settings: StreamSettings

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
        return list(SOURCES)

    def get_time_sources(self, mboard: int) -> list[str]:
        return list(SOURCES)

    def get_clock_source(self, mboard: int) -> str:
        return self._uhd.clock_source

    def get_time_source(self, mboard: int) -> str:
        return self._uhd.time_source

    def set_clock_source(self, source: str, mboard: int = 0) -> None:
        self._uhd.set_source("clock_source", source)

    def set_time_source(self, source: str, mboard: int = 0) -> None:
        self._uhd.set_source("time_source", source)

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
        self._uhd.set_time(time_spec.get_real_secs(), on_pps=False)

    def set_time_unknown_pps(self, time_spec: Any) -> None:
        if not self._uhd.has_reference and self._uhd.time_source != "internal":
            raise RuntimeError("RuntimeError: Board 0 may not be getting a PPS signal!")
        self._uhd.set_time(time_spec.get_real_secs(), on_pps=True)

    def set_command_time(self, time_spec: Any, mboard: int = 0) -> None:
        self._uhd.command_time = time_spec

    def clear_command_time(self, mboard: int = 0) -> None:
        self._uhd.command_time = None


class SimulatedSource(native.simulated_usrp_source, _UsrpBlock):
    def __init__(self, module: "SimulatedUhd", settings: StreamSettings) -> None:
        super().__init__(
            module.device, len(settings.channels), partial(module.make_streamer, settings.side)
        )
        self._uhd, self._settings = module, settings

    def set_recv_timeout(self, timeout: float, one_packet: bool = True) -> None:
        """It always waits 0.1 s."""

    def issue_stream_cmd(self, cmd: Any) -> None:
        if cmd.stream_mode == uhd.stream_mode_t.STREAM_MODE_STOP_CONTINUOUS:
            self._uhd.device.stop_receiving()
            return
        if cmd.stream_now and len(self._settings.channels) > 1:
            raise RuntimeError("Invalid recv stream command - stream now on multiple channels")
        start = self.get_time_now() if cmd.stream_now else cmd.time_spec
        is_late = start.get_real_secs() < self._uhd.device.time_now_s() and not cmd.stream_now
        if not (is_late and self._uhd.config.radio.simulated_real_time):  # Late starts are lost.
            self._uhd.device.start_receiving(
                native.DeviceTime(start.get_full_secs(), start.get_frac_secs())
            )


class SimulatedSink(native.simulated_usrp_sink, _UsrpBlock):
    def __init__(self, module: "SimulatedUhd", settings: StreamSettings) -> None:
        super().__init__(
            module.device, len(settings.channels), partial(module.make_streamer, settings.side)
        )
        self._uhd, self._settings = module, settings
