"""False alarms of the `paper` and `fft` methods, and what they find in the paper's scenes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, product
from typing import Any

import numpy as np

from ..config import Config, load_config
from ..radar import Radar, Report
from ..simulation.channel import propagate
from ..waveform import random_frames, track_windows
from .scoring import score

METHODS = ("paper", "fft")
_STRONG_TARGET = {"range_m": 101.0, "velocity_mps": 31.0, "angle_deg": 12.0, "snr_db": 30.0}


@dataclass(frozen=True)
class Case:
    name: str
    changes: dict[str, Any] = field(default_factory=dict)
    beamformed: bool = False
    noise_spread_db: float = 0.0  # From the first receiver to the last


def _array(antennas: int) -> dict[str, Any]:
    return {"array.tx": antennas, "array.rx": antennas}


CASES = [
    *(Case(f"{antennas}x{antennas}", _array(antennas)) for antennas in (1, 2, 8)),
    *(Case(f"{antennas}x{antennas}, track", _array(antennas), True) for antennas in (2, 8)),
    Case("2x2, ordered statistic", _array(2) | {"radar.cfar": "ordered_statistic"}),
    Case("2x2, guard band", _array(2) | {"waveform.sample_rate_hz": 38.4e6}),
    Case("4x4, noise 10 dB apart", _array(4), noise_spread_db=10),
    Case("8x8, beside a 30 dB echo", _array(8) | {"scene.targets": [_STRONG_TARGET]}),
]


def _reports(config: Config, case: Case) -> Iterator[Report]:
    """One for each dwell, with new data and noise in each, without end."""
    radar, frames = Radar(config), config.radar.frames_per_dwell
    windows = track_windows(np.ones(config.array.tx)) if case.beamformed else None
    gains = np.logspace(0, case.noise_spread_db / 20, config.array.rx, dtype=np.float32)[:, None]
    for dwell in count():
        sent = random_frames(config, frames, dwell * frames, windows)
        received, _ = propagate(config.changed({"scene.seed": dwell}), sent)
        yield from radar(sent, gains * received)


def false_alarm_ratio(case: Case, method: str, probability: float, expected: float) -> float:
    """Measured over set, from as many dwells as should give `expected` false alarms."""
    config = load_config("paper-isi").changed(
        {
            "scene.targets": [],
            "scene.paths": [],
            "radar.method": method,
            "radar.false_alarm_probability": probability,
            # A span that both methods cover.
            "radar.max_range_m": 290,
            "radar.max_speed_mps": 600,
        }
        | case.changes
    )
    radar, waveform = config.radar, config.waveform
    cells = (radar.range_span_m(waveform) / waveform.range_resolution_m) * (
        2 * radar.speed_span_mps(waveform) / radar.velocity_resolution_mps(waveform)
    )
    dwells = math.ceil(expected / (probability * cells))
    reports = _reports(config, case)
    alarms = sum(score(config, next(reports))[1] for _ in range(dwells))
    return alarms / (probability * cells * dwells)


def five_targets(preset: str, method: str, frames: int) -> tuple[list[float], float]:
    """How often each target is found, in the preset's order, and the extra reports a frame."""
    config = load_config(preset).changed({"radar.method": method})
    reports = _reports(config, Case(preset))
    results = [score(config, next(reports)) for _ in range(frames)]
    rates = np.mean([[one is not None for one in found] for found, _ in results], axis=0)
    rank = np.argsort(np.argsort([-target.snr_db for target in config.scene.targets]))
    return rates[rank].tolist(), sum(extra for _, extra in results) / frames


def main() -> None:
    columns = list(product(METHODS, (1e-3, 1e-4)))
    print("| Case |", " | ".join(f"`{method}`, {level:g}" for method, level in columns), "|")
    print("|---" * (1 + len(columns)) + "|")
    for case in CASES:
        ratios = [false_alarm_ratio(case, *column, expected=100) for column in columns]
        print(f"| {case.name} |", " | ".join(f"{ratio:.2f}" for ratio in ratios), "|", flush=True)

    print("\n| Scene | Method | 1 | 2 | 3 | 4 | 5 | Extra reports a frame |\n" + "|---" * 8 + "|")
    for preset, method in product(("paper-isi", "paper-ici"), METHODS):
        rates, extra = five_targets(preset, method, frames=200)
        shares = " | ".join(f"{100 * rate:g}%" for rate in rates)
        print(f"| `{preset}` | `{method}` | {shares} | {extra:.3f} |", flush=True)


if __name__ == "__main__":
    main()
