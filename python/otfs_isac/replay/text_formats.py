"""Reports as JSON Lines, CSV or a table, written as they come."""

import csv
import json
from collections.abc import Iterator
from typing import Any, TextIO

from ..radar import Report

_FRONT_END_NOTES = {
    "leakage_db": "leakage {:z.0f} dB over the floor",
    "cancelled_db": "{:z.0f} dB cancelled",
    "floor_rise_db": "floor {:z.0f} dB over the noise",
    "time_lost": "{:.0%} of the time lost",
    "band_lost": "{:.0%} of the band lost",
}
_LEAST_SHOWN = {"cancelled_db": 1, "floor_rise_db": 1, "time_lost": 0.01, "band_lost": 0.01}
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
    "object",
    "parts",
    "range_spread_m",
    "velocity_spread_mps",
    "extra_path_m",
    "departure_deg",
    *_FRONT_END_NOTES,
    "warnings",
)
_TABLE_DECIMALS = {"range_m": 2, "velocity_mps": 2, "angle_deg": 2, "snr_db": 1}
_BISTATIC_NOTES = {"extra_path_m": "extra path {:z.2f} m", "departure_deg": "departure {:z.1f}°"}


class JsonLines:
    def __init__(self, file: TextIO) -> None:
        self._file = file

    def add(self, report: Report) -> None:
        self._file.write(json.dumps(report) + "\n")
        self._file.flush()


class Csv:
    """A row for each detection, object and track, and one of kind `none` for an empty report.

    `object` numbers a report's objects from 0, and says which one each detection is part of. Every
    row has its dwell's front-end figures and warnings.
    """

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._writer = csv.DictWriter(
            file, _CSV_COLUMNS, extrasaction="ignore", lineterminator="\n"
        )
        self._writer.writeheader()

    def add(self, report: Report) -> None:
        objects = list(enumerate(report.get("objects", ())))
        owners = {part: number for number, entry in objects for part in entry["detections"]}
        rows = [
            {**entry, "kind": "detection", "object": owners.get(index)}
            for index, entry in enumerate(report["detections"])
        ]
        rows += [
            {**entry, "kind": "object", "object": number, "parts": len(entry["detections"])}
            for number, entry in objects
        ]
        rows += [{**entry, "kind": "track"} for entry in report.get("tracks", ())]
        dwell = report | report.get("front_end", {})
        dwell["warnings"] = " | ".join(report.get("warnings", ()))
        self._writer.writerows(dwell | row for row in rows or [{"kind": "none"}])
        self._file.flush()


class Table:
    """A line for each object, followed by its parts if it has several, and one for each track.

    A last line tells what the front end met, if anything.
    """

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._line("frame", "time (s)", ["range (m)", "velocity (m/s)", "angle (°)", "SNR (dB)"])

    def _line(self, frame: str, time: str, cells: list[str], note: str = "") -> None:
        line = f"{frame:>8}{time:>12}" + "".join(f"{cell:>16}" for cell in cells)
        # A progress bar takes sys.stdout over while it is shown, and so must be given whole lines.
        self._file.write(f"{line}  {note}".rstrip() + "\n")

    def add(self, report: Report) -> None:
        found = [_row(*named) for named in _objects_and_parts(report)] or [([], "  nothing found")]
        rows = found + [_row(entry, f"track {entry['id']}") for entry in report.get("tracks", ())]
        if figures := front_end_text(report):
            rows.append(([], f"  front end: {figures}"))
        heading = str(report["frame"]), f"{report['time_s']:.6f}"
        for cells, note in rows:
            self._line(*heading, cells, note)
            heading = "", ""
        self._file.flush()


def front_end_text(report: Report) -> str:
    """Empty unless it cancelled or lost anything, or the floor is raised."""
    status = report.get("front_end", {})
    shown = {
        key: status[key] for key, least in _LEAST_SHOWN.items() if (status.get(key) or 0) >= least
    }
    if not shown:
        return ""
    return ", ".join(_notes(_FRONT_END_NOTES, shown | {"leakage_db": status["leakage_db"]}))


def _notes(texts: dict[str, str], entry: dict[str, Any]) -> list[str]:
    return [text.format(entry[key]) for key, text in texts.items() if entry.get(key) is not None]


def _objects_and_parts(report: Report) -> Iterator[tuple[dict[str, Any], str]]:
    if "objects" not in report:
        yield from ((entry, "") for entry in report["detections"])
    for entry in report.get("objects", ()):
        parts = entry["detections"]
        if len(parts) == 1:
            yield entry, ""
        else:
            yield entry, f"object, ±{entry['velocity_spread_mps']:.2f} m/s"
            yield from ((report["detections"][part], "  part") for part in parts)


def _row(entry: dict[str, Any], name: str) -> tuple[list[str], str]:
    """A second node's entry also says what its two ends measured."""
    return _cells(entry), ", ".join(filter(None, [name, *_notes(_BISTATIC_NOTES, entry)]))


def _cells(entry: dict[str, Any]) -> list[str]:
    return [
        "-" if entry.get(key) is None else f"{entry[key]:z.{decimals}f}"
        for key, decimals in _TABLE_DECIMALS.items()
    ]
