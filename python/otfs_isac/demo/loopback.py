"""Runs transmitter, channel model, radar and link receiver as one flowgraph."""

import math
import tempfile
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import gr
from numpy.typing import NDArray

from .. import blocks
from ..bindings.radio_blocks import mailbox
from ..config import Config
from ..config.scene_layout import link_paths
from ..link import Transmitter
from ..radar import Radar, Report
from ..simulation.closed_loop import link_refusal
from ..support.errors import InputError
from ..support.messages import from_pmt, to_pmt
from ..tracking import Tracker

ANGLES_DEG = np.linspace(-90, 90, 1441)
_MOST_PACKETS = 200
_MOST_SPECTRA = 6
_MOST_DWELLS = 2000
_POLL_S = 0.1
_MAILBOX_MESSAGES = 1024


@dataclass(frozen=True)
class LinkOutcome:
    sent: list[bytes]
    received: list[bytes]
    statistics: list[dict[str, Any]]
    symbols: NDArray[np.complex64]  # The last frame's, equalised


@dataclass(frozen=True)
class History:
    reports: list[Report]
    spectrogram: list[tuple[float, NDArray[Any]]]  # A dwell's time, and each velocity's peak


@dataclass(frozen=True)
class Outcome:
    """The last report, with what is shown of it. `link` is None where the scene has no link."""

    report: Report
    power_map: dict[str, Any]
    angle_spectra: list[tuple[Report, NDArray[Any]]]  # An object, over ANGLES_DEG
    link: LinkOutcome | None
    history: History | None  # In place of the angle spectra, where `shows_motion`


def shows_motion(config: Config) -> bool:
    """Angle spectra take a second pass over one dwell, which needs a known alignment."""
    is_aligned = not (config.radar.follows_delay or config.bistatic.enabled)
    return not is_aligned or (config.radar.tracking and config.waveform.mode != "auto")


