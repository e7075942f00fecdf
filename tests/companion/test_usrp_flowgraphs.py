"""The USRP flowgraphs and their controls, on the simulated radio."""

import socket

import pytest
from gnuradio import uhd
from gnuradio.otfs_isac import Transmitter, load_calibration, propagate
from gnuradio.otfs_isac.evaluate.radio import slow_config
from radio_streams import playing_source, written


@pytest.fixture
def flowgraph(compiled, started, tmp_path):
    def start(name, changes=(), **parameters):
        preset = written(slow_config().changed(dict(changes)), tmp_path / "slow.toml")
        return started(compiled(name)(preset=str(preset), **parameters))

    return start


def test_the_transceiver_flowgraph_runs(redraw_until, flowgraph):
    unaligned = {"radar.loop_delay_samples": 0, "scene.leakage_db": 25, "radar.remove_static": True}
    top = flowgraph("usrp_transceiver", unaligned, simulate=1, port=0)
    top.set_tx_gain(3)
    top.set_threshold(8)
    top.set_rho(0.9)
    redraw_until(lambda: top.plan_display.widget._drawn)
    redraw_until(lambda: "overflows" in top.health_display.widget.text())
    assert top.plan_display.widget._tracks[0]["range_m"] == pytest.approx(5000, abs=400)
    assert top.usrp.gains_db()["tx"][1] == 3
    assert top.spectrogram_display.widget.image.image.max() > 20


def test_the_calibration_flowgraph_writes_a_file(redraw_until, flowgraph, tmp_path):
    path, still = tmp_path / "unit.json", {"scene.targets.0.velocity_mps": 0}
    top = flowgraph(
        "usrp_calibration", still, simulate=1, output=str(path), range_m=5000, angle_deg=20
    )
    top.set_rx_gain(12)
    top.set_reference(True)
    redraw_until(path.exists)
    assert load_calibration(path).settings["radio.rx_gain_db"] == 12


def test_the_recording_flowgraph_can_be_replayed(redraw_until, flowgraph, tmp_path, cli):
    top = flowgraph("usrp_record", simulate=1, folder=str(tmp_path / "run"))
    # What the radio has given may not have reached the sinks, and stop() discards that.
    files = [tmp_path / "run" / f"{name}.sigmf-data" for name in ("tx", "radar")]
    least_bytes = 20 * 2 * 8 * top.config.waveform.frame_samples
    redraw_until(lambda: all(f.exists() and f.stat().st_size > least_bytes for f in files))
    top.stop()
    top.wait()
    assert '"snr_db"' in cli("radar", "run").stdout


def test_the_link_receiver_flowgraph_delivers_datagrams(redraw_until, flowgraph, monkeypatch):
    transmitter = Transmitter(config := slow_config())
    transmitter.send(b"over the air")
    scene = {"scene.paths": [{"snr_db": 20}], "scene.carrier_offset_hz": 700}
    _, heard = propagate(config.changed(scene), transmitter.frames(12))
    monkeypatch.setattr(uhd, "usrp_source", playing_source(config, heard))
    monkeypatch.setattr(uhd, "usrp_sink", None)
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(30)
        top = flowgraph("usrp_link_receiver", port=listener.getsockname()[1])
        top.set_rx_gain(7)
        assert listener.recv(100) == b"over the air"
    redraw_until(lambda: "qpsk" in top.link_display.widget._text.toPlainText())
