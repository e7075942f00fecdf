"""Reports as JSON Lines, CSV or a table, written as they come."""

import csv
import json
from typing import Any, TextIO

from ..radar import Report

_CSV_COLUMNS = (
    "frame",
    "frames",
    "time_s",
    "kind",
    "id",
    "range_m",
    "velocity_mps",
    "angle_deg",
    "snr_db",
    "delay_s",
    "doppler_hz",
    "range_std_m",
    "velocity_std_mps",
    "angle_std_deg",
)
_TABLE_DECIMALS = {"range_m": 2, "velocity_mps": 2, "angle_deg": 2, "snr_db": 1}


class JsonLines:
    def __init__(self, file: TextIO) -> None:
        self._file = file

    def add(self, report: Report) -> None:
        self._file.write(json.dumps(report) + "\n")
        self._file.flush()


class Csv:
    """A row for each detection and each track, and one of kind `none` for an empty report."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._writer = csv.DictWriter(
            file, _CSV_COLUMNS, extrasaction="ignore", lineterminator="\n"
        )
        self._writer.writeheader()

    def add(self, report: Report) -> None:
        rows = [{**entry, "kind": "detection"} for entry in report["detections"]]
        rows += [{**entry, "kind": "track"} for entry in report.get("tracks", ())]
        self._writer.writerows({**report, **row} for row in rows or [{"kind": "none"}])
        self._file.flush()


class Table:
    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._line("frame", "time (s)", ["range (m)", "velocity (m/s)", "angle (°)", "SNR (dB)"])

    def _line(self, frame: str, time: str, cells: list[str], note: str = "") -> None:
        line = f"{frame:>8}{time:>12}" + "".join(f"{cell:>16}" for cell in cells)
        # A progress bar takes sys.stdout over while it is shown, and so must be given whole lines.
        self._file.write(f"{line}  {note}".rstrip() + "\n")

    def add(self, report: Report) -> None:
        rows = [(_cells(entry), "") for entry in report["detections"]] or [([], "  nothing found")]
        rows += [(_cells(entry), f"track {entry['id']}") for entry in report.get("tracks", ())]
        heading = str(report["frame"]), f"{report['time_s']:.6f}"
        for cells, note in rows:
            self._line(*heading, cells, note)
            heading = "", ""
        self._file.flush()


def _cells(entry: dict[str, Any]) -> list[str]:
    return [
        "-" if entry.get(key) is None else f"{entry[key]:z.{decimals}f}"
        for key, decimals in _TABLE_DECIMALS.items()
    ]
