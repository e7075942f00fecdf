"""Track mode at the receivers: the beam's gain, a new target's discovery, and the LMMSE error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from ..config import Config, load_config
from ..design import design_signal
from ..link import LmmseDemodulator, Receiver, known_paths
from ..radar import Report
from ..simulation.channel import propagate
from ..simulation.closed_loop import simulate_frames
from ..waveform import constellation, modulate, track_windows

NEWCOMER_DWELL = 25
FRAMES = 80
_LMMSE_RUNS = 160


@dataclass(frozen=True)
class Run:
    reports: list[Report]
    link_statistics: list[dict[str, Any]]


def scene(tradeoff: float, seed: int = 1) -> Config:
    """A moving target at 20° and the link at -30°. A second target appears in the beam's null."""
    config = load_config("auto-track")
    first = {"range_m": 90, "velocity_mps": 15, "angle_deg": 20, "angle_rate_deg_per_s": 20}
    null_deg = np.degrees(np.arcsin(np.sin(np.radians(20)) - 1)) if tradeoff else 30
    appears_s = NEWCOMER_DWELL * config.waveform.frame_duration_s
    second = {"range_m": 300, "angle_deg": null_deg, "appears_s": appears_s}
    return config.changed(
        {
            "scene.targets": [first | {"snr_db": -10}, second | {"snr_db": -18}],
            "scene.paths": [{"angle_deg": -30, "snr_db": 15}],
            "scene.seed": seed,
            "design.tradeoff": tradeoff,
            "design.track_dwells": 30,
        }
    )


def run_loop(config: Config, frames: int) -> Run:
    """Transmitter, air, radar, tracker, controller and link receiver, one frame at a time."""
    receiver, run = Receiver(config), Run([], [])
    for step in simulate_frames(config, frames):
        run.reports.extend(step.reports)
        run.link_statistics.extend(frame.statistics for frame in receiver.process(step.link))
    return run


def radar_gain_db(reports: Sequence[Report]) -> float:
    """The strongest echo's SNR as the radar measures it: with the beam, less without."""
    levels_db = [
        np.mean([r["detections"][0]["snr_db"] for r in reports if r["beamformed"] == beamformed])
        for beamformed in (True, False)
    ]
    return float(levels_db[0] - levels_db[1])


def link_gain_db(statistics: Sequence[dict[str, Any]]) -> float:
    """The SNR as the link's receiver measures it: with the beam, less without."""
    levels_db = [
        np.mean([frame["snr_db"] for frame in statistics if frame["mode"] == mode])
        for mode in ("track", "search")
    ]
    return float(levels_db[0] - levels_db[1])


def newcomer_frames(reports: Sequence[Report]) -> tuple[int, int | None]:
    """When the next search began after the second target appeared, and when it had a track."""
    later = [report for report in reports if report["frame"] >= NEWCOMER_DWELL]
    found = (
        report["frame"]
        for report in later
        for track in report["tracks"]
        if abs(track["range_m"] - 300) < 10 and not track["angle_aliases_deg"]
    )
    return next(report["frame"] for report in later if not report["beamformed"]), next(found, None)


def whole_sample_delays(config: Config) -> Config:
    """The air is then exactly cyclic, as the paper's model is."""
    rate_hz = config.waveform.sample_rate_hz
    return config.changed(
        {
            f"scene.paths.{index}.delay_s": round(path.delay_s * rate_hz) / rate_hz
            for index, path in enumerate(config.scene.paths)
        }
    )


def _through_cyclic_model(
    config: Config, bodies: NDArray[Any], first_sample: int, random: np.random.Generator
) -> NDArray[Any]:
    samples, rate_hz = bodies.shape[1], config.waveform.sample_rate_hz
    frequencies_hz = np.fft.fftfreq(samples, 1 / rate_hz)
    times_s = (first_sample + np.arange(samples)) / rate_hz
    received = random.normal(0, 0.5**0.5, (samples, 2)) @ np.array([1, 1j])
    for path in known_paths(config):
        spectrum = np.fft.fft(path["gains"] @ bodies)
        late = np.fft.ifft(spectrum * np.exp(-2j * np.pi * frequencies_hz * path["delay_s"]))
        received += late * np.exp(2j * np.pi * path["doppler_hz"] * times_s)
    return received


