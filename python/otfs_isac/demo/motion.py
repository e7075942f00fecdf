"""The demo's panels for a run with tracking: velocities over time, and the scene from above."""

from typing import Any

import numpy as np

from ..config import Config
from ..config.scene_layout import truth
from ..tracking.geometry import geometry_of
from .loopback import History

_SHOWN_DB = 70


def draw_micro_doppler(axes: Any, history: History, velocities_mps: Any) -> None:
    times_s, columns = zip(*history.spectrogram, strict=True)
    levels_db = 10 * np.log10(np.maximum(np.transpose(columns), 1))
    lowest_db = max(0, levels_db.max() - _SHOWN_DB)
    image = axes.pcolormesh(times_s, velocities_mps, levels_db, shading="nearest", vmin=lowest_db)
    axes.figure.colorbar(image, ax=axes, label="Power over the floor (dB)")
    axes.set(title="Micro-Doppler", xlabel="Time (s)", ylabel="Velocity, approaching (m/s)")


def draw_plan(axes: Any, config: Config, history: History) -> None:
    geometry = geometry_of(config)

    def places(entries: list[Any]) -> Any:
        return np.reshape([at for at in map(geometry.position_m, entries) if at], (-1, 2)).T

    reports = history.reports
    last = truth(config, reports[-1]["frame"], reports[-1]["frames"])["objects"]
    axes.plot(*places(last), "o", ms=13, mfc="none", mec="0.3", label="truth, at the end")
    objects = [one for report in reports for one in report["objects"]]
    axes.plot(*places(objects), ".", ms=3, color="0.6", label="objects")
    tracks = [track for report in reports for track in report["tracks"]]
    for number in sorted({track["id"] for track in tracks}):
        trail = places([track for track in tracks if track["id"] == number])
        if trail.size:
            (line,) = axes.plot(*trail, linewidth=2)
            axes.annotate(f"    track {number}", trail[:, -1], color=line.get_color(), va="center")
    axes.plot(0, 0, "k^", label="radar")
    if any(geometry.transmitter_m()):
        axes.plot(*geometry.transmitter_m(), "k*", label="transmitter")
    axes.set(title="From above", xlabel="Along the array (m)", ylabel="Broadside (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(alpha=0.3)
    axes.margins(0.15)
    axes.legend(loc="lower right", fontsize=9, labelspacing=0.9)
