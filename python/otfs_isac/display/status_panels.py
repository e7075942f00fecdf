"""The link's constellation and statistics, and the radio's health."""

import html
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt5 import QtCore, QtWidgets

from .style import BACKGROUND, BAD, FAINT, GOOD, POINTS, TEXT, Panel

_MOST_SYMBOLS = 1500
_BUSY_LOAD = 0.9
_HEALTH_WIDTH = 960
_HEALTH_LINES = 4  # The radio, the front end, and two for warnings
# Each is shown in red above its last entry.
_FRONT_END_FIGURES = (
    ("leakage over the floor", "leakage_db", ".0f", " dB", math.inf),
    ("flaws cancelled", "cancelled_db", ".0f", " dB", math.inf),
    ("floor over the noise", "floor_rise_db", ".0f", " dB", 3),
    ("time lost to interference", "time_lost", ".0%", "", 0.2),
    ("band lost", "band_lost", ".0%", "", 0.2),
)


class LinkPanel(Panel):
    def __init__(self, title: str = "Link") -> None:
        super().__init__(title, "in phase", "quadrature")
        self.plot_item.setAspectLocked(True)
        self.plot_item.setRange(xRange=(-1.4, 3.2), yRange=(-1.4, 1.4), padding=0)
        self.plot_item.plot(
            [-1.4, 1.4, np.nan, 0, 0], [0, 0, np.nan, -1.4, 1.4], pen=FAINT, connect="finite"
        )
        self._points = pg.ScatterPlotItem(size=3, pen=None, brush=POINTS)
        self._text = pg.TextItem("no frames yet", color=TEXT, anchor=(0, 0.5))
        self._text.setPos(1.55, 0)
        self.plot_item.addItem(self._points)
        self.plot_item.addItem(self._text, ignoreBounds=True)

    def show_symbols(self, symbols: NDArray[Any]) -> None:
        shown = symbols[:: -(-len(symbols) // _MOST_SYMBOLS) or 1]
        shown = shown[np.isfinite(shown)]
        self._points.setData(shown.real, shown.imag)

    def show_statistics(self, statistics: Mapping[str, Any]) -> None:
        lines = [f"{statistics['modulation']} {statistics['code_rate']}, {statistics['mode']}"]
        lines += [f"{statistics['code']} code"] if "code" in statistics else []
        for label, name, unit in (
            ("SNR", "snr_db", "dB"),
            ("EVM", "evm_db", "dB"),
            ("offset", "carrier_offset_hz", "Hz"),
        ):
            if statistics.get(name) is not None:
                lines.append(f"{label} {statistics[name]:z.1f} {unit}")
        lines.append(f"paths {len(statistics['paths'])}")
        lines.append(f"frames good {statistics['frames_ok']}")
        lines.append(f"frames lost {statistics['frames_lost']}")
        if dropped := statistics.get("frames_dropped"):
            lines.append(f"frames dropped {dropped}")
        self._text.setText("\n".join(lines))

    def show_silence(self) -> None:
        self._points.clear()
        self._text.setText("no frames found")


class HealthLine(QtWidgets.QLabel):
    def __init__(self) -> None:
        super().__init__("waiting for the radio")
        self.setStyleSheet(f"background: {BACKGROUND}; color: {TEXT}; padding: 6px;")
        self.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
        self.setMinimumWidth(_HEALTH_WIDTH)
        self.setFixedHeight(_HEALTH_LINES * self.fontMetrics().lineSpacing() + 20)
        self.setAlignment(QtCore.Qt.AlignTop)
        self.setWordWrap(True)
        self._radio, self._front_end, self._warnings = list[str](), list[str](), list[str]()

    def hasHeightForWidth(self) -> bool:
        return (
            False  # Or Companion's window would give every panel its preferred height, and scroll.
        )

    def show_report(self, report: Mapping[str, Any]) -> None:
        """What the radar's front end says of the leakage and of interference, and any warnings."""
        status = report.get("front_end") or {}
        self._front_end = [
            _field(name, f"{status[key]:z{form}}{unit}", status[key] > most)
            for name, key, form, unit, most in _FRONT_END_FIGURES
            if status.get(key) is not None
        ]
        warnings = [html.escape(text) for text in report.get("warnings") or ()]
        self._warnings = [f'<span style="color: {BAD}">{text}</span>' for text in warnings]
        self.setToolTip("".join(f"<p>{text}</p>" for text in warnings))
        self._redraw()

    def _redraw(self) -> None:
        rows = filter(None, (self._radio, self._front_end, self._warnings))
        self.setText("<br>".join(" &nbsp;·&nbsp; ".join(fields) for fields in rows) or self.text())

    def show_health(self, health: Mapping[str, Any]) -> None:
        counts = {
            "overflows": health["overflows"],
            "underflows": health["underflows"] + health["sequence_errors"],
            "frames damaged": health["frames_damaged"],
            "frames dropped": health["frames_dropped"],
            "clipped out": health["tx_clipped_samples"],
            "clipped in": health["rx_clipped_samples"],
        }
        fields = [f"{health['time_s']:.1f} s"]
        fields += [_field(name, str(count), count > 0) for name, count in counts.items()]
        fields.append(_field("backlog", f"{1e3 * health['backlog_s']:.0f} ms", False))
        fields.append(_field("load", f"{health['load']:.0%}", health["load"] > _BUSY_LOAD))
        self._radio = fields
        self._redraw()


def _field(name: str, value: str, is_bad: bool) -> str:
    return f'{name} <b style="color: {BAD if is_bad else GOOD}">{value}</b>'