def lmmse_errors_db(config: Config, runs: int, cyclic: bool = False) -> tuple[float, float]:
    """The design's predicted error, and the demodulator's on frames sent through the air.

    With `cyclic` a frame goes through the paper's model of the channel instead.
    """
    design, waveform = design_signal(config), config.waveform
    # The design takes the paths' phases at the body's start, and the air at the stream's.
    body_start = waveform.frame_samples + waveform.prefix_samples
    body_start_s = body_start / waveform.sample_rate_hz
    air = {
        f"scene.paths.{index}.phase_deg": path.phase_deg - 360 * path.doppler_hz * body_start_s
        for index, path in enumerate(config.scene.paths)
    }
    config = config.changed(air | {"scene.targets": [], "waveform.mode": "search", "array.rx": 1})
    demodulator = LmmseDemodulator(config, probes=1)
    windows = track_windows(design.beamformer, design.amplitudes)
    window_grids = design.beamformer[:, None, None] * design.amplitudes
    random, errors = np.random.default_rng(config.scene.seed), []
    for run in range(runs):
        grids = random.choice(constellation("qpsk"), (3, *design.amplitudes.shape))
        bodies = [modulate(grid, window_grids) for grid in grids]
        sent = np.hstack([np.hstack([b[:, -waveform.prefix_samples :], b]) for b in bodies])
        if cyclic:
            body = _through_cyclic_model(config, bodies[1], body_start, random)
        else:
            _, received = propagate(config.changed({"scene.seed": run}), sent)
            body = received[body_start : 2 * waveform.frame_samples]
        symbols, variances = demodulator(body, known_paths(config), 1.0, windows, frame=1)
        # The demodulator divides its estimate by the bias, 1 / (1 + variance).
        errors.append(np.mean(np.abs(symbols / (1 + variances) - grids[1]) ** 2))
    return design.lmmse_error_db, float(10 * np.log10(np.mean(errors)))


@click.command(help=__doc__)
@click.option("--seed", default=1, show_default=True)
def main(seed: int) -> None:
    for tradeoff in (1.0, 0.0):
        run = run_loop(scene(tradeoff, seed), FRAMES)
        gain = (
            f"target {radar_gain_db(run.reports):.2f} dB"
            if tradeoff
            else f"link {link_gain_db(run.link_statistics):.2f} dB"
        )
        search, found = newcomer_frames(run.reports)
        good = sum(frame["ok"] for frame in run.link_statistics)
        click.echo(
            f"ρ = {tradeoff:g}: gain to the {gain}; {good} of {len(run.link_statistics)} link "
            f"frames good; a target appears in frame {NEWCOMER_DWELL}, the next search starts in "
            f"frame {search}, and it has a track in frame {found}"
        )
    paper = load_config("paper-track", {"scene.seed": seed})
    large = paper.changed({"waveform.delay_bins": 64, "waveform.doppler_bins": 128})
    large = large.changed({"waveform.prefix_samples": 96})
    cases = [
        ("32 × 16, whole-sample delays", whole_sample_delays(paper), (0, 1), _LMMSE_RUNS),
        ("32 × 16, fractional delays", paper, (0, 0.5, 0.7, 1), _LMMSE_RUNS),
        ("64 × 128, fractional delays", large, (0, 1), _LMMSE_RUNS // 16),
    ]
    for name, config, tradeoffs, runs in cases:
        for tradeoff in tradeoffs:
            changed = config.changed({"design.tradeoff": tradeoff})
            predicted, measured = lmmse_errors_db(changed, runs)
            _, cyclic = lmmse_errors_db(changed, runs, cyclic=True)
            click.echo(
                f"{name}, link at {design_signal(changed).link_snr_db:.0f} dB: LMMSE error "
                f"{predicted:.2f} dB predicted, {cyclic:.2f} dB measured in the cyclic model, "
                f"{measured:.2f} dB through the air"
            )


if __name__ == "__main__":
    main()
