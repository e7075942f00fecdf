"""What the studies share: how a run is sized, and the figures, tables and verdicts they give."""

import csv
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

Row = dict[str, Any]
RunAll = Callable[[str, Callable[[Any], Any], Sequence[Any]], list[Any]]
"""Takes a description, a function and its arguments, and returns the results in order."""

_PANEL_INCHES = (4.8, 3.5)
_DOTS_PER_INCH = 100


@dataclass(frozen=True)
class Plan:
    seed: int
    runs: int
    """Monte Carlo runs at each SNR."""
    snrs_db: Sequence[int]
    channels: int
    """Random link channels behind each trade-off curve."""
    tradeoffs: Sequence[float]
    los_ratios_db: Sequence[int]

    @classmethod
    def full(cls, seed: int) -> "Plan":
        snrs_db = (*range(-42, -29, 2), -25, -20, -15, *range(-10, 7, 2), 10, 15, 20)
        return cls(seed, 100, snrs_db, 4, [step / 20 for step in range(21)], (-10, 0, 10, 20))

    @classmethod
    def quick(cls, seed: int) -> "Plan":
        return cls(seed, 3, (-45, -30, -4, 5, 15), 1, (0, 0.3, 0.4, 0.5, 1), (0, 10, 20))


@dataclass(frozen=True)
class Claim:
    """One statement in the paper's text, beside our measurement of it."""

    statement: str
    measured: str
    confirmed: bool


@dataclass
class Result:
    """One figure, the numbers in it, and the claims that it decides."""

    name: str
    figure: Figure
    rows: list[Row]
    claims: list[Claim] = field(default_factory=list)

    def save(self, folder: Path) -> None:
        self.figure.savefig(folder / f"{self.name}.png", dpi=_DOTS_PER_INCH)
        write_csv(folder / f"{self.name}.csv", self.rows)


def panels(title: str, count: int = 1, **options: Any) -> tuple[Figure, Any]:
    """A figure with `count` gridded axes side by side."""
    width, height = _PANEL_INCHES
    figure = Figure(figsize=(min(width * max(count, 1.4), 11), height), layout="constrained")
    figure.suptitle(title, fontsize=11)
    axes = figure.subplots(1, count, squeeze=False, **options)[0]
    for axis in axes:
        axis.grid(alpha=0.3)
    return figure, axes


def write_csv(path: Path, rows: Iterable[Row]) -> None:
    """None leaves a cell empty."""
    cells = [
        {name: f"{value:.6g}" if isinstance(value, float) else value for name, value in row.items()}
        for row in rows
    ]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(cells[0]))
        writer.writeheader()
        writer.writerows(cells)
