import os
import runpy
import subprocess

import pytest
from gnuradio import blocks
from gnuradio.otfs_isac.support import messages
from recordings import forms


@pytest.fixture
def application():
    from PyQt5.QtWidgets import QApplication

    return QApplication.instance() or QApplication(["", "-platform", "offscreen"])


def test_it_gives_the_commands_reports(application, root, scene, radar, tmp_path, run_flowgraph):
    config = tmp_path / "two by two.toml"
    config.write_text(scene.config_path.read_text().replace("rx = 4", "rx = 2"))
    tx = forms.save_pair(tmp_path / "tx", scene.tx)
    rx = forms.save_with_gap(tmp_path / "radar", scene.rx[:2], 3 * scene.frame + 7, 50)
    subprocess.run(
        ["grcc", "-o", tmp_path, root / "apps" / "replay.grc"],
        env=os.environ | {"HOME": str(tmp_path)},
        check=True,
        capture_output=True,
    )
    top = runpy.run_path(str(tmp_path / "replay.py"))["replay"](str(config), str(tmp_path))
    store = blocks.message_debug()
    top.msg_connect(top.radar, "reports", store, "store")
    run_flowgraph(top)
    reports = [messages.from_pmt(store.get_message(n)) for n in range(store.num_messages())]
    assert [report["frame"] for report in reports] == [0, 1, 2, 4, 5, 6, 7]
    assert reports == radar(source=config, tx=tx, rx=rx, status=3).reports
