"""The range-velocity map, the micro-Doppler spectrogram and the plan view."""

import math
from collections import deque
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray

from ..config import Config
from ..radar import RadarMap
from ..support.messages import from_pmt
from ..tracking.geometry import geometry_of, objects_of
from .style import FAINT, POINTS, TEXT, TRACK_COLOURS, ImagePanel, Panel

Report = dict[str, Any]

_SPECTROGRAM_S = 8.0
_SPECTROGRAM_COLUMNS = (32, 512)
_TRAIL_REPORTS = 120
_FADING_REPORTS = 12
_MOST_TRACKS = 32
_LISTED_TRACKS = 6


def map_from_message(message: Any) -> tuple[int, RadarMap]:
    """The first frame and the map, from the radar block's `map` port."""
    values = from_pmt(message)
    ranges_m, velocities_mps = np.asarray(values["range_m"]), np.asarray(values["velocity_mps"])
    power = np.reshape(values["power"], (len(velocities_mps), len(ranges_m)))
    return values["frame"], RadarMap(power, ranges_m, velocities_mps)


def _decibels(power: NDArray[Any]) -> NDArray[np.float32]:
    return 10 * np.log10(np.clip(np.nan_to_num(power), 1e-3, 1e30))


def _edges(centres: NDArray[Any]) -> tuple[float, float]:
    half_step = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
    return centres[0] - half_step, centres[-1] + half_step


class MapPanel(ImagePanel):
    def __init__(self, config: Config) -> None:
        geometry = geometry_of(config)
        super().__init__(
            "Range and velocity", f"{geometry.depth_label} (m)", "approaching at (m/s)"
        )
        self._geometry = geometry
        self._parts = pg.ScatterPlotItem(size=4, pen=None, brush=POINTS)
        self.plot_item.addItem(self._parts)
        self._marks = pg.ScatterPlotItem(size=16, pen=pg.mkPen("w", width=1.2), brush=None)
        self.plot_item.addItem(self._marks)
        self._extent: tuple[Any, Any] | None = None

    def show_map(self, picture: RadarMap) -> None:
        extent = _edges(picture.ranges_m), _edges(picture.velocities_mps)
        self.show_image(_decibels(picture.power), *extent)
        if extent != self._extent:  # Otherwise the user's zoom stays.
            self._extent = extent
            self.plot_item.setRange(xRange=extent[0], yRange=extent[1], padding=0)

    def show_report(self, report: Report) -> None:
        """Rings each object, and dots the detections."""
        for item, found in ((self._marks, objects_of(report)), (self._parts, report["detections"])):
            depths_m = [self._geometry.depth_m(entry) for entry in found]
            item.setData(depths_m, [entry["velocity_mps"] for entry in found])


class SpectrogramPanel(ImagePanel):
    """Each dwell's strongest return at every velocity, against time. Lost dwells stay dark."""

    def __init__(self, config: Config) -> None:
        super().__init__("Micro-Doppler", "time (s)", "approaching at (m/s)")
        self._frames_per_dwell = config.radar.frames_per_dwell
        self._dwell_s = self._frames_per_dwell * config.waveform.frame_duration_s
        self._columns = int(np.clip(_SPECTROGRAM_S / self._dwell_s, *_SPECTROGRAM_COLUMNS))
        self._levels_db = np.zeros((0, self._columns), np.float32)
        self._velocities = (0.0, 1.0)
        self._newest = 0

    def add_map(self, frame: int, picture: RadarMap) -> None:
        dwell = frame // self._frames_per_dwell
        if len(self._levels_db) != len(picture.power) or dwell < self._newest:
            self._levels_db = np.zeros((len(picture.power), self._columns), np.float32)
            self._velocities = _edges(picture.velocities_mps)
            self.plot_item.setYRange(*self._velocities, padding=0)
        passed = np.arange(max(self._newest, dwell - self._columns) + 1, dwell)
        self._levels_db[:, passed % self._columns] = 0
        self._levels_db[:, dwell % self._columns] = _decibels(picture.power.max(axis=1))
        self._newest = dwell

    def redraw(self) -> None:
        if len(self._levels_db):
            first = max(0, self._newest + 1 - self._columns)
            times_s = first * self._dwell_s, (first + self._columns) * self._dwell_s
            self.show_image(np.roll(self._levels_db, -first, axis=1), times_s, self._velocities)
            self.plot_item.setXRange(*times_s, padding=0)


def _colour(track_id: int) -> str:
    return TRACK_COLOURS[track_id % len(TRACK_COLOURS)]


