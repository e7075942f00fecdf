"""The look that all panels share."""

from typing import Any

import pyqtgraph as pg
from PyQt5 import QtCore, QtGui

BACKGROUND = "#14171c"
TEXT = "#c9d1d9"
FAINT = "#39414d"
GOOD = "#7ee787"
BAD = "#ff7b72"
POINTS = "#79c0ff"
TRACK_COLOURS = ("#ffa657", "#7ee787", "#d2a8ff", "#ff7b72", "#f2e863", "#56d4dd")
_SHOWN_SPAN_DB = 35


def dark_palette() -> QtGui.QPalette:
    palette = QtGui.QPalette(QtGui.QColor(FAINT), QtGui.QColor(BACKGROUND))
    palette.setColor(palette.Base, QtGui.QColor(BACKGROUND))
    for role in (palette.WindowText, palette.Text, palette.ButtonText):
        palette.setColor(role, QtGui.QColor(TEXT))
    return palette


class Panel(pg.PlotWidget):
    """A titled plot whose axes keep the units that they are given."""

    def __init__(self, title: str, bottom: str, left: str) -> None:
        super().__init__(background=BACKGROUND)
        self.setMinimumSize(320, 240)
        self.setRenderHint(QtGui.QPainter.SmoothPixmapTransform)
        self.plot_item = self.getPlotItem()
        self.plot_item.hideButtons()
        self.plot_item.layout.setContentsMargins(8, 6, 12, 6)
        self.set_title(title)
        for side, label in (("bottom", bottom), ("left", left)):
            axis = self.plot_item.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen(FAINT)
            axis.setTextPen(TEXT)
            axis.setLabel(label, color=TEXT)

    def set_title(self, title: str) -> None:
        self.plot_item.setTitle(title, color=TEXT, size="11pt")


class ImagePanel(Panel):
    """A picture in dB over the floor, with its colour bar."""

    def __init__(self, title: str, bottom: str, left: str) -> None:
        super().__init__(title, bottom, left)
        self.image = pg.ImageItem(axisOrder="row-major")
        self.plot_item.addItem(self.image)
        self._top_db = 0.0
        self._bar = pg.ColorBarItem(
            values=(0, 30), colorMap=pg.colormap.get("inferno"), interactive=False, width=12
        )
        self._bar.setImageItem(self.image, insert_in=self.plot_item)
        self._bar.axis.setTextPen(TEXT)
        self._bar.axis.setLabel("dB over the floor", color=TEXT)

    def show_image(self, levels_db: Any, x: tuple[float, float], y: tuple[float, float]) -> None:
        """`x` and `y` are the picture's edges. The scale follows the peak, falling slowly."""
        self._top_db = max(20.0, float(levels_db.max()), self._top_db - 0.2)
        top_db = 5 * -(-self._top_db // 5)
        self.image.setImage(levels_db, autoLevels=False)
        self.image.setRect(QtCore.QRectF(x[0], y[0], x[1] - x[0], y[1] - y[0]))
        self._bar.setLevels((max(0, top_db - _SHOWN_SPAN_DB), top_db))
