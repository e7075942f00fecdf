"""The first release's flowgraphs, as it shipped them, compile and stream."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from time_limits import PATIENCE

HERE = Path(__file__).parent
RADIO = {"preset": str(HERE / "slow_radio.toml"), "simulate": 1}
# Each one's parameters, and the port that must give a message. usrp_link_receiver has no
# simulated radio, so it is only compiled.
RUNS = {
    "otfs_loopback": ({}, "radar", "reports"),
    "auto_mode": ({}, "otfs_tracker", "reports"),
    "replay": ({}, "tracker", "reports"),
    "udp_link": ({"in_port": 0}, "receiver", "statistics"),
    "usrp_transceiver": (RADIO | {"port": 0}, "tracker", "reports"),
    "usrp_calibration": (RADIO, "usrp", "health"),
    "usrp_record": (RADIO, "usrp", "health"),
}
STREAM = """
import json, runpy, sys, time
from gnuradio import blocks
from PyQt5 import Qt

script, name, (parameters, block, port) = sys.argv[1], sys.argv[2], json.loads(sys.argv[3])
application = Qt.QApplication([])
top, store = runpy.run_path(script)[name](**parameters), blocks.message_debug()
top.msg_connect(getattr(top, block), port, store, "store")
top.start()
while not store.num_messages():
    application.processEvents()
    time.sleep(0.02)
top.stop()
top.wait()
"""


def run(command, folder):
    environment = os.environ | {"HOME": str(folder), "QT_QPA_PLATFORM": "offscreen"}
    options = {"cwd": folder, "env": environment, "timeout": 120 * PATIENCE, "text": True}
    result = subprocess.run([sys.executable, *command], capture_output=True, check=False, **options)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder, flowgraphs = (
        tmp_path_factory.mktemp("flowgraphs"),
        sorted(HERE.glob("release_0_1/*.grc")),
    )
    run([shutil.which("grcc"), "-o", folder, *flowgraphs], folder)
    assert len(list(folder.glob("*.py"))) == len(flowgraphs) == len(RUNS) + 1
    return folder


@pytest.mark.parametrize("name", RUNS)
def test_it_streams(compiled, tmp_path, cli, name):
    if name == "replay":
        cli("simulate", "indoor", "--frames", 256, "--output", "run")
    run(["-c", STREAM, compiled / f"{name}.py", name, json.dumps(RUNS[name])], tmp_path)
