"""Track mode and auto mode through the simulated air, measured at the receivers."""

import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks as gr_blocks
from gnuradio import gr
from gnuradio.otfs_isac import blocks, load_config
from gnuradio.otfs_isac.config.scene_layout import truth
from gnuradio.otfs_isac.evaluate import closed_loop
from gnuradio.otfs_isac.support.messages import from_pmt, to_pmt

PROMISED_DB = 10 * np.log10(8)


@pytest.mark.parametrize("tradeoff", [1, 0])
def test_the_beam_gives_nine_decibels_and_the_next_search_finds_a_newcomer(tradeoff):
    run = closed_loop.run_loop(closed_loop.scene(tradeoff), closed_loop.FRAMES)
    if tradeoff:
        assert closed_loop.radar_gain_db(run.reports) == pytest.approx(PROMISED_DB, abs=1)
    else:
        assert closed_loop.link_gain_db(run.link_statistics) == pytest.approx(PROMISED_DB, abs=1)
    assert all(frame["ok"] for frame in run.link_statistics)
    search, found = closed_loop.newcomer_frames(run.reports)
    assert closed_loop.NEWCOMER_DWELL < search <= found < search + 4
    assert [track["id"] for track in run.reports[-1]["tracks"]] == [1, 2]


@pytest.mark.parametrize("cyclic", [False, True])
def test_the_predicted_lmmse_error_is_the_demodulators(cyclic):
    """Fractional delays let the neighbouring frames in, which the paper's model leaves out."""
    config = load_config("paper-track", {"design.tradeoff": 0 if cyclic else 1})
    config = config if cyclic else closed_loop.whole_sample_delays(config)
    predicted_db, measured_db = closed_loop.lmmse_errors_db(config, 48 if cyclic else 24, cyclic)
    assert measured_db == pytest.approx(predicted_db, abs=0.3)


class Gate(gr.sync_block):
    """Passes samples up to `limit()`, so that a busy machine cannot stretch the loop's delay."""

    def __init__(self, limit):
        super().__init__("gate", [np.complex64], [np.complex64])
        self.limit = limit

    def work(self, inputs, outputs):
        count = max(0, min(len(inputs[0]), self.limit() - self.nitems_read(0)))
        outputs[0][:count] = inputs[0][:count]
        time.sleep(0 if count else 0.002)
        return count


def test_a_flowgraph_keeps_tracks_and_link_right_across_every_change(run_flowgraph):
    changes = {"design.track_dwells": 30, "scene.targets.2.appears_s": 0.02}
    config, frames = load_config("auto-track", changes), 400
    top, reports, statistics = gr.top_block(), gr_blocks.message_debug(), gr_blocks.message_debug()
    transmitter, air = blocks.transmitter(config), blocks.channel_model(config)
    radar, receiver = blocks.radar(config), blocks.receiver(config, threads=1)
    tracker, controller = blocks.tracker(config), blocks.beam_controller(config)

    def steered_dwells():
        return reports.num_messages() - controller.nmsgs(pmt.intern("reports"))

    gate = Gate(lambda: (steered_dwells() + 48) * config.waveform.frame_samples)
    for antenna in range(8):
        head = gr_blocks.head(gr.sizeof_gr_complex, frames * config.waveform.frame_samples)
        top.connect((transmitter, antenna), *[gate] * (antenna == 0), head, (air, antenna))
        top.connect(head, (radar, antenna))
        top.connect((air, antenna), (radar, 8 + antenna))
    top.connect((air, 8), receiver)
    top.msg_connect(radar, "reports", tracker, "reports")
    top.msg_connect(tracker, "reports", controller, "reports")
    top.msg_connect(tracker, "reports", reports, "store")
    top.msg_connect(controller, "windows", transmitter, "windows")
    top.msg_connect(receiver, "statistics", statistics, "store")
    controller._post(pmt.intern("control"), to_pmt({"tradeoff": "high"}))
    run_flowgraph(top)

    tracked = [from_pmt(reports.get_message(k)) for k in range(reports.num_messages())]
    link = [from_pmt(statistics.get_message(k)) for k in range(statistics.num_messages())]
    assert np.count_nonzero(np.diff([report["beamformed"] for report in tracked])) >= 2
    assert {frame["mode"] for frame in link} == {"search", "track"}
    assert sum(frame["ok"] for frame in link) >= frames - 1
    assert controller.rejected == 1
    for report in tracked[2:]:
        targets = truth(config, report["frame"])["detections"]
        for track, target in zip(report["tracks"][:2], targets[:2], strict=True):
            assert track["range_m"] == pytest.approx(target["range_m"], abs=3)
            assert track["angle_deg"] == pytest.approx(target["angle_deg"], abs=0.5)
    assert [track["id"] for track in tracked[-1]["tracks"]] == [1, 2, 3]


RUN_SHIPPED = """
import time
from PyQt5 import QtWidgets
from gnuradio import blocks
from gnuradio.otfs_isac.support.messages import from_pmt
from auto_mode import auto_mode

application = QtWidgets.QApplication(["", "-platform", "offscreen"])
top, sink = auto_mode(), blocks.message_debug()
top.msg_connect(top.link_receiver, "statistics", sink, "store")
top.set_rho(0)
top.start()
last = {}
while last.get("mode") != "track":
    application.processEvents()
    time.sleep(0.02)
    last = from_pmt(sink.get_message(sink.num_messages() - 1)) if sink.num_messages() else {}
top.stop()
top.wait()
print(last["snr_db"])
"""


def test_the_shipped_flowgraph_steers_where_its_slider_says(root, tmp_path):
    options = {"cwd": tmp_path, "env": os.environ | {"HOME": str(tmp_path)}, "timeout": 90}
    compiler = [sys.executable, shutil.which("grcc"), root / "apps" / "auto_mode.grc"]
    subprocess.check_output(compiler, **options)
    printed = subprocess.check_output([sys.executable, "-c", RUN_SHIPPED], **options)
    assert float(printed.split()[-1]) == pytest.approx(12 + PROMISED_DB, abs=0.6)
