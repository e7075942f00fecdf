"""`otfs-isac bench CONFIG`: how much of a radio's stream this machine can keep up with."""

import math
from functools import cache, partial
from pathlib import Path

from ...config import Config
from ...config.calibration import Calibration
from ...config.scene_layout import link_paths
from ...simulation.closed_loop import link_refusal
from ...support.processors import radar_threads
from ..scenes.workloads import record
from .flowgraphs import run_radar
from .link_rows import receiver_seconds_a_frame, transmitter_seconds_a_frame
from .live_run import run_live
from .rows import (
    Benchmark,
    Measurement,
    Quantity,
    SkippedError,
    WrongResultError,
    at_least,
    milliseconds,
)

_RUN_S = 2.0
_MOST_RECORDED_SAMPLES = 1 << 26  # Over all antennas
_FEWEST_RECORDED_SAMPLES = 1 << 17  # On each
_MOST_DWELLS = 5000  # Their reports are kept
_LOOP_DELAY_SAMPLES = 0.3  # A radio's is never whole, and that costs the radar time.
_PLAIN_PATH = {"snr_db": 30.0}


def _share(config: Config, frame_s: float, **details: float) -> Measurement:
    speed = config.waveform.frame_duration_s / frame_s
    return Measurement(
        Quantity(100 * min(1, speed), "%"),
        milliseconds(frame_s),
        milliseconds(config.waveform.frame_duration_s),
        {
            "times_real_time": speed,
            "sample_rate_hz": speed * config.waveform.sample_rate_hz,
            **details,
        },
    )


def _record_scene(config: Config, folder: Path) -> Path:
    """Whole dwells if they fit. A longer dwell sees its scene repeat."""
    samples, dwell = config.waveform.frame_samples, config.radar.frames_per_dwell
    wanted = dwell * math.ceil(_FEWEST_RECORDED_SAMPLES / (dwell * samples))
    room = _MOST_RECORDED_SAMPLES // (samples * (config.array.tx + config.array.rx))
    return record(config, max(1, min(wanted, room)), folder / "scene")


def _radar(config: Config, folder: Path, threads: int, as_live: bool) -> Measurement:
    dwell = config.radar.frames_per_dwell
    calibration = Calibration.of_loop_delay(config, _LOOP_DELAY_SAMPLES)
    dwells = 1
    while True:
        seconds, reports = (
            run_live(config, folder, calibration, dwells, threads)
            if as_live
            else run_radar(config, folder, dwells, threads)
        )
        if sum(report["frames"] for report in reports) != dwells * dwell:
            raise WrongResultError("the radar left frames out")
        if seconds > _RUN_S / 2 or dwells == _MOST_DWELLS:
            found = sum(len(report["detections"]) for report in reports) / dwells
            return _share(config, seconds / (dwells * dwell), detections_per_dwell=found)
        dwells = min(math.ceil(dwells * _RUN_S / seconds), _MOST_DWELLS)


def _require_link(config: Config) -> None:
    if refusal := link_refusal(config):
        raise SkippedError(refusal)


def _transmitter(config: Config) -> Measurement:
    _require_link(config)
    return _share(config, transmitter_seconds_a_frame(config))


def _receiver(config: Config, threads: int) -> Measurement:
    _require_link(config)
    if not link_paths(config):
        config = config.changed({"scene.paths": [_PLAIN_PATH]})
    frame_s, delivered = receiver_seconds_a_frame(config, threads)
    if delivered == 0:
        raise SkippedError("no packet gets through the scene's link paths")
    return _share(config, frame_s, share_delivered=delivered)


def capacity_benchmarks(config: Config, folder: Path, threads: int | None) -> list[Benchmark]:
    """The radar sees the configuration's scene, so give that the targets you expect."""
    cores = radar_threads()
    threads = threads or cores
    # The simulated air needs no calibration file, and only one mode can be timed.
    config = config.changed(
        {
            "radar.calibration": None,
            "radar.loop_delay_samples": _LOOP_DELAY_SAMPLES,
            "waveform.mode": "track" if config.waveform.mode == "track" else "search",
        }
    )
    scene = cache(partial(_record_scene, config, folder))

    def radar(as_live: bool) -> Measurement:
        if as_live:
            _require_link(config)
        return _radar(config, scene(), threads, as_live)

    def on(count: int) -> str:
        return f"{count} thread{'s' * (count != 1)}"

    return [
        Benchmark(name, work, "a frame on the air", at_least(100, "%"), measure)
        for name, work, measure in [
            ("radar", f"Radar, {on(threads)}", partial(radar, False)),
            (
                "radar_and_transmitter",
                f"All of `live`, {on(threads)}",
                partial(radar, True),
            ),
            ("transmitter", "Transmitter, 1 thread", partial(_transmitter, config)),
            (
                "receiver",
                f"Link receiver, {on(min(cores, 2))}",
                partial(_receiver, config, min(cores, 2)),
            ),
        ]
    ]
