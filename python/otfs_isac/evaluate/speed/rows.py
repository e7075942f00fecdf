"""One line of the benchmark's table."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, Literal


class SkippedError(Exception):
    """This machine cannot measure the row. The message says why."""


class WrongResultError(Exception):
    """The timed code gave a wrong answer, so its time means nothing."""


@dataclass(frozen=True)
class Quantity:
    value: float
    unit: str

    def __str__(self) -> str:
        digits = f"{self.value:.0f}" if self.value >= 1000 else f"{self.value:.4g}"
        return f"{digits}{'' if self.unit in ('x', '%') else ' '}{self.unit}"

    def rounded(self) -> "Quantity":
        return Quantity(float(f"{self.value:.3g}"), self.unit)


def milliseconds(seconds: float) -> Quantity:
    return Quantity(1e3 * seconds, "ms")


@dataclass(frozen=True)
class Goal:
    bound: Literal["at least", "at most"]
    figure: Quantity

    def is_met_by(self, figure: Quantity) -> bool:
        if self.bound == "at least":
            return figure.value >= self.figure.value
        return figure.value <= self.figure.value

    def __str__(self) -> str:
        return f"{'>=' if self.bound == 'at least' else '<='} {self.figure}"


def at_least(value: float, unit: str) -> Goal:
    return Goal("at least", Quantity(value, unit))


def at_most(value: float, unit: str) -> Goal:
    return Goal("at most", Quantity(value, unit))


@dataclass(frozen=True)
class Measurement:
    figure: Quantity  # What the goal is about
    ours: Quantity | None = None
    baseline: Quantity | None = None
    details: dict[str, float] = field(default_factory=dict)


def speed_up(ours_s: float, baseline_s: float, **details: float) -> Measurement:
    figure = Quantity(baseline_s / ours_s, "x")
    return Measurement(figure, milliseconds(ours_s), milliseconds(baseline_s), details)


@dataclass(frozen=True)
class Benchmark:
    name: str
    work: str
    baseline_name: str
    goal: Goal | None
    measure: Callable[[], Measurement]

    def run(self) -> "Row":
        try:
            measured = self.measure()
        except SkippedError as reason:
            return Row(self, "skipped", reason=str(reason))
        except WrongResultError as reason:
            return Row(self, "wrong", reason=str(reason))
        if self.goal is None:
            return Row(self, "measured", measured)
        return Row(self, "met" if self.goal.is_met_by(measured.figure) else "missed", measured)


@dataclass(frozen=True)
class Row:
    benchmark: Benchmark
    status: Literal["met", "missed", "measured", "skipped", "wrong"]
    measured: Measurement | None = None
    reason: str = ""

    def to_dict(self) -> dict[str, Any]:
        benchmark = self.benchmark
        return {
            "name": benchmark.name,
            "work": benchmark.work,
            "baseline_name": benchmark.baseline_name,
            "goal": asdict(benchmark.goal) if benchmark.goal else None,
            "status": self.status,
            **(asdict(self.measured) if self.measured else {"reason": self.reason}),
        }

    def cells(self) -> list[str]:
        """The text under each of HEADINGS."""
        benchmark, measured = self.benchmark, self.measured
        goal = str(benchmark.goal or "")
        if measured is None:
            return [benchmark.work, "", "", "", goal, f"{self.status}: {self.reason}"]
        ours, baseline, figure = (
            str(quantity.rounded()) if quantity else ""
            for quantity in (measured.ours, measured.baseline, measured.figure)
        )
        baseline = f"{baseline} ({benchmark.baseline_name})" if baseline else ""
        return [benchmark.work, ours, baseline, figure, goal, self.status if goal else ""]


HEADINGS = ["Work", "Ours", "Baseline", "Result", "Goal", ""]
