"""The live display's panels as sinks. Each has a Qt `widget`, and needs a QApplication.

Messages wait in a short queue that drops the oldest, and a timer draws the newest, so a slow
screen never holds up a stream.
"""

from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr
from PyQt5 import QtCore, QtWidgets

from ..bindings import radio_blocks as native
from ..config import Config
from ..display.radar_panels import MapPanel, PlanPanel, SpectrogramPanel, map_from_message
from ..display.status_panels import HealthLine, LinkPanel
from ..support.messages import from_pmt

_REDRAW_MS = 100
_WAITING_HISTORY = 32
_ROOMINESS = 1.3  # A window over the least that it needs


class _WindowFitter(QtCore.QObject):
    """Companion's windows scroll, and open at a size that takes no notice of what they hold."""

    def eventFilter(self, widget: Any, event: Any) -> bool:
        if event.type() == QtCore.QEvent.Show:
            widget.removeEventFilter(self)
            window = widget.window()
            if area := window.findChild(QtWidgets.QScrollArea):
                margins = window.layout().contentsMargins()
                wanted = area.widget().minimumSizeHint().grownBy(margins)
                screen = window.screen().availableGeometry().size()
                roomy = (wanted * _ROOMINESS).boundedTo(screen)
                if window.size().expandedTo(wanted) != window.size():
                    window.resize(window.size().expandedTo(roomy).expandedTo(wanted))
        return False


class _Display(gr.hier_block2):
    def __init__(self, name: str, widget: Any) -> None:
        super().__init__(name, gr.io_signature(0, 0, 0), gr.io_signature(0, 0, 0))
        self.widget = widget
        widget.installEventFilter(_WindowFitter(widget))
        self._ports: list[tuple[str, native.mailbox, Callable[[list[Any]], None]]] = []
        self._complained = False
        self._timer = QtCore.QTimer(widget)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_REDRAW_MS)

    def refresh(self) -> None:
        """Draws what has come since the last call."""
        for port, mailbox, draw in self._ports:
            try:
                if messages := mailbox.take():
                    draw(messages)
            except (LookupError, TypeError, ValueError, RuntimeError) as error:
                # PyQt would abort on it.
                if not self._complained:
                    gr.logger(self.name()).error(f"cannot draw a message on `{port}`: {error!r}")
                self._complained = True

    def _listen(self, port: str, capacity: int, draw: Callable[[list[Any]], None]) -> None:
        mailbox = native.mailbox(capacity)
        self.message_port_register_hier_in(port)
        native.connect_own_port(self._impl, port, mailbox, "in", inward=True)
        self._ports.append((port, mailbox, draw))


class map_display(_Display):
    """The range-velocity map. Ports: the radar's `map`, and its `reports` to ring objects."""

    def __init__(self, config: Config) -> None:
        super().__init__("otfs_map_display", MapPanel(config))
        self._listen("map", 1, lambda new: self.widget.show_map(map_from_message(new[0])[1]))
        self._listen("reports", 1, lambda new: self.widget.show_report(from_pmt(new[0])))


class plan_display(_Display):
    """Objects and tracks from above. Port: `reports`."""

    def __init__(self, config: Config) -> None:
        super().__init__("otfs_plan_display", PlanPanel(config))
        self._listen("reports", _WAITING_HISTORY, self._draw)

    def _draw(self, messages: list[Any]) -> None:
        for message in messages:
            self.widget.add_report(from_pmt(message))
        self.widget.redraw()


class spectrogram_display(_Display):
    """Velocity against time. Port: the radar's `map`."""

    def __init__(self, config: Config) -> None:
        super().__init__("otfs_spectrogram_display", SpectrogramPanel(config))
        self._listen("map", _WAITING_HISTORY, self._draw)

    def _draw(self, messages: list[Any]) -> None:
        for message in messages:
            self.widget.add_map(*map_from_message(message))
        self.widget.redraw()


class link_display(_Display):
    """The constellation and the link's figures. Ports: the receiver's `symbols`, `statistics`."""

    def __init__(self, config: Config) -> None:
        super().__init__("otfs_link_display", LinkPanel())
        self._listen("symbols", 1, lambda new: self.widget.show_symbols(from_pmt(pmt.cdr(new[0]))))
        self._listen("statistics", 1, lambda new: self.widget.show_statistics(from_pmt(new[0])))


class health_display(_Display):
    """Overflows, lost frames, clipping and load from the radio's `health`, and under them the
    leakage, the cancellation, the interference and the warnings from the radar's `reports`."""

    def __init__(self, config: Config) -> None:
        super().__init__("otfs_health_display", HealthLine())
        self._listen("health", 1, lambda new: self.widget.show_health(from_pmt(new[0])))
        self._listen("reports", 1, lambda new: self.widget.show_report(from_pmt(new[0])))
