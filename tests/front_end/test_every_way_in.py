"""Flaws and a change of gain give the same reports on arrays, in the block and replayed."""

import json

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs_isac
from gnuradio.otfs_isac.support.messages import from_pmt

from reference import radio_flaws

FRAMES, DWELLS = 20, 3
CHANGES = {"radar.frames_per_dwell": FRAMES, "radar.max_speed_mps": 15}
CONFIG = otfs_isac.load_config("b210").changed(CHANGES)
FRAME = CONFIG.waveform.frame_samples
TARGET = (70, 9, 20, -28)
GAIN_DB = 20 * np.log10(2)


@pytest.fixture(scope="module")
def streams():
    tx = otfs_isac.random_frames(CONFIG, FRAMES * DWELLS)
    return tx, radio_flaws.received(CONFIG, tx, [TARGET], radio_flaws.EVERY_FLAW, seed=2)


@pytest.fixture(scope="module")
def expected(streams):
    """With no change of gain. Doubling is exact, so one that is undone changes only the count."""
    reports = otfs_isac.Radar(CONFIG)(*streams)
    for report in reports:
        (detection,) = report["detections"]
        assert detection["range_m"] == pytest.approx(TARGET[0], abs=4)
    reports[1]["front_end"]["gain_steps"] += 1
    return reports


def connect(top, rows, block, first_port=0, tags=()):
    for port, row in enumerate(rows):
        source = blocks.vector_source_c(row, tags=list(tags) if port == 0 else [])
        top.connect(source, (block, first_port + port))


@pytest.fixture(scope="module")
def louder(streams):
    """The received streams with their gain doubled within the second dwell, and the tag for it."""
    rx, start = streams[1].copy(), (FRAMES + 7) * FRAME
    rx[:, start:] *= 2
    tag = (start, pmt.intern("otfs_gain_db"), pmt.from_double(GAIN_DB), pmt.PMT_F)
    return rx, [gr.tag_utils.python_to_tag(tag)]


def test_the_block_follows_the_gain_tag(streams, louder, expected, run_flowgraph):
    top, radar, store = gr.top_block(), otfs_isac.blocks.radar(CONFIG, 2), blocks.message_debug()
    connect(top, streams[0], radar)
    connect(top, louder[0], radar, CONFIG.array.tx, louder[1])
    top.msg_connect(radar, "reports", store, "store")
    run_flowgraph(top)
    assert [from_pmt(store.get_message(at)) for at in range(DWELLS)] == expected


def test_replay_follows_it_too_and_workers_give_one_process_s_output(
    streams, louder, expected, run_flowgraph, cli, tmp_path
):
    pytest.importorskip("distributed")
    top = gr.top_block()
    for name, rows, tags in (("tx", streams[0], ()), ("rx", *louder)):
        connect(top, rows, otfs_isac.blocks.recording_sink(CONFIG, tmp_path / name, 2), tags=tags)
    run_flowgraph(top)
    options = [part for key, value in CHANGES.items() for part in ("--set", f"{key}={value}")]
    command = "radar", "b210", *options, "--tx", "tx", "--rx", "rx"
    alone = cli(*command).stdout
    assert [json.loads(line) for line in alone.splitlines()] == expected
    assert cli(*command, "--workers", 2).stdout == alone
