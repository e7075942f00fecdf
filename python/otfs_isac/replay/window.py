"""Playing a replay in the live display's panels."""

import time
from functools import cache
from typing import Any

from PyQt5 import QtWidgets

from ..config import Config
from ..display.radar_panels import MapPanel, PlanPanel, SpectrogramPanel
from ..display.style import dark_palette
from ..tracking import Tracker
from .frames import Dwell

_REDRAW_S = 0.1
_POLL_S = 0.01


@cache
def _application() -> Any:
    """It must outlive the widgets, or Qt deletes them behind Python's back."""
    return QtWidgets.QApplication.instance() or QtWidgets.QApplication([])


class ReplayWindow:
    """`add` holds each dwell back until its time has come. Gaps are not sat through."""

    def __init__(self, config: Config, title: str, speed: float) -> None:
        self._application = _application()
        self._application.setStyle("Fusion")  # Other styles ignore the palette.
        self._tracker = None if config.radar.tracking else Tracker(config)
        self._dwell_s = config.radar.frames_per_dwell * config.waveform.frame_duration_s
        self._due = self._last_redraw = 0.0
        self._undrawn: Dwell | None = None

        self._map, self._plan = MapPanel(config), PlanPanel(config)
        self._spectrogram = SpectrogramPanel(config)
        self._pause = QtWidgets.QPushButton("Pause", checkable=True, shortcut="Space")
        self._speed = QtWidgets.QDoubleSpinBox(decimals=3, minimum=0.001, maximum=1000)
        self._speed.setStepType(self._speed.AdaptiveDecimalStepType)
        self._speed.setValue(speed)
        self._position = QtWidgets.QLabel()
        controls = QtWidgets.QHBoxLayout()
        for control in (self._pause, QtWidgets.QLabel("speed"), self._speed, self._position):
            controls.addWidget(control)
        controls.addStretch()
        self.widget = QtWidgets.QWidget()
        self.widget.setWindowTitle(f"otfs-isac radar: {title}")
        self.widget.setPalette(dark_palette())
        grid = QtWidgets.QGridLayout(self.widget)
        grid.addLayout(controls, 0, 0, 1, 2)
        grid.addWidget(self._map, 1, 0)
        grid.addWidget(self._plan, 1, 1)
        grid.addWidget(self._spectrogram, 2, 0, 1, 2)
        self.widget.resize(1200, 780)
        self.widget.show()

    @property
    def closed(self) -> bool:
        return not self.widget.isVisible()

    def add(self, dwell: Dwell) -> None:
        report = self._tracker.update(dwell.report) if self._tracker else dwell.report
        self._plan.add_report(report)
        if dwell.map:
            self._spectrogram.add_map(report["frame"], dwell.map)
        self._undrawn = dwell
        # Time that was lost to a pause or a slow dwell is not made up.
        self._due = max(self._due, time.monotonic() - _REDRAW_S)
        self._due += self._dwell_s / self._speed.value()
        self._refresh()
        while not self.closed and (self._pause.isChecked() or time.monotonic() < self._due):
            time.sleep(_POLL_S)
            self._refresh()

    def finish(self, linger: bool) -> None:
        """Draws the last dwell. With `linger`, it stays until the user closes the window."""
        self._redraw()
        self._position.setText(f"{self._position.text()}, the end")
        self._application.processEvents()
        while linger and not self.closed:
            time.sleep(_POLL_S)
            self._application.processEvents()

    def close(self) -> None:
        self.widget.close()

    def _refresh(self) -> None:
        if time.monotonic() - self._last_redraw >= _REDRAW_S:
            self._redraw()
        self._application.processEvents()

    def _redraw(self) -> None:
        dwell, self._undrawn = self._undrawn, None
        if dwell is None:
            return
        if dwell.map:
            self._map.show_map(dwell.map)
        self._map.show_report(dwell.report)
        self._plan.redraw()
        self._spectrogram.redraw()
        self._position.setText(f"{dwell.report['time_s']:.3f} s, frame {dwell.report['frame']}")
        self._last_redraw = time.monotonic()
