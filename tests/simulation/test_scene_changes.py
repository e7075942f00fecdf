import time

import numpy as np
import pytest
from gnuradio import blocks, gr, otfs_isac

from reference import air
from reference.quiet_scenes import configured, error_db, tones

TARGET = {"range_m": 120, "velocity_mps": 30}
CONFIG = configured(1, 1, targets=[TARGET], paths=[{"snr_db": 0}], clock_offset_ppm=100)


def test_a_new_scene_goes_on_at_the_streams_time():
    far = {"range_m": 40e3, "velocity_mps": -9}  # Beyond the first scene's history
    after = CONFIG.changed({"scene.targets": [TARGET | {"snr_db": 9}, far]})
    tx, channel = tones(np.arange(90_000)), otfs_isac.Channel(CONFIG)
    first = channel.process(tx[:40_000])
    channel.set_scene(after)
    second = channel.process(tx[40_000:], last=True)
    radar, link = otfs_isac.propagate(after, tx)
    assert error_db(first[0], radar[:, : first[0].shape[1]]) > -6
    assert error_db(second[0][:, -30_000:], radar[:, -30_000:]) < -100
    np.testing.assert_array_equal(np.hstack([first[1], second[1]]), link)


def test_a_change_that_needs_a_restart_is_refused():
    for changed in (otfs_isac.Channel(CONFIG), otfs_isac.blocks.channel_model(CONFIG)):
        with pytest.raises(otfs_isac.InputError, match="needs a restart"):
            changed.set_scene(CONFIG.changed({"array.rx": 2}))


def wired(tx):
    top, block = gr.top_block(), otfs_isac.blocks.channel_model(CONFIG)
    source, sink = blocks.vector_source_c(tx), blocks.vector_sink_c()
    top.connect(source, block, sink)
    return top, source, block, sink


def test_a_second_run_starts_again_in_the_present_scene(rng, run_flowgraph):
    tx = air.noise(rng, 30_000).astype(np.complex64)
    top, source, block, sink = wired(tx)
    for config in (CONFIG, CONFIG, CONFIG.changed({"scene.targets.0.range_m": 7})):
        block.set_scene(config)
        run_flowgraph(top)
        np.testing.assert_array_equal(sink.data(), otfs_isac.propagate(config, tx)[0][0])
        assert len(sink.tags()) == 3
        source.rewind()
        sink.reset()


def test_time_goes_on_through_unlock():
    brief = configured(1, 1, targets=[{"range_m": 0, "vanishes_s": 100 / 30.72e6}])
    top, sink = gr.top_block(), blocks.vector_sink_c()
    source = blocks.vector_source_c([1] * 1000, True)
    top.connect(source, blocks.throttle(8, 5e5), otfs_isac.blocks.channel_model(brief), sink)

    def wait_for(samples):
        while len(sink.data()) < samples:
            time.sleep(0.02)

    top.start()
    wait_for(1000)
    top.lock()
    top.unlock()
    wait_for(len(sink.data()) + 40_000)
    top.stop()
    top.wait()
    assert np.count_nonzero(sink.data()) == pytest.approx(100, abs=1)
    assert len(sink.tags()) == 3
