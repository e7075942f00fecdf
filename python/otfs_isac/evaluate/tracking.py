"""The tracker beside Stone Soup's, on the same detections: GOSPA error and CPU time."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import click
import numpy as np
from scipy.optimize import linear_sum_assignment

from ..config import Config, load_config
from ..tracking import Tracker
from ..tracking.kalman import Real

CUTOFF_M = 10.0
_SCAN_FRAMES = 360  # 0.1 s
_PAIRS = 5
_DETECTION_PROBABILITY = 0.9
_ACCELERATION_MPS2 = 2.0
_DEVIATIONS = np.array([1.0, 0.5, 0.5])  # Metres, metres a second, degrees
_CLUTTER_LOW, _CLUTTER_HIGH = (20.0, -25.0, -60.0), (300.0, 25.0, 60.0)


@dataclass(frozen=True)
class Scenario:
    config: Config
    reports: list[dict[str, Any]]
    positions_m: Real
    """The truth: (scans, targets, 2), along the array and away from it."""


def crossing_targets(seed: int, scans: int = 100, clutter_per_scan: float = 10) -> Scenario:
    """Five pairs of targets that wander in the plane. Each pair meets at one point in mid-run."""
    random = np.random.default_rng(seed)
    config = load_config("paper-isi").changed({"radar.frames_per_dwell": _SCAN_FRAMES})
    scan_s = _SCAN_FRAMES * config.waveform.frame_duration_s
    shape = (scans, 2 * _PAIRS, 2)
    velocities = random.uniform(-12, 12, shape[1:]) + np.cumsum(
        random.normal(0, _ACCELERATION_MPS2 * np.sqrt(scan_s), shape), axis=0
    )
    positions = (np.cumsum(velocities, axis=0) - velocities / 2) * scan_s
    meeting_scans = random.integers(scans // 3, 2 * scans // 3, _PAIRS).repeat(2)
    meeting_points = random.uniform([-60, 130], [60, 220], (_PAIRS, 2)).repeat(2, axis=0)
    positions += meeting_points - positions[meeting_scans, np.arange(2 * _PAIRS)]
    ranges = np.linalg.norm(positions, axis=2)
    angles = np.degrees(np.arctan2(positions[..., 0], positions[..., 1]))
    truths = np.stack([ranges, -(positions * velocities).sum(axis=2) / ranges, angles], axis=2)

    reports = []
    for scan, truth in enumerate(truths):
        clutter = random.uniform(_CLUTTER_LOW, _CLUTTER_HIGH, (random.poisson(clutter_per_scan), 3))
        seen = np.vstack([truth[random.random(len(truth)) < _DETECTION_PROBABILITY], clutter])
        deviations = _DEVIATIONS * 2 ** random.uniform(-1, 1, (len(seen), 1))
        rows = random.permutation(np.hstack([random.normal(seen, deviations), deviations]))
        names = ("range_m", "velocity_mps", "angle_deg")
        names_with_deviations = (*names, "range_std_m", "velocity_std_mps", "angle_std_deg")
        detections = [dict(zip(names_with_deviations, row, strict=True)) for row in rows.tolist()]
        reports.append({"frame": scan * _SCAN_FRAMES, "detections": detections})
    return Scenario(config, reports, positions)


def gospa_m(truths: Real, estimates: Real) -> float:
    """GOSPA between two sets of points, with order 2, alpha 2 and `CUTOFF_M`."""
    squares = np.minimum(((truths[:, None] - estimates) ** 2).sum(axis=2), CUTOFF_M**2)
    unmatched = abs(len(truths) - len(estimates))
    return float(
        np.sqrt(squares[linear_sum_assignment(squares)].sum() + unmatched * CUTOFF_M**2 / 2)
    )


def mean_gospa_m(scenario: Scenario, states: Sequence[Real]) -> float:
    """`states` holds each scan's tracks, as rows that start with range, velocity and sine."""
    errors = []
    for truth, rows in zip(scenario.positions_m, states, strict=True):
        sines = np.clip(rows[:, 2], -1, 1)
        errors.append(gospa_m(truth, rows[:, :1] * np.column_stack([sines, np.sqrt(1 - sines**2)])))
    return float(np.mean(errors))


def follow(config: Config, reports: Sequence[dict[str, Any]]) -> tuple[list[Real], float]:
    """Each report's track states, and the CPU seconds taken, from dictionaries to dictionaries."""
    tracker = Tracker(config)
    start = time.process_time()
    tracked = [tracker.update(report)["tracks"] for report in reports]
    seconds = time.process_time() - start
    return [
        np.array(
            [[t["range_m"], t["velocity_mps"], np.sin(np.radians(t["angle_deg"]))] for t in tracks]
        ).reshape(-1, 3)
        for tracks in tracked
    ], seconds


@click.command(help=__doc__)
@click.option("--seed", default=1, show_default=True, help="Of the first run.")
@click.option("--runs", default=10, show_default=True, help="Each has 100 scans.")
@click.option("--clutter", default=10.0, show_default=True, help="False detections a scan.")
def main(seed: int, runs: int, clutter: float) -> None:
    from .peers import stone_soup as tracking_peer

    results: dict[str, list[tuple[float, float]]] = {}
    for run in range(seed, seed + runs):
        scenario = crossing_targets(run, clutter_per_scan=clutter)
        followed = {"gr-otfs_isac": follow(scenario.config, scenario.reports)} | {
            f"Stone Soup, {name}": tracking_peer.follow(scenario.config, scenario.reports, name)
            for name in tracking_peer.ASSOCIATORS
        }
        for name, (states, seconds) in followed.items():
            row = (mean_gospa_m(scenario, states), 1e3 * seconds / len(states))
            results.setdefault(name, []).append(row)
    ours = np.array(results["gr-otfs_isac"])
    click.echo("| Tracker | Mean GOSPA (m) | Runs better / worse than ours | CPU ms a report |")
    for name, rows in results.items():
        errors, times = np.array(rows).T
        margins = errors - ours[:, 0]
        click.echo(
            f"| {name} | {errors.mean():.3f} | {(margins < -1e-3).sum()} / "
            f"{(margins > 1e-3).sum()} | {times.mean():.2f} |"
        )


if __name__ == "__main__":
    main()
