"""Measures again, and rewrites the tables in docs/performance.md. Run it on an idle machine:

./run python benchmarks/update_docs.py [standard] [presets]
"""

import re
import sys
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

from gnuradio.otfs_isac import load_config
from gnuradio.otfs_isac.evaluate.speed.capacity import capacity_benchmarks
from gnuradio.otfs_isac.evaluate.speed.results import run_benchmarks
from gnuradio.otfs_isac.evaluate.speed.rows import HEADINGS, Row
from gnuradio.otfs_isac.evaluate.speed.suite import standard_benchmarks

PAGE = Path(__file__).resolve().parent.parent / "docs" / "performance.md"
RADIO_PRESETS = ("b210", "x310", "n310", "x410")


def table(headings: list[str], rows: Iterable[list[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    text = "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
    text = re.sub(r"(?<=\d)x(?![a-z`])", "×", text)
    return text.replace(">=", "≥").replace("<=", "≤").replace("| missed |", "| **missed** |")


def standard_tables() -> dict[str, str]:
    with TemporaryDirectory() as folder:
        results = run_benchmarks(standard_benchmarks(Path(folder)))
    goals, kernels = [], []
    for row in results.rows:
        (kernels if row.benchmark.name.startswith("kernel") else goals).append(row.cells())
    return {
        "goals": f"{results.machine}\n\n{table(HEADINGS, goals)}",
        "kernels": table(HEADINGS[:4], (cells[:4] for cells in kernels)),
    }


def share(row: Row) -> str:
    if row.measured is None:
        return row.reason
    return f"{row.measured.figure.rounded()} ({row.measured.details['times_real_time']:.2f}x)"


def preset_table() -> dict[str, str]:
    lines = []
    for preset in RADIO_PRESETS:
        config = load_config(preset)
        with TemporaryDirectory() as folder:
            results = run_benchmarks(capacity_benchmarks(config, Path(folder), None))
        rate = f"{config.waveform.sample_rate_hz / 1e6:g} MS/s"
        antennas = f"{config.array.tx}x{config.array.rx}"
        lines.append([f"`{preset}`", f"{antennas}, {rate}", *map(share, results.rows)])
    headings = ["Preset", "Streams", *(row.benchmark.work for row in results.rows)]
    return {"presets": f"{results.machine}\n\n{table(headings, lines)}"}


def main(parts: list[str]) -> None:
    makers = {"standard": standard_tables, "presets": preset_table}
    if unknown := set(parts) - set(makers):
        sys.exit(f"unknown part {unknown.pop()}; they are {' and '.join(makers)}")
    for part in parts or makers:
        for name, text in makers[part]().items():
            start, end = f"<!-- {name} -->\n", f"<!-- end of {name} -->\n"
            before, rest = PAGE.read_text(encoding="utf-8").split(start)
            PAGE.write_text(f"{before}{start}{text}\n{end}{rest.split(end)[1]}", encoding="utf-8")
            print(text, end="\n\n")


if __name__ == "__main__":
    main(sys.argv[1:])
