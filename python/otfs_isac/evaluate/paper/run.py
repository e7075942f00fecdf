"""All the studies, in the paper's order."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from . import detection, profiles, tradeoffs
from . import five_targets as scenes
from .results import Claim, Plan, Result, RunAll, write_csv


def reproduce(plan: Plan, folder: Path, run_all: RunAll) -> list[Claim]:
    """Writes each result's PNG and CSV, and `claims.csv`, into `folder`."""
    claims = []
    for result in _results(plan, run_all):
        result.save(folder)
        claims += result.claims
    write_csv(folder / "claims.csv", map(asdict, claims))
    return claims


def _results(plan: Plan, run_all: RunAll) -> Iterator[Result]:
    yield scenes.scene("isi", plan)
    yield profiles.range_profiles(plan)
    yield detection.detection_curves("isi", plan, run_all)
    yield scenes.scene("ici", plan)
    yield profiles.velocity_profile(plan)
    yield profiles.angle_profile(plan)
    yield detection.detection_curves("ici", plan, run_all)
    yield tradeoffs.link_channel(plan)
    yield tradeoffs.beampatterns(plan)
    yield tradeoffs.tradeoff_curves(plan, run_all)
