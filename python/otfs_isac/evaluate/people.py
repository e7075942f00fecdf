"""Three people in the b210 preset's room, two of whom cross: their objects and their tracks."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import click
import numpy as np
from numpy.typing import NDArray

from ..config import Config, load_config
from ..config.scene_layout import truth
from ..radar import Radar, Report
from ..simulation.channel import Channel
from ..tracking import Tracker
from ..waveform import random_frames
from .scoring import Target, match

PEOPLE = (
    {"range_m": 12, "velocity_mps": -1.3, "angle_deg": -20, "snr_db": 15},
    {"range_m": 25, "velocity_mps": 1.3, "angle_deg": -20, "snr_db": -5},  # Meets the first at 5 s
    {"range_m": 55, "velocity_mps": 1.1, "angle_deg": 25, "snr_db": -25},
)
# A walker's echo is centred up to a velocity cell or two off its mean speed.
_GATE_CELLS = 2
_GATE_DEG = 5
_APART_M = 2.5  # Nearer than this, two people may rightly be one object.


class Outcome(NamedTuple):
    dwells_apart: int
    """In which nobody is near anybody else. The next two are about these."""
    dwells_right: int
    """With one object for each person, and no other."""
    snr_errors_db: list[float]
    """Of each person's mean power."""
    ids: list[set[int | None]]
    """Of the track on each person, once the tracker has had time. None is a report without one."""
    tracks_made: int


def judge(config: Config, reports: Sequence[Report], truths: Sequence[list[Target]]) -> Outcome:
    """`truths` has the same people, in the same order, for each report."""
    tracker = Tracker(config)
    apart = right = 0
    powers: list[list[float]] = [[] for _ in truths[0]]
    ids: list[set[int | None]] = [set() for _ in truths[0]]
    made = set()
    for index, (report, people) in enumerate(zip(reports, truths, strict=True)):
        tracks = tracker.update(report)["tracks"]
        made |= {track["id"] for track in tracks}
        if _nearest_m(people) < _APART_M:
            continue
        found = match(config, people, report["objects"], _GATE_CELLS, gate_deg=_GATE_DEG)
        apart += 1
        right += None not in found and len(report["objects"]) == len(people)
        for own, person, one in zip(powers, people, found, strict=True):
            own += [10 ** ((one["snr_db"] - person["snr_db"]) / 10)] if one else []
        if index >= 2 * config.tracker.confirm_hits:
            followed = match(config, people, tracks, 2 * _GATE_CELLS, gate_deg=_GATE_DEG)
            for seen, track in zip(ids, followed, strict=True):
                seen.add(None if track is None else track["id"])
    errors_db = [float(10 * np.log10(np.mean(own or [np.nan]))) for own in powers]
    return Outcome(apart, right, errors_db, ids, len(made))


def _nearest_m(people: Sequence[Target]) -> float:
    places = np.array(
        [one["range_m"] * np.exp(1j * np.radians(one["angle_deg"])) for one in people]
    )
    return float(
        min(abs(places[:, None] - places)[np.triu_indices(len(places), 1)], default=np.inf)
    )


def watch(config: Config, tx: NDArray[Any], heard: Iterable[NDArray[Any]]) -> Iterator[Report]:
    """The radar's reports while whole frames `tx` repeat. `heard` is cut anywhere."""
    radar, samples = Radar(config), config.waveform.frame_samples
    context = radar.context_samples
    padded = np.pad(tx, ((0, 0), (context, context)), "wrap")
    waiting: NDArray[Any] = np.zeros((config.array.rx, 0), np.complex64)
    frame = 0
    for piece in heard:
        waiting = np.hstack([waiting, piece])
        while waiting.shape[1] >= samples:
            start = frame * samples % tx.shape[1]
            sent = padded[:, start : start + samples + 2 * context]
            yield from radar.process_frame(frame, sent, waiting[:, :samples])
            waiting, frame = waiting[:, samples:], frame + 1


@click.command(help=__doc__)
@click.option("--seconds", default=10.0, show_default=True, type=click.FloatRange(1))
@click.option("--seed", default=1, show_default=True, type=click.IntRange(0))
def main(seconds: float, seed: int) -> None:
    people = [person | {"kind": "person"} for person in PEOPLE]
    config = load_config("b210", {"scene.targets": people, "scene.paths": [], "scene.seed": seed})
    tx, channel = random_frames(config, config.radar.frames_per_dwell), Channel(config)
    dwells = round(seconds * config.waveform.sample_rate_hz / tx.shape[1])
    reports = list(watch(config, tx, (channel.process(tx)[0] for _ in range(dwells + 1))))
    truths = [truth(config, one["frame"], one["frames"])["objects"] for one in reports]
    outcome = judge(config, reports, truths)
    click.echo(f"Three objects in {outcome.dwells_right} of {outcome.dwells_apart} dwells")
    for person, error_db, ids in zip(PEOPLE, outcome.snr_errors_db, outcome.ids, strict=True):
        click.echo(f"At {person['snr_db']:+} dB: SNR off by {error_db:+.1f} dB, track ids {ids}")
    click.echo(f"{outcome.tracks_made} tracks in all")


if __name__ == "__main__":
    main()
