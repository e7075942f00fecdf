"""The whole radar: its speed from files and in flowgraphs, its memory and its start-up."""

import json
import statistics
from functools import partial
from pathlib import Path

from ...cli.main import run_command
from ...config import Config
from ..scenes.workloads import check_reports, paper_frame, record, room
from .map_rows import direct_map
from .processes import usage_of_command, usage_of_python
from .rows import (
    Benchmark,
    Measurement,
    Quantity,
    WrongResultError,
    at_least,
    at_most,
    milliseconds,
)
from .timing import median_seconds, on_cores

_REPLAYED_FRAMES = 100
_RUNS = 3
_BARE_PYTHON = ("-c", "import numpy")


class RadarRows:
    """The rows share their simulated recordings, which are made in `folder` when first wanted."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._recorded: dict[tuple[Config, int], Path] = {}

    def _recording(self, config: Config, frames: int) -> Path:
        if (config, frames) not in self._recorded:
            folder = self._folder / f"scene-{len(self._recorded)}"
            self._recorded[config, frames] = record(config, frames, folder)
        return self._recorded[config, frames]

    def _replay(self) -> Measurement:
        config, output = paper_frame(8), self._folder / "reports.jsonl"
        folder = self._recording(config, _REPLAYED_FRAMES)

        def replay() -> None:
            if status := run_command(["radar", str(folder), "--output", str(output)]):
                raise WrongResultError(f"the radar command's exit status was {status}")

        with on_cores(1):
            replay_s, direct_s = median_seconds(replay, direct_map(8, 11), budget_s=3)
        check_reports(config, map(json.loads, output.read_text().splitlines()), _REPLAYED_FRAMES)
        frame_s = replay_s / _REPLAYED_FRAMES
        return Measurement(
            Quantity(direct_s / frame_s, "x"), milliseconds(frame_s), milliseconds(direct_s)
        )

    def _dwells(self, config: Config, dwells: int) -> Measurement:
        from .flowgraphs import run_radar

        folder = self._recording(config, config.radar.frames_per_dwell)
        frames = dwells * config.radar.frames_per_dwell
        with on_cores(2):
            runs = [run_radar(config, folder, dwells, threads=2) for _ in range(_RUNS)]
        for _, reports in runs:
            check_reports(config, reports, frames, looped=True)
        frame_s = statistics.median(seconds for seconds, _ in runs) / frames
        return Measurement(
            Quantity(config.waveform.frame_samples / frame_s / 1e6, "MS/s"),
            milliseconds(frame_s),
            milliseconds(config.waveform.frame_duration_s),
        )

    def _memory(self, config: Config, frames: int) -> Measurement:
        usage = usage_of_command("radar", self._recording(config, frames))
        peak = Quantity(usage.peak_megabytes, "MB")
        return Measurement(
            peak, peak, Quantity(usage_of_python(*_BARE_PYTHON).peak_megabytes, "MB")
        )

    def _start_up(self) -> Measurement:
        ours = partial(usage_of_command, "radar", self._recording(paper_frame(8), 1))
        ours()  # Leaves FFTW's wisdom in the cache.
        total, bare = (
            Quantity(statistics.median(run().seconds for _ in range(_RUNS)), "s")
            for run in (ours, partial(usage_of_python, *_BARE_PYTHON))
        )
        return Measurement(total, total, bare)

    def speed(self) -> list[Benchmark]:
        return [
            Benchmark(
                "radar_replay",
                "Coherent radar, 8x8, five targets, file to report, one core",
                "direct map alone",
                at_least(1, "x"),
                self._replay,
            ),
            *(
                Benchmark(
                    f"radar_dwells_{antennas}x{antennas}",
                    f"Radar, {antennas}x{antennas}, dwells of 256, static removal, "
                    "150 m, flowgraph, two cores",
                    "a frame on the air",
                    at_least(rate_msps, "MS/s"),
                    partial(self._dwells, room(antennas, rate_msps * 1e6), dwells),
                )
                for antennas, rate_msps, dwells in [(2, 30.72, 12), (4, 7.68, 4)]
            ),
        ]

    def resources(self) -> list[Benchmark]:
        baseline = "Python with NumPy"
        return [
            Benchmark(
                "memory_8x8",
                "Peak memory, replay, 8x8",
                baseline,
                at_most(500, "MB"),
                partial(self._memory, paper_frame(8), _REPLAYED_FRAMES),
            ),
            Benchmark(
                "memory_dwell",
                "Peak memory, replay, 2x2, dwell of 256",
                baseline,
                at_most(300, "MB"),
                partial(self._memory, room(2, 30.72e6), 256),
            ),
            Benchmark(
                "start_up",
                "Start-up: the radar command on one 8x8 frame",
                baseline,
                at_most(2, "s"),
                self._start_up,
            ),
        ]
