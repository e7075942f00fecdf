import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pmt
import pytest
from gnuradio import blocks, gr, otfs_isac
from time_limits import PATIENCE

ALONE = ["unshare", "--map-root-user", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]


@pytest.fixture(scope="module")
def tunnel(root, tmp_path_factory):
    folder = tmp_path_factory.mktemp("two_way")
    path = f"{os.environ['PATH']}:/usr/sbin:/sbin"
    options = {"cwd": folder, "env": os.environ | {"HOME": str(folder), "PATH": path}}
    if not shutil.which("unshare") or subprocess.call([*ALONE, "ip", "link"], **options):
        pytest.skip("this needs a network namespace, and iproute2")
    flowgraphs = root.glob("apps/*two_way_link.grc")
    subprocess.check_output([sys.executable, shutil.which("grcc"), *flowgraphs], **options)
    # Air time runs apart in the two directions on a busy machine, so nothing may expire.
    (folder / "link.toml").write_text(
        (root / "python/otfs_isac/presets/b210.toml").read_text()
        + "\n[reliable]\nmax_delay_s = 1e3\ntimeout_s = 2\n"
    )

    def run(*arguments):
        command = [*ALONE, sys.executable, Path(__file__).with_name("tunnel.py"), *arguments]
        printed = subprocess.check_output(command, timeout=100 * PATIENCE, **options)
        return json.loads(printed.splitlines()[-1])

    return run


def test_datagrams_cross_both_ways_in_order(tunnel):
    result = tunnel("udp")
    assert result["intact"]
    assert result["status"]["packets_delivered"] == 40


def test_two_usrp_nodes_meet_on_two_carriers(tunnel):
    result = tunnel("usrp")
    assert (result["intact"], result["carriers_hz"]) == (True, [5.8e9, 5.85e9])
    (arguments,) = result["arguments"]
    assert float(re.search("master_clock_rate=([^,]*)", arguments)[1]) == 30.72e6


def test_ping_and_tcp_cross_between_two_namespaces(tunnel):
    if not os.access("/dev/net/tun", os.W_OK) or not shutil.which("ping"):
        pytest.skip("this needs /dev/net/tun and ping")
    result = tunnel("tun", os.environ.get("OTFS_ISAC_TUNNEL_BYTES", "500000"))
    print(result)
    assert (result["pings"], result["intact"]) == (5, True)
    status = result["status"]
    assert status["pdus_lost"] > 0.04 * status["pdus_arrived"]
    assert status["packets_expired"] == 0
    assert status["modulation"] in ("16qam", "64qam", "256qam")


def test_a_one_way_radio_link_is_answered_over_another_path():
    keys = {"array.tx": 1, "array.rx": 1, "link.code": "ldpc", "reliable.max_delay_s": 1e3}
    config = otfs_isac.load_config("b210", keys | {"scene": {"paths": [{"snr_db": 20}]}})
    near, far = otfs_isac.blocks.reliable_link(config), otfs_isac.blocks.reliable_pdu_link(config)
    air, receiver = otfs_isac.blocks.channel_model(config), otfs_isac.blocks.receiver(config)
    top, store = gr.top_block(), blocks.message_debug()
    top.connect(near, air, blocks.null_sink(gr.sizeof_gr_complex))
    top.connect((air, 1), receiver)
    top.msg_connect(receiver, "packets", far, "pdus")
    top.msg_connect(receiver, "statistics", far, "statistics")
    top.msg_connect(far, "pdus", near, "pdus")
    top.msg_connect(far, "packets", store, "store")
    packets = [[number] * 3000 for number in range(30)]
    top.start()
    near._post(pmt.intern("packets"), pmt.intern("no PDU"))
    for packet in packets:
        near._post(pmt.intern("packets"), pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(3000, packet)))
    deadline = time.monotonic() + 60 * PATIENCE
    while store.num_messages() < len(packets) and time.monotonic() < deadline:
        time.sleep(0.02)
    top.stop()
    top.wait()
    arrived = map(store.get_message, range(store.num_messages()))
    assert [list(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in arrived] == packets
    assert near.rejected == 1
    assert near.status()["far_snr_db"] == pytest.approx(20, abs=2)
