"""USRPs, real or simulated, as the ends of a flowgraph."""

import cmath
import math
import os
import threading
from functools import partial
from typing import Any

from gnuradio import blocks, gr, uhd

from ..bindings import radio_blocks as native
from ..config import Config
from ..config.calibration import Calibration, calibrated_settings, configured_calibration
from ..radio.devices import transmit_buffer_samples
from ..radio.estimation import (
    LONGEST_LOOP_DELAY_SAMPLES,
    Capture,
    Reference,
    capture_samples,
    estimate_calibration,
)
from ..radio.usrp import Direction, Usrp, set_output_buffers, whole_pages
from ..simulation.usrp import SimulatedUhd
from ..support.errors import InputError, RunError
from ..support.messages import from_pmt

_QUEUE_S = 0.04
_BACKLOG_S = 0.15
_RESTART_MARGIN_S = 0.02
_SILENCE_S = 0.2  # Several times the longest pause after an overflow
_LONGEST_BUFFERED_DWELL_S = 1.0
_TRANSPORT_SAMPLES = 1 << 14  # The most that is on its way from the device
_FILTER_SAMPLES = 32
_MAX_BUFFERED_BYTES = 16 << 30
_LEVEL_WARNING = "the calibration was made at another gain, and phases move with gain"


def _streams(count: int) -> Any:
    return gr.io_signature(count, count, gr.sizeof_gr_complex if count else 0)


def _driver(config: Config) -> Any:
    if config.radio.model == "none":
        raise InputError(
            "the configuration asks for no radio. Use the preset b210, x310, n310 or x410, set "
            "radio.model, or try --simulate."
        )
    return uhd


def _timeline_settings(config: Config, usrp: Usrp, tx_channels: int) -> native.TimelineSettings:
    rate_hz, frame = config.waveform.sample_rate_hz, config.waveform.frame_samples
    settings = native.TimelineSettings()
    settings.tick_rate_hz = usrp.tick_rate_hz
    settings.ticks_per_sample = usrp.ticks_per_sample
    settings.frame_samples = frame
    settings.frames_per_dwell = config.radar.frames_per_dwell
    settings.hold_samples = round(config.radio.fault_wait_s * rate_hz)
    settings.packet_samples = 2048 if config.radio.wire_format == "sc16" else 4096  # 8 kB
    settings.queue_samples = whole_pages(_QUEUE_S * rate_hz)
    settings.device_samples = transmit_buffer_samples(config, tx_channels)
    settings.restart_lead_samples = (
        round(_RESTART_MARGIN_S * rate_hz) + _TRANSPORT_SAMPLES + usrp.source_buffer_samples
    )
    settings.early_samples = usrp.early_samples
    settings.silence_samples = round(_SILENCE_S * rate_hz) + settings.restart_lead_samples
    settings.catches_up = config.radio.model == "b210"
    settings.backlog_samples = round(_BACKLOG_S * rate_hz) + _TRANSPORT_SAMPLES
    dwell = min(config.radar.frames_per_dwell * frame, round(_LONGEST_BUFFERED_DWELL_S * rate_hz))
    # The transmitter is furthest ahead when it has restarted, or waits for a silent receiver.
    in_flight = settings.queue_samples + settings.device_samples
    lead = in_flight + max(
        settings.backlog_samples + settings.restart_lead_samples + in_flight,
        settings.silence_samples + 2 * settings.early_samples,
    )
    settings.capacity_samples = whole_pages(dwell + 2 * frame + settings.hold_samples + lead)
    if settings.capacity_samples * 8 * (config.array.tx + config.array.rx) > _MAX_BUFFERED_BYTES:
        raise InputError(
            f"waveform.sample_rate_hz of {rate_hz:.10g} on {config.array.tx + config.array.rx} "
            f"antennas needs more than the limit of {_MAX_BUFFERED_BYTES >> 30} GiB of buffers"
        )
    return settings


