import json
import os
import shutil
import subprocess
import sys

import pytest

RUN = """
import json, time, pmt
from gnuradio import blocks
from PyQt5 import Qt
from otfs_loopback import otfs_loopback

application = Qt.QApplication([])
top, reports, packets = otfs_loopback(), blocks.message_debug(), blocks.message_debug()
top.msg_connect(top.radar, "reports", reports, "store")
top.msg_connect(top.receiver, "packets", packets, "store")
top.start()
while not (reports.num_messages() and packets.num_messages()):
    application.processEvents()
    time.sleep(0.02)
top.stop()
top.wait()
packet_bytes = pmt.length(pmt.cdr(packets.get_message(0)))
print(json.dumps([pmt.to_python(reports.get_message(0)), packet_bytes]))
"""


def test_the_loopback_flowgraph_finds_the_targets_and_carries_packets(root, tmp_path):
    environment = os.environ | {"HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}
    options = {"cwd": tmp_path, "env": environment, "timeout": 90}
    subprocess.check_output(
        [sys.executable, shutil.which("grcc"), root / "apps/loopback.grc"], **options
    )
    printed = subprocess.check_output([sys.executable, "-c", RUN], **options)
    report, packet_bytes = json.loads(printed.splitlines()[-1])
    ranges_m = sorted(found["range_m"] for found in report["detections"])
    assert ranges_m == pytest.approx([50, 120, 120, 362.3, 432.3], abs=0.1)
    assert packet_bytes == 1000
