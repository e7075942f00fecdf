"""Whether rounding changes the radar's detections, over random scenes.

Each scene is run as it is, on another vector path, and with its samples' last bits changed.
FFTW's plans last as long as a process: to compare those, give --save to one run and --against to
another that has a different XDG_CACHE_HOME.
"""

import json
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..bindings import glrt_map
from ..config import Config, load_config
from ..radar import Radar
from ..waveform import random_frames
from .scenes.demanding import CONFIGURED, DEMANDING, Samples
from .scenes.radar import random_target
from .scoring import Target, match

# At the default false-alarm probability the threshold is 12 to 13 dB over the noise.
_FIRM_DB = 15.0
_SAME_PLACE_CELLS = 0.5


def random_scene(seed: int, demanding: bool = False) -> tuple[Config, Samples, Samples]:
    """One dwell of a small radar: any array, band and front end, and up to six points.

    A `demanding` scene is one of those that are no few points.
    """
    random = np.random.default_rng(seed)
    frames = int(random.choice([1, 1, 4, 12]))
    in_room = frames > 1 and bool(random.integers(2))
    waveform = {"carrier_hz": 28e9, "subcarrier_spacing_hz": 480e3, "sample_rate_hz": 30.72e6}
    waveform |= {"delay_bins": int(random.choice([64, 48, 16])), "prefix_samples": 64}
    config = load_config(
        {
            "waveform": waveform | {"doppler_bins": int(random.choice([32, 30]))},
            "array": {"tx": int(random.choice([1, 2, 4])), "rx": int(random.choice([1, 2, 4]))},
            "radar": {"frames_per_dwell": frames, "remove_static": in_room},
            "scene": {"seed": seed, "front_end_passband": [None, 0.8][random.integers(2)]},
        }
    )
    snrs_db = random.uniform(-25, 25, random.integers(1, 7))
    targets = [random_target(config, random, snr_db) for snr_db in snrs_db]
    config = config.changed({"scene.targets": targets, "scene.leakage_db": 40 if in_room else None})
    tx = random_frames(config, frames, seed)
    scenes = [*DEMANDING.values()]
    scene = scenes[random.integers(len(scenes))] if demanding else CONFIGURED
    return config, tx, scene.received(config, tx, random)


def _detections(config: Config, tx: Samples, rx: Samples) -> list[Target]:
    radar, samples = Radar(config), config.waveform.frame_samples
    context = radar.context_samples
    sent = np.pad(tx, ((0, 0), (context, context)))
    for frame, start in enumerate(range(0, tx.shape[1], samples)):
        window = sent[:, start : start + samples + 2 * context]
        reports = radar.process_frame(frame, window, rx[:, start : start + samples])
    return [found for report in reports for found in report["detections"]]


def variants(
    config: Config, tx: Samples, rx: Samples, turn: int
) -> Iterator[tuple[str, list[Target]]]:
    """The detections with each change that should not matter. Other paths take turns."""
    bits = rx.view(np.uint32)
    flips = np.random.default_rng(1).integers(2, size=bits.shape, dtype=np.uint32)
    yield "last bit", _detections(config, tx, (bits ^ flips).view(np.complex64))
    usual = glrt_map.vector_path()
    others = [path for path in glrt_map.vector_paths() if path != usual] or [usual]
    glrt_map.force_vector_path(others[turn % len(others)])
    try:
        found = _detections(config, tx, rx)
    finally:
        glrt_map.force_vector_path(usual)
    yield "vector path", found


def firm(config: Config, detections: Sequence[Target]) -> list[Target]:
    samples = config.waveform.body_samples * config.radar.frames_per_dwell * config.array.rx
    return [one for one in detections if one["snr_db"] + 10 * math.log10(samples) > _FIRM_DB]


def changed(config: Config, one: Sequence[Target], other: Sequence[Target]) -> int:
    """How many firm detections of either list the other lacks."""
    return sum(
        match(config, firm(config, sought), among, _SAME_PLACE_CELLS, aliases=True).count(None)
        for sought, among in ((one, other), (other, one))
    )


@click.command(help=__doc__)
@click.option("--scenes", default=2000, show_default=True, type=click.IntRange(1))
@click.option("--first", default=0, help="The first scene's seed.", type=click.IntRange(0))
@click.option("--save", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--against", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--demanding", is_flag=True, help="Bodies, crowds and faults in place of points.")
def main(scenes: int, first: int, demanding: bool, save: Path | None, against: Path | None) -> None:
    earlier = json.loads(against.read_text(encoding="utf-8")) if against else None
    results: dict[str, Any] = {}
    changed_scenes: Counter[str] = Counter()
    firm_count = 0
    for seed in range(first, first + scenes):
        config, tx, rx = random_scene(seed, demanding)
        results[str(seed)] = usual = _detections(config, tx, rx)
        firm_count += len(firm(config, usual))
        others = (
            [("earlier run", earlier[str(seed)])] if earlier else variants(config, tx, rx, seed)
        )
        for name, found in others:
            count = changed(config, usual, found)
            changed_scenes[name] += count > 0
            if count:
                click.echo(f"scene {seed}, {name}: {count} of {len(usual)} changed", err=True)
    if save:
        save.write_text(json.dumps(results), encoding="utf-8")
    click.echo(f"{scenes} scenes with {firm_count} firm detections")
    for name, count in changed_scenes.items():
        click.echo(f"{name}: {count} scenes changed")


if __name__ == "__main__":
    main()
