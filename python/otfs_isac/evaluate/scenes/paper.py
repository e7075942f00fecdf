"""One simulated frame of a paper scene, and what each method makes of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...config import Config, load_config
from ...config.scene_layout import truth
from ...radar import Radar, Report
from ...simulation.channel import propagate
from ...waveform import random_frames
from ..scoring import Target, match
from .radar import middle_frame_report

METHODS = ("fft", "paper", "coherent")
STYLES: dict[str, dict[str, Any]] = {
    "fft": {"color": "tab:orange", "label": "fft (2-D FFT)"},
    "paper": {"color": "tab:blue", "label": "paper (Algorithm 1)"},
    "coherent": {"color": "tab:green", "label": "coherent"},
}
PAPER_FALSE_ALARM_PROBABILITY = 1e-4
ANGLE_TOLERANCE_DEG = 1.0

Samples = NDArray[np.complex64]


def drawn_scene(regime: str, seed: int, run: int = 0) -> Config:
    """The preset of regime "isi" or "ici", with this run's own data, noise and echo phases."""
    config = load_config(f"paper-{regime}")
    random = np.random.default_rng([seed, run])
    phases = {
        f"scene.targets.{index}.phase_deg": random.uniform(0, 360)
        for index in range(len(config.scene.targets))
    }
    seeds = {"waveform.seed": random.integers(2**62), "scene.seed": random.integers(2**62)}
    return config.changed({**phases, **seeds, "scene.paths": []})


def radar_for(config: Config, method: str) -> Radar:
    """The paper's two methods at its false-alarm probability, and ours at its default."""
    probability = None if method == "coherent" else PAPER_FALSE_ALARM_PROBABILITY
    return Radar(
        config.changed({"radar.method": method, "radar.false_alarm_probability": probability})
    )


@dataclass(frozen=True)
class Frame:
    """The middle frame of three, so that its neighbours leak into it as they would on the air."""

    sent: Samples
    """All three frames."""
    received: Samples

    @classmethod
    def simulated(cls, config: Config) -> "Frame":
        sent, samples = random_frames(config, 3), config.waveform.frame_samples
        return cls(sent, propagate(config, sent)[0][:, samples : 2 * samples])

    def report(self, radar: Radar) -> Report:
        return middle_frame_report(radar, self.sent, self.received)


def true_targets(config: Config) -> list[dict[str, Any]]:
    """At the middle of the frame, in the scene's order and not by strength."""
    ranking = np.argsort([-target.snr_db for target in config.scene.targets], kind="stable")
    detections = truth(config, 1)["detections"]
    return [detections[place] for place in np.argsort(ranking)]


def matching(config: Config, report: Report, target: Target) -> Target | None:
    """The nearest detection within one cell of the target's range and velocity, and 1°."""
    return match(config, [target], report["detections"], 1, gate_deg=ANGLE_TOLERANCE_DEG)[0]


def found_targets(config: Config, report: Report) -> list[int]:
    """Numbered from 1, as in the paper."""
    targets = enumerate(true_targets(config), 1)
    return [number for number, target in targets if matching(config, report, target)]


def standard_range_m(config: Config) -> float:
    """The range of an echo one symbol late."""
    return config.waveform.delay_bins * config.waveform.range_resolution_m


def standard_speed_mps(config: Config) -> float:
    """The speed that shifts an echo by half a subcarrier spacing."""
    return config.waveform.subcarrier_spacing_hz * config.waveform.wavelength_m / 4