class _Loopback(gr.top_block):
    def __init__(self, config: Config, frames: int, folder: Path) -> None:
        super().__init__("OTFS loopback")
        self._config, self._frames = config, frames
        self._mailboxes: dict[str, mailbox] = {}
        self._files = []
        self.packets: list[bytes] = []
        self.spectrogram: deque[tuple[float, NDArray[Any]]] = deque(maxlen=_MOST_DWELLS)
        has_format = link_refusal(config) is None
        self.has_link = has_format and bool(link_paths(config))
        if has_format:
            self._source = blocks.transmitter(config)
        else:
            self._source = blocks.modulator(config)
            self.connect(blocks.symbol_source(config), self._source)
        make_radar = blocks.bistatic_radar if config.bistatic.enabled else blocks.radar
        self.radar, channel = make_radar(config), blocks.channel_model(config)

        # A little more than the frames is sent, for the delays of the loop and of the link.
        spare = config.waveform.frame_samples // 2 + max(
            0, math.ceil(config.radar.given_delay_samples)
        )
        streams = []
        for antenna in range(config.array.tx):
            head = stock.head(gr.sizeof_gr_complex, frames * config.waveform.frame_samples + spare)
            self.connect((self._source, antenna), head, (channel, antenna))
            if not config.bistatic.enabled:  # A second node rebuilds what was sent.
                streams.append((head, 0))
        streams += [(channel, antenna) for antenna in range(config.array.rx)]
        for port, stream in enumerate(streams):
            self.connect(stream, (self.radar, port))
            if not shows_motion(config):
                self._files.append(stock.file_sink(gr.sizeof_gr_complex, str(folder / str(port))))
                self.connect(stream, self._files[-1])
        self._collect(self.radar, "map")
        if config.waveform.mode == "auto":
            tracker, controller = blocks.tracker(config), blocks.beam_controller(config)
            self.msg_connect(self.radar, "reports", tracker, "reports")
            self.msg_connect(tracker, "reports", controller, "reports")
            self.msg_connect(controller, "windows", self._source, "windows")
            self._collect(tracker, "reports")  # It moves each detection to its track's lobe.
        else:
            self._collect(self.radar, "reports")
        if self.has_link:
            self._add_link((channel, config.array.rx))

    def _add_link(self, stream: tuple[Any, int]) -> None:
        config = self._config.changed({"link.stop_early": False})
        receiver = blocks.receiver(config)
        self.connect(stream, receiver)
        for port in ("packets", "statistics", "symbols"):
            self._collect(receiver, port)
        size = min(Transmitter(config).packet_bytes_per_frame, config.link.queue_bytes // 2)
        random = np.random.default_rng(config.scene.seed)
        # One packet a frame, but for one: on a small grid the first frame only trains the receiver.
        for _ in range(min(self._frames - 1, _MOST_PACKETS, config.link.queue_bytes // (2 * size))):
            self.packets.append(random.bytes(size))
            packet = to_pmt(np.frombuffer(self.packets[-1], np.uint8))
            self._source._post(pmt.intern("packets"), pmt.cons(pmt.PMT_NIL, packet))

    def _collect(self, block: Any, port: str) -> None:
        self._mailboxes[port] = mailbox(_MAILBOX_MESSAGES)
        self.msg_connect(block, port, self._mailboxes[port], "in")

    def _spectrogram_column(self, message: Any) -> tuple[float, NDArray[Any]]:
        values = from_pmt(message)
        power = np.reshape(values["power"], (len(values["velocity_mps"]), -1))
        return values["frame"] * self._config.waveform.frame_duration_s, power.max(axis=1)

    def run_to_end(self, advance: Callable[[float], None]) -> dict[str, list[Any]]:
        """Each port's messages. Of the large ones, only the last is kept."""
        messages: dict[str, list[Any]] = {port: [] for port in self._mailboxes}
        self.start()
        waiter = threading.Thread(target=self.wait)
        waiter.start()
        shown, running = 0, True
        try:
            while running:
                waiter.join(_POLL_S)
                running = waiter.is_alive()
                for port, kept in messages.items():
                    new = self._mailboxes[port].take()
                    kept += new
                    if port == "map" and shows_motion(self._config):
                        self.spectrogram += map(self._spectrogram_column, new)
                    if port in ("map", "symbols"):
                        del kept[:-1]
                processed = self.radar.frames_processed()
                advance(processed - shown)
                shown = processed
        finally:
            self.stop()
            waiter.join()
            for file in self._files:
                file.close()
        return messages


def run_loopback(config: Config, frames: int, advance: Callable[[float], None]) -> Outcome:
    """`advance` is told of each frame that the radar finishes."""
    with tempfile.TemporaryDirectory(prefix="otfs-isac-") as name:
        flowgraph = _Loopback(config, frames, Path(name))
        messages = flowgraph.run_to_end(advance)
        if not messages["map"] and config.bistatic.enabled:
            raise InputError(
                f"of {frames} frames, the second node decoded too few for a report; send more, or "
                "raise scene.direct_path_snr_db"
            )
        if not messages["map"]:
            raise InputError(f"{frames} frames gave the radar no whole frame; send more")
        power_map = from_pmt(messages["map"][-1])
        reports = [from_pmt(message) for message in messages["reports"]]
        history = None
        if shows_motion(config):
            if "tracks" not in reports[0]:
                reports = list(map(Tracker(config).update, reports))
            history = History(reports, list(flowgraph.spectrogram))
        report = next(one for one in reversed(reports) if one["frame"] == power_map["frame"])
        spectra = [] if history else _angle_spectra(config, report, Path(name))
    link = None
    if flowgraph.has_link:
        symbols = [from_pmt(pmt.cdr(pdu)) for pdu in messages["symbols"]]
        link = LinkOutcome(
            sent=flowgraph.packets,
            received=[from_pmt(pmt.cdr(pdu)).tobytes() for pdu in messages["packets"]],
            statistics=[from_pmt(message) for message in messages["statistics"]],
            symbols=symbols[0] if symbols else np.empty(0, np.complex64),
        )
    return Outcome(report, power_map, spectra, link, history)


def _angle_spectra(
    config: Config, report: Report, folder: Path
) -> list[tuple[Report, NDArray[Any]]]:
    """One for each cell with an object, from a second pass over the report's dwell."""
    if config.array.tx * config.array.rx == 1:
        return []
    start = report["frame"] * config.waveform.frame_samples
    streams = [
        np.fromfile(folder / str(port), np.complex64, offset=start * gr.sizeof_gr_complex)
        for port in range(config.array.tx + config.array.rx)
    ]
    length = min(map(len, streams))
    samples = np.array([stream[:length] for stream in streams])
    radar = Radar(config.changed({"radar.method": None}))
    radar(samples[: config.array.tx], samples[config.array.tx :])

    range_cell_m = config.waveform.range_resolution_m
    velocity_cell_mps = config.radar.velocity_resolution_mps(config.waveform)
    cells: list[Report] = []
    for found in report["objects"]:
        if not any(
            abs(found["range_m"] - cell["range_m"]) < range_cell_m / 2
            and abs(found["velocity_mps"] - cell["velocity_mps"]) < velocity_cell_mps / 2
            for cell in cells
        ):
            cells.append(found)
    return [
        (cell, radar.angle_spectrum(cell["range_m"], cell["velocity_mps"], ANGLES_DEG))
        for cell in cells[:_MOST_SPECTRA]
    ]
