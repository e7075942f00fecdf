"""The demo's picture: the map with truth and objects, angles or motion, and the constellation."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..config import Config
from ..radar import Report
from ..tracking.geometry import geometry_of
from .loopback import ANGLES_DEG, Outcome
from .motion import draw_micro_doppler, draw_plan

_SPECTRUM_DEPTH_DB = 45


def _decibels(power: Any) -> Any:
    return 10 * np.log10(np.maximum(power, 1e-10))


def save_picture(config: Config, targets: list[Report], outcome: Outcome, path: Path) -> None:
    figure = Figure(figsize=(12, 8) if outcome.history else (14, 4.3), layout="constrained")
    if outcome.history:
        map_axes, plan_axes, time_axes, link_axes = figure.subplots(2, 2).flat
        draw_plan(plan_axes, config, outcome.history)
        draw_micro_doppler(time_axes, outcome.history, outcome.power_map["velocity_mps"])
    else:
        map_axes, angle_axes, link_axes = figure.subplots(1, 3, width_ratios=(1.45, 1.2, 1))
        _draw_angles(angle_axes, targets, outcome)
    _draw_map(map_axes, config, targets, outcome)
    _draw_constellation(link_axes, config, outcome)
    figure.savefig(path, format="png", dpi=100)


def _draw_map(axes: Any, config: Config, targets: list[Report], outcome: Outcome) -> None:
    ranges_m, velocities_mps = outcome.power_map["range_m"], outcome.power_map["velocity_mps"]
    power_db = _decibels(outcome.power_map["power"]).reshape(len(velocities_mps), len(ranges_m))
    floor_db = np.median(power_db)
    image = axes.pcolormesh(
        ranges_m,
        velocities_mps,
        power_db,
        shading="nearest",
        vmin=floor_db,
        vmax=max(power_db.max(), floor_db + 10),
    )
    axes.figure.colorbar(image, ax=axes, label="Power over the floor (dB)")
    geometry, objects = geometry_of(config), outcome.report["objects"]
    for entries, style in (
        (targets, {"marker": "o", "ms": 13, "mfc": "none", "mec": "white", "label": "truth"}),
        (outcome.report["detections"], {"marker": ".", "ms": 3, "c": "k", "label": "detection"}),
        (objects, {"marker": "x", "ms": 7, "mec": "red", "label": "object"}),
    ):
        depths_m = [geometry.depth_m(entry) for entry in entries]
        axes.plot(depths_m, [entry["velocity_mps"] for entry in entries], linestyle="none", **style)
    farthest_m = max(map(geometry.depth_m, targets + objects), default=ranges_m[-1])
    shown_m = min(ranges_m[-1], 1.3 * farthest_m + 5 * config.waveform.range_resolution_m)
    axes.set(title="Range-velocity map", ylabel="Velocity, approaching (m/s)")
    axes.set_xlabel(f"{geometry.depth_label.capitalize()} (m)")
    axes.set_xlim(right=max(shown_m, config.waveform.range_resolution_m))
    axes.legend(loc="upper right", labelspacing=0.9, facecolor="0.6", fontsize=9)


def _draw_angles(axes: Any, targets: list[Report], outcome: Outcome) -> None:
    axes.set(
        title="Angle spectrum of each detected cell", xlabel="Angle (°); dotted lines are the truth"
    )
    if not outcome.angle_spectra:
        _say(axes, "No angles")
        return
    for cell, power in outcome.angle_spectra:
        label = f"{cell['range_m']:z.0f} m, {cell['velocity_mps']:z.1f} m/s"
        axes.plot(ANGLES_DEG, _decibels(power), linewidth=1.1, label=label)
    for target in targets:
        axes.axvline(target["angle_deg"], color="0.3", linestyle=":", linewidth=1, zorder=0)
    peaks_db = [_decibels(power.max()) for _, power in outcome.angle_spectra]
    widest_deg = max(abs(entry["angle_deg"]) for entry in targets + outcome.report["detections"])
    span_deg = min(90, widest_deg + 25)
    axes.set(ylabel="Power over the noise (dB)", xlim=(-span_deg, span_deg))
    axes.set_ylim(min(max(peaks_db) - _SPECTRUM_DEPTH_DB, min(peaks_db) - 10), max(peaks_db) + 9)
    axes.legend(loc="upper left", fontsize=9)


def _draw_constellation(axes: Any, config: Config, outcome: Outcome) -> None:
    axes.set(title=f"Equalised link symbols ({config.link.modulation})", xlabel="I", ylabel="Q")
    if outcome.link is None or not len(outcome.link.symbols):
        _say(axes, "No link")
        return
    symbols = outcome.link.symbols
    axes.plot(symbols.real, symbols.imag, ".", markersize=1.5)
    axes.set(xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), aspect="equal")


def _say(axes: Any, text: str) -> None:
    axes.text(0.5, 0.5, text, horizontalalignment="center", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])
