"""The window of `otfs-isac live`."""

import math
import time
from collections.abc import Callable
from typing import Any

from PyQt5 import QtWidgets

from ..bindings import radio_blocks as native
from ..display.radar_panels import MapPanel, PlanPanel, SpectrogramPanel, map_from_message
from ..display.status_panels import HealthLine, LinkPanel
from ..display.style import dark_palette
from ..support.errors import InputError
from .link_monitor import LinkMonitor
from .transceiver import LiveRun

_REDRAW_S = 0.1
_WAITING_MAPS = 16


class LiveWindow:
    """Make it before the run starts, and call `refresh` often. It looks only at the newest data."""

    def __init__(self, run: LiveRun, title: str) -> None:
        self._application = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
        self._application.setStyle("Fusion")  # Other styles ignore the palette.
        self._run, config = run, run.config
        self._maps = native.mailbox(_WAITING_MAPS)
        run.top.msg_connect(run.radar, "map", self._maps, "in")
        self._link_monitor = LinkMonitor(run)
        run.on_tracks = self._add_report
        self._last_redraw = -math.inf
        self._last_report: dict[str, Any] | None = None

        self._map, self._plan = MapPanel(config), PlanPanel(config)
        self._spectrogram, self._health = SpectrogramPanel(config), HealthLine()
        is_own = config.radio.link_channel is None
        self._link = LinkPanel("Link, as receive antenna 0 hears it" if is_own else "Link")
        self.widget = QtWidgets.QWidget()
        self.widget.setWindowTitle(f"otfs-isac live: {title}")
        self.widget.setPalette(dark_palette())
        grid = QtWidgets.QGridLayout(self.widget)
        grid.addLayout(self._controls(), 0, 0, 1, 2)
        for place, panel in enumerate((self._map, self._plan, self._spectrogram, self._link)):
            grid.addWidget(panel, 1 + place // 2, place % 2)
        grid.addWidget(self._health, 3, 0, 1, 2)
        self.widget.resize(1200, 780)
        self.widget.show()

    @property
    def closed(self) -> bool:
        return not self.widget.isVisible()

    def _add_report(self, report: dict[str, Any]) -> None:
        self._plan.add_report(report)
        self._last_report = report

    def refresh(self, health: dict[str, Any]) -> None:
        if time.monotonic() - self._last_redraw >= _REDRAW_S:
            self._redraw_radar()
            self._redraw_link()
            self._health.show_health(health)
            self._last_redraw = time.monotonic()
        self._application.processEvents()

    def close(self) -> None:
        self._link_monitor.close()
        self.widget.close()

    def _redraw_radar(self) -> None:
        maps = [map_from_message(message) for message in self._maps.take()]
        for frame, picture in maps:
            self._spectrogram.add_map(frame, picture)
        if maps:
            self._map.show_map(maps[-1][1])
            self._spectrogram.redraw()
        if self._last_report:
            self._map.show_report(self._last_report)
            self._health.show_report(self._last_report)
            self._plan.redraw()
            self._last_report = None

    def _redraw_link(self) -> None:
        for frames in self._link_monitor.take():
            if not frames:
                self._link.show_silence()
                continue
            self._link.show_symbols(frames[-1].symbols)
            self._link.show_statistics(frames[-1].statistics | self._link_monitor.totals)

    def _controls(self) -> QtWidgets.QHBoxLayout:
        run, row = self._run, QtWidgets.QHBoxLayout()
        gains = run.device.gains_db()
        exponent = -math.log10(run.config.radar.false_alarm_probability)

        def add(
            label: str, span: tuple[float, float, float], step: float, act: Callable[[float], None]
        ) -> QtWidgets.QDoubleSpinBox:
            box = QtWidgets.QDoubleSpinBox(keyboardTracking=False, singleStep=step)
            box.setDecimals(2 if step < 1 else 1)
            box.setRange(span[0], span[2])
            box.setValue(span[1])
            box.valueChanged.connect(lambda value: self._act(act, value))
            row.addSpacing(12)
            row.addWidget(QtWidgets.QLabel(label))
            row.addWidget(box)
            return box

        add("transmit gain (dB)", gains["tx"], 1, run.device.set_tx_gain)
        add("receive gain (dB)", gains["rx"], 1, run.device.set_rx_gain)
        add(
            "threshold (−log₁₀ false alarms)",
            (min(1, exponent), exponent, max(15, exponent)),
            1,
            lambda value: run.radar.set_false_alarm_probability(10**-value),
        )
        tradeoff = add("ρ", (0, run.config.design.tradeoff, 1), 0.05, run.set_tradeoff)
        if run.config.waveform.mode == "search":
            tradeoff.setToolTip("It steers the beam when waveform.mode is track or auto.")
        row.addStretch()
        return row

    def _act(self, act: Callable[[float], None], value: float) -> None:
        try:
            act(value)
        except InputError as error:  # PyQt would abort on it.
            QtWidgets.QToolTip.showText(self.widget.cursor().pos(), str(error))
