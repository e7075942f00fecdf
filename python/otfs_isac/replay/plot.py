"""A picture of a replay: the last dwell's map and plan, and range against time."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..radar import RadarMap, Report
from ..support.errors import InputError
from ..tracking.geometry import Geometry, objects_of

_SUFFIXES = (".png", ".pdf", ".svg")
_MAX_POINTS = 50_000
_LEAST_MAP_SPAN_DB = 15


class Plot:
    """Keeps every object at first, and every second report each time it has too many."""

    def __init__(self, path: Path, geometry: Geometry | None = None) -> None:
        if path.suffix.lower() not in _SUFFIXES:
            raise InputError(f"--plot {path}: the name must end in {', '.join(_SUFFIXES)}")
        self._geometry = geometry or Geometry()
        self._points: list[tuple[int, float, float, float, int]] = []
        """Report's number, time, depth, velocity, and a track's id or -1."""
        self._reports = 0
        self._stride = 1
        self._shown: tuple[RadarMap, Report] | None = None

    def add(self, report: Report, power_map: RadarMap | None = None) -> None:
        # A recording's end often leaves a stub of a dwell, which shows little.
        if power_map and not (self._shown and 2 * report["frames"] < self._shown[1]["frames"]):
            self._shown = power_map, report
        if self._reports % self._stride == 0:
            depth_m = self._geometry.depth_m
            self._points += [
                (self._reports, report["time_s"], depth_m(e), e["velocity_mps"], e.get("id", -1))
                for e in (*objects_of(report), *report.get("tracks", ()))
            ]
        self._reports += 1
        if len(self._points) > _MAX_POINTS:
            self._stride *= 2
            self._points = [point for point in self._points if point[0] % self._stride == 0]

    def save(self, path: Path) -> None:
        figure = Figure(figsize=(12, 7.5), layout="constrained")
        top, bottom = figure.subfigures(2)
        map_axes, plan_axes = top.subplots(1, 2)
        points = np.array(self._points).reshape(-1, 5)
        if self._shown:
            last_map, last_report = self._shown
            farthest_m = 1.3 * points[:, 2].max(initial=0)
            _draw_map(map_axes, self._geometry, last_map, last_report, farthest_m)
            _draw_plan(plan_axes, self._geometry, last_report)
        _draw_history(bottom.subplots(), self._geometry.depth_label, points)
        figure.savefig(path, dpi=100)


def _draw_map(
    axes: Any, geometry: Geometry, last_map: RadarMap, report: Report, farthest_m: float
) -> None:
    power, ranges_m, velocities_mps = last_map
    shown = max(32, int(np.searchsorted(ranges_m, farthest_m))) if farthest_m else len(ranges_m)
    power, ranges_m = power[:, :shown], ranges_m[:shown]
    level_db = 10 * np.log10(power + 1e-12)
    image = axes.imshow(
        level_db,
        origin="lower",
        aspect="auto",
        interpolation="antialiased",
        extent=(*_edges(ranges_m), *_edges(velocities_mps)),
        vmin=0,
        vmax=max(_LEAST_MAP_SPAN_DB, level_db.max()),
    )
    axes.figure.colorbar(image, ax=axes, label="power (dB over the floor)")
    for entry in report["detections"]:
        axes.plot(geometry.depth_m(entry), entry["velocity_mps"], ".", ms=4, color="red")
    for entry in objects_of(report):
        axes.plot(geometry.depth_m(entry), entry["velocity_mps"], "o", ms=12, mfc="none", mec="red")
    axes.set(title=f"Map at frame {report['frame']}", ylabel="velocity (m/s)")
    axes.set_xlabel(f"{geometry.depth_label} (m); objects are ringed")


def _edges(centres: Any) -> tuple[float, float]:
    half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
    return centres[0] - half, centres[-1] + half


def _draw_plan(axes: Any, geometry: Geometry, report: Report) -> None:
    """Angle against range, or SNR for a radar that measures no angle."""
    found = objects_of(report)
    has_ranges = all(entry["range_m"] is not None for entry in found)
    ranges_m = [e["range_m"] if has_ranges else geometry.depth_m(e) for e in found]
    snrs_db, label = [e["snr_db"] for e in found], "range" if has_ranges else geometry.depth_label
    axes.set(title=f"Objects at frame {report['frame']}", xlabel=f"{label} (m)")
    axes.grid(alpha=0.3)
    if found and all(entry["angle_deg"] is not None for entry in found):
        dots = axes.scatter(ranges_m, [e["angle_deg"] for e in found], c=snrs_db, edgecolors="k")
        axes.figure.colorbar(dots, ax=axes, label="SNR (dB)")
        axes.set_ylabel("angle (°)")
    else:
        axes.scatter(ranges_m, snrs_db)
        axes.set_ylabel("SNR (dB)")
    axes.set_xlim(left=0)


def _draw_history(axes: Any, depth_label: str, points: Any) -> None:
    _, time_s, range_m, velocity_mps, track = points.T
    detected = track < 0
    fastest = max(1.0, np.abs(velocity_mps).max(initial=0))
    dots = axes.scatter(
        time_s[detected],
        range_m[detected],
        c=velocity_mps[detected],
        s=20 if len(points) < 500 else 4,
        cmap="turbo",
        vmin=-fastest,
        vmax=fastest,
        rasterized=True,
    )
    axes.figure.colorbar(dots, ax=axes, label="velocity (m/s), positive approaching", pad=0.02)
    for number in np.unique(track[~detected])[:100]:
        own = track == number
        axes.plot(time_s[own], range_m[own], "k", linewidth=0.7)
        axes.annotate(f" {number:.0f}", (time_s[own][-1], range_m[own][-1]), va="center")
    axes.set(title="Objects and tracks", xlabel="time (s)", ylabel=f"{depth_label} (m)")
    axes.grid(alpha=0.3)
