"""The radar's accuracy, measured on seeded scenes.

python -m gnuradio.otfs_isac.evaluate.radar [CASE...] [--seed N] [--scale X]
"""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import Any

import click
import numpy as np

from ..config import Config, load_config
from ..radar import Radar
from ..waveform import random_frames
from .scenes.radar import Air, channel_model, cramer_rao, observe, random_target
from .scoring import cell_sizes, match

Row = dict[str, Any]

_AXES = ("range_m", "velocity_mps", "angle_deg")
_DEVIATIONS = ("range_std_m", "velocity_std_mps", "angle_std_deg")


@dataclasses.dataclass
class Trials:
    """How many scenes each case draws, from which seed, and what carries the signal."""

    count: int
    seed: int = 1
    air: Air = channel_model

    def __iter__(self) -> Iterator[tuple[int, np.random.Generator]]:
        for trial in range(self.count):
            yield self.seed * 100_003 + trial, np.random.default_rng([self.seed, trial])


def weak_target(config: Config, trials: Trials, moved: bool, snr_db: float = -30) -> Row:
    """The preset's five targets with the third weakened. `moved` shifts them all, at random."""
    radar, found, extra = Radar(config), 0, 0
    for seed, random in trials:
        targets = [dataclasses.asdict(target) for target in config.scene.targets]
        targets[2]["snr_db"] = snr_db
        shifts = random.uniform([0, -20, -40], [1000, 20, 30]) * moved
        for target in targets:
            target["phase_deg"] = random.uniform(0, 360)
            target.update({axis: target[axis] + shifts[k] for k, axis in enumerate(_AXES)})
        report, truths = observe(config, targets, seed, trials.air, radar)
        matches = match(config, truths, report["detections"])
        found += None not in matches
        extra += len(report["detections"]) - sum(item is not None for item in matches)
    return {"all five found": found / trials.count, "extra a frame": extra / trials.count}


def accuracy(config: Config, trials: Trials, snr_db: float) -> Row:
    """One target anywhere: its errors over the bound, and over the deviations that were stated."""
    radar, over_bound, over_stated, snr_errors = Radar(config), [], [], []
    for seed, random in trials:
        target = random_target(config, random, snr_db)
        report, (true,) = observe(config, [target], seed, trials.air, radar)
        if (found := match(config, [true], report["detections"])[0]) is not None:
            errors = np.array([found[axis] - true[axis] for axis in _AXES])
            over_bound.append(errors / cramer_rao(config, true))
            over_stated.append(errors / [found[name] for name in _DEVIATIONS])
            snr_errors.append(found["snr_db"] - snr_db)
    return {
        "found": len(snr_errors) / trials.count,
        "RMSE / bound": np.sqrt(np.mean(np.square(over_bound), axis=0)),
        "real / stated": np.sqrt(np.mean(np.square(over_stated), axis=0)),
        "RMS SNR error, dB": math.sqrt(np.mean(np.square(snr_errors))),
    }


