"""A simulated USRP, behind the calls of gr-uhd's source and sink."""

import cmath
import math
import re
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from ..bindings import radio_blocks as native
from ..config import Config
from ..config.radio import WIRE_BYTES_PER_SAMPLE
from ..radio.usrp import Side
from ..support.errors import InputError
from .channel import channel_settings
from .usrp_blocks import SOURCES, SimulatedSink, SimulatedSource, StreamSettings
from .usrp_models import ANY_MODEL, MODELS

_NOISE_DBFS_AT_MID_GAIN = -60
_GAIN_SPREAD_DB = 1.5
_DELAY_SPREAD_SAMPLES = 0.3
_TX_DELAY_SAMPLES = 18
_LONGEST_FAULT_S = 0.15
_B210_TOP_CLOCK_HZ = 61.44e6  # Shared by the channels of one direction
_B210_FIRST_SAMPLE_TICKS = 5  # Assumed: its DSP chain takes "some" ticks to give a sample.
_B210_DISCARD_SPEED = 2  # Assumed: the FPGA could do 4 at the preset's rate, and the USB less.
_B210_CLOCK_RELOAD = (0.8, 1e-4)  # When, and by how much, in seconds. The size is assumed.


class SimulatedUhd:
    """Stands in for the module gnuradio.uhd, with one radio in `config.scene`.

    The antennas are wired to the channels that the configuration names. The scene's SNRs hold at
    `radio.simulated_scene_gain_db` and the default back-off. Unless `radio.simulated_real_time` is
    set, the radio's clock waits for the host, and with `paced=False` it runs as fast as it can.

    Attributes:
        present, has_reference, oscillators_lock: set one False to imitate that failure.
        oscillator_error_hz: how far the transmit oscillators tune from the receive ones.
    """

    def __init__(self, config: Config, paced: bool = True) -> None:
        self.config = config
        self.model = MODELS.get(config.radio.model, ANY_MODEL)
        self.present = self.has_reference = self.oscillators_lock = True
        self.oscillator_error_hz = 0.0
        self.device = native.SimulatedUsrp()
        self.boards = 1
        self.clock_hz = 0.0
        self.clock_source = self.time_source = "internal"
        self.is_time_on_pps = False
        self.command_time: Any = None
        self._paced = paced
        self._scene = config
        self._sides: dict[Side, StreamSettings] = {}
        self._source: Callable[[], Any] = lambda: None
        self._arguments: dict[str, str] = {}
        self._streamers: set[Side] = set()
        self._are_dacs_aligned = True

    def usrp_source(
        self, device_addr: str, stream_args: Any, issue_stream_cmd_on_start: bool = True
    ) -> SimulatedSource:
        source = SimulatedSource(self, self._open("rx", device_addr, stream_args))
        self._source = weakref.ref(source)  # Its C++ part refers to this object.
        return source

    def usrp_sink(
        self, device_addr: str, stream_args: Any, tsb_tag_name: str = ""
    ) -> SimulatedSink:
        sink = SimulatedSink(self, self._open("tx", device_addr, stream_args))
        self._source().attach(sink)
        return sink

    def set_scene(self, config: Config) -> None:
        """What the antennas face from now on."""
        self._scene = config
        self.apply()
        self.device.change_scene()

    def request_fault(self, fault: str, at_s: float, duration_s: float = 0.0) -> None:
        """An `overflow`, `underflow`, `sequence_error` or `missed_restart` (an overflow that the
        receiver does not come back from), at this time of the next run."""
        if not 0 <= duration_s <= _LONGEST_FAULT_S:
            raise InputError(f"duration_s is {duration_s:g}, and must be 0 to {_LONGEST_FAULT_S}")
        rate_hz = self.config.waveform.sample_rate_hz
        kind = getattr(native.Fault, fault)
        self.device.request(native.FaultSpan(kind, round(at_s * rate_hz), duration_s * rate_hz))

    def request_stall(self, at_s: float, duration_s: float) -> None:
        """The driver's threads pause in the next run. What the buffers cannot bridge is lost."""
        rate_hz = self.config.waveform.sample_rate_hz
        faults: dict[Side, str] = {"rx": "overflow", "tx": "underflow"}
        for side, fault in faults.items():
            if (bridged_s := self._buffer_samples(side) / rate_hz) < duration_s:
                pause_s = self._overflow_pause_s() if side == "rx" else 0
                self.request_fault(fault, at_s + bridged_s, duration_s - bridged_s + pause_s)

    def _overflow_pause_s(self) -> float:
        return 0.05 if self.model.is_rfnoc else 0.01

    def _buffer_samples(self, side: Side) -> int:
        streams = self._sides[side]
        sample_bytes = WIRE_BYTES_PER_SAMPLE[streams.wire_format]
        return self.model.buffer_samples(side, self._arguments, len(streams.channels), sample_bytes)

    def _open(self, side: Side, address: str, stream_args: Any) -> StreamSettings:
        if not self.present:
            raise RuntimeError(f"LookupError: KeyError: No devices found for ----->\n{address}")
        self.boards = max(1, len(re.findall(r"\b(?:addr|serial)\d+=", address)))
        self._arguments = dict(re.findall(r"(\w+)=([^,]*)", address))
        if self.model.is_rfnoc and not self._sides:
            self.clock_source = self._arguments.get("clock_source", "internal")
            self.time_source = self._arguments.get("time_source", "internal")
            if not self._is_valid_pair(self.clock_source, self.time_source):
                raise RuntimeError("RuntimeError: (clock_source, time_source) is not valid")
        if clock := self._arguments.get("master_clock_rate"):
            self.clock_hz = float(clock)
        elif self.model.clocks_hz:
            self.clock_hz = self.model.clocks_hz[0]
        if self.model.clocks_hz and self.clock_hz not in self.model.clocks_hz:
            raise RuntimeError(f"ValueError: Invalid master clock rate: {self.clock_hz:.10g}")
        settings = StreamSettings(side, list(stream_args.channels), stream_args.otw_format)
        self.require_channel(side, settings.channels[0])
        self._sides[side] = settings
        return settings

    def _is_valid_pair(self, clock: str, pps: str) -> bool:
        """An N310 or X410 has a list. UHD 4.3 lets only the X410 leave out the GPSDO's PPS."""
        lone_clocks = {"n310": ("external",), "x410": ("external", "gpsdo")}
        model = self.config.radio.model
        if not {clock, pps} <= set(SOURCES):
            return False
        return (
            model not in lone_clocks
            or clock == pps
            or (pps == "internal" and clock in lone_clocks[model])
        )

    def set_source(self, name: str, source: str) -> None:
        """Sets `clock_source` or `time_source`. The other follows if the pair would be invalid."""
        if self.config.radio.model == "x310" and name == "clock_source":
            if source != "internal" and not self.has_reference:  # The real one first waits 30 s.
                raise RuntimeError(f"Reference Clock PLL failed to lock to {source} source.")
            self._are_dacs_aligned &= source == self.clock_source == "internal"
        setattr(self, name, source)
        if not self._is_valid_pair(self.clock_source, self.time_source):
            self.clock_source = self.time_source = source

    def set_time(self, seconds: float, on_pps: bool) -> None:
        self.device.set_time_now(seconds)
        self.is_time_on_pps = on_pps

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
        wire_bits = int(received.wire_format.removeprefix("sc"))
        flaws = self._scene.scene.flaws
        settings.wire_bits = min(wire_bits, (flaws.enabled and flaws.adc_bits) or wire_bits)
        settings.transmit_buffer_samples = self._buffer_samples("tx")
        settings.receive_buffer_samples = self._buffer_samples("rx")
        if self.model.is_rfnoc:
            settings.report_queue_length = 1 << 16  # It grows, where a B210's loses the oldest.
        else:
            settings.discard_speed = _B210_DISCARD_SPEED
            settings.first_sample_ticks = _B210_FIRST_SAMPLE_TICKS
        settings.overflow_pause_s = self._overflow_pause_s()
        settings.report_lag_s = min(0.1, radio.fault_wait_s / 2)
        settings.overflows_per_s = radio.simulated_overflows_per_s
        settings.underflows_per_s = radio.simulated_underflows_per_s
        settings.seed = radio.simulated_seed
        settings.paced = self._paced
        settings.real_time = radio.simulated_real_time
        self.device.configure(settings)

    def make_streamer(self, side: Side) -> None:
        """What happens in a block's first start()."""
        if side in self._streamers or self.model.is_rfnoc:
            return
        channels = len(self._sides[side].channels)
        if {len(settings.channels) for settings in self._sides.values()} == {1, 2}:
            raise RuntimeError("b200: 2 RX 1 TX and 1 RX 2 TX configurations not possible")
        if self.clock_hz * channels > _B210_TOP_CLOCK_HZ:
            raise RuntimeError(
                f"ValueError: the master clock of {self.clock_hz / 1e6:g} MHz is too fast for "
                f"{channels} {side.upper()} channels"
            )
        if channels == 2 and not self._streamers and self.is_time_on_pps:
            self.request_fault("clock_step", *_B210_CLOCK_RELOAD)
        self._streamers.add(side)

    def channel_error(self, side: Side, channel: int) -> tuple[complex, float]:
        """The gain and the delay in samples that calibration has to find."""
        radio, place = self.config.radio, [side == "tx", channel]
        unit = np.random.default_rng([radio.simulated_seed, *place])
        gain_db = unit.uniform(-1, 1) * _GAIN_SPREAD_DB
        delay_samples = unit.uniform(-1, 1) * _DELAY_SPREAD_SAMPLES
        phase_rad = unit.uniform(0, math.tau)
        tunes, timed = self._sides[side].tunes.get(channel, (0, False))
        if self.model.keeps_phases == "never" or (
            self.model.keeps_phases == "if timed" and not (timed and self.is_time_on_pps)
        ):
            oscillator = np.random.default_rng([radio.simulated_phase_seed, tunes, 1, *place])
            phase_rad += oscillator.uniform(0, math.tau)
        if side == "tx":
            delay_samples += _TX_DELAY_SAMPLES
            if not self._are_dacs_aligned:
                skew = np.random.default_rng([radio.simulated_phase_seed, 2, *place])
                delay_samples += skew.uniform(0, 1)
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
            level_db = type(radio).backoff_db - radio.simulated_scene_gain_db
        else:
            level_db = _NOISE_DBFS_AT_MID_GAIN - self.model.top_gain_db["rx"] / 2
        ports = []
        for channel in settings.channels:
            gain, delay_samples = self.channel_error(side, channel)
            gain *= 10 ** ((level_db + settings.gains_db.get(channel, 0)) / 20)
            antenna = antennas.get(channel, native.SimulatedPort.unconnected)
            # The flaws follow the digital level, which has power 1 at the default back-off.
            late_gain = abs(gain) / 10 ** (type(radio).backoff_db / 20)
            ports.append(native.SimulatedPort(antenna, gain, delay_samples, late_gain))
        return ports