def _legend_line(track: dict[str, Any]) -> str:
    place = "no position" if track["range_m"] is None else f"{track['range_m']:.1f} m"
    text = f"{track['id']:d}: {place}, {track['velocity_mps']:+.1f} m/s"
    return f'<span style="color: {_colour(track["id"])}">{text}</span>'


class PlanPanel(Panel):
    """Objects and tracks from above. The view widens to hold the farthest track."""

    def __init__(self, config: Config) -> None:
        super().__init__("From above", "along the array (m)", "broadside (m)")
        self.plot_item.setAspectLocked(True)
        self._rings = self.plot_item.plot(pen=FAINT, connect="finite", antialias=True)
        self._points = pg.ScatterPlotItem(size=5, pen=None, brush=POINTS)
        self.plot_item.addItem(self._points)
        self.plot_item.plot([0], [0], symbol="t1", symbolBrush=TEXT, symbolPen=None)
        self._geometry = geometry_of(config)
        transmitter_m = self._geometry.transmitter_m()
        if any(transmitter_m):
            self.plot_item.plot(
                *zip(transmitter_m), symbol="star", symbolBrush=TEXT, symbolPen=None
            )
            label = pg.TextItem("transmitter", color=TEXT, anchor=(0.5, 1.3))
            label.setPos(*transmitter_m)
            self.plot_item.addItem(label, ignoreBounds=True)
        self._legend = pg.LabelItem(justify="left", parent=self.plot_item.getViewBox())
        self._legend.anchor((0, 0), (0, 0))
        self._recent: deque[list[tuple[float, float]]] = deque(maxlen=_FADING_REPORTS)
        self._trails: dict[int, deque[tuple[float, float]]] = {}
        self._tracks: list[dict[str, Any]] = []
        self._drawn: dict[int, tuple[Any, Any, Any]] = {}
        self._reach_m = 0.0
        self._widen(max(10, math.hypot(*transmitter_m)))

    def add_report(self, report: Report) -> None:
        places = [at for at in map(self._geometry.position_m, objects_of(report)) if at]
        self._recent.append(places)
        self._tracks = list(report.get("tracks", ()))[:_MOST_TRACKS]
        heads = {t["id"]: at for t in self._tracks if (at := self._geometry.position_m(t))}
        self._trails = {key: self._trails.get(key) or deque(maxlen=_TRAIL_REPORTS) for key in heads}
        for track_id, head in heads.items():
            self._trails[track_id].append(head)
        shown = heads.values() if "tracks" in report else places
        self._widen(max((math.hypot(*place) for place in shown), default=0))

    def redraw(self) -> None:
        points = np.reshape([point for found in self._recent for point in found], (-1, 2))
        self._points.setData(*points.T)
        for gone in self._drawn.keys() - self._trails.keys():
            for item in self._drawn.pop(gone):
                self.plot_item.removeItem(item)
        for track_id, places in self._trails.items():
            trail, head, label = self._items(track_id)
            path = np.array(places)
            trail.setData(*path.T)
            head.setData(*path[-1:].T)
            label.setPos(*path[-1])
        self._legend.setText("<br>".join(map(_legend_line, self._tracks[:_LISTED_TRACKS])))

    def _items(self, track_id: int) -> tuple[Any, Any, Any]:
        if track_id not in self._drawn:
            colour = _colour(track_id)
            self._drawn[track_id] = items = (
                pg.PlotCurveItem(pen=pg.mkPen(colour, width=2), antialias=True),
                pg.ScatterPlotItem(size=13, pen=pg.mkPen(colour, width=2), brush=None),
                pg.TextItem(str(track_id), color=colour, anchor=(1.3, 0.9)),
            )
            for item in items:
                self.plot_item.addItem(item, ignoreBounds=True)
        return self._drawn[track_id]

    def _widen(self, range_m: float) -> None:
        if range_m <= self._reach_m:
            return
        decade = 10 ** math.floor(math.log10(range_m / 4))
        step_m = decade * next(step for step in (1, 2, 5, 10) if 4 * step * decade >= range_m)
        rings = math.ceil(range_m / step_m)
        self._reach_m = reach = rings * step_m
        arc = np.exp(1j * np.linspace(0, np.pi, 61))
        lines = [ring * step_m * arc for ring in range(1, rings + 1)]
        lines += [np.array([0, reach * spoke]) for spoke in arc[::10]]
        outline = np.concatenate([np.append(line, complex(np.nan, np.nan)) for line in lines])
        self._rings.setData(outline.real, outline.imag)
        behind_m = min(0, 1.1 * self._geometry.transmitter_m()[1])
        self.plot_item.setRange(
            xRange=(-reach, reach), yRange=(behind_m, 1.1 * reach), padding=0.02
        )
