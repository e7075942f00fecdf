"""Opens a USRP through gr-uhd's source and sink, and sets it up for coherent streaming."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

from gnuradio import uhd

from ..config import Config
from ..support.errors import InputError, RunError
from .devices import device_arguments, device_of, reference_sources

Side = Literal["tx", "rx"]

START_LEAD_S = 0.2
_TUNE_LEAD_S = 0.1
_START_ALIGNMENT_SAMPLES = 4  # An X410 moves up to four samples a clock.
_USABLE_SHARE_OF_RATE = 0.8
_SAME_FREQUENCY_HZ = 0.05
_UHD_ERRORS = (RuntimeError, LookupError, ValueError)


@dataclass(frozen=True)
class Direction:
    """A gr-uhd block, and the device channel of each of its streams."""

    side: Side
    block: Any
    channels: Sequence[int]

    @property
    def streams(self) -> range:
        return range(len(self.channels))


class Usrp:
    """A tuned and locked radio that does not stream yet.

    `driver` is gnuradio.uhd or a stand-in for it. With no `tx_channels` there is no sink, and the
    source starts by itself. Streams past those asked for are spares that the device needs.
    """

    def __init__(
        self, config: Config, driver: Any, tx_channels: Sequence[int], rx_channels: Sequence[int]
    ) -> None:
        self._config = config
        self.warnings: list[str] = []
        self._call_samples = max(4096, round(0.002 * config.waveform.sample_rate_hz))
        self.source_buffer_samples = 16 * whole_pages(self._call_samples)
        # The first timestamp can be some ticks late, and the first calls can lack theirs.
        self.early_samples = 4 * whole_pages(self._call_samples)
        self._lead_s = START_LEAD_S + self.early_samples / config.waveform.sample_rate_hz
        if config.radio.model == "b210" and {len(tx_channels), len(rx_channels)} == {1, 2}:
            tx_channels, rx_channels = _both_channels(tx_channels), _both_channels(rx_channels)
        self.rx = self._open("rx", driver.usrp_source, rx_channels, not tx_channels)
        self.tx = self._open("tx", driver.usrp_sink, tx_channels, "") if tx_channels else None
        self._directions = [side for side in (self.tx, self.rx) if side]
        with _explained("the radio refused a setting"):
            for direction in self._directions:
                self._select_channels(direction)
            self._lock_reference()
            for direction in self._directions:
                self._set_rate(direction)
                self._set_front_ends(direction)
            self._make_streamers()
            self.tick_rate_hz: float = self.rx.block.get_clock_rate(0)
            self.ticks_per_sample = round(self.tick_rate_hz / config.waveform.sample_rate_hz)
            self._set_time()
            self._tune()
            self.serials = self._serials()
        self._size_source()

    def start_receiver(self, again: bool = False) -> tuple[int, float]:
        """Returns a time for the sink, in seconds and a fraction, and starts the source
        `early_samples` before it. With `again`, the source may be running."""
        source, mode = self.rx.block, uhd.stream_mode_t
        if again:
            source.issue_stream_cmd(uhd.stream_cmd_t(mode.STREAM_MODE_STOP_CONTINUOUS))
        step = _START_ALIGNMENT_SAMPLES * self.ticks_per_sample
        soon = source.get_time_now(0) + uhd.time_spec_t(self._lead_s)
        ticks = -(-soon.to_ticks(self.tick_rate_hz) // step) * step
        command = uhd.stream_cmd_t(mode.STREAM_MODE_START_CONTINUOUS)
        command.stream_now = False
        command.time_spec = uhd.time_spec_t.from_ticks(
            ticks - self.early_samples * self.ticks_per_sample, self.tick_rate_hz
        )
        source.issue_stream_cmd(command)
        start = uhd.time_spec_t.from_ticks(ticks, self.tick_rate_hz)
        return start.get_full_secs(), start.get_frac_secs()

    def time_now(self) -> tuple[int, float]:
        now = self.rx.block.get_time_now(0)
        return now.get_full_secs(), now.get_frac_secs()

    def gain_range_db(self, direction: Direction) -> tuple[float, float]:
        span = direction.block.get_gain_range(0)
        return span.start(), span.stop()

    def gain_db(self, direction: Direction) -> float:
        return direction.block.get_gain(0)

    def chosen_gain_db(self, direction: Direction, gain_db: float | None) -> float:
        """None is the default: the lowest for transmit, and mid-range for receive."""
        low, high = self.gain_range_db(direction)
        default_db = low if direction.side == "tx" else round((low + high) / 2)
        return default_db if gain_db is None else gain_db

    def require_gain(self, direction: Direction, gain_db: float) -> None:
        low, high = self.gain_range_db(direction)
        if not low <= gain_db <= high:
            raise InputError(
                f"radio.{direction.side}_gain_db is {gain_db:g}, and this radio has "
                f"{low:g} to {high:g}"
            )

    def set_gain(self, direction: Direction, gain_db: float | None) -> None:
        gain_db = self.chosen_gain_db(direction, gain_db)
        self.require_gain(direction, gain_db)
        for stream in direction.streams:
            direction.block.set_gain(float(gain_db), stream)

    def _open(
        self, side: Side, make: Callable[..., Any], channels: Sequence[int], option: bool | str
    ) -> Direction:
        arguments = device_arguments(self._config)
        streams = uhd.stream_args_t("fc32", self._config.radio.wire_format, "", list(channels))
        try:
            return Direction(side, make(arguments, streams, option), channels)
        except _UHD_ERRORS as error:
            if "No devices found" in str(error):
                raise RunError(
                    f'no USRP answers to "{arguments}". Check its power and cable, list radios '
                    "with uhd_find_devices and set radio.args, or try --simulate."
                ) from None
            if "_source" in str(error):
                raise InputError(
                    f'UHD refused the reference in "{arguments}": {_one_line(error)}'
                ) from None
            if f"{side.upper()} channel" in str(error):
                raise _missing_channel(side, channels[0]) from None
            raise RunError(f'UHD could not open "{arguments}": {_one_line(error)}') from None

    def _boards(self) -> range:
        return range(self.rx.block.get_num_mboards())

    def _select_channels(self, direction: Direction) -> None:
        if subdevices := getattr(self._config.radio, f"{direction.side}_subdevices"):
            with _explained(f"radio.{direction.side}_subdevices is {subdevices!r}", InputError):
                for board in self._boards():
                    direction.block.set_subdev_spec(subdevices, board)
        for stream, channel in enumerate(direction.channels):
            try:
                direction.block.get_antennas(stream)
            except _UHD_ERRORS:
                raise _missing_channel(direction.side, channel) from None

    def _lock_reference(self) -> None:
        source, wanted = self.rx.block, reference_sources(self._config)
        for board in self._boards():
            clock = _chosen("clock_source", wanted["clock_source"], source.get_clock_sources(board))
            pps = _chosen("time_source", wanted["time_source"], source.get_time_sources(board))
            if board > 0 and "internal" in (clock, pps):
                raise InputError(
                    f"radio.args names {len(self._boards())} devices, which need a shared 10 MHz "
                    'and PPS. Connect them, and set radio.clock_source and time_source "external".'
                )
            # A B210 ignores the device arguments. Others must not be told twice.
            if source.get_clock_source(board) != clock:
                source.set_clock_source(clock, board)
            if source.get_time_source(board) != pps:
                source.set_time_source(pps, board)
            taken = source.get_clock_source(board), source.get_time_source(board)
            if taken != (clock, pps):
                raise InputError(
                    f"radio.clock_source and time_source are {clock} and {pps}, but device {board} "
                    f"made that {' and '.join(taken)}. Choose a pair that it supports."
                )
            if clock != "internal" and "ref_locked" in source.get_mboard_sensor_names(board):
                self._wait_for_lock(
                    source.get_mboard_sensor,
                    "ref_locked",
                    board,
                    f"device {board} did not lock to the {clock} reference",
                    'Check its 10 MHz input, or set radio.clock_source = "internal".',
                )

    def _wait_for_lock(
        self, sensor: Callable[[str, int], Any], name: str, index: int, problem: str, advice: str
    ) -> None:
        timeout_s = self._config.radio.lock_timeout_s
        deadline = time.monotonic() + timeout_s
        while not sensor(name, index).to_bool():
            if time.monotonic() >= deadline:
                raise RunError(f"{problem} within {timeout_s:g} s. {advice}")
            time.sleep(0.02)

    def _set_rate(self, direction: Direction) -> None:
        wanted_hz = self._config.waveform.sample_rate_hz
        direction.block.set_samp_rate(wanted_hz)
        actual_hz = direction.block.get_samp_rate()
        if not math.isclose(actual_hz, wanted_hz, rel_tol=1e-6):
            raise InputError(
                f"waveform.sample_rate_hz is {wanted_hz:.10g}, but the radio can only come to "
                f"{actual_hz:.10g}, from its master clock of "
                f"{direction.block.get_clock_rate(0):.10g}. Use that rate, or change "
                "radio.master_clock_hz."
            )

    def _set_front_ends(self, direction: Direction) -> None:
        radio, key = self._config.radio, f"{direction.side}_antenna"
        for stream in direction.streams if getattr(radio, key) else ():
            antenna = _chosen(key, getattr(radio, key), direction.block.get_antennas(stream))
            direction.block.set_antenna(antenna, stream)
        # Some boards' gain range depends on the carrier, so the wanted gain follows the tuning.
        if direction.side == "tx":
            self.set_gain(direction, None)

    def _make_streamers(self) -> None:
        """gr-uhd makes them in the first start(). Under the scheduler a refusal there would hang
        the flowgraph, and a B210 would reload its clock a second into the run."""
        context = "the radio cannot stream these channels. See radio.master_clock_hz. UHD says"
        with _explained(context, InputError):
            self.rx.block.start()
            self.rx.block.stop()
            if self.tx:  # This sends nothing. A stop() would send a burst that never ends.
                self.tx.block.start()

    def _set_time(self) -> None:
        # The source and the sink share the device and its clock, so only one of them sets it.
        is_alone = reference_sources(self._config)["time_source"] in ("internal", "none")
        if is_alone and not device_of(self._config).needs_pps:
            self.rx.block.set_time_now(uhd.time_spec_t(0.0), uhd.ALL_MBOARDS)
            return
        with _explained("no PPS came. Check its cable, or radio.time_source. UHD says"):
            self.rx.block.set_time_unknown_pps(uhd.time_spec_t(0.0))

    def _tune(self) -> None:
        waveform = self._config.waveform
        for direction in self._directions:
            span = direction.block.get_freq_range(0)
            if not span.start() <= waveform.carrier_hz <= span.stop():
                raise InputError(
                    f"waveform.carrier_hz is {waveform.carrier_hz:.10g}, and this radio tunes from "
                    f"{span.start():.4g} to {span.stop():.4g}"
                )
        if waveform.bandwidth_hz > _USABLE_SHARE_OF_RATE * waveform.sample_rate_hz * (1 + 1e-9):
            self.warnings.append(
                f"the waveform fills {waveform.bandwidth_hz / waveform.sample_rate_hz:.0%} of the "
                f"sample rate, and a USRP passes {_USABLE_SHARE_OF_RATE:.0%}. Raise "
                "waveform.sample_rate_hz, or lower delay_bins."
            )
        # The FPGA's mixer restarts its phase after every overflow, so it is kept at 0 Hz.
        policy = uhd.tune_request_t.policy_t
        tuned_hz = [result.actual_rf_freq for result in self._tune_all(policy.POLICY_MANUAL)]
        if self.tx and max(tuned_hz) - min(tuned_hz) > _SAME_FREQUENCY_HZ:
            self._tune_all(policy.POLICY_AUTO)
            self.warnings.append(
                f"the oscillators tune {max(tuned_hz) - min(tuned_hz):.3g} Hz apart. The FPGA "
                "makes that up, so phases step at each overflow. Try a rounder carrier."
            )
        if device_of(self._config).tunes_timed:
            # Timed commands to an idle mixer stay in its queue, so this one leaves it alone.
            when = self.rx.block.get_time_now(0) + uhd.time_spec_t(_TUNE_LEAD_S)
            self.rx.block.set_command_time(when, uhd.ALL_MBOARDS)
            self._tune_all(policy.POLICY_NONE)
            self.rx.block.clear_command_time(uhd.ALL_MBOARDS)
            time.sleep(_TUNE_LEAD_S * 1.1)
        for direction in self._directions:
            self.set_gain(direction, getattr(self._config.radio, f"{direction.side}_gain_db"))
            for stream, channel in enumerate(direction.channels):
                if "lo_locked" in direction.block.get_sensor_names(stream):
                    self._wait_for_lock(
                        direction.block.get_sensor,
                        "lo_locked",
                        stream,
                        f"the oscillator of {direction.side} channel {channel} did not lock",
                        "Check the reference, or try another waveform.carrier_hz.",
                    )

    def _tune_all(self, mixer_policy: Any) -> list[Any]:
        request = uhd.tune_request_t(self._config.waveform.carrier_hz)
        request.dsp_freq_policy = mixer_policy
        request.dsp_freq = 0.0
        return [
            direction.block.set_center_freq(request, stream)
            for direction in self._directions
            for stream in direction.streams
        ]

    def _serials(self) -> tuple[str, ...]:
        found = (self.rx.block.get_usrp_info(s).get("mboard_serial", "") for s in self.rx.streams)
        return tuple(dict.fromkeys(found))

    def _size_source(self) -> None:
        source = self.rx.block
        # A source that gives nothing is left alone for 250 ms, and would overflow as it starts.
        source.set_recv_timeout(START_LEAD_S + 0.3, False)
        source.set_blkd_input_timer_value(1)
        source.set_max_noutput_items(self._call_samples)
        set_output_buffers(source, self.source_buffer_samples)


def whole_pages(samples: float) -> int:
    """A buffer size that GNU Radio need not round up, and warn about, on any page size."""
    return math.ceil(samples / 8192) * 8192


def set_output_buffers(block: Any, samples: int) -> None:
    for port in range(block.output_signature().max_streams()):
        block.set_min_output_buffer(port, samples)


def _both_channels(channels: Sequence[int]) -> Sequence[int]:
    """A B210 refuses one channel one way with two the other."""
    return channels if len(channels) == 2 else [channels[0], 0 if channels[0] else 1]


def _chosen(key: str, wanted: str, offered: Sequence[str]) -> str:
    for name in offered:
        if name.casefold() == wanted.strip().casefold():
            return name
    raise InputError(f"radio.{key} is {wanted!r}, and this radio has {', '.join(offered)}")


def _missing_channel(side: Side, channel: int) -> InputError:
    return InputError(
        f"the radio has too few channels: it has no {side} channel {channel}. Lower array.{side}, "
        f"correct radio.{side}_channels or radio.{side}_subdevices, or add a device to radio.args."
    )


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())


@contextmanager
def _explained(context: str, kind: type[Exception] = RunError) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError):
        raise
    except _UHD_ERRORS as error:
        raise kind(f"{context}: {_one_line(error)}") from None
