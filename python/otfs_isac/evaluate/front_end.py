"""What the front end keeps of the radar's sensitivity. Prints the tables of docs/front-end.md.

python -m gnuradio.otfs_isac.evaluate.front_end flaws [--dwells N]
python -m gnuradio.otfs_isac.evaluate.front_end capture FOLDER LEAKAGE_DB ECHO_DB
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..config import Config, load_config
from ..radar import Radar
from ..simulation.channel import propagate
from ..waveform import random_frames
from .scenes.flawed_radio import FLAWED_SCENES, flawed_room
from .scenes.radar import Air, channel_model
from .scoring import cell_sizes, match, score

Row = dict[str, float]
_TARGETS_A_DWELL = 3
_COUNTED_PROBABILITY = 1e-2  # Of a false alarm in a cell, high enough to count them
_SLOWEST_CELLS = 3  # Slower targets go with the static returns


def _weak_targets(config: Config, snr_db: float, seed: int) -> list[dict[str, float]]:
    """One in each third of the range span."""
    random = np.random.default_rng(seed)
    span_m = config.radar.range_span_m(config.waveform) / _TARGETS_A_DWELL
    speeds_mps = (
        _SLOWEST_CELLS * cell_sizes(config)[1],
        config.radar.speed_span_mps(config.waveform),
    )
    return [
        {
            "range_m": (third + random.uniform(0.2, 0.8)) * span_m,
            "velocity_mps": random.choice([-1, 1]) * random.uniform(*speeds_mps),
            "angle_deg": random.uniform(-45, 45),
            "snr_db": snr_db,
        }
        for third in range(_TARGETS_A_DWELL)
    ]


def sensitivity(
    config: Config, snr_db: float, seeds: Iterable[int], air: Air = channel_model
) -> Row:
    """The share of weak targets found, and the false alarms over their set rate."""
    radar = Radar(config)
    tx = random_frames(config, config.radar.frames_per_dwell)
    range_m, velocity_mps, _ = cell_sizes(config)
    speed_cells = 2 * config.radar.speed_span_mps(config.waveform) / velocity_mps
    expected = _COUNTED_PROBABILITY * speed_cells  # In each range cell
    range_cells = config.radar.range_span_m(config.waveform) / range_m + 1
    rows = []
    for seed in seeds:
        targets = _weak_targets(config, snr_db, seed)
        scene = config.changed({"scene.targets": targets, "scene.seed": seed})
        rx = air(scene, tx)
        radar.set_false_alarm_probability(config.radar.false_alarm_probability)
        (report,) = radar(tx, rx)
        found, extra = score(scene, report)
        radar.set_false_alarm_probability(_COUNTED_PROBABILITY)
        detections = radar(tx, rx)[0]["detections"]
        true = match(config, targets, detections)
        alarms_m = np.array([each["range_m"] for each in detections if each not in true])
        rows.append(
            {
                "found": 1 - found.count(None) / len(found),
                "extra": extra,
                "alarms": len(alarms_m) / (expected * range_cells),
                "at the leakage": np.sum(abs(alarms_m) < range_m / 2) / expected,
                "cancelled, dB": report["front_end"]["cancelled_db"],
            }
        )
    return {key: float(np.mean([row[key] for row in rows])) for key in rows[0]}


def added_echoes(folder: Path, leakage_db: float, snr_db: float, tries: int = 10) -> Row:
    """An echo added to a captured leakage that lies `leakage_db` over its noise.

    The folder holds config.toml, tx.npy and rx.npy, of one antenna each way.
    """
    tx, rx = (np.load(folder / name).reshape(1, -1) for name in ("tx.npy", "rx.npy"))
    config = load_config(folder / "config.toml")
    frames = tx.shape[1] // config.waveform.frame_samples
    config = config.changed(
        {"radar.frames_per_dwell": frames, "radar.remove_static": True, "scene.noise": False}
    )
    scale = np.std(rx) / np.std(tx) * 10 ** (-leakage_db / 20)
    radar, found, extra = Radar(config), 0, 0
    for seed in range(tries):
        target = _weak_targets(config, snr_db, seed)[1 + seed % 2] | {"angle_deg": 0.0}
        echo, _ = propagate(config.changed({"scene.targets": [target]}), tx)
        (report,) = radar(tx, rx + scale * echo)
        hit = match(config, [target], report["detections"])[0] is not None
        found, extra = found + hit, extra + len(report["detections"]) - hit
    return {"found": found / tries, "extra": extra / tries}


def print_rows(rows: Iterable[tuple[str, Mapping[str, Any]]]) -> None:
    for index, (name, row) in enumerate(rows):
        if index == 0:
            click.echo(f"| | {' | '.join(row)} |\n|---|{'---|' * len(row)}")
        click.echo(f"| {name} | {' | '.join(f'{value:.2f}' for value in row.values())} |")


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@click.option("--dwells", type=click.IntRange(1), default=10, show_default=True)
def flaws(dwells: int) -> None:
    """Weak targets under 55 dB of leakage, through the simulator's flaws."""
    print_rows(
        (f"{name}, {snr_db} dB", sensitivity(flawed_room(changes), snr_db, range(1, dwells + 1)))
        for name, (changes, snr_db) in FLAWED_SCENES.items()
    )


@main.command(context_settings={"ignore_unknown_options": True})
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("leakage_db", type=float)
@click.argument("echo_db", type=float)
def capture(folder: Path, leakage_db: float, echo_db: float) -> None:
    """Echoes added to a measured leakage."""
    print_rows([(folder.name, added_echoes(folder, leakage_db, echo_db))])


if __name__ == "__main__":
    main()
