"""A run of the benchmark, as JSON and as a table."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import IO, Any

from ..._build_info import VERSION
from .machine import Machine, describe_machine
from .rows import HEADINGS, Benchmark, Row

FORMAT_VERSION = 1
_STYLES = {"missed": "yellow", "wrong": "red", "skipped": "dim"}
_UNBOUNDED_COLUMNS = 400


@dataclass(frozen=True)
class Results:
    machine: Machine
    rows: list[Row]

    def to_dict(self) -> dict[str, Any]:
        return {
            "version": FORMAT_VERSION,
            "release": VERSION,
            "machine": asdict(self.machine),
            "rows": [row.to_dict() for row in self.rows],
        }

    def print_table(self, file: IO[str]) -> None:
        from rich import box
        from rich.console import Console
        from rich.table import Table

        table = Table(*HEADINGS, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for column in table.columns[1], table.columns[3], table.columns[4]:
            column.no_wrap, column.justify = True, "right"
        for row in self.rows:
            table.add_row(*row.cells(), style=_STYLES.get(row.status))
        width = None if file.isatty() else _UNBOUNDED_COLUMNS
        console = Console(file=file, width=width, markup=False, highlight=False, emoji=False)
        console.print(str(self.machine), "", table, sep="\n")


def run_benchmarks(
    benchmarks: Sequence[Benchmark], advance: Callable[[float], None] = lambda steps: None
) -> Results:
    machine, rows = describe_machine(), []
    for benchmark in benchmarks:
        rows.append(benchmark.run())
        advance(1)
    return Results(machine, rows)