def _start(usrp: Usrp, is_real: bool, again: bool) -> native.DeviceTime:
    # The simulated radio computes in these threads, and would starve all others.
    for direction in filter(None, (usrp.tx, usrp.rx)) if is_real and not again else ():
        native.raise_priority(direction.block)
    return native.DeviceTime(*usrp.start_receiver(again))


class _UsrpBlock(gr.hier_block2):
    """Gain controls. They log a bad value, since an exception would end a running window."""

    _usrp: Usrp
    _config: Config

    def set_gains(self, config: Config) -> None:
        """Takes the gains that differ from the last configuration's."""
        before, self._config = self._config, config
        for direction in filter(None, (self._usrp.tx, self._usrp.rx)):
            key = f"{direction.side}_gain_db"
            if (gain_db := getattr(config.radio, key)) != getattr(before.radio, key):
                self._set_gain(direction, self._usrp.chosen_gain_db(direction, gain_db))

    def set_rx_gain(self, gain_db: float | None) -> None:
        self._set_gain(self._usrp.rx, gain_db)

    def _set_gain(self, direction: Direction | None, gain_db: float | None) -> None:
        if direction is None or gain_db is None or gain_db == self._usrp.gain_db(direction):
            return
        try:
            self._usrp.require_gain(direction, gain_db)
        except InputError as error:
            gr.logger("radio").error(str(error))
            return
        self._change_gain(direction, gain_db)

    def _change_gain(self, direction: Direction, gain_db: float) -> None:
        self._usrp.set_gain(direction, gain_db)