def false_alarms(config: Config, trials: Trials, beamformed: bool = False) -> Row:
    """Noise alone, over `trials.count` dwells."""
    waveform, frames = config.waveform, config.radar.frames_per_dwell
    radar, alarms, done = Radar(config), 0, 0
    random = np.random.default_rng(trials.seed)
    batch = min(trials.count, max(1, 32 // frames))
    while done < trials.count:
        tx = random_frames(config, batch * frames, done * frames)
        if beamformed:
            tx = np.exp(2j * np.pi * random.uniform(size=(len(tx), 1))) * tx.sum(axis=0)
        noise = random.standard_normal((config.array.rx, 2 * tx.shape[1]), np.float32)
        alarms += sum(len(report["detections"]) for report in radar(tx, noise.view(np.complex64)))
        done += batch
    spans = config.radar.range_span_m(waveform), 2 * config.radar.speed_span_mps(waveform)
    expected = done * np.prod(spans / cell_sizes(config)[:2]) * config.radar.false_alarm_probability
    return {"alarms": alarms, "measured / set": alarms / expected}


def close_pair(config: Config, trials: Trials, axis: int) -> Row:
    """Two targets at 0 dB and random phases, half a cell apart on one axis."""
    radar, found, extra = Radar(config), 0, 0
    half_cell = cell_sizes(config)[axis] / 2
    for seed, random in trials:
        first = random_target(config, random, 0)
        second = {**first, "phase_deg": random.uniform(0, 360)}
        value = first[_AXES[axis]]
        if _AXES[axis] == "angle_deg":
            sine = math.sin(math.radians(value))
            second["angle_deg"] = math.degrees(math.asin(sine - math.copysign(half_cell, sine)))
        else:
            second[_AXES[axis]] -= math.copysign(half_cell, value - half_cell)
        report, truths = observe(config, [first, second], seed, trials.air, radar)
        matches = match(config, truths, report["detections"], gate_cells=0.25)
        found += None not in matches
        extra += max(len(report["detections"]) - 2, 0)
    return {"both found": found / trials.count, "extra a frame": extra / trials.count}


def crowd(config: Config, trials: Trials) -> Row:
    """Thirty targets anywhere, from -25 to +15 dB."""
    radar, found, extra = Radar(config), [], []
    for seed, random in trials:
        targets = [random_target(config, random, snr_db) for snr_db in np.linspace(-25, 15, 30)]
        report, truths = observe(config, targets, seed, trials.air, radar)
        found.append(sum(item is not None for item in match(config, truths, report["detections"])))
        extra.append(len(report["detections"]) - found[-1])
    return {"fewest found": min(found), "mean found": np.mean(found), "most extra": max(extra)}


def room_config() -> Config:
    """2×2 at 5.8 GHz and 30.72 MS/s: 256 frames, leakage at +50 dB, twenty fixed reflectors."""
    return load_config("paper-isi").changed(
        {
            "waveform.carrier_hz": 5.8e9,
            "array": {"tx": 2, "rx": 2},
            "radar": {"max_range_m": 150, "frames_per_dwell": 256, "remove_static": True},
            "scene": {"leakage_db": 50, "clutter_reflectors": 20, "clutter_range_m": 100},
        }
    )


def walker(config: Config, trials: Trials, snr_db: float = -40) -> Row:
    """A point at 1.2 m/s, from 5 to 40 m."""
    radar, angle_errors, extra = Radar(config), [], []
    for seed, random in trials:
        target = random_target(config, random, snr_db)
        target |= {"range_m": random.uniform(5, 40), "velocity_mps": random.choice([-1.2, 1.2])}
        report, (true,) = observe(config, [target], seed, trials.air, radar)
        if (found := match(config, [true], report["detections"])[0]) is not None:
            angle_errors.append(found["angle_deg"] - true["angle_deg"])
        extra.append(len(report["detections"]) - (found is not None))
    return {
        "found": len(angle_errors) / trials.count,
        "angle RMSE, deg": math.sqrt(np.mean(np.square(angle_errors))),
        "most extra": max(extra),
    }


def _square(antennas: int, **radar: Any) -> Config:
    changes = {f"radar.{key}": value for key, value in radar.items()}
    return load_config("paper-isi").changed({"array": {"tx": antennas, "rx": antennas}, **changes})


Rows = Iterator[tuple[str, Row]]
Draw = Callable[[float], Trials]


def _weak_rows(draw: Draw) -> Rows:
    for preset in ("paper-isi", "paper-ici"):
        for moved, place in ((False, "as in the paper"), (True, "moved at random")):
            yield f"{preset}, {place}", weak_target(load_config(preset), draw(200), moved)


def _accuracy_rows(draw: Draw) -> Rows:
    for antennas in (8, 2):
        for snr_db in (-20, -5, 10):
            yield (
                f"{antennas}×{antennas}, {snr_db} dB",
                accuracy(_square(antennas), draw(400), snr_db),
            )
    dwell = _square(2, frames_per_dwell=8, max_range_m=150)
    yield "2×2, 8 frames, -20 dB", accuracy(dwell, draw(400), -20)


def _alarm_rows(draw: Draw) -> Rows:
    for method in ("coherent", "paper"):
        for antennas, mode in ((1, "search"), (2, "search"), (8, "search"), (8, "track")):
            for probability in (1e-3, 1e-4):
                config = _square(antennas, method=method, false_alarm_probability=probability)
                yield (
                    f"{method}, {antennas}×{antennas}, {mode}, {probability:g}",
                    false_alarms(config, draw(0.04 / probability), mode == "track"),
                )
    variants: dict[str, dict[str, Any]] = {
        "ordered statistic": {"cfar": "ordered_statistic"},
        "3 training cells": {"cfar_training_cells": 3},
        "16 frames, static removal, 100 m": {
            "frames_per_dwell": 16,
            "remove_static": True,
            "max_range_m": 100,
        },
    }
    for name, keys in variants.items():
        config = _square(2, false_alarm_probability=1e-3, **keys)
        yield f"coherent, 2×2, {name}, 0.001", false_alarms(config, draw(40))


def _pair_rows(draw: Draw) -> Rows:
    for antennas in (8, 2):
        for axis, name in enumerate(("range", "velocity", "angle")):
            yield f"{antennas}×{antennas}, {name}", close_pair(_square(antennas), draw(100), axis)


def _crowd_rows(draw: Draw) -> Rows:
    for preset in ("paper-isi", "paper-ici"):
        yield preset, crowd(load_config(preset), draw(40))


def _walker_rows(draw: Draw) -> Rows:
    flaws = {"front_end_passband": 0.8, "leakage_drift_deg_per_s": 20, "phase_noise_deg": 2}
    room = room_config().changed({f"scene.{key}": value for key, value in flaws.items()})
    yield "-40 dB, 80% passband, drift of 20°/s, 2° of phase noise", walker(room, draw(20))
    perfect = load_config("b210", {"scene.flaws.enabled": False, "scene.paths": []})
    yield "-46 dB, b210, a perfect radio", walker(perfect, draw(20), -46)


CASES = {
    "weak": _weak_rows,
    "accuracy": _accuracy_rows,
    "alarms": _alarm_rows,
    "pairs": _pair_rows,
    "crowd": _crowd_rows,
    "walker": _walker_rows,
}


@click.command(help=__doc__)
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--seed", type=click.IntRange(0), default=1, show_default=True)
@click.option(
    "--scale", type=click.FloatRange(0, min_open=True), default=1.0, help="Of the trials."
)
def main(cases: tuple[str, ...], seed: int, scale: float) -> None:
    for case in cases or CASES:
        rows = CASES[case](lambda count: Trials(math.ceil(count * scale), seed))
        for index, (name, row) in enumerate(rows):
            if index == 0:
                click.echo(f"\n| {case} | {' | '.join(row)} |\n|---|{'---|' * len(row)}")
            cells = (", ".join(f"{item:.3g}" for item in np.ravel(value)) for value in row.values())
            click.echo(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
