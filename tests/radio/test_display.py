"""The panels and the window, drawn off screen."""

import re
import time

import numpy as np
import pmt
import pytest
from gnuradio import gr
from gnuradio.otfs_isac import blocks
from gnuradio.otfs_isac.live.transceiver import LiveRun
from gnuradio.otfs_isac.support.messages import to_pmt
from time_limits import PATIENCE


@pytest.fixture(scope="module")
def application():
    from PyQt5 import QtWidgets

    return QtWidgets.QApplication.instance() or QtWidgets.QApplication(
        ["", "-platform", "offscreen"]
    )


def wait_until(application, condition, step=lambda: None):
    deadline = time.monotonic() + 30 * PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        step()
        application.processEvents()
        time.sleep(0.01)


def map_message(frame, row, column):
    power = np.ones((5, 4), np.float32)
    power[row, column] = 1000
    axes = {"range_m": np.arange(4) * 10.0, "velocity_mps": np.arange(-2.0, 3)}
    return to_pmt({"frame": frame, "time_s": 0.0, "power": power, **axes})


def peak(panel):
    """Where the brightest pixel is drawn, in the axes' units."""
    from PyQt5.QtCore import QPointF

    row, column = np.unravel_index(panel.image.image.argmax(), panel.image.image.shape)
    point = panel.image.mapToParent(QPointF(column + 0.5, row + 0.5))
    return pytest.approx((point.x(), point.y()))


def deliver(display, port, messages):
    """Sends messages through a running flowgraph that nobody draws, then draws once."""
    top, source = gr.top_block(), gr.basic_block("source", None, None)
    source.message_port_register_out(pmt.intern("out"))
    top.msg_connect(source, "out", display, port)
    top.start()
    for message in messages:
        source.message_port_pub(pmt.intern("out"), message)
    top.stop()
    top.wait()
    display.refresh()


def test_the_map_shows_only_the_newest_picture_in_physical_units(application, slow_config):
    display = blocks.map_display(slow_config)
    deliver(display, "map", [map_message(0, 0, 0)] * 500 + [map_message(8, 3, 2)])
    assert peak(display.widget) == (20, 1)
    assert display.widget.image.image.max() == pytest.approx(30)


def test_the_spectrogram_puts_a_dwell_at_its_time(application, slow_config):
    display = blocks.spectrogram_display(slow_config)
    deliver(display, "map", [map_message(8000, 0, 1)])
    assert peak(display.widget) == (1000.5 * 8 * 2112 / 250e3, -2)


def test_the_plan_draws_tracks_and_forgets_ended_ones(application, slow_config):
    display = blocks.plan_display(slow_config)
    track = {"id": 7, "range_m": 40.0, "velocity_mps": 1.0, "angle_deg": 30.0}
    deliver(display, "reports", [to_pmt({"detections": [track], "tracks": [track]})])
    _, head, label = display.widget._drawn[7]
    np.testing.assert_allclose(np.ravel(head.getData()), [20, 34.641], atol=1e-3)
    assert label.toPlainText() == "7" and "7: 40.0 m, +1.0 m/s" in display.widget._legend.text
    display.widget.add_report({"detections": [], "tracks": []})
    display.widget.redraw()
    assert head not in display.widget.plot_item.items


def test_a_malformed_message_leaves_the_window_running(application, slow_config):
    display = blocks.health_display(slow_config)
    deliver(display, "health", [pmt.intern("nonsense")])
    assert display.widget.text() == "waiting for the radio"


def test_the_health_line_gives_the_front_end_and_the_warnings(application, slow_config):
    display = blocks.health_display(slow_config)
    front_end = {"leakage_db": 54.6, "cancelled_db": 21.2, "time_lost": 0.104, "band_lost": 0.02}
    deliver(display, "reports", [to_pmt({"front_end": front_end, "warnings": ["rx <b> is dead"]})])
    shown = re.sub("<.*?>", "", display.widget.text())
    assert "floor 55 dB" in shown and "cancelled 21 dB" in shown and "rx &lt;b&gt; is dead" in shown
    assert "interference 10%" in shown and "band lost 2%" in shown
    display.widget.show_report({"front_end": front_end, "warnings": []})
    assert "dead" not in display.widget.text()


def test_the_map_rings_objects_and_dots_their_parts(application, slow_config):
    display = blocks.map_display(slow_config)
    parts = [{"range_m": 40.0, "velocity_mps": speed, "angle_deg": 0.0} for speed in (1.0, 2.0)]
    report = {"detections": parts, "objects": [parts[0] | {"velocity_mps": 1.25}]}
    deliver(display, "reports", [to_pmt(report)])
    assert np.ravel(display.widget._marks.getData()).tolist() == [40, 1.25]
    assert np.ravel(display.widget._parts.getData()).tolist() == [40, 40, 1, 2]


def test_the_window_fills_and_its_controls_act(application, slow_config):
    from gnuradio.otfs_isac.live.window import LiveWindow
    from PyQt5.QtWidgets import QDoubleSpinBox

    config = slow_config.changed({"scene.leakage_db": 25})
    device = blocks.radio(config, simulate=True, sent=True)
    run = LiveRun(gr.top_block(), device, config, always_track=True)
    window = LiveWindow(run, "test")

    def step():
        assert not any("tracks" in report for report in run.poll())
        window.refresh(run.check())

    run.start()
    try:
        wait_until(application, lambda: "qpsk" in window._link._text.toPlainText(), step)
        wait_until(application, lambda: window._plan._drawn, step)
        assert device.health()["rx_clipped_samples"] == 0
        window.widget.findChildren(QDoubleSpinBox)[0].setValue(31)
        window.widget.findChildren(QDoubleSpinBox)[1].setValue(37)
        wait_until(application, lambda: device.health()["rx_clipped_samples"], step)
    finally:
        run.stop()
        window.close()
    assert window._map.image.image.max() > 30 and window.closed
