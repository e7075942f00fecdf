"""The whole transceiver on a radio: transmitter, radar, tracker, beam control and recording."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pmt
from gnuradio import gr

from ..bindings import radio_blocks as native
from ..blocks.link import transmitter
from ..blocks.recording import recording_sink
from ..blocks.sensing import radar
from ..blocks.usrp import radio
from ..config import Config
from ..config.calibration import Calibration
from ..radio.estimation import Capture, correlated_share
from ..support.errors import RunError
from ..support.messages import from_pmt, to_pmt
from ..support.processors import radar_threads
from .running import Running
from .watchdog import Watchdog

_WAITING_REPORTS = 4096
_LISTENED_SAMPLES = 1 << 15
_HEARD_SHARE = 0.1  # Over N_T. Leakage gives about 1, and noise alone 0.0005 N_T.


class LiveRun:
    """One run of `device`, which has `sent` outputs. Call `start`, `poll` until `ended`, `stop`.

    `poll` carries reports to the tracker and beam updates back, so call it several times a dwell.
    """

    def __init__(
        self,
        top: gr.top_block,
        device: radio,
        config: Config,
        calibration: Calibration | None = None,
        frames: int | None = None,
        record: Path | None = None,
        always_track: bool = False,
        threads: int | None = None,
    ) -> None:
        self.top, self.device, self.config = top, device, config
        device.prepare(calibration, frames)
        self._transmitter = transmitter(config)
        self.radar = radar(config, threads or radar_threads(), calibration)
        self._reports = native.mailbox(_WAITING_REPORTS)
        received = range(config.array.rx)
        for port in range(config.array.tx):
            top.connect((self._transmitter, port), (device, port))
        self.feed(self.radar, [*device.sent_ports, *received])
        top.msg_connect(self.radar, "reports", self._reports, "in")

        self._first_samples = native.snapshot(
            config.array.tx + config.array.rx, _LISTENED_SAMPLES, 1, config.array.tx
        )
        self._first_samples.request(0)
        self.feed(self._first_samples, [*device.sent_ports, *received])

        streams = {"tx": list(device.sent_ports), "radar": list(received)}
        if config.radio.link_channel is not None:
            streams["link"] = [device.link_port]
        self._recorders = []
        for name, ports in streams.items() if record else ():
            assert record
            stored = calibration if name == "radar" else None
            sink = recording_sink(config, record / name, len(ports), calibration=stored)
            self._recorders.append(sink)
            self.feed(sink, ports)

        # Gets each tracked report, which exist with `always_track` even if radar.tracking is off.
        self.on_tracks: Callable[[dict[str, Any]], None] = lambda report: None
        self._tracker = self._controller = None
        if always_track or config.radar.tracking or config.waveform.mode != "search":
            from ..tracking import BeamController, Tracker

            self._tracker, self._controller = Tracker(config), BeamController(config)
        self._watchdog = Watchdog(device)
        self._running = Running(top, device)

    def feed(self, block: Any, ports: list[int]) -> None:
        """Connects these outputs of the radio to a block's inputs."""
        for index, port in enumerate(ports):
            self.top.connect((self.device, port), (block, index))

    def start(self) -> None:
        self._running.start()

    @property
    def ended(self) -> bool:
        return self._running.ended

    @property
    def reports_dropped(self) -> int:
        """Reports that were made, but that `poll` came too late for."""
        return self._reports.dropped()

    def poll(self) -> list[dict[str, Any]]:
        """The reports since the last call, as a replay of the run would give them."""
        reports = tracked = [from_pmt(message) for message in self._reports.take()]
        if self._tracker and self._controller:
            tracked = [self._tracker.update(report) for report in reports]
            for report in tracked:
                self._steer(self._controller.update(report))
                self.on_tracks(report)
        return tracked if self.config.radar.tracking else reports

    def check(self) -> dict[str, Any]:
        """The radio's health. Raises RunError if it or a recording has failed."""
        for recorder in self._recorders:
            if error := recorder.error():
                raise RunError(f"the recording ended early: {error}")
        return self._watchdog.check()

    def hears_nothing(self) -> bool:
        """True once, soon after the start, if not even the leakage stands out of the noise."""
        if (stretch := self._first_samples.take(0)) is None:
            return False
        streams, tx = stretch[0], self.config.array.tx
        return correlated_share(Capture(streams[:tx], streams[tx:])) < _HEARD_SHARE / tx

    def set_tradeoff(self, tradeoff: float) -> None:
        if self._controller:
            self._steer(self._controller.configure({"tradeoff": tradeoff}))

    def stop(self) -> None:
        """Stops transmitting and closes the files. Reports may still wait for `poll`."""
        self._running.stop()

    def _steer(self, windows: dict[str, Any] | None) -> None:
        if windows is not None:
            self._transmitter.to_basic_block()._post(pmt.intern("windows"), to_pmt(windows))
