"""A second node's antennas in, one report for each dwell out."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from ..bindings import bistatic as native
from ..config import Config
from ..config.bistatic import LEAST_DWELL_FRAMES
from ..link.receiver import max_carrier_offset_hz, receiver_settings
from ..radar.radar import Radar, RadarCube, RadarMap, Report
from ..radar.settings import radar_settings
from ..support.errors import InputError
from .clock import Complexes
from .dwell import Dwell, Node, Sounding, sound
from .echoes import LineArray
from .objects import group_objects
from .placing import Placer
from .search import one_per_cell, search_config

_PIECE_SAMPLES = 1 << 18  # Ctrl-C is seen between pieces
_MOST_SUBBANDS = 512
_WEAK_LINK_LOSS = 0.25


class BistaticRadar:
    """Decodes the link's frames, rebuilds what was sent, and finds the echoes of that.

    It needs `[bistatic]`, and nothing from the transmitter but its `[waveform]` and transmit array.
    Reports are like `Radar`'s, with the keys of docs/two-nodes.md. Frames that fail are gaps.
    """

    def __init__(self, config: Config, threads: int = 1) -> None:
        if not config.bistatic.enabled:
            raise InputError("a second node needs bistatic.baseline_m in its configuration")
        self._config, self._threads = config, threads
        searched = search_config(config)
        self._radars = {False: Radar(searched, threads)}
        self._last_radar = self._radars[False]
        self._settings = radar_settings(searched)
        self._searched_tx = LineArray(searched.tx_positions_wavelengths)
        self._keeps_static = not searched.radar.remove_static
        self._turns: Complexes = np.ones(1, complex)
        self._false_alarm_probability = config.radar.false_alarm_probability
        self._gatherer = native.DwellGatherer(
            receiver_settings(config, threads),
            config.array.rx,
            config.radar.frames_per_dwell,
            _subbands(config),
        )
        self._node, self._placer = Node(config, self._gatherer), Placer(config)
        self._reports: list[Report] = []
        self._sensed_dwells = 0
        self._libraries = ThreadpoolController()

    def __call__(self, samples: ArrayLike) -> list[Report]:
        """The reports for a whole stream."""
        return self.process(samples) + self.flush()

    def process(self, samples: ArrayLike) -> list[Report]:
        """Takes the next (N_R, any) samples, from anywhere in a transmission."""
        streams, antennas = np.atleast_2d(np.asarray(samples)), self._config.array.rx
        if streams.ndim != 2 or len(streams) != antennas:
            raise InputError(
                f"samples has shape {streams.shape}, and must be ({antennas}, samples) "
                f"because array.rx is {antennas}"
            )
        if not np.issubdtype(streams.dtype, np.number):
            raise InputError(f"samples must hold numbers, not {streams.dtype}")
        for first in range(0, streams.shape[1], _PIECE_SAMPLES):
            self._gatherer.process(streams[:, first : first + _PIECE_SAMPLES], False, self._sense)
        reports, self._reports = self._reports, []
        return reports

    def flush(self) -> list[Report]:
        """At the stream's end, the reports that were waiting for more samples."""
        nothing = np.empty((self._config.array.rx, 0), np.complex64)
        self._gatherer.process(nothing, True, self._sense)
        return self.process(nothing)

    @property
    def frames_ok(self) -> int:
        return self._gatherer.counts()[0]

    @property
    def frames_lost(self) -> int:
        """Frames that failed their CRC, or are missing between two that were seen."""
        return self._gatherer.counts()[1]

    def problem(self) -> str | None:
        """Why there has been little or nothing to report so far, if so."""
        ok, lost = self._gatherer.counts()
        if ok + lost == 0:
            return (
                "no link frames were found, so there is nothing to sense with. The link may be too "
                "weak, [waveform] and array.tx may not be the transmitter's, or the carrier may be "
                f"off by more than {max_carrier_offset_hz(self._config):g} Hz."
            )
        if lost > _WEAK_LINK_LOSS * (ok + lost):
            return _weak_link(ok, ok + lost)
        return None if self._sensed_dwells else _too_few(ok)

    def last_map(self) -> RadarMap:
        """The last report's map. Its ranges are half the extra path."""
        return self._last_radar.last_map()

    def last_cube(self) -> RadarCube:
        """Each antenna pair's correlation on the axes of `last_map`."""
        cube = self._last_radar.last_cube()
        return cube._replace(values=cube.values * self._turns.astype(np.complex64)[:, None])

    def set_false_alarm_probability(self, probability: float) -> None:
        """Takes effect from the next report."""
        self._last_radar.set_false_alarm_probability(probability)
        self._false_alarm_probability = probability

    def _sense(self, heard: list[native.HeardFrame]) -> None:
        # The matrices are small, and BLAS's threads would spin on a core between them.
        with self._libraries.limit(limits=1, user_api="blas"):
            self._report(heard)

    def _report(self, heard: list[native.HeardFrame]) -> None:
        sounding = sound(self._node, heard)
        if len(sounding.frames) < LEAST_DWELL_FRAMES:
            return
        self._sensed_dwells += 1
        dwell = Dwell(self._node, sounding)
        report = self._search(dwell, sounding)
        echoes = dwell.echoes(one_per_cell(self._config, report["detections"]))
        detections, warnings = self._placer.place(echoes, dwell.direct_departure, not dwell.doubt)
        if dwell.doubt:
            warnings.append(f"no positions: {dwell.doubt}.")
        if len(heard) < (1 - _WEAK_LINK_LOSS) * (periods := heard[-1].frame - heard[0].frame + 1):
            warnings.append(_weak_link(len(heard), periods))
        self._reports.append(
            report
            | {
                "detections": detections,
                "objects": group_objects(self._settings, detections),
                "beamformed": dwell.beamformed,
                "warnings": warnings + report["warnings"],
                "sample": heard[0].origin
                - (heard[0].frame - report["frame"]) * self._config.waveform.frame_samples,
                "link_snr_db": float(np.median([frame.snr_db for frame in heard])),
                "carrier_offset_hz": dwell.carrier_offset_hz,
                "clock_offset_ppm": dwell.clock_offset_ppm,
            }
        )

    def _search(self, dwell: Dwell, sounding: Sounding) -> Report:
        config, samples = self._config, self._config.waveform.frame_samples
        if dwell.beamformed not in self._radars:
            self._radars[True] = Radar(search_config(config, beamformed=True), self._threads)
        radar = self._last_radar = self._radars[dwell.beamformed]
        radar.set_false_alarm_probability(self._false_alarm_probability)
        tx = np.empty((config.array.tx, samples + 2 * radar.context_samples), np.complex64)
        rx = np.empty((config.array.rx, samples), np.complex64)
        sent = tx[: len(dwell.tx_gains)]
        if self._keeps_static:  # What the search left of the direct path would hide its neighbours.
            self._turns = dwell.turns_onto(self._searched_tx)
        corrections: list[tuple[Any, Any]] = [
            (streams, gains.astype(np.complex64)[:, None])
            for streams, gains in ((sent, dwell.tx_gains * self._turns), (rx, 1 / dwell.rx_gains))
            if (gains != 1).any()
        ]
        reports = []
        for index, heard, clock in zip(
            sounding.indices, sounding.frames, dwell.clocks, strict=True
        ):
            self._gatherer.align(index, clock, tx, rx)
            for streams, gains in corrections:
                np.multiply(streams, gains, out=streams)
            reports += radar.process_frame(heard.frame, sent, rx)
        (report,) = reports + radar.flush()
        return report


def _subbands(config: Config) -> int:
    """So many that the farthest echo turns by an eighth in one, if that leaves each enough bins."""
    waveform = config.waveform
    span_cells = config.radar.range_span_m(waveform) / waveform.range_resolution_m
    most = min(waveform.grid_bins // (8 * config.array.tx), _MOST_SUBBANDS)
    return min(max(round(8 * span_cells), 64), most)


def _weak_link(ok: int, frames: int) -> str:
    return (
        f"the link is too weak: {ok} of {frames} frames were decoded, and only those are sensed "
        "with. Lower the transmitter's link.modulation, or raise its gain."
    )


def _too_few(ok: int) -> str:
    return f"{ok} frames were decoded, and a report needs {LEAST_DWELL_FRAMES} in one dwell"