class radio(_UsrpBlock):
    """A USRP in place of the channel model: N_T streams in; N_R out, then optionally the link's.

    The link output is `radio.link_channel`, or without one a copy of output 0. With `sent`, N_T
    more outputs give what was transmitted, in step with what was received. A radar fed from those
    cannot hold up the transmitter, and beams are corrected for the transmit channels' phases.
    Message port: `health`. A gain change is a short gap, and then an `otfs_gain_db` tag.

    `simulate` takes the simulated radio. It transmits only while the flowgraph runs.
    """

    def __init__(
        self, config: Config, *, simulate: bool | SimulatedUhd = False, sent: bool = False
    ) -> None:
        settings, tx = config.radio, config.array.tx
        calibration = configured_calibration(config)
        rx_channels = list(settings.channels("rx", config))
        rx_channels += [] if settings.link_channel is None else [settings.link_channel]
        outputs = config.array.rx + 1 + (tx if sent else 0)
        super().__init__("otfs_radio", _streams(tx), _streams(outputs))

        self.simulator = simulate if isinstance(simulate, SimulatedUhd) else None
        if simulate and not self.simulator:
            self.simulator = SimulatedUhd(config)
        driver = self.simulator or _driver(config)
        self._usrp = usrp = Usrp(config, driver, settings.channels("tx", config), rx_channels)
        assert usrp.tx
        self.warnings = usrp.warnings
        self.serials = usrp.serials
        self.link_port = config.array.rx
        self.sent_ports = range(self.link_port + 1, outputs)
        self._config = config

        timing = _timeline_settings(config, usrp, len(usrp.tx.channels))
        timing.received_channels = len(rx_channels)
        timing.sent_channels = len(self.sent_ports)
        timing.lossless = bool(simulate) and not settings.simulated_real_time
        self._timeline = native.Timeline(timing)
        self._sender = native.radio_sender(
            self._timeline,
            tx,
            len(usrp.tx.channels),
            10 ** (-settings.backoff_db / 20),
            # A radar fed by the transmitter itself is a whole round trip behind this block.
            1 << 16 if sent else timing.capacity_samples,
            partial(_start, usrp, self.simulator is None),
        )
        self._receiver = native.radio_receiver(self._timeline, len(usrp.rx.channels))
        self._output = native.radio_output(self._timeline, config.waveform.carrier_hz)
        set_output_buffers(self._sender, timing.queue_samples)
        set_output_buffers(self._output, 1 << 16)
        usrp.tx.block.set_max_noutput_items(timing.queue_samples // 4)
        self._wire(usrp.tx, usrp.rx)
        self.prepare(calibration)

    def _wire(self, tx: Direction, rx: Direction) -> None:
        for port in range(self._config.array.tx):
            self.connect((self, port), (self._sender, port))
        for port in tx.streams:
            self.connect((self._sender, port), (tx.block, port))
        for port in rx.streams:
            self.connect((rx.block, port), (self._receiver, port))
        sources = list(range(self._output.output_signature().max_streams()))
        if self._config.radio.link_channel is None:
            sources.insert(self.link_port, 0)
        else:  # The scheduler allows no unconnected output.
            self.connect((self._output, self.link_port), blocks.null_sink(gr.sizeof_gr_complex))
        for port, source in enumerate(sources):
            self.connect((self._output, source), (self, port))
        self.msg_connect(tx.block, "async_msgs", self._receiver, "async_msgs")
        self.msg_connect(self._receiver, "command", rx.block, "command")
        self.msg_connect(self._output, "ended", rx.block, "command")
        self.message_port_register_hier_out("health")
        native.connect_own_port(self._impl, "health", self._receiver, "health", inward=False)

    def prepare(self, calibration: Calibration | None, frames: int | None = None) -> None:
        """Sets up the next start, without retuning. With `frames`, the streams end after those."""
        config = self._config
        if calibration and calibration.serials and calibration.serials != self.serials:
            raise InputError(
                f"{calibration.name} was made on the radio {', '.join(calibration.serials)}, and "
                f"this is {', '.join(self.serials)}. Run `otfs-isac calibrate` again."
            )
        delay = (calibration or config.radar).loop_delay_samples
        # With "auto" the radar finds the delay, and a gap has to allow for the longest.
        delay, latest = (0, LONGEST_LOOP_DELAY_SAMPLES) if isinstance(delay, str) else (delay,) * 2
        if not 0 <= delay <= _TRANSPORT_SAMPLES:
            raise InputError(
                f"{f'{calibration.name}: ' if calibration else 'radar.'}loop_delay_samples is "
                f"{delay:g}, and on a radio must be 0 to {_TRANSPORT_SAMPLES}"
            )
        self._calibration = calibration
        self._timeline.prepare(
            math.floor(delay + 0.5),
            math.ceil(latest) + config.waveform.prefix_samples + _FILTER_SAMPLES,
            1 << 62 if frames is None else frames * config.waveform.frame_samples,
        )
        # The radar divides these phases out of what it is told was sent, so it must be told.
        gains = calibration.tx_gains if calibration and self.sent_ports else [1] * config.array.tx
        self._sender.set_phases([cmath.exp(-1j * cmath.phase(gain)) for gain in gains])

    def end_streams(self) -> None:
        """Stops transmitting, and lets the blocks downstream finish what they have."""
        self._timeline.stop("")

    def failure(self) -> str:
        """Why the streams ended early, or nothing."""
        return self._timeline.failure()

    def health(self) -> dict[str, Any]:
        """What the `health` port would say now."""
        return from_pmt(self._receiver.health())

    def set_tx_gain(self, gain_db: float | None) -> None:
        self._set_gain(self._usrp.tx, gain_db)

    def _change_gain(self, direction: Direction, gain_db: float) -> None:
        before_db = self._usrp.gain_db(direction)
        self._timeline.begin_gain_change()
        try:
            super()._change_gain(direction, gain_db)
        finally:
            change_db = self._usrp.gain_db(direction) - before_db
            self._timeline.end_gain_change(native.DeviceTime(*self._usrp.time_now()), change_db)
        if self._calibration:
            gr.logger("radio").warn(_LEVEL_WARNING)

    def set_scene(self, config: Config) -> None:
        """Changes what the simulated radio faces. A real one takes no notice."""
        if self.simulator:
            self.simulator.set_scene(config)

    def gains_db(self) -> dict[str, tuple[float, float, float]]:
        """For `tx` and `rx`: the lowest, the present and the highest gain."""
        gains = {}
        for direction in filter(None, (self._usrp.tx, self._usrp.rx)):
            low, high = self._usrp.gain_range_db(direction)
            gains[str(direction.side)] = low, self._usrp.gain_db(direction), high
        return gains


class link_radio(_UsrpBlock):
    """A USRP that only receives: `radio.link_channel`, or else the first receive antenna.

    With `all_antennas` it has an output for each receive antenna, all in step.
    """

    def __init__(self, config: Config, all_antennas: bool = False) -> None:
        channels = config.radio.channels("rx", config)
        if not all_antennas:
            link = config.radio.link_channel
            channels = channels[:1] if link is None else (link,)
        super().__init__("otfs_link_radio", _streams(0), _streams(len(channels)))
        self._config, self._usrp = config, Usrp(config, _driver(config), [], channels)
        for port in self._usrp.rx.streams:
            self.connect((self._usrp.rx.block, port), (self, port))


class calibrator(gr.hier_block2):
    """Takes the N_T sent streams and then the N_R received ones, and measures when asked.

    The transmitter must be in search mode. `path` is written by `measure_reference`.
    """

    def __init__(
        self,
        config: Config,
        path: str | os.PathLike[str] = "calibration.json",
        range_m: float | None = None,
        angle_deg: float = 0.0,
        cable_delay_s: float = 0.0,
    ) -> None:
        tx, inputs = config.array.tx, config.array.tx + config.array.rx
        super().__init__("otfs_calibrator", _streams(inputs), _streams(0))
        self._config, self._path = config, path
        self._reference = (
            Reference.reflector(range_m, angle_deg) if range_m else Reference.cable(cable_delay_s)
        )
        self._background: Capture | None = None
        self._busy = threading.Lock()
        self.capture_s = capture_samples(config) / config.waveform.sample_rate_hz
        self.snapshot = native.snapshot(
            inputs, capture_samples(config), config.waveform.frame_samples, tx
        )
        for port in range(inputs):
            self.connect((self, port), (self.snapshot, port))

    def note_gains(self, tx_gain_db: float | None, rx_gain_db: float | None) -> None:
        """The radio's gains, for the file to record. A change voids the background."""
        gains = {"radio.tx_gain_db": tx_gain_db, "radio.rx_gain_db": rx_gain_db}
        config = self._config.changed({key: db for key, db in gains.items() if db is not None})
        if calibrated_settings(config) != calibrated_settings(self._config):
            self._background = None
        self._config = config

    def take(self, timeout_s: float) -> Capture | None:
        """The capture that `snapshot.request` asked for, once it is complete."""
        if (stretch := self.snapshot.take(timeout_s)) is None:
            return None
        streams, delay_samples = stretch
        tx = self._config.array.tx
        return Capture(streams[:tx], streams[tx:], delay_samples)

    def measure_background(self, pressed: bool = True) -> threading.Thread | None:
        """Measures without the reference, in a thread. It does nothing unless `pressed`."""
        return self._in_thread(is_background=True) if pressed else None

    def measure_reference(self, pressed: bool = True) -> threading.Thread | None:
        """Measures with the reference in place, in a thread, and writes the file."""
        return self._in_thread(is_background=False) if pressed else None

    def _in_thread(self, is_background: bool) -> threading.Thread:
        thread = threading.Thread(target=self._measure, args=(is_background,), daemon=True)
        thread.start()
        return thread

    def _measure(self, is_background: bool) -> None:
        config, log = self._config, gr.logger("calibrator")
        with self._busy:
            # What is in the radio's buffers is from before the button was pressed.
            in_flight_s = config.radio.fault_wait_s + _BACKLOG_S
            self.snapshot.request(round(in_flight_s * config.waveform.sample_rate_hz))
            capture = self.take(timeout_s=60)
            if capture is None:
                log.error("no stretch without a gap came. Lower the sample rate.")
            elif is_background:
                self._background = capture
                log.info("measured the background. Now put the reference in place.")
            else:
                try:
                    result = estimate_calibration(
                        config, self._reference, capture, self._background
                    )
                    result.save(self._path)
                    log.info(f"wrote {self._path}: loop delay {result.loop_delay_samples:.2f}")
                except (InputError, RunError, OSError) as error:
                    log.error(str(error))
