"""How the time grows with ten times the work. All on one core."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...config import Config
from ...radar import Radar, Report
from ...simulation.channel import propagate
from ...waveform import random_frames
from ..scenes.workloads import check_reports, crowd, paper_frame, room, target
from .map_rows import PAPER_SAMPLES, tuned_map
from .rows import Benchmark, Measurement, Quantity, at_most, milliseconds
from .timing import Work, median_seconds, on_cores

_LOOP_FRAMES = 64
_NOISE_SAMPLES = 1 << 19


def _one_frame(config: Config) -> Work:
    sent = random_frames(config, 1)
    work = partial(Radar(config), sent, propagate(config, sent)[0])
    check_reports(config, work(), 1)
    return work


def _one_dwell(frames: int) -> Work:
    """A short noise-free stretch in a loop, with new noise in each frame, saves simulating all."""
    config = room(2, 30.72e6).changed({"radar.frames_per_dwell": frames, "radar.max_speed_mps": 10})
    samples = config.waveform.frame_samples
    # At this speed an echo's phase turns once in the loop, so the loop has no seam.
    speed_mps = config.waveform.wavelength_m / (2 * _LOOP_FRAMES * config.waveform.frame_duration_s)
    walkers = [target(24, speed_mps, 20, -30), target(9, -speed_mps, -25, -30)]
    config = config.changed({"scene.targets": walkers, "scene.range_walk": False})
    sent = np.pad(random_frames(config, _LOOP_FRAMES), ((0, 0), (samples, samples)), "wrap")
    echoes, _ = propagate(config.changed({"scene.noise": False}), sent)
    random = np.random.default_rng(1)
    noise = (
        random.normal(0, 0.5**0.5, (2, 2 * _NOISE_SAMPLES)).astype(np.float32).view(np.complex64)
    )
    noise_starts = random.integers(_NOISE_SAMPLES - samples, size=frames)
    radar = Radar(config)
    context = radar.context_samples

    def integrate() -> list[Report]:
        reports = []
        for frame, noise_start in enumerate(noise_starts):
            start = (1 + frame % _LOOP_FRAMES) * samples
            received = echoes[:, start : start + samples] + noise[:, noise_start:][:, :samples]
            stretch = sent[:, start - context : start + samples + context]
            reports += radar.process_frame(frame, stretch, received)
        return reports + radar.flush()

    check_reports(config, integrate(), frames)
    return integrate


def _growth(work_at: Callable[[int], Work]) -> Measurement:
    with on_cores(1):
        tenfold_s, base_s = median_seconds(work_at(10), work_at(1), budget_s=1)
    return Measurement(
        Quantity(tenfold_s / base_s, "x"), milliseconds(tenfold_s), milliseconds(base_s)
    )


def _longer_frame(factor: int) -> Work:
    """With the same number of Doppler bins."""
    slower = [
        target(one.range_m, one.velocity_mps / factor, one.angle_deg, one.snr_db)
        for one in paper_frame(8).scene.targets
    ]
    changes = {
        "waveform.doppler_bins": 128 * factor,
        "radar.max_speed_mps": 100 / factor,
        "scene.targets": slower,
    }
    return _one_frame(paper_frame(8, changes))


_CASES: list[tuple[str, str, str, Callable[[int], Work]]] = [
    (
        "map_frame",
        "Map, 8x8, 81920 samples",
        "8192",
        lambda k: tuned_map(8, 11, 1, k * PAPER_SAMPLES),
    ),
    ("map_span", "Map, 8x8, 110 Doppler bins", "11", lambda k: tuned_map(8, 11 * k)),
    ("radar_frame", "Radar, 8x8, 81920 samples", "8192", _longer_frame),
    (
        "radar_span",
        "Radar, 8x8, up to 1000 m/s",
        "100 m/s",
        lambda k: _one_frame(paper_frame(8, {"radar.max_speed_mps": 100 * k})),
    ),
    ("radar_dwell", "Radar, 2x2, dwell of 2560 frames", "256", lambda k: _one_dwell(256 * k)),
    ("radar_targets", "Radar, 8x8, 50 targets", "5", lambda k: _one_frame(crowd(5 * k))),
]
SCALING = [
    Benchmark(
        f"scaling_{name}",
        f"Tenfold: {work[0].lower()}{work[1:]}",
        base,
        at_most(10, "x"),
        partial(_growth, work_at),
    )
    for name, work, base, work_at in _CASES
]
