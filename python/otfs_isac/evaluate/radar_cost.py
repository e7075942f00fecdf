"""The radar's processor time on demanding scenes, over that on a plain one.

For dwells the plain scene is CONFIG's room with nobody in it, and for single frames CONFIG's own.
"""

import time
from collections.abc import Iterator
from typing import NamedTuple

import click
import numpy as np

from ..config import Config, load_config
from ..radar import Radar, Report
from ..waveform import random_frames
from .scenes.demanding import CONFIGURED, DEMANDING, EMPTY, Samples

_SINGLE_FRAMES = 6
_ROUNDS = 3


class Cost(NamedTuple):
    scene: str
    over_plain: float
    reports: list[Report]


def _seconds(radar: Radar, tx: Samples, rx: Samples) -> float:
    start = time.process_time()
    radar(tx, rx)
    return time.process_time() - start


def costs(config: Config, seed: int) -> Iterator[Cost]:
    """Each ratio is of the least times in a few rounds, in which the two scenes take turns."""
    in_dwells = config.radar.frames_per_dwell > 1
    config = config.changed({"scene.paths": [], "scene.seed": seed})
    tx = random_frames(config, config.radar.frames_per_dwell if in_dwells else _SINGLE_FRAMES)
    radar, random = Radar(config), np.random.default_rng(seed)
    plain = (EMPTY if in_dwells else CONFIGURED).received(config, tx, random)
    for name, scene in DEMANDING.items():
        rx = scene.received(config, tx, random)
        reports = radar(tx, rx)
        rounds = [[_seconds(radar, tx, one) for one in (rx, plain)] for _ in range(_ROUNDS)]
        own_s, plain_s = np.min(rounds, axis=0)
        yield Cost(name, own_s / plain_s, reports)


@click.command(help=__doc__)
@click.argument("config", default="b210")
@click.option("--seed", default=1, show_default=True, type=click.IntRange(0))
def main(config: str, seed: int) -> None:
    click.echo("| Scene | Cost | Detections | Objects | Out of budget |\n|---|---|---|---|---|")
    for name, over_plain, reports in costs(load_config(config), seed):
        detections, objects = (
            np.mean([len(report[key]) for report in reports]) for key in ("detections", "objects")
        )
        cut_short = np.mean([report["refinement_limit_hit"] for report in reports])
        click.echo(
            f"| {name} | {over_plain:.2f} | {detections:.0f} | {objects:.0f} | {cut_short:.0%} |"
        )


if __name__ == "__main__":
    main()
